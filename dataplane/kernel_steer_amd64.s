#include "kernel_amd64.h"

#define KEY(n) (Engine_node+const_nodeHasher+8*n)(R11)

// MIX is packet's mix of DX and a register, into that register.
#define MIX(other) \
	MULXQ other, other, DX \
	XORQ  DX, other

// func steerKernel(e *Engine, queries []lpm.Query) int
//
//	DI       the query; R9 is its policy, and BX its packet, with R10 bytes at SI
//	R13      the flow's hash
//	R14      the traffic class, in its place in the first word of an IPv6 header, and the version
//	R15      the payload's protocol number
//	AX       the path, and CX the length of its header; X1 keeps its Via
TEXT ·steerKernel(SB), NOSPLIT, $8-40
	QUERIES

	PCALIGN $64

query:
	MOVL  const_queryEntry(DI), R9
	MOVL  const_queryTag(DI), BX
	LEAQ  -const_kindPolicy(R8)(R9*1), R9
	TESTB $63, R9
	JNZ   stop
	LEAQ  Engine_packets(R11)(BX*1), BX
	TESTL $(const_flagsOfPolicy|const_anyStage), const_packetFlags(BX)
	JNZ   notFresh

admitted:
	MOVQ  const_packetData(BX), SI
	MOVQ  const_packetLength(BX), R10
	CMPW  const_packetType(BX), $0x0800
	JNE   ipv6

	// packet.Hasher.ipv4, for a header without options.
	CMPB    (SI), $0x45
	JNE     stop
	CMPL    R10, $24
	JB      stop
	MOVBLZX 9(SI), CX
	LEAQ    ·portMasks(SB), AX
	MOVL    (AX)(CX*4), R13
	XORL    DX, DX
	TESTL   $0xff3f0000, 4(SI) // a fragment
	CMOVLNE DX, R13
	ANDL    20(SI), R13
	SHLQ    $32, CX
	ORQ     CX, R13
	MOVQ    12(SI), DX
	XORQ    KEY(0), DX
	XORQ    KEY(1), R13
	MOVBLZX 1(SI), R14
	SHLL    $20, R14
	ORL     $0x60000000, R14
	MOVL    $4, R15

hashed:
	MIX(R13)
	IMULQ ·multiplier(SB), R13
	SHRQ  $32, R13

	MOVQ const_policyPaths(R9), AX
	RORXQ $32, AX, DX
	MOVL AX, AX
	CMPL DX, $1
	JNE  several

picked:
	ADDQ    R8, AX
	CMPB    const_pathHeadend(AX), $const_firstInsertion
	JAE     stop
	MOVWLZX const_pathLength(AX), CX
	MOVQ    const_packetBuffer(BX), DX
	MOVQ    const_mbufBuffer(DX), DX
	LEAQ    14(DX)(CX*1), DX
	CMPQ    DX, SI // the headroom
	JA      stop
	LEAL    (R10)(CX*1), DX
	CMPW    DX, const_pathMTU(AX)
	JA      stop
	MOVL    const_pathVia(AX), DX
	TESTL   DX, DX
	JZ      stop
	VMOVD   DX, X1

	TESTB $const_flagLowered, const_packetFlags(BX) // RFC 8986 §5.1, S05
	JNZ   lowered
	CMPL  R15, $4
	JNE   lower6
	LOWER4(DX, stop)

lowered:
	ADDL CX, R10

	// headend.Encapsulate: the header is copied from its end, in pieces that may overlap.
	VMOVDQU (const_pathHeader-32)(AX)(CX*1), Y0
	VMOVDQU Y0, -32(SI)
	SUBQ    CX, SI
	SUBL    $64, CX
	JBE     front

middle:
	VMOVDQU const_pathHeader(AX)(CX*1), Y0
	VMOVDQU Y0, (SI)(CX*1)
	SUBL    $32, CX
	JA      middle

front:
	VMOVDQU const_pathHeader(AX), Y0
	VMOVDQU Y0, (SI)
	MOVL    R13, DX
	ANDL    $0xfffff, DX
	CMPL    DX, $1 // the label is never 0
	ADCL    R14, DX
	MOVBEL  DX, (SI)
	LEAL    -40(R10), DX
	MOVBEW  DX, 4(SI)
	MOVWLZX const_pathNextHeader(AX), DX
	MOVB    R15, (SI)(DX*1)

	VMOVD X1, AX
	MAYLEAVE(wrapped)
	MOVL  R10, DX
	NEIGHBOR(AX, unfit)
	SEND($const_swappedIPv6)
	COUNT(const_policySlot(R9), R10)
	NEXTQUERY

stop:
	VZEROUPPER
	TAKEN

unfit:
	KEEPORDER

	// packet.Wrap
wrapped:
	MOVWLZX const_packetLength(BX), DX
	MOVW    DX, const_packetInner(BX)
	MOVWLZX const_packetType(BX), DX
	MOVW    DX, (const_packetInner+2)(BX)
	MOVWLZX const_packetSteps(BX), DX
	MOVW    DX, (const_packetInner+4)(BX)
	ORW     $const_flagsOfWrap, const_packetFlags(BX)
	MOVW    $0x86dd, const_packetType(BX)
	MOVQ    SI, const_packetData(BX)
	MOVQ    R10, const_packetLength(BX)
	MOVL    const_rootDefaultVRF(R8), DX
	MOVL    DX, const_packetVRF(BX)
	IMUL3L  $const_rehash, R13, R13
	MOVL    R13, const_packetHash(BX)
	MOVL    const_policySlot(R9), DX
	CREDIT(DX, R10, 0x0100, CX)
	ADDQUERY(Engine_ready, AX, CX, DX)
	NEXTQUERY
	JMP     stop

	// A packet that has counts to its name leaves by the transmit kernel.
notFresh:
	TESTB $const_flagsOfPolicy, const_packetFlags(BX)
	JNZ   stop
	KEEPORDER
	JMP   admitted

several:
	JB    stop // the policy has no path
	MOVL  DX, DX
	IMULQ R13, DX // fib.Options.Pick
	SHRQ  $32, DX
	ADDQ  R8, AX
	MOVL  (AX)(DX*4), AX
	JMP   picked

lower6:
	LOWER6(stop)
	JMP  lowered

	// packet.Hasher.ipv6, for a packet that has a flow label or no extension header.
ipv6:
	CMPW    const_packetType(BX), $0x86dd
	JNE     stop
	CMPL    R10, $44
	JB      stop
	MOVBLZX 6(SI), CX
	LEAQ    ·portMasks(SB), AX
	MOVL    (AX)(CX*4), R15
	MOVBEL  (SI), R14
	MOVL    R14, R13
	ANDL    $0xfffff, R13
	XORL    R13, R14
	MOVL    R13, DX
	ORL     R15, DX
	JZ      stop
	SHLQ    $32, R13
	ANDL    40(SI), R15
	ORQ     R15, R13
	XORQ    KEY(0), R13
	MOVQ    8(SI), DX
	MOVQ    16(SI), AX
	XORQ    KEY(0), DX
	XORQ    KEY(1), AX
	MIX(AX)
	MOVQ    24(SI), DX
	MOVQ    32(SI), CX
	XORQ    KEY(2), DX
	XORQ    KEY(3), CX
	MIX(CX)
	MOVQ    AX, DX
	XORQ    CX, DX
	MOVL    $41, R15
	JMP     hashed
