package dataplane

import (
	"unsafe"

	"golang.org/x/sys/cpu"

	"segue/internal/fib"
	"segue/internal/live"
	"segue/internal/mbuf"
	"segue/internal/packet"
	"segue/internal/wire"
	"segue/lpm"
)

// Every processor with these has MOVBE too.
var hasKernels = cpu.X86.HasAVX2 && cpu.X86.HasBMI2

// receivePlain takes sound unicast IP packets from frames[i] on, and returns the index at which it stopped.
func (e *Engine) receivePlain(in *ingress, frames []mbuf.Ref, i int) int {
	if !hasKernels {
		return i
	}
	return receiveKernel(e, in, frames, i)
}

// transmitPlain sends the packets at the front that go untagged and unpadded to a resolved neighbor, and returns their number.
func (e *Engine) transmitPlain(queries []lpm.Query) int {
	room := MaxBurst - e.outbound.count
	if !hasKernels || room == 0 {
		return 0
	}
	return transmitKernel(e, queries[:min(len(queries), room)])
}

// prefetchRecords asks for the SIDs, policies, paths and counters that the queries lead to.
func (e *Engine) prefetchRecords(queries []lpm.Query) { prefetchKernel(e, queries) }

// The kernels need at least one frame or query.

//go:noescape
func receiveKernel(e *Engine, in *ingress, frames []mbuf.Ref, i int) int

//go:noescape
func transmitKernel(e *Engine, queries []lpm.Query) int

//go:noescape
func prefetchKernel(e *Engine, queries []lpm.Query)

// ranges6 describes bytes 8 to 39 of a frame with a plain IPv6 packet: each, less its lowest value, is at most its span.
var ranges6 = func() (ranges [2][32]byte) {
	const first = 8
	for i := range ranges[1] {
		ranges[1][i] = 0xff
	}
	for offset, bounds := range map[int][2]byte{
		12: {0x86, 0x86}, 13: {0xdd, 0xdd}, 14: {0x60, 0x6f}, // the EtherType and version
		22: {0x01, 0xfd}, 38: {0x01, 0xfd}, // the addresses are not wire.OddIPv6
	} {
		ranges[0][offset-first], ranges[1][offset-first] = -bounds[0], bounds[1]-bounds[0]
	}
	return ranges
}()

// odd4 is wire.OddIPv4 by an address's first byte.
var odd4 = func() (odd [256]bool) {
	for first := range odd {
		odd[first] = wire.OddIPv4(&[4]byte{byte(first)})
	}
	return odd
}()

// What the kernels know of other packages.
//
//nolint:unused // the assembly uses them
const (
	packetBuffer  = unsafe.Offsetof(packet.Packet{}.Buffer)
	packetData    = packet.OffsetOfData
	packetLength  = unsafe.Offsetof(packet.Packet{}.Length)
	packetType    = unsafe.Offsetof(packet.Packet{}.Type)
	packetFlags   = unsafe.Offsetof(packet.Packet{}.Flags)
	packetExcess  = unsafe.Offsetof(packet.Packet{}.Excess)
	packetStages  = packet.OffsetOfStages
	packetCredits = packet.OffsetOfCredits
	flagLowered   = packet.Lowered

	mbufBuffer       = unsafe.Offsetof(mbuf.Header{}.Buffer)
	mbufDataOffset   = unsafe.Offsetof(mbuf.Header{}.DataOffset)
	mbufSegments     = unsafe.Offsetof(mbuf.Header{}.Segments)
	mbufPacketLength = unsafe.Offsetof(mbuf.Header{}.PacketLength)
	mbufDataLength   = unsafe.Offsetof(mbuf.Header{}.DataLength)
	maxFrame         = mbuf.MaxFrame

	queryKey   = unsafe.Offsetof(lpm.Query{}.Key)
	queryEntry = unsafe.Offsetof(lpm.Query{}.Entry)
	queryTag   = unsafe.Offsetof(lpm.Query{}.Tag)

	kindAdjacency     = fib.KindAdjacency
	kindSID           = fib.KindSID
	kindPolicy        = fib.KindPolicy
	adjacencyNeighbor = unsafe.Offsetof(fib.Adjacency{}.Neighbor)
	adjacencyOwn      = unsafe.Offsetof(fib.Adjacency{}.Own)
	adjacencyVLAN     = unsafe.Offsetof(fib.Adjacency{}.VLAN)
	sidSlot           = unsafe.Offsetof(fib.SID{}.Slot)
	policySlot        = unsafe.Offsetof(fib.Policy{}.Slot)
	policyPaths       = unsafe.Offsetof(fib.Policy{}.Paths)
	lcoreSlots        = unsafe.Offsetof(live.Lcore{}.Slots)
)
