package dataplane

import (
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
	"segue/lpm"
)

// Each step takes a packet and returns its next target: one that a table could hold, or one of these.
const (
	done   fib.Target = 1 // the packet has been passed on, and the caller must leave it alone
	lookUp fib.Target = 3 // its destination is to be looked up in its VRF
)

// finish takes one packet all the way.
func (e *Engine) finish(p *packet.Packet, next fib.Target) {
	for next != done {
		if next == lookUp {
			next = e.lookup(p)
		}
		next = e.step(p, next)
	}
}

func (e *Engine) lookup(p *packet.Packet) (target fib.Target) {
	vrf := p.VRF.In(e.base)
	if p.Type == wire.EtherTypeIPv6 {
		target = fib.Target(lpm.Lookup6(e.base, &vrf.V6, p.IPv6().Destination()))
	} else {
		target = fib.Target(lpm.Lookup4(e.base, &vrf.V4, p.IPv4().Destination()))
	}
	e.trace(p, live.StepLookup, vrf.Slot, uint8(target.Kind()))
	return target
}

// step takes a packet to its target.
func (e *Engine) step(p *packet.Packet, target fib.Target) fib.Target {
	switch target.Kind() {
	case fib.KindAdjacency:
		return e.transmit(p, target.Adjacency())
	case fib.KindSID:
		return e.endpoint(p, target.SID().In(e.base))
	case fib.KindPolicy:
		return e.steer(p, target.Policy().In(e.base))
	case fib.KindGroup:
		return e.pickMember(p, target.Group().In(e.base))
	case fib.KindConnected:
		return e.findOnLink(p, target.Interface())
	case fib.KindLocal:
		if link := target.Interface(); link != 0 {
			return e.reachVirtual(p, link)
		}
		return e.deliverLocal(p)
	case fib.KindBlackhole:
		return e.drop(p, drop.Blackhole)
	case fib.KindLocator:
		return e.drop(p, drop.UnknownSID)
	}
	return e.refuse(p, packet.Fault{Reason: drop.NoRoute, Answer: packet.NoRoute})
}

// pickMember picks the next hop of a packet's flow.
func (e *Engine) pickMember(p *packet.Packet, group *fib.Group) fib.Target {
	members := group.Members.Load()
	switch {
	case members.Count == 0 || e.failures.pending:
		return e.repairGroup(p, group)
	case members.Count == 1:
		return fib.NewTarget(fib.KindAdjacency, members.Ref)
	}
	return members.Pick(e.base, e.node.Hasher.Flow(p)).Target(fib.KindAdjacency)
}

// lower lowers the hop limit unless an earlier step has, and reports false if it has run out.
func lower(p *packet.Packet) bool {
	if p.Flags&packet.Lowered == 0 && !p.Lower() {
		return false
	}
	p.Flags |= packet.Lowered
	return true
}

func (e *Engine) expire(p *packet.Packet) fib.Target {
	return e.refuse(p, packet.Fault{Reason: drop.HopLimit, Answer: packet.TimeExceeded})
}
