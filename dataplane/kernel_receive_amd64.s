#include "kernel_amd64.h"

// OPENLIST points a register at the end of one of the engine's lists, and CLOSELIST notes how far it has moved.
#define OPENLIST(list, engine, end) \
	MOVQ (list+waiting_count)(engine), end \
	SHLQ $4, end                           \
	LEAQ (list+waiting_queries)(engine)(end*1), end

#define CLOSELIST(list, engine, end) \
	SUBQ engine, end                 \
	SUBQ $(list+waiting_queries), end \
	SHRQ $4, end                     \
	MOVQ end, (list+waiting_count)(engine)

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
//	SI, R13  the frame, and the end of the frames for which R11 holds
//	DI       its packet
//	R8, R9   the ends of waiting6 and waiting4
//	R10      the packet's tag above the IPv6 root; R15 steps it
//	R11      how far ahead of SI the frame to prefetch is: 0 near the end of the burst
//	R12      the bytes taken
TEXT ·receiveKernel(SB), NOSPLIT, $16-56
	MOVQ    e+0(FP), AX
	MOVQ    in+8(FP), BX
	MOVQ    frames_base+16(FP), SI
	MOVQ    frames_len+24(FP), R13
	MOVQ    i+40(FP), CX
	LEAQ    (SI)(R13*8), R13
	MOVQ    R13, end-16(SP)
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
	XORL    R12, R12
	VMOVDQU ingress_context6(BX), Y6
	VMOVDQU ingress_context4(BX), Y4
	MOVBLZX ingress_external(BX), CX
	SHLL    $6, CX
	LEAQ    ·ranges6(SB), DX
	VMOVQ   ingress_mac(BX), X0
	VMOVDQU (DX)(CX*1), Y1
	VMOVDQU 32(DX)(CX*1), Y2
	VPSUBB  Y0, Y1, Y1
	VPOR    ·start4+0(SB), X0, X3
	VMOVDQU ·start4+16(SB), X5

	MOVL    $(8*const_lookAhead), R11
	MOVQ    ingress_end(BX), CX
	SUBQ    R11, CX
	CMPQ    CX, R13
	CMOVQCS CX, R13
	CMPQ    SI, R13
	JAE     tail

	PCALIGN $64

frame:
	MOVQ       (SI)(R11*1), DX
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
	CMPB    12(BX), $0x08
	JEQ     ipv4

	VMOVDQU  (BX), Y0
	VPBLENDD $0x80, 8(BX), Y0, Y0
	VPADDB   Y1, Y0, Y0
	VPSUBUSB Y2, Y0, Y0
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
	JMP      tail

ipv4:
	VPXOR   (BX), X3, X0
	VPTEST  X5, X0
	JNZ     stop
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

tail:
	XORL R11, R11
	MOVQ end-16(SP), R13
	CMPQ SI, R13
	JB   frame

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
