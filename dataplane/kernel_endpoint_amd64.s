#include "kernel_amd64.h"

#define PASSSID \
	MOVL const_sidSlot(AX), R15 \
	CREDIT(R15, DX, 0x0101, CX)

// LOOKUP queues the packet, whose destination is at an offset from SI, for a table of the VRF in CX.
#define LOOKUP(end, table, offset) \
	MOVL CX, const_packetVRF(BX) \
	MOVL table(R8)(CX*1), CX     \
	ADDQ $offset, SI             \
	MOVQ SI, const_queryKey(end) \
	ADDQUERY(end, CX, R15)       \
	NEXTQUERY                    \
	JMP  stop

// EXPOSE is packet.Expose for the inner packet of R14 bytes at SI, which it then queues.
#define EXPOSE(type, end, table, offset) \
	MOVL  const_sidNext(AX), R13         \
	PASSSID                              \
	MOVL  const_sidVRF(AX), CX           \
	MOVQ  SI, const_packetData(BX)       \
	MOVQ  R14, const_packetLength(BX)    \
	MOVL  CX, const_packetSender(BX)     \
	MOVW  $type, const_packetType(BX)    \
	MOVWLZX const_packetFlags(BX), R15   \
	ANDL  $~const_flagLowered, R15       \
	ORL   $const_flagIndirect, R15       \
	MOVW  R15, const_packetFlags(BX)     \
	TESTL R13, R13                       \
	JNZ   exposedToNeighbor              \
	LOOKUP(end, table, offset)

// func endpointKernel(e *Engine, queries []lpm.Query) int
//
// The line numbers are those of package behaviors.
//
//	DI       the query; AX is its SID, and BX its packet, with DX bytes at SI
//	R8, R11  the table region's base, and the engine
//	R9, R10, R12  the ends of waiting6, waiting4 and ready
TEXT ·endpointKernel(SB), NOSPLIT, $8-40
	MOVQ e+0(FP), R11
	QUERIES
	MOVQ Engine_base(R11), R8
	OPENLIST(Engine_waiting6, R11, R9)
	OPENLIST(Engine_waiting4, R11, R10)
	OPENLIST(Engine_ready, R11, R12)

	PCALIGN $32

query:
	MOVL  const_queryEntry(DI), AX
	MOVL  const_queryTag(DI), BX
	LEAQ  -const_kindSID(R8)(AX*1), AX
	TESTB $63, AX
	JNZ   stop
	LEAQ  Engine_packets(R11)(BX*1), BX
	TESTL $const_notForEndpoint, const_packetFlags(BX)
	JNZ   stop
	MOVQ  const_packetData(BX), SI
	MOVQ  const_packetLength(BX), DX
	MOVBLZX 6(SI), CX // Next Header
	CMPB  const_sidKernel(AX), $const_kernelShift
	JA    unshifted
	JB    stop

	MOVBLZX const_sidShape(AX), R13
	LEAQ    ·shifts(SB), R14
	SHLL    $5, R13
	VMOVDQU 24(SI), X0
	VPTEST  (R14)(R13*1), X0 // N01
	JZ      unshifted
	VPSHUFB 16(R14)(R13*1), X0, X0 // N05, N06
	CMPL    CX, $43
	JEQ     shiftedAboveSRH
	TESTL   CX, CX // options come first
	JZ      stop
	CMPL    CX, $60
	JEQ     stop

shifted:
	CMPB 7(SI), $1 // N02
	JBE  stop
	PASSSID

submit:
	VMOVDQU X0, 24(SI)
	DECB    7(SI) // S12
	ORB     $const_flagLowered, const_packetFlags(BX)
	MOVL    const_sidNext(AX), R13
	TESTL   R13, R13
	JNZ     toNeighbor
	MOVL    const_sidVRF(AX), CX
	LOOKUP(R9, const_vrfV6, 24) // S15

exposedToNeighbor:
	MOVL CX, const_packetVRF(BX)

toNeighbor:
	ADDQUERY(R12, R13, R15)
	NEXTQUERY
	JMP stop

shiftedAboveSRH:
	CMPL  DX, $48
	JB    stop
	TESTB $0x20, 45(SI) // the O-flag
	JZ    shifted
	JMP   stop

