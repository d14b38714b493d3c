#include "go_asm.h"
#include "textflag.h"

// A query and a counter take 16 bytes each. A query's Tag follows its Entry.

// OPEN fills in the packet at DI for the buffer at AX, whose frame of CX bytes is at BX.
#define OPEN(context, length) \
	VMOVDQU context, (DI)              \
	MOVQ    AX, const_packetBuffer(DI) \
	LEAQ    14(BX), AX                 \
	MOVQ    AX, const_packetData(DI)   \
	MOVQ    length, const_packetLength(DI) \
	ADDQ    CX, R12

#define NEXTFRAME \
	ADDQ $const_packetSize, DI \
	ADDQ R15, R10              \
	ADDQ $8, SI                \
	CMPQ SI, R13               \
	JB   frame

// func receiveKernel(e *Engine, in *ingress, frames []mbuf.Ref, i int) int
//
//	SI, R13  the frame, and the end of the frames
//	DI       its packet
//	R8, R9   the ends of waiting6 and waiting4
//	R10      the packet's tag above the IPv6 root; R15 steps it
//	R11      the port's MAC, shifted to the top
//	R12      the bytes taken
TEXT ·receiveKernel(SB), NOSPLIT, $24-56
	MOVQ    e+0(FP), AX
	MOVQ    in+8(FP), BX
	MOVQ    frames_base+16(FP), SI
	MOVQ    frames_len+24(FP), R13
	MOVQ    i+40(FP), CX
	LEAQ    (SI)(R13*8), R13
	LEAQ    (SI)(CX*8), SI
	IMUL3Q  $const_packetSize, CX, R10
	LEAQ    Engine_packets(AX)(R10*1), DI
	SHLQ    $32, R10
	MOVL    ingress_root6(BX), CX
	ORQ     CX, R10
	XORL    ingress_root4(BX), CX
	MOVQ    CX, otherRoot-8(SP)
	MOVQ    $(const_packetSize<<32), R15
	MOVQ    (Engine_waiting6+waiting_count)(AX), R8
	MOVQ    (Engine_waiting4+waiting_count)(AX), R9
	SHLQ    $4, R8
	SHLQ    $4, R9
	LEAQ    (Engine_waiting6+waiting_queries)(AX)(R8*1), R8
	LEAQ    (Engine_waiting4+waiting_queries)(AX)(R9*1), R9
	MOVQ    ingress_mac(BX), R11
	SHLQ    $16, R11
	XORL    R12, R12
	VMOVDQU ingress_context6(BX), Y6
	VMOVDQU ingress_context4(BX), Y4
	VMOVDQU ·ranges6+0(SB), Y1
	VMOVDQU ·ranges6+32(SB), Y2

	// On an external port no byte is in range: IPv6 has more to check there.
	MOVBLZX      ingress_external(BX), CX
	VMOVD        CX, X3
	VPBROADCASTB X3, Y3

	// A 64-bit number is a multiple of 0xffff if its product with the first is at most the second.
	MOVQ $0xfffefffefffeffff, CX
	MOVQ CX, inverse-16(SP)
	MOVQ $0x0001000100010001, CX
	MOVQ CX, quotient-24(SP)

	PCALIGN $32

frame:
	MOVQ    (SI), AX
	MOVWLZX const_mbufDataOffset(AX), BX
	MOVWLZX const_mbufDataLength(AX), CX
	ADDQ    const_mbufBuffer(AX), BX
	CMPW    const_mbufSegments(AX), $1
	JNE     stop
	LEAL    -54(CX), R14
	CMPL    R14, $(const_maxFrame-54)
	JA      stop
	MOVQ    (BX), DX
	SHLQ    $16, DX
	CMPQ    DX, R11
	JNE     stop
	CMPB    12(BX), $0x08
	JEQ     ipv4

	VPADDB   8(BX), Y1, Y0
	VPSUBUSB Y2, Y0, Y0
	VPOR     Y3, Y0, Y0
	VPTEST   Y0, Y0
	JNZ      stop
	MOVBEL   18(BX), DX
	SHRL     $16, DX    // Payload Length: not 0, and within the frame
	JZ       stop
	CMPL     DX, R14
	JA       stop
	ADDL     $40, DX
	OPEN(Y6, DX)
	ADDQ     $24, AX
	MOVQ     AX, const_queryKey(R8)
	MOVQ     R10, const_queryEntry(R8)
	ADDQ     $16, R8
	NEXTFRAME
	JMP      stop

