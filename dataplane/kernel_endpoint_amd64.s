#include "kernel_amd64.h"

#define PASSSID \
	MOVL const_sidSlot(AX), R15 \
	CREDIT(R15, R9, 0x0101, CX)

// ROUTE leaves in R13 what a table of the SID's VRF has for the address in CX and R10, if it is a small one.
#define ROUTE(table, try) \
	MOVL const_sidVRF(AX), R13 \
	MOVL table(R8)(R13*1), R13 \
	CALL try(SB)

#define LEAVE(type) \
	SEND(type)                   \
	COUNT(const_sidSlot(AX), R9) \
	NEXTQUERY                    \
	JMP stop

// DETOUR is for a packet that cannot leave for the target in R13. If that is odd, its table is large:
// all of its flow wait for their lookup, and so others may still leave.
#define DETOUR(queue) \
	TESTB $1, R13 \
	JNZ   queue   \
	KEEPORDER

// LOOKUP queues the packet, whose destination is at an offset from SI, for a table of the VRF in CX.
#define LOOKUP(list, table, offset) \
	MOVL CX, const_packetVRF(BX) \
	MOVL table(R8)(CX*1), CX     \
	ADDQ $offset, SI             \
	ADDQUERY(list, CX, R14, R15) \
	MOVQ SI, const_queryKey(R14) \
	NEXTQUERY                    \
	JMP  stop

// EXPOSE is packet.Expose for the inner packet of DX bytes at SI, which it then queues.
#define EXPOSE(type, list, table, offset) \
	MOVL  const_sidNext(AX), R13         \
	PASSSID                              \
	MOVL  const_sidVRF(AX), CX           \
	MOVQ  SI, const_packetData(BX)       \
	MOVQ  DX, const_packetLength(BX)     \
	MOVL  CX, const_packetSender(BX)     \
	MOVW  $type, const_packetType(BX)    \
	MOVWLZX const_packetFlags(BX), R15   \
	ANDL  $~const_flagLowered, R15       \
	ORL   $const_flagIndirect, R15       \
	MOVW  R15, const_packetFlags(BX)     \
	TESTL R13, R13                       \
	JNZ   exposedToNeighbor              \
	LOOKUP(list, table, offset)

// func endpointKernel(e *Engine, queries []lpm.Query) int
//
// The line numbers are those of package behaviors.
//
//	DI  the query; AX is its SID, and BX its packet, with DX bytes at SI
//	R9  the length with which the packet came
TEXT ·endpointKernel(SB), NOSPLIT, $8-40
	QUERIES

	PCALIGN $64

query:
	MOVL  const_queryEntry(DI), AX
	MOVL  const_queryTag(DI), BX
	LEAQ  -const_kindSID(R8)(AX*1), AX
	TESTB $63, AX
	JNZ   stop
	LEAQ  Engine_packets(R11)(BX*1), BX
	TESTL $(const_notForEndpoint|const_anyStage), const_packetFlags(BX)
	JNZ   notFresh

admitted:
	MOVQ  const_packetData(BX), SI
	MOVQ  const_packetLength(BX), R9
	MOVBLZX 6(SI), CX // Next Header
	MOVL  R9, DX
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
	LEAQ    ·extensions(SB), R14
	CMPB    (R14)(CX*1), $0
	JNE     shiftedAboveHeader

shifted:
	CMPB 7(SI), $1 // N02
	JBE  stop

submit:
	VMOVDQU X0, 24(SI)
	DECB    7(SI) // S12
	MAYLEAVE(advanced)
	MOVL    const_sidNext(AX), R13
	TESTL   R13, R13
	JNZ     advancedTo
	VMOVQ   X0, CX
	VPEXTRQ $1, X0, R10
	BSWAPQ  CX
	BSWAPQ  R10
	ROUTE(const_vrfV6, segue∕lpm·tryInRegisters6) // S15

advancedTo:
	NEIGHBOR(R13, advancedUnfit)
	LEAVE($const_swappedIPv6)

advancedUnfit:
	DETOUR(advanced)