unshifted:
	MOVL    $40, R13 // where the upper layer begins
	CMPL    CX, $43
	JNE     upperLayer
	CMPL    DX, $48
	JB      stop
	MOVL    42(SI), CX
	ANDL    $0x200000ff, CX // an SRH without the O-flag
	CMPL    CX, $4
	JNE     stop
	MOVBLZX 41(SI), R14 // Hdr Ext Len
	LEAL    48(R14*8), R13
	CMPL    R13, DX
	JA      stop
	MOVBLZX 43(SI), R15 // Segments Left
	DECL    R15         // S02, S13
	JS      spent
	CMPB    const_sidKernel(AX), $const_kernelAdvance
	JA      stop
	CMPB    7(SI), $1 // S05
	JBE     stop
	MOVBLZX 44(SI), CX // Last Entry
	CMPL    R15, CX    // S09
	JA      stop
	LEAL    2(CX)(CX*1), CX
	CMPL    CX, R14
	JA      stop
	LEAL    (R15)(R15*1), R14
	CHECKADDRESS6(48(SI)(R14*8), CX)
	VMOVDQU 48(SI)(R14*8), X0 // S14
	MOVB    R15, 43(SI)
	PASSSID
	TESTL   R14, R14
	JNZ     submit
	TESTB   $const_flavorPSP, const_sidFlavors(AX)
	JZ      submit

	// S14.2 to S14.4: the fixed header, but for its destination, moves up to the upper layer.
	MOVBLZX 40(SI), CX
	MOVQ    (SI), R14
	VMOVDQU 8(SI), X1
	LEAQ    -40(SI)(R13*1), SI
	SUBL    R13, DX
	MOVQ    R14, (SI)
	VMOVDQU X1, 8(SI)
	MOVBEW  DX, 4(SI)
	MOVB    CX, 6(SI)
	ADDL    $40, DX
	MOVQ    SI, const_packetData(BX)
	MOVQ    DX, const_packetLength(BX)
	JMP     submit

spent:
	MOVBLZX 40(SI), CX

upperLayer:
	ADDQ  R13, SI
	NEGL  R13
	ADDL  DX, R13 // the bytes at SI
	CMPL  CX, $143
	JEQ   frame
	MOVL  const_sidNext(AX), R15 // a group needs the hash of the outer header
	TESTB $(63-const_kindAdjacency), R15
	JNZ   stop
	CMPL  CX, $4
	JNE   ipv6
	TESTB $const_exposesIPv4, const_sidExposes(AX)
	JZ    stop
	CMPL  R13, $20
	JB    stop
	CMPB  (SI), $0x45
	JNE   stop
	CHECK4(0, SI, R14, R15)
	CMPL  R14, R13
	JA    stop
	EXPOSE(0x0800, R10, const_vrfV4, 16)

ipv6:
	CMPL    CX, $41
	JNE     stop
	TESTB   $const_exposesIPv6, const_sidExposes(AX)
	JZ      stop
	CMPL    R13, $40
	JB      stop
	MOVBLZX (SI), CX
	SHRL    $4, CX
	CMPL    CX, $6
	JNE     stop
	MOVBEL  4(SI), R14
	SHRL    $16, R14
	JZ      stop
	ADDL    $40, R14
	CMPL    R14, R13
	JA      stop
	CHECKADDRESS6(8(SI), CX)
	CHECKADDRESS6(24(SI), CX)
	EXPOSE(0x86dd, R9, const_vrfV6, 24)

	// End.DX2 as the packet's only SID, to a port that takes the frame as it is.
frame:
	TESTB   $const_exposesFrame, const_sidExposes(AX)
	JZ      stop
	MOVL    const_sidLayer2(AX), CX
	MOVL    const_rootInterfaces(R8)(CX*4), CX
	TESTL   CX, CX
	JZ      stop
	MOVWLZX const_interfaceVLAN(R8)(CX*1), R14
	ORB     const_interfaceDown(R8)(CX*1), R14
	ORB     const_packetStages(BX), R14
	TESTL   R14, R14
	JNZ     stop
	CMPL    R13, $60
	JB      stop
	LEAL    -14(R13), R14
	CMPW    R14, const_interfaceMTU(R8)(CX*1)
	JA      stop
	MOVQ    OUTBOUND(queue_count)(R11), R14
	CMPL    R14, $const_MaxBurst
	JEQ     stop
	MOVWLZX const_interfacePort(R8)(CX*1), CX
	MOVQ    const_packetBuffer(BX), BX
	MOVL    const_sidSlot(AX), AX
	MOVQ    (Engine_outbound+outbound_touched)(R11), R15
	SUBQ    const_mbufBuffer(BX), SI
	BTSQ    CX, R15
	MOVW    SI, const_mbufDataOffset(BX)
	MOVL    R13, const_mbufPacketLength(BX)
	MOVW    R13, const_mbufDataLength(BX)
	MOVQ    BX, OUTBOUND(queue_frames)(R11)(R14*8)
	MOVB    CX, (Engine_outbound+outbound_ports)(R11)(R14*1)
	MOVQ    R15, (Engine_outbound+outbound_touched)(R11)
	INCL    R14
	MOVQ    R14, OUTBOUND(queue_count)(R11)
	ADDQ    R13, OUTBOUND(queue_bytes)(R11)
	SHLQ    $4, AX
	ADDQ    Engine_lcore(R11), AX
	INCQ    const_lcoreSlots(AX)
	ADDQ    DX, (const_lcoreSlots+8)(AX)
	NEXTQUERY

stop:
	CLOSELIST(Engine_waiting6, R11, R9)
	CLOSELIST(Engine_waiting4, R11, R10)
	CLOSELIST(Engine_ready, R11, R12)
	TAKEN