ipv4:
	CMPW    13(BX), $0x4500 // the rest of the EtherType; version 4, without options
	JNE     stop
	MOVQ    14(BX), DX
	MOVL    30(BX), R14
	ADDQ    22(BX), DX
	ADCQ    R14, DX
	ADCQ    $0, DX
	IMULQ   inverse-16(SP), DX
	CMPQ    DX, quotient-24(SP)
	JA      stop
	LEAQ    ·odd4(SB), R14
	MOVBLZX 26(BX), DX
	CMPB    (R14)(DX*1), $0
	JNE     stop
	MOVBLZX 30(BX), DX
	CMPB    (R14)(DX*1), $0
	JNE     stop
	MOVBEL  16(BX), DX
	SHRL    $16, DX             // Total Length: at least the header, and within the frame
	LEAL    14(DX), R14
	CMPL    DX, $20
	JB      stop
	CMPL    R14, CX
	JA      stop
	OPEN(Y4, DX)
	ADDQ    $16, AX
	MOVQ    otherRoot-8(SP), DX
	XORQ    R10, DX
	MOVQ    AX, const_queryKey(R9)
	MOVQ    DX, const_queryEntry(R9)
	ADDQ    $16, R9
	NEXTFRAME

stop:
	VZEROUPPER
	MOVQ e+0(FP), AX
	MOVQ in+8(FP), BX
	ADDQ R12, ingress_bytes(BX)
	LEAQ (Engine_waiting6+waiting_queries)(AX), CX
	LEAQ (Engine_waiting4+waiting_queries)(AX), DX
	SUBQ CX, R8
	SUBQ DX, R9
	SHRQ $4, R8
	SHRQ $4, R9
	MOVQ R8, (Engine_waiting6+waiting_count)(AX)
	MOVQ R9, (Engine_waiting4+waiting_count)(AX)
	SUBQ frames_base+16(FP), SI
	SHRQ $3, SI
	MOVQ SI, ret+48(FP)
	RET

#define OUTBOUND(field) (Engine_outbound+outbound_queue+field)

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
	MOVQ queries_base+8(FP), DI
	MOVQ queries_len+16(FP), AX
	SHLQ $4, AX
	ADDQ DI, AX
	MOVQ AX, end-8(SP)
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
	// As wire.IPv4.LowerTTL, on the word of TTL, protocol and checksum.
	MOVBEL 8(SI), AX
	CMPL   AX, $0x02000000
	JB     stop
	CMPW   AX, $0xfeff
	SBBW   $-0x101, AX
	SUBL   $0x01000000, AX
	MOVBEL AX, 8(SI)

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
	ADDQ $16, DI
	CMPQ DI, end-8(SP)
	JB   query

stop:
	MOVQ R12, OUTBOUND(queue_count)(R11)
	MOVQ R13, OUTBOUND(queue_bytes)(R11)
	MOVQ R14, (Engine_outbound+outbound_touched)(R11)
	SUBQ queries_base+8(FP), DI
	SHRQ $4, DI
	MOVQ DI, ret+32(FP)
	RET

// func prefetchKernel(e *Engine, queries []lpm.Query)
TEXT ·prefetchKernel(SB), NOSPLIT, $0-32
	MOVQ e+0(FP), R11
	MOVQ queries_base+8(FP), DI
	MOVQ queries_len+16(FP), SI
	SHLQ $4, SI
	ADDQ DI, SI
	MOVQ Engine_base(R11), R8
	MOVQ Engine_lcore(R11), R15
	MOVQ DI, DX

record:
	MOVL       const_queryEntry(DX), AX
	PREFETCHT0 (R8)(AX*1)
	ADDQ       $16, DX
	CMPQ       DX, SI
	JB         record

beyond:
	MOVL       const_queryEntry(DI), AX
	MOVL       AX, CX
	ANDL       $63, CX
	CMPL       CX, $const_kindPolicy
	JEQ        policy
	CMPL       CX, $const_kindSID
	JNE        next
	MOVL       (const_sidSlot-const_kindSID)(R8)(AX*1), AX
	JMP        counter

policy:
	MOVL       (const_policyPaths-const_kindPolicy)(R8)(AX*1), CX
	PREFETCHT0 (R8)(CX*1)
	PREFETCHT0 64(R8)(CX*1)
	MOVL       (const_policySlot-const_kindPolicy)(R8)(AX*1), AX

counter:
	ADDL       AX, AX
	PREFETCHT0 const_lcoreSlots(R15)(AX*8)

next:
	ADDQ $16, DI
	CMPQ DI, SI
	JB   beyond
	RET
