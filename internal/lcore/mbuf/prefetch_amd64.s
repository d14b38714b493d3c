#include "go_asm.h"
#include "textflag.h"

// func Prefetch(frames []Ref)
TEXT ·Prefetch(SB), NOSPLIT, $0-24
	MOVQ  frames_base+0(FP), SI
	MOVQ  frames_len+8(FP), CX
	TESTQ CX, CX
	JZ    done

next:
	MOVQ       (SI), AX
	MOVWQZX    Header_DataOffset(AX), DX
	ADDQ       Header_Buffer(AX), DX
	PREFETCHT0 (DX)
	PREFETCHT0 64(DX)
	ADDQ       $8, SI
	DECQ       CX
	JNZ        next

done:
	RET
