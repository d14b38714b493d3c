#include "textflag.h"

// func crcInstructions(state uint32, addresses *[32]byte) uint32
TEXT ·crcInstructions(SB), NOSPLIT, $0-20
	MOVL   state+0(FP), AX
	MOVQ   addresses+8(FP), SI
	CRC32Q (SI), AX
	CRC32Q 8(SI), AX
	CRC32Q 16(SI), AX
	CRC32Q 24(SI), AX
	MOVL   AX, ret+16(FP)
	RET
