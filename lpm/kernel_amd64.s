#include "go_asm.h"
#include "textflag.h"

// Registers:
//	R8   the region's base, less nodeBit: adding an entry gives its node
//	DI   the query, with its entry in AX and its key at BX
//	SI   the end of the queries; after the first pass, the bits still to take
//	R15  the first query that the passes work on
//	R10  a bit for each query from R15 on that needs another step
//	R14  the same for those that have a candidate in place of their entry
//	R11  -1, the index of a node's miss
//
// Unfinished queries are bits, not a list: a store to an address that depends
// on a lookup holds back the loads behind it, and more than doubles the cost.

// A sieve answers in three parts. LOAD reads the key at BX. PICK leaves in AX
// a candidate of the sieve at R9, whose highBits, restBits and
// lowBits are its arguments. ANSWER turns that into the value.
#define LOAD4 MOVBEL (BX), CX
#define LOAD6 MOVBEQ (BX), CX; MOVBEQ 8(BX), BX

#define PICK4(high, rest, low) \
	PEXTQ   high, CX, AX                    \
	PEXTQ   rest, CX, DX                    \
	MOVQ    sieve_High(R9)(AX*8), AX        \
	ANDQ    sieve_Rest(R9)(DX*8), AX        \
	LZCNTQ  AX, AX                          \
	IMUL3Q  $-const_candidateBytes4, AX, AX \
	ADDQ    R9, AX

#define PICK6(high, rest, low) \
	PEXTQ   high, CX, AX                    \
	PEXTQ   rest, CX, DX                    \
	PEXTQ   low, BX, R13                    \
	MOVQ    sieve_High(R9)(AX*8), AX        \
	ANDQ    sieve_Rest(R9)(DX*8), AX        \
	ANDQ    sieve_Low(R9)(R13*8), AX        \
	LZCNTQ  AX, AX                          \
	IMUL3Q  $-const_candidateBytes6, AX, AX \
	ADDQ    R9, AX

#define ANSWER4 \
	XORL    (address_hi+4)(AX), CX \
	LZCNTL  CX, CX                 \
	MOVL    address__size(AX)(CX*4), AX

#define ANSWER6 \
	XORQ    address_hi(AX), CX \
	XORQ    address_lo(AX), BX \
	LZCNTQ  BX, BX             \
	ADDL    $64, BX            \
	LZCNTQ  CX, CX             \
	CMOVLCS BX, CX             \
	MOVL    address__size(AX)(CX*4), AX

// TESTSIEVE sets the zero flag if the entry in AX is a sieve's.
#define TESTSIEVE LEAL 1(AX), CX; TESTB $const_sieveBits, CX
#define SIEVEAT LEAQ (const_nodeBit-const_sieveBits)(R8)(AX*1), R9

// KEY loads the key at BX into X0. One that has just been written in two
// halves must be read in two, or the load waits for the stores to finish.
#define KEY4 VMOVD (BX), X0
#define KEY6 VMOVQ (BX), X0; VMOVHPS 8(BX), X0, X0

// STEP takes the query at DI through the node at AX, as walk does.
// If there is another node, it sets bit DX of R10.
#define STEP(KEY, AHEAD) \
	KEY                                    \
	VPXOR   node_prefix(R8)(AX*1), X0, X1  \
	VPSHUFB node_shuffle(R8)(AX*1), X0, X0 \
	VMOVD   X0, CX                         \
	ADDQ    R8, AX                         \
	VPTEST  node_mask(AX), X1              \
	CMOVQNE R11, CX                        \
	MOVL    node_first(AX)(CX*4), AX       \
	MOVL    AX, Query_Entry(DI)            \
	AHEAD                                  \
	SHLXQ   DX, AX, AX                     \
	ORQ     AX, R10

// AHEAD prefetches the node at AX, if it is one, and leaves its nodeBit in AX.
// In a large table it also pays to fetch the slot that the next byte would pick.
#define AHEADNODE \
	PREFETCHT0 const_nodeBit(R8)(AX*1) \
	ANDL       $const_nodeBit, AX

#define AHEADSLOT \
	LEAQ       (R8)(AX*1), BX \
	VPEXTRD    $1, X0, CX     \
	ANDL       $const_nodeBit, AX \
	CMOVQEQ    R15, BX        \
	PREFETCHT0 (BX)           \
	PREFETCHT0 node_first(BX)(CX*4)

// NEXT loads the query that the lowest bit of a register stands for, and leaves its number in DX.
#define NEXT(bits) \
	TZCNTQ  bits, DX            \
	LEAL    (DX)(DX*1), DI      \
	LEAQ    (R15)(DI*8), DI     \
	MOVL    Query_Entry(DI), AX \
	MOVQ    Query_Key(DI), BX

// PASSES answers the queries from DI on, and returns. The first pass picks a
// candidate or takes a step, the second finishes the sieves, and each further
// one takes another step. Each prefetches what the next will read.
#define PASSES(LOAD, PICK, ANSWER, KEY, AHEAD) \
	XORL    R14, R14            \
	XORL    R10, R10            \
	MOVQ    $-1, R11            \
	MOVQ    DI, R15             \
	XORL    R12, R12            \
	PCALIGN $64                 \
first:                              \
	MOVL    Query_Entry(DI), AX \
	MOVQ    Query_Key(DI), BX   \
	TESTSIEVE                   \
	JNZ     trie                \
	SIEVEAT                     \
	LOAD                        \
	PICK(sieve_HighBits(R9), sieve_RestBits(R9), sieve_LowBits(R9)) \
	PREFETCHT0 (AX)             \
	SUBQ    R8, AX              \
	MOVL    AX, Query_Entry(DI) \
	BTSQ    R12, R14            \
	JMP     taken               \
