package dataplane

import (
	"unsafe"

	"segue/behaviors"
	"segue/internal/fib"
	"segue/internal/live"
	"segue/internal/mbuf"
	"segue/internal/packet"
	"segue/internal/srv6"
	"segue/internal/wire"
	"segue/lpm"
)

// What the kernels know of other packages.
//
//nolint:unused // the assembly uses them
const (
	packetBuffer  = unsafe.Offsetof(packet.Packet{}.Buffer)
	packetData    = packet.OffsetOfData
	packetLength  = unsafe.Offsetof(packet.Packet{}.Length)
	packetVRF     = unsafe.Offsetof(packet.Packet{}.VRF)
	packetSender  = unsafe.Offsetof(packet.Packet{}.Sender)
	packetHash    = unsafe.Offsetof(packet.Packet{}.Hash)
	packetType    = unsafe.Offsetof(packet.Packet{}.Type)
	packetFlags   = unsafe.Offsetof(packet.Packet{}.Flags)
	packetSteps   = unsafe.Offsetof(packet.Packet{}.Steps)
	packetStages  = packet.OffsetOfStages
	packetExcess  = unsafe.Offsetof(packet.Packet{}.Excess)
	packetInner   = packet.OffsetOfInner
	packetCredits = packet.OffsetOfCredits

	flagLowered  = packet.Lowered
	flagIndirect = packet.Indirect
	flagsOfWrap  = packet.Wrapped | packet.Indirect | packet.Lowered | packet.Admitted
	// A packet with none of these has passed no policy, and has no Hash and no Excess.
	flagsOfPolicy = packet.Wrapped | packet.Inserted | packet.Piece
	// notForEndpoint is tested against Flags and Steps together.
	notForEndpoint = uint32(flagsOfPolicy|packet.NeedsHMAC|packet.NeedsSource) | packet.MaxSteps<<16
	// So is anyStage, which finds a packet that has passed a SID or policy.
	anyStage = 0x7f << 24

	swappedIPv4 = wire.EtherTypeIPv4>>8 | wire.EtherTypeIPv4&0xff<<8
	swappedIPv6 = wire.EtherTypeIPv6>>8 | wire.EtherTypeIPv6&0xff<<8

	mbufBuffer       = unsafe.Offsetof(mbuf.Header{}.Buffer)
	mbufDataOffset   = unsafe.Offsetof(mbuf.Header{}.DataOffset)
	mbufSegments     = unsafe.Offsetof(mbuf.Header{}.Segments)
	mbufPacketLength = unsafe.Offsetof(mbuf.Header{}.PacketLength)
	mbufDataLength   = unsafe.Offsetof(mbuf.Header{}.DataLength)
	mbufUsualData    = mbuf.UsualData
	maxFrame         = mbuf.MaxFrame

	queryKey   = unsafe.Offsetof(lpm.Query{}.Key)
	queryEntry = unsafe.Offsetof(lpm.Query{}.Entry)
	queryTag   = unsafe.Offsetof(lpm.Query{}.Tag)

	kindAdjacency = fib.KindAdjacency
	kindSID       = fib.KindSID
	kindPolicy    = fib.KindPolicy

	rootDefaultVRF = unsafe.Offsetof(fib.Root{}.DefaultVRF)
	rootInterfaces = int(unsafe.Offsetof(fib.Root{}.Interfaces)) - 4*int(fib.FirstInterface) // indexed by slot
	vrfV4          = unsafe.Offsetof(fib.VRF{}.V4)
	vrfV6          = unsafe.Offsetof(fib.VRF{}.V6)

	interfacePort = unsafe.Offsetof(fib.Interface{}.Port)
	interfaceVLAN = unsafe.Offsetof(fib.Interface{}.VLAN)
	interfaceMTU  = unsafe.Offsetof(fib.Interface{}.MTU)
	interfaceDown = unsafe.Offsetof(fib.Interface{}.Down)

	adjacencyNeighbor = unsafe.Offsetof(fib.Adjacency{}.Neighbor)
	adjacencyOwn      = unsafe.Offsetof(fib.Adjacency{}.Own)
	adjacencyVLAN     = unsafe.Offsetof(fib.Adjacency{}.VLAN)

	sidBehavior   = unsafe.Offsetof(fib.SID{}.Behavior)
	sidFlavors    = unsafe.Offsetof(fib.SID{}.Flavors)
	sidSlot       = unsafe.Offsetof(fib.SID{}.Slot)
	sidVRF        = unsafe.Offsetof(fib.SID{}.VRF)
	sidNext       = unsafe.Offsetof(fib.SID{}.Next)
	sidLayer2     = unsafe.Offsetof(fib.SID{}.Layer2)
	sidExposes    = unsafe.Offsetof(fib.SID{}.Exposes)
	sidKernel     = unsafe.Offsetof(fib.SID{}.Kernel)
	sidShape      = unsafe.Offsetof(fib.SID{}.Shape)
	kernelShift   = fib.KernelShift
	kernelAdvance = fib.KernelAdvance
	flavorPSP     = srv6.PSP
	exposesIPv6   = srv6.IPv6
	exposesIPv4   = srv6.IPv4
	exposesFrame  = srv6.Ethernet

	policySlot     = unsafe.Offsetof(fib.Policy{}.Slot)
	policyPaths    = unsafe.Offsetof(fib.Policy{}.Paths)
	pathVia        = unsafe.Offsetof(fib.Path{}.Via)
	pathLength     = unsafe.Offsetof(fib.Path{}.Length)
	pathMTU        = unsafe.Offsetof(fib.Path{}.MTU)
	pathNextHeader = unsafe.Offsetof(fib.Path{}.NextHeader)
	pathHeadend    = unsafe.Offsetof(fib.Path{}.Headend)
	pathHeader     = unsafe.Sizeof(fib.Path{})
	firstInsertion = srv6.HInsert

	lcoreSlots = unsafe.Offsetof(live.Lcore{}.Slots)
	nodeHasher = unsafe.Offsetof(behaviors.Node{}.Hasher)
	rehash     = int32(packet.Golden>>32 - 1<<32)
)

// What the kernels take for granted: each line fails to compile if it is not so.
var (
	_ = [1]int{}[unsafe.Sizeof(lpm.Query{})-16]
	_ = [1]int{}[queryTag-queryEntry-4]
	_ = [1]int{}[unsafe.Sizeof(live.Counter{})-16]
	_ = [1]int{}[packetBuffer-32]
	_ = [1]int{}[batch-64]
	_ = [1]int{}[packetSteps-packetFlags-2]
	_ = [1]int{}[packetStages-packetSteps-1]
	_ = [1]int{}[packet.MaxSteps&(packet.MaxSteps-1)]
	_ = [1]int{}[unsafe.Sizeof(fib.SID{})-64]
)
