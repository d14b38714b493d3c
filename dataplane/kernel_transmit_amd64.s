#include "kernel_amd64.h"

// func transmitKernel(e *Engine, queries []lpm.Query) int
//
//	DI  the query; BX is its packet, with DX bytes at SI
//	R9  the lcore's slots
TEXT ·transmitKernel(SB), NOSPLIT, $8-40
	QUERIES
	MOVQ Engine_lcore(R11), R9
	ADDQ $const_lcoreSlots, R9

	PCALIGN $64

query:
	MOVL    const_queryEntry(DI), AX
	MOVL    const_queryTag(DI), BX
	LEAQ    Engine_packets(R11)(BX*1), BX
	MOVQ    const_packetLength(BX), DX
	MOVQ    const_packetData(BX), SI
	NEIGHBOR(AX, stop)
	CMPW    const_packetExcess(BX), $0
	JNE     stop
	MOVWLZX const_packetType(BX), R10
	ROLW    $8, R10
	TESTB   $const_flagLowered, const_packetFlags(BX)
	JNZ     lowered
	CMPL    R10, $const_swappedIPv4
	JEQ     ipv4
	LOWER6(stop)
	JMP     lowered

ipv4:
	LOWER4(AX, stop)

lowered:
	SEND(R10)
	MOVBLZX const_packetStages(BX), CX
	TESTL   CX, CX
	JZ      next

credit:
	MOVL (const_packetCredits-8)(BX)(CX*8), AX
	MOVL (const_packetCredits-4)(BX)(CX*8), DX
	ADDL AX, AX
	INCQ (R9)(AX*8)
	ADDQ DX, 8(R9)(AX*8)
	DECL CX
	JNZ  credit

next:
	NEXTQUERY

stop:
	TAKEN
