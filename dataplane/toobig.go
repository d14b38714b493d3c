package dataplane

import (
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/lcore/rate"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// tooBigsPerSecond is how many Packet Too Bigs an lcore passes to the controller.
const tooBigsPerSecond = 1000

// noteTooBig copies a Packet Too Big from the core to the controller, which learns tunnels' MTUs from
// them (RFC 2473 §8.1). Only the lcore knows where a packet came from: a customer's is not passed on.
func (e *Engine) noteTooBig(p *packet.Packet) {
	if p.Type != wire.EtherTypeIPv6 || !wire.IsTooBig(p.Bytes()) || !e.cameFromCore(p) {
		return
	}
	record := live.Record{Kind: live.KindTooBig, Slot: p.In, Length: uint32(p.Length)}
	allowed := e.allow(tooBigRate, e.senderOf(p), rate.PerSecond(tooBigsPerSecond), live.ToHost)
	if !allowed || !e.lcore.TooBigs.Put(record, p.Bytes()) {
		e.lcore.TooBigsLimited++
	}
}

// cameFromCore reports whether a packet came as it is by an interface of the default VRF that is not external.
func (e *Engine) cameFromCore(p *packet.Packet) bool {
	in := e.root.Interface(p.In)
	if in == 0 || p.Flags&packet.Indirect != 0 || p.VRF != e.root.DefaultVRF {
		return false
	}
	return in.In(e.base).VRF == e.root.DefaultVRF && in.In(e.base).Features&fib.EdgeFilter == 0
}
