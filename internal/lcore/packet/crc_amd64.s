#include "textflag.h"

// func crcInstructions(state uint32, addresses *[32]byte, rest uint64) uint32
TEXT ·crcInstructions(SB), NOSPLIT, $0-28
	MOVL   state+0(FP), AX
	MOVQ   addresses+8(FP), SI
	CRC32Q (SI), AX
	CRC32Q 8(SI), AX
	CRC32Q 16(SI), AX
	CRC32Q 24(SI), AX
	CRC32Q rest+16(FP), AX
	MOVL   AX, ret+24(FP)
	RET