advanced:
	PASSSID
	ORB   $const_flagLowered, const_packetFlags(BX)
	MOVL  const_sidNext(AX), R13
	TESTL R13, R13
	JNZ   toNeighbor
	MOVL  const_sidVRF(AX), CX
	LOOKUP(Engine_waiting6, const_vrfV6, 24)

exposedToNeighbor:
	MOVL CX, const_packetVRF(BX)

toNeighbor:
	ADDQUERY(Engine_ready, R13, R14, R15)
	NEXTQUERY
	JMP stop

	// A packet that has counts to its name leaves by the transmit kernel.
notFresh:
	TESTL $const_notForEndpoint, const_packetFlags(BX)
	JNZ   stop
	KEEPORDER
	JMP   admitted

shiftedAboveHeader:
	CMPL  CX, $43 // options come first
	JNE   stop
	CMPL  DX, $48
	JB    stop
	TESTB $0x20, 45(SI) // the O-flag
	JZ    shifted
	JMP   stop

unshifted:
	MOVL    $40, R13 // where the upper layer begins
	CMPL    CX, $43
	JEQ     srh

upperLayer:
	ADDQ  R13, SI
	SUBL  R13, DX
	CMPL  CX, $143
	JEQ   frame
	MOVL  const_sidNext(AX), R13 // a group needs the hash of the outer header
	TESTB $(63-const_kindAdjacency), R13
	JNZ   stop
	CMPL  CX, $4
	JNE   ipv6
	TESTB $const_exposesIPv4, const_sidExposes(AX)
	JZ    stop
	CMPL  DX, $20
	JB    stop
	CMPB  (SI), $0x45
	JNE   stop
	CHECK4(0, SI, R14, R15)
	CMPL  R14, DX
	JA    stop
	MOVL  R14, DX
	MAYLEAVE(exposed4)
	TESTL R13, R13
	JNZ   exposed4To
	MOVBEL 16(SI), CX
	ROUTE(const_vrfV4, segue∕lpm·tryInRegisters4)

exposed4To:
	NEIGHBOR(R13, exposed4Unfit)
	LOWER4(CX, exposed4Unfit)
	LEAVE($const_swappedIPv4)

exposed4Unfit:
	DETOUR(exposed4)

exposed4:
	EXPOSE(0x0800, Engine_waiting4, const_vrfV4, 16)

ipv6:
	CMPL    CX, $41
	JNE     stop
	TESTB   $const_exposesIPv6, const_sidExposes(AX)
	JZ      stop
	CMPL    DX, $40
	JB      stop
	MOVBLZX (SI), CX
	SHRL    $4, CX
	CMPL    CX, $6
	JNE     stop
	MOVBEL  4(SI), R14
	SHRL    $16, R14
	JZ      stop
	ADDL    $40, R14
	CMPL    R14, DX
	JA      stop
	MOVL    R14, DX
	CHECKADDRESS6(8(SI), CX)
	CHECKADDRESS6(24(SI), CX)
	MAYLEAVE(exposed6)
	TESTL   R13, R13
	JNZ     exposed6To
	MOVBEQ  24(SI), CX
	MOVBEQ  32(SI), R10
	ROUTE(const_vrfV6, segue∕lpm·tryInRegisters6)

exposed6To:
	NEIGHBOR(R13, exposed6Unfit)
	LOWER6(exposed6Unfit)
	LEAVE($const_swappedIPv6)

exposed6Unfit:
	DETOUR(exposed6)

exposed6:
	EXPOSE(0x86dd, Engine_waiting6, const_vrfV6, 24)

srh:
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
	JMP     upperLayer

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
	CMPL    DX, $60
	JB      stop
	LEAL    -14(DX), R14
	CMPW    R14, const_interfaceMTU(R8)(CX*1)
	JA      stop
	CMPL    R12, $const_MaxBurst
	JEQ     stop
	MOVWLZX const_interfacePort(R8)(CX*1), R15
	ENQUEUE
	COUNT(const_sidSlot(AX), R9)
	NEXTQUERY

stop:
	TAKEN
