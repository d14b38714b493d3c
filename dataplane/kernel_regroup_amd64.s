#include "kernel_amd64.h"

// WAY gives a byte that targets share if their packets take the same branches: the kind,
// and for a SID its behavior and whether it shifts. For other kinds it reads zeros.
#define WAY(entry, way) \
	MOVL    entry, CX                    \
	LEAQ    -const_kindSID(R8)(CX*1), DX \
	ANDL    $63, CX                      \
	CMPL    CX, $const_kindSID           \
	CMOVQNE R9, DX                       \
	MOVBLZX const_sidBehavior(DX), way   \
	MOVBLZX const_sidKernel(DX), DX      \
	LEAL    (DX)(way*4), way             \
	LEAL    (CX)(way*2), way

#define SAMPLE(entry) \
	WAY(entry, BX) \
	CMPL AX, BX    \
	JNE  mixed

// func regroupKernel(e *Engine, queries []lpm.Query) bool
//
// The groups are found as sets of bits, so that no store's address depends on a load, as it would in a counting sort.
TEXT ·regroupKernel(SB), NOSPLIT, $64-33
	MOVQ e+0(FP), R11
	MOVQ queries_base+8(FP), DI
	MOVQ queries_len+16(FP), R10
	MOVQ Engine_base(R11), R8
	LEAQ ·noSID(SB), R9

	LEAQ (R10)(R10*1), SI
	WAY(const_queryEntry(DI), AX)
	SAMPLE((const_queryEntry-16)(DI)(SI*8))
	ANDL $~3, SI
	SAMPLE(const_queryEntry(DI)(SI*4))
	SAMPLE((const_queryEntry+16)(DI))
	MOVB $0, ret+32(FP)
	RET

mixed:
	MOVQ DI, SI
	XORL BX, BX

query:
	WAY(const_queryEntry(SI), AX)
	MOVB AX, ways-64(SP)(BX*1)
	ADDQ $16, SI
	INCL BX
	CMPL BX, R10
	JB   query

	MOVQ    $-1, AX
	BZHIQ   R10, AX, R10 // the queries still to place
	LEAQ    Engine_regrouped(R11), SI
	VMOVDQU ways-64(SP), Y1
	VMOVDQU ways-32(SP), Y2

group:
	TZCNTQ       R10, AX
	VPBROADCASTB ways-64(SP)(AX*1), Y0
	VPCMPEQB     Y0, Y1, Y3
	VPCMPEQB     Y0, Y2, Y4
	VPMOVMSKB    Y3, AX
	VPMOVMSKB    Y4, BX
	SHLQ         $32, BX
	ORQ          AX, BX
	ANDQ         R10, BX
	XORQ         BX, R10

member:
	TZCNTQ  BX, AX
	ADDL    AX, AX
	VMOVDQU (DI)(AX*8), X0
	VMOVDQU X0, (SI)
	ADDQ    $16, SI
	BLSRQ   BX, BX
	JNZ     member
	TESTQ   R10, R10
	JNZ     group

	VZEROUPPER
	MOVB $1, ret+32(FP)
	RET
