#include "textflag.h"

// func Call(stack Stack, function, handle uintptr, items unsafe.Pointer, count uintptr) uintptr
// The System V ABI preserves BX, and wants SP on a multiple of 16 at the call.
TEXT ·Call(SB), NOSPLIT|NOFRAME, $0-48
	MOVQ stack+0(FP), CX
	MOVQ function+8(FP), AX
	MOVQ handle+16(FP), DI
	MOVQ items+24(FP), SI
	MOVQ count+32(FP), DX
	MOVQ SP, BX
	MOVQ CX, SP
	CALL AX
	MOVQ BX, SP
	MOVQ AX, ret+40(FP)
	RET