trie:                               \
	TESTB   $const_nodeBit, AX  \
	JZ      taken               \
	MOVL    R12, DX             \
	STEP(KEY, AHEAD)            \
taken:                              \
	INCL    R12                 \
	ADDQ    $Query__size, DI    \
	CMPQ    DI, SI              \
	JB      first               \
	TESTQ   R14, R14            \
	JZ      pass                \
picked:                             \
	NEXT(R14)                   \
	ADDQ    R8, AX              \
	LOAD                        \
	ANSWER                      \
	MOVL    AX, Query_Entry(DI) \
	BLSRQ   R14, R14            \
	JNZ     picked              \
pass:                               \
	MOVQ    R10, SI             \
	XORL    R10, R10            \
	TESTQ   SI, SI              \
	JNZ     next                \
	RET                         \
	PCALIGN $64                 \
next:                               \
	NEXT(SI)                    \
	STEP(KEY, AHEAD)            \
	BLSRQ   SI, SI              \
	JNZ     next                \
	JMP     pass

// WIDE prefetches the slot of the wide first level at AX for each query that starts there.
#define WIDE(KEY) \
	MOVQ       DI, DX                    \
	LEAQ       (R8)(AX*1), R9            \
	VMOVDQU    node_shuffle(R9), X1      \
fetch:                                       \
	CMPL       AX, Query_Entry(DX)       \
	JNE        fetched                   \
	MOVQ       Query_Key(DX), BX         \
	KEY                                  \
	VPSHUFB    X1, X0, X0                \
	VMOVD      X0, CX                    \
	PREFETCHT0 node_first(R9)(CX*4)      \
fetched:                                     \
	ADDQ       $Query__size, DX          \
	CMPQ       DX, SI                    \
	JB         fetch

// BURST starts on the SI queries at DI. As long as they stay in the first
// one's sieve, its fields stay in registers. For the rest it
// jumps to wide, or prefetches their roots and falls through.
#define BURST(LOAD, PICK, ANSWER) \
	SUBQ    $const_nodeBit, R8      \
	SHLQ    $4, SI                  \
	ADDQ    DI, SI                  \
	MOVL    Query_Entry(DI), AX     \
	TESTSIEVE                       \
	JNZ     other                   \
	SIEVEAT                         \
	MOVL    AX, R15                 \
	MOVQ    sieve_HighBits(R9), R10 \
	MOVQ    sieve_RestBits(R9), R11 \
	MOVQ    sieve_LowBits(R9), R12  \
	PCALIGN $64                     \
same:                                   \
	CMPL    R15, Query_Entry(DI)    \
	JNE     other                   \
	MOVQ    Query_Key(DI), BX       \
	LOAD                            \
	PICK(R10, R11, R12)             \
	ANSWER                          \
	MOVL    AX, Query_Entry(DI)     \
	ADDQ    $Query__size, DI        \
	CMPQ    DI, SI                  \
	JB      same                    \
	RET                             \
other:                                  \
	MOVL    Query_Entry(DI), AX     \
	MOVL    AX, CX                  \
	ANDL    $const_sieveBits, CX    \
	CMPL    CX, $const_nodeBit      \
	JNE     mixed                   \
	CMPB    node_width(R8)(AX*1), $const_groupWidth \
	JA      wide                    \
mixed:                                  \
	MOVQ    DI, DX                  \
roots:                                  \
	MOVL    Query_Entry(DX), AX     \
	PREFETCHT0 (R8)(AX*1)           \
	ADDQ    $Query__size, DX        \
	CMPQ    DX, SI                  \
	JB      roots

// The wide functions take their arguments in registers.
TEXT wide4<>(SB), NOSPLIT, $0
	WIDE(KEY4)
	PASSES(LOAD4, PICK4, ANSWER4, KEY4, AHEADSLOT)

TEXT wide6<>(SB), NOSPLIT, $0
	WIDE(KEY6)
	PASSES(LOAD6, PICK6, ANSWER6, KEY6, AHEADSLOT)

TEXT ·assemblyBurst4(SB), NOSPLIT, $0-32
	MOVQ b+0(FP), R8
	MOVQ queries_base+8(FP), DI
	MOVQ queries_len+16(FP), SI
	BURST(LOAD4, PICK4, ANSWER4)
	PASSES(LOAD4, PICK4, ANSWER4, KEY4, AHEADNODE)
wide:
	JMP wide4<>(SB)

TEXT ·assemblyBurst6(SB), NOSPLIT, $0-32
	MOVQ b+0(FP), R8
	MOVQ queries_base+8(FP), DI
	MOVQ queries_len+16(FP), SI
	BURST(LOAD6, PICK6, ANSWER6)
	PASSES(LOAD6, PICK6, ANSWER6, KEY6, AHEADNODE)
wide:
	JMP wide6<>(SB)

TEXT ·sift4(SB), NOSPLIT, $0-20
	MOVQ s+0(FP), R9
	MOVQ addr+8(FP), BX
	LOAD4
	PICK4(sieve_HighBits(R9), sieve_RestBits(R9), sieve_LowBits(R9))
	ANSWER4
	MOVL AX, ret+16(FP)
	RET

TEXT ·sift6(SB), NOSPLIT, $0-20
	MOVQ s+0(FP), R9
	MOVQ addr+8(FP), BX
	LOAD6
	PICK6(sieve_HighBits(R9), sieve_RestBits(R9), sieve_LowBits(R9))
	ANSWER6
	MOVL AX, ret+16(FP)
	RET

TEXT ·cpuid(SB), NOSPLIT, $0-16
	MOVL leaf+0(FP), AX
	XORL CX, CX
	CPUID
	MOVL AX, eax+8(FP)
	MOVL BX, ebx+12(FP)
	RET
