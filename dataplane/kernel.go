package dataplane

import (
	"unsafe"

	"segue/internal/fib"
	"segue/internal/live"
	"segue/internal/mbuf"
	"segue/internal/packet"
	"segue/internal/wire"
)

// Most packets need nothing special. Where the processor allows, kernels in assembly do for
// those what receiveFrame, endpoint, steer and transmit do for all. A kernel stops, with nothing
// changed, at the first packet that it does not know, and the Go code takes that one. So the Go
// code alone says what is right; tests hold the kernels to its bytes and its counts.

// ingress is what the untagged frames of a routed port have in common.
type ingress struct {
	context6, context4 paddedContext
	end                uintptr // of the burst's list of buffers
	mac                fib.MAC
	root6, root4       uint32
	external           bool
	mayBePlain         bool
	bytes              live.Tally // of the frames taken
}

// lookAhead is how many frames before its turn a frame is prefetched.
const lookAhead = 12

// paddedContext is the first 32 bytes of a packet.Packet.
type paddedContext struct {
	packet.Context
	_ [32 - unsafe.Sizeof(packet.Context{})]byte
}

func (in *ingress) describe(e *Engine, port *fib.Interface, burst []mbuf.Ref) {
	in.end = uintptr(unsafe.Pointer(unsafe.SliceData(burst))) + uintptr(len(burst))*unsafe.Sizeof(burst[0])
	vrf, context := port.VRF.In(e.base), e.contextOf(port)
	in.context6.Context, in.context4.Context = context, context
	in.context6.Type, in.context4.Type = wire.EtherTypeIPv6, wire.EtherTypeIPv4
	in.mac, in.root6, in.root4, in.external = port.MAC, vrf.V6.Root(), vrf.V4.Root(), port.External
}

const packetSize = unsafe.Sizeof(packet.Packet{})

// tagOf returns the tag of the batch's ith packet: its offset, which spares each stage a multiplication.
func tagOf(i int) uint32 { return uint32(i) * uint32(packetSize) }

// tagged returns the packet for a tag, which must have come from tagOf.
func (e *Engine) tagged(tag uint32) *packet.Packet {
	return (*packet.Packet)(unsafe.Add(unsafe.Pointer(&e.packets), tag))
}
