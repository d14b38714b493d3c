#include "go_asm.h"
#include "textflag.h"

// Registers:
//	R8   the region's base, less nodeBit: adding an entry gives its node
//	R9   the region's base, less sieveBits
//	R10  the length of the list of unfinished queries, which is at 0(SP)
//	R11  -1, the index of a node's miss
//	DI   the query, AX its entry, BX its key

// SIFT turns the entry of a sieve in AX into the value for the key at BX.
#define SIFT4 \
	ADDQ    R9, AX                        \
	MOVBEL  (BX), CX                      \
	PEXTL   sieve_highBits+4(AX), CX, DX  \
	PEXTL   sieve_restBits+4(AX), CX, BX  \
	MOVQ    sieve_high(AX)(DX*8), DX      \
	ANDQ    sieve_rest(AX)(BX*8), DX      \
	TZCNTQ  DX, DX                        \
	IMUL3Q  $-const_candidateBytes4, DX, DX \
	ADDQ    DX, AX                        \
	XORL    (4-const_candidateBytes4)(AX), CX \
	LZCNTL  CX, CX                        \
	MOVL    (address__size-const_candidateBytes4)(AX)(CX*4), AX

#define SIFT6 \
	ADDQ    R9, AX                        \
	MOVBEQ  (BX), CX                      \
	MOVBEQ  8(BX), BX                     \
	PEXTQ   sieve_highBits(AX), CX, DX    \
	PEXTQ   sieve_restBits(AX), CX, R12   \
	PEXTQ   sieve_lowBits(AX), BX, R13    \
	MOVQ    sieve_high(AX)(DX*8), DX      \
	ANDQ    sieve_rest(AX)(R12*8), DX     \
	ANDQ    sieve_low(AX)(R13*8), DX      \
	TZCNTQ  DX, DX                        \
	IMUL3Q  $-const_candidateBytes6, DX, DX \
	ADDQ    DX, AX                        \
	XORQ    (address_hi-const_candidateBytes6)(AX), CX \
	XORQ    (address_lo-const_candidateBytes6)(AX), BX \
	LZCNTQ  BX, BX                        \
	ADDL    $64, BX                       \
	LZCNTQ  CX, CX                        \
	CMOVLCS BX, CX                        \
	MOVL    (address__size-const_candidateBytes6)(AX)(CX*4), AX

// KEY loads the key at BX into X0. A key that has just been written in two
// halves must be read in two, or the load waits for the stores to finish.
#define KEY4 VMOVD (BX), X0
#define KEY6 VMOVDQU (BX), X0
#define FRESHKEY6 VMOVQ (BX), X0; VMOVHPS 8(BX), X0, X0

// STEP takes the query at DI through the node at AX, as node.next does, and
// leaves 1 in AX if there is another.
#define STEP \
	VPXOR   node_prefix(R8)(AX*1), X0, X1  \
	VPSHUFB node_shuffle(R8)(AX*1), X0, X0 \
	VMOVD   X0, CX                         \
	ADDQ    R8, AX                         \
	VPTEST  node_mask(AX), X1              \
	CMOVQNE R11, CX                        \
	MOVL    node_first(AX)(CX*4), AX       \
	MOVL    AX, Query_Entry(DI)            \
	ANDL    $const_nodeBit, AX

// BURST answers the SI queries at DI. Its first pass finishes those in sieves
// and takes the others one step; each further pass takes one more.
#define BURST(SIFT, FRESHKEY, KEY) \
	LEAQ    -const_sieveBits(R8), R9 \
	SUBQ    $const_nodeBit, R8       \
	XORL    R10, R10                 \
	MOVQ    $-1, R11                 \
	MOVQ    DI, R15                  \
	SHLQ    $4, SI                   \
	ADDQ    DI, SI                   \
	PCALIGN $64                      \
first:                                   \
	MOVL    Query_Entry(DI), AX      \
	MOVQ    Query_Key(DI), BX        \
	LEAL    1(AX), CX                \
	TESTB   $const_sieveBits, CX     \
	JNZ     trie                     \
	SIFT                             \
	MOVL    AX, Query_Entry(DI)      \
	ADDQ    $Query__size, DI         \
	CMPQ    DI, SI                   \
	JB      first                    \
	JMP     pass                     \
trie:                                    \
	TESTB   $const_nodeBit, AX       \
	JZ      skip                     \
	FRESHKEY                         \
	STEP                             \
	MOVL    DI, DX                   \
	SUBL    R15, DX                  \
	SHRL    $4, DX                   \
	SHLXQ   DX, AX, AX               \
	ORQ     AX, R10                  \
skip:                                    \
	ADDQ    $Query__size, DI         \
	CMPQ    DI, SI                   \
	JB      first                    \
pass:                                    \
	TESTQ   R10, R10                 \
	JZ      done                     \
	MOVQ    R10, SI                  \
	XORL    R10, R10                 \
	PCALIGN $32                      \
next:                                    \
	TZCNTQ  SI, DX                   \
	LEAL    (DX)(DX*1), DI           \
	LEAQ    (R15)(DI*8), DI          \
	MOVL    Query_Entry(DI), AX      \
	MOVQ    Query_Key(DI), BX        \
	KEY                              \
	STEP                             \
	SHLXQ   DX, AX, AX               \
	ORQ     AX, R10                  \
	BLSRQ   SI, SI                   \
	JNZ     next                     \
	JMP     pass                     \
done:

TEXT ·assemblyBurst4(SB), NOSPLIT, $0-32
	MOVQ b+0(FP), R8
	MOVQ queries_base+8(FP), DI
	MOVQ queries_len+16(FP), SI
	BURST(SIFT4, KEY4, KEY4)
	RET

TEXT ·assemblyBurst6(SB), NOSPLIT, $0-32
	MOVQ b+0(FP), R8
	MOVQ queries_base+8(FP), DI
	MOVQ queries_len+16(FP), SI
	BURST(SIFT6, FRESHKEY6, KEY6)
	RET

TEXT ·sift4(SB), NOSPLIT, $0-28
	MOVQ b+0(FP), R9
	MOVL entry+8(FP), AX
	MOVQ addr+16(FP), BX
	SUBQ $const_sieveBits, R9
	SIFT4
	MOVL AX, ret+24(FP)
	RET

TEXT ·sift6(SB), NOSPLIT, $0-28
	MOVQ b+0(FP), R9
	MOVL entry+8(FP), AX
	MOVQ addr+16(FP), BX
	SUBQ $const_sieveBits, R9
	SIFT6
	MOVL AX, ret+24(FP)
	RET

TEXT ·cpuid(SB), NOSPLIT, $0-16
	MOVL leaf+0(FP), AX
	XORL CX, CX
	CPUID
	MOVL AX, eax+8(FP)
	MOVL BX, ebx+12(FP)
	RET
