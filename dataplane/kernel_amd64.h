// What the kernels share. A macro that checks a packet jumps to the label stop if it is not plain.

#include "go_asm.h"
#include "textflag.h"

#define OUTBOUND(field) (Engine_outbound+outbound_queue+field)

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

// QUERIES points DI at the first query, NEXTQUERY moves it on, and TAKEN returns how far it has come.
#define QUERIES \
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
	SUBQ queries_base+8(FP), DI \
	SHRQ $4, DI                 \
	MOVQ DI, ret+32(FP)         \
	RET

// ADDQUERY appends a query for the packet of the one at DI.
#define ADDQUERY(end, entry, scratch) \
	MOVL const_queryTag(DI), scratch  \
	MOVL entry, const_queryEntry(end) \
	MOVL scratch, const_queryTag(end) \
	ADDQ $16, end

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

// LOWER4 is wire.IPv4.LowerTTL, on the word of TTL, protocol and checksum, for a TTL above 1.
#define LOWER4(data, scratch) \
	MOVBEL 8(data), scratch     \
	CMPL   scratch, $0x02000000 \
	JB     stop                 \
	CMPW   scratch, $0xfeff     \
	SBBW   $-0x101, scratch     \
	SUBL   $0x01000000, scratch \
	MOVBEL scratch, 8(data)

// CREDIT is packet.PassSID or PassPolicy for the packet at BX: passed is 0x0101 for a SID, and 0x0100 for a policy.
#define CREDIT(slot, length, passed, scratch) \
	MOVBLZX const_packetStages(BX), scratch              \
	MOVL    slot, const_packetCredits(BX)(scratch*8)       \
	MOVL    length, (const_packetCredits+4)(BX)(scratch*8) \
	ADDW    $passed, const_packetSteps(BX)
