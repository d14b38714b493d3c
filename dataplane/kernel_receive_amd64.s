#include "kernel_amd64.h"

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
TEXT ·receiveKernel(SB), NOSPLIT, $16-56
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
	OPENLIST(Engine_waiting6, AX, R8)
	OPENLIST(Engine_waiting4, AX, R9)
	MOVQ    ingress_end(BX), CX
	MOVQ    CX, burstEnd-16(SP)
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

	PCALIGN $32

frame:
	LEAQ       (8*const_lookAhead)(SI), DX
	CMPQ       DX, burstEnd-16(SP)
	CMOVQCC    SI, DX
	MOVQ       (DX), DX
	PREFETCHT0 (DX)
	PREFETCHT0 const_mbufUsualData(DX)
	PREFETCHT0 (const_mbufUsualData+64)(DX)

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
	CHECK4(14, BX, DX, R14)
	LEAL    14(DX), R14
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
	CLOSELIST(Engine_waiting6, AX, R8)
	CLOSELIST(Engine_waiting4, AX, R9)
	SUBQ frames_base+16(FP), SI
	SHRQ $3, SI
	MOVQ SI, ret+48(FP)
	RET
