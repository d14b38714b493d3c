// What the kernels share. A macro that checks a packet jumps to the label stop if it is not plain.

#include "go_asm.h"
#include "textflag.h"

#define OUTBOUND(field) (Engine_outbound+outbound_queue+field)

// QUERIES points DI at the first query, NEXTQUERY moves it on, and TAKEN returns how far it has come.
// Between the first and the last, R8 is the table region's base, R11 the engine, and R12 outbound's count.
#define QUERIES \
	MOVQ e+0(FP), R11           \
	MOVQ Engine_base(R11), R8   \
	MOVQ OUTBOUND(queue_count)(R11), R12 \
	MOVQ queries_base+8(FP), DI \
	MOVQ queries_len+16(FP), AX \
	SHLQ $4, AX                 \
	ADDQ DI, AX                 \
	MOVQ AX, end-8(SP)

#define NEXTQUERY \
	ADDQ $16, DI       \
	CMPQ DI, end-8(SP) \
	JB   query

#define TAKEN \
	MOVQ R12, OUTBOUND(queue_count)(R11) \
	SUBQ queries_base+8(FP), DI \
	SHRQ $4, DI                 \
	MOVQ DI, ret+32(FP)         \
	RET

// ADDQUERY appends a query for the packet of the one at DI to a list of the engine at R11, and leaves its address in place.
#define ADDQUERY(list, entry, place, scratch) \
	MOVQ (list+waiting_count)(R11), place \
	INCQ (list+waiting_count)(R11)        \
	ADDL place, place                     \
	LEAQ (list+waiting_queries)(R11)(place*8), place \
	MOVL const_queryTag(DI), scratch      \
	MOVL entry, const_queryEntry(place)   \
	MOVL scratch, const_queryTag(place)

// The next macros send the packet at BX, with DX bytes at SI. They overwrite CX.

// NEIGHBOR checks that a target is an adjacency that takes the packet untagged and unpadded,
// and loads its Neighbor into R14 and its Own into R15. An unresolved one has an MTU of 0.
#define NEIGHBOR(target, unfit) \
	LEAQ  -const_kindAdjacency(R8)(target*1), CX \
	TESTB $63, CX                          \
	JNZ   unfit                            \
	MOVQ  const_adjacencyNeighbor(CX), R14 \
	MOVQ  const_adjacencyOwn(CX), R15      \
	CMPL  const_adjacencyVLAN(CX), $0      \
	JNE   unfit                            \
	RORXQ $48, R14, CX                     \
	CMPW  DX, CX                           \
	JA    unfit                            \
	CMPL  DX, $46                          \
	JB    unfit

// SEND follows NEIGHBOR. It takes the EtherType with its bytes swapped.
#define SEND(type) \
	MOVQ R14, -14(SI) \
	MOVQ R15, -8(SI)  \
	MOVW type, -2(SI) \
	SUBQ $14, SI      \
	ADDL $14, DX      \
	SHRQ $48, R15     \
	ENQUEUE

// ENQUEUE is packet.Close and Engine.enqueue, for a frame and the port in R15.
#define ENQUEUE \
	MOVQ const_packetBuffer(BX), CX             \
	SUBQ const_mbufBuffer(CX), SI               \
	MOVW SI, const_mbufDataOffset(CX)           \
	MOVL DX, const_mbufPacketLength(CX)         \
	MOVW DX, const_mbufDataLength(CX)           \
	MOVQ CX, OUTBOUND(queue_frames)(R11)(R12*8) \
	MOVB R15, (Engine_outbound+outbound_ports)(R11)(R12*1) \
	ADDQ DX, OUTBOUND(queue_bytes)(R11)         \
	INCL R12

// COUNT adds a packet to a slot's counter.
#define COUNT(slot, length) \
	MOVL slot, CX              \
	SHLL $4, CX                \
	ADDQ Engine_lcore(R11), CX \
	INCQ const_lcoreSlots(CX)  \
	ADDQ length, (const_lcoreSlots+8)(CX)

// MAYLEAVE jumps unless a packet may leave in the step that it is taking, and KEEPORDER forbids
// that to all that follow. Engine.shortcuts explains them.
#define MAYLEAVE(not) \
	CMPQ R12, Engine_shortcuts(R11) \
	JAE  not

#define KEEPORDER MOVQ $0, Engine_shortcuts(R11)

// CHECK4 checks the checksum and addresses of the 20-byte IPv4 header at an offset from a
// register, and gives its Total Length, which is at least 20.
#define CHECK4(offset, data, length, scratch) \
	MOVQ    (offset+0)(data), length   \
	MOVL    (offset+16)(data), scratch \
	ADDQ    (offset+8)(data), length   \
	ADCQ    scratch, length            \
	ADCQ    $0, length                 \
	IMULQ   ·checksumTest+0(SB), length \
	CMPQ    length, ·checksumTest+8(SB) \
	JA      stop                       \
	LEAQ    ·odd4(SB), scratch         \
	MOVBLZX (offset+12)(data), length  \
	CMPB    (scratch)(length*1), $0    \
	JNE     stop                       \
	MOVBLZX (offset+16)(data), length  \
	CMPB    (scratch)(length*1), $0    \
	JNE     stop                       \
	MOVBEL  (offset+2)(data), length   \
	SHRL    $16, length                \
	CMPL    length, $20                \
	JB      stop

// CHECKADDRESS6 is wire.OddIPv6.
#define CHECKADDRESS6(address, scratch) \
	MOVBLZX address, scratch \
	DECL    scratch          \
	CMPL    scratch, $0xfd   \
	JAE     stop

// LOWER4 is wire.IPv4.LowerTTL, on the word of TTL, protocol and checksum of the header at SI.
#define LOWER4(scratch, expired) \
	MOVBEL 8(SI), scratch       \
	CMPL   scratch, $0x02000000 \
	JB     expired              \
	CMPW   scratch, $0xfeff     \
	SBBW   $-0x101, scratch     \
	SUBL   $0x01000000, scratch \
	MOVBEL scratch, 8(SI)

#define LOWER6(expired) \
	CMPB 7(SI), $1 \
	JBE  expired   \
	DECB 7(SI)

// CREDIT is packet.PassSID or PassPolicy for the packet at BX: passed is 0x0101 for a SID, and 0x0100 for a policy.
#define CREDIT(slot, length, passed, scratch) \
	MOVBLZX const_packetStages(BX), scratch              \
	MOVL    slot, const_packetCredits(BX)(scratch*8)       \
	MOVL    length, (const_packetCredits+4)(BX)(scratch*8) \
	ADDW    $passed, const_packetSteps(BX)
