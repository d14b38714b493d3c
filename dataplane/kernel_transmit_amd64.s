#include "kernel_amd64.h"

// func transmitKernel(e *Engine, queries []lpm.Query) int
//
//	DI       the query; BX is its packet, with DX bytes at SI
//	R8       the table region's base
//	R9, R10  the adjacency's Neighbor and Own
//	R11      the engine
//	R12, R13, R14  outbound's count, bytes and touched
//	R15      the lcore's slots
TEXT ·transmitKernel(SB), NOSPLIT, $8-40
	MOVQ e+0(FP), R11
	QUERIES
	MOVQ Engine_base(R11), R8
	MOVQ OUTBOUND(queue_count)(R11), R12
	MOVQ OUTBOUND(queue_bytes)(R11), R13
	MOVQ (Engine_outbound+outbound_touched)(R11), R14
	MOVQ Engine_lcore(R11), R15
	ADDQ $const_lcoreSlots, R15

	PCALIGN $32

query:
	MOVL    const_queryEntry(DI), AX
	MOVL    const_queryTag(DI), BX
	SUBL    $const_kindAdjacency, AX
	TESTB   $63, AX
	JNZ     stop
	LEAQ    Engine_packets(R11)(BX*1), BX
	MOVQ    const_adjacencyNeighbor(R8)(AX*1), R9
	MOVQ    const_adjacencyOwn(R8)(AX*1), R10
	MOVWLZX const_packetExcess(BX), CX
	ORL     const_adjacencyVLAN(R8)(AX*1), CX
	JNZ     stop
	MOVQ    const_packetLength(BX), DX
	MOVQ    const_packetData(BX), SI
	RORXQ   $48, R9, CX // the MTU, which is 0 if the neighbor is unresolved
	CMPW    DX, CX
	JA      stop
	CMPL    DX, $46
	JB      stop
	MOVWLZX const_packetType(BX), CX
	TESTB   $const_flagLowered, const_packetFlags(BX)
	JNZ     lowered
	CMPL    CX, $0x0800
	JEQ     ipv4
	CMPB    7(SI), $1
	JBE     stop
	DECB    7(SI)
	JMP     lowered

ipv4:
	LOWER4(SI, AX)

lowered:
	MOVQ   const_packetBuffer(BX), AX
	MOVQ   R9, -14(SI)
	MOVQ   R10, -8(SI)
	MOVBEW CX, -2(SI)
	SUBQ   const_mbufBuffer(AX), SI
	SUBL   $14, SI
	ADDL   $14, DX
	MOVW   SI, const_mbufDataOffset(AX)
	MOVL   DX, const_mbufPacketLength(AX)
	MOVW   DX, const_mbufDataLength(AX)
	SHRQ   $48, R10
	MOVQ   AX, OUTBOUND(queue_frames)(R11)(R12*8)
	MOVB   R10, (Engine_outbound+outbound_ports)(R11)(R12*1)
	BTSQ   R10, R14
	ADDQ   DX, R13
	INCL   R12

	MOVBLZX const_packetStages(BX), CX
	TESTL   CX, CX
	JZ      next

credit:
	MOVL (const_packetCredits-8)(BX)(CX*8), AX
	MOVL (const_packetCredits-4)(BX)(CX*8), DX
	ADDL AX, AX
	INCQ (R15)(AX*8)
	ADDQ DX, 8(R15)(AX*8)
	DECL CX
	JNZ  credit

next:
	NEXTQUERY

stop:
	MOVQ R12, OUTBOUND(queue_count)(R11)
	MOVQ R13, OUTBOUND(queue_bytes)(R11)
	MOVQ R14, (Engine_outbound+outbound_touched)(R11)
	TAKEN
