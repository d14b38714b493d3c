package dataplane

import (
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/lcore/rate"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
	"segue/lpm"
)

// However large Linux's table is, each new neighbor costs the controller time, and the link three probes.
const maxNewNeighborRate, maxNewNeighborBurst = 1000, 4096

// admitsNeighbor reports whether a packet may go to the host, as far as Linux's neighbor table is concerned.
// Linux notes whom it answers on a link before the controller can object, and so must not see too many new senders.
func (e *Engine) admitsNeighbor(p *packet.Packet, class hostClass) bool {
	gate, ref := &e.state.Neighbors, e.root.Interface(p.In)
	perSecond := gate.PerSecond.Load()
	if perSecond == 0 || ref == 0 || p.Flags&packet.Indirect != 0 || e.options.Offline {
		return true
	}
	var sender [16]byte
	family := 0
	switch {
	case class == classAdvertise || class == classBGP:
		return true
	case p.Type == wire.EtherTypeARP && e.asksForRouter(p):
		wire.Mapped((*[4]byte)(p.Bytes()[arpSender:])).Store(&sender)
	case p.Type == wire.EtherTypeIPv6 && e.mayBeAnsweredOnLink(p, class):
		sender, family = *p.IPv6().Source(), 1
	default:
		return true
	}
	in := ref.In(e.base)
	if e.neighbor(in, &sender) != 0 {
		return true
	}
	if gate.Closed(in.Slot, family).Load() {
		e.countLimited(e.partyOn(in), live.Neighbors)
		return false
	}
	limit := rate.Limit{PerSecond: min(perSecond, maxNewNeighborRate), Burst: min(perSecond, maxNewNeighborBurst)}
	return e.allow(newNeighborRate, e.partyOn(in), limit, live.Neighbors)
}

// asksForRouter reports whether an ARP request has a sender, and is for an address of the router.
func (e *Engine) asksForRouter(p *packet.Packet) bool {
	if p.Length < arpSize || [4]byte(p.Bytes()[arpSender:]) == [4]byte{} {
		return false
	}
	target := (*[4]byte)(p.Bytes()[arpTarget:])
	return fib.Target(lpm.Lookup4(e.base, &p.VRF.In(e.base).V4, target)).Kind() == fib.KindLocal
}

// mayBeAnsweredOnLink reports whether Linux may note the source of an IPv6 packet as a neighbor.
func (e *Engine) mayBeAnsweredOnLink(p *packet.Packet, class hostClass) bool {
	const targetOffset = 8
	header := p.IPv6()
	protocol, body := transportOf(p)
	switch {
	case *header.Source() == [16]byte{}, class == classOSPF && wire.IsMulticast(header.Destination()):
		return false
	case class == classSolicit && body[0] == neighborSolicitation && len(body) >= targetOffset+16:
		target := (*[16]byte)(body[targetOffset:])
		return wire.IsLinkLocal(target) ||
			fib.Target(lpm.Lookup6(e.base, &p.VRF.In(e.base).V6, target)).Kind() == fib.KindLocal
	case class == classSolicit || wire.IsLinkLocal(header.Source()):
		return true
	}
	// Other answers go by the uplink. But ND may hide behind extension headers.
	return header.HopLimit() == onLinkHopLimit &&
		protocol != wire.ProtoICMPv6 && protocol != wire.ProtoTCP && protocol != wire.ProtoUDP
}
