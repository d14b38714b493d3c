#include "go_asm.h"
#include "textflag.h"

// PREFETCHW offset(AX), which the assembler lacks.
#define CLAIM(offset) BYTE $0x0f; BYTE $0x0d; BYTE $0x88; LONG $(offset)

// func Claim(frames []Ref)
TEXT ·Claim(SB), NOSPLIT, $0-24
	MOVQ  frames_base+0(FP), SI
	MOVQ  frames_len+8(FP), CX
	TESTQ CX, CX
	JZ    done

next:
	MOVQ (SI), AX
	CLAIM(0)
	CLAIM(const_UsualData)
	CLAIM(const_UsualData+64)
	ADDQ $8, SI
	DECQ CX
	JNZ  next

done:
	RET
