#include "kernel_amd64.h"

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
