package dataplane

import (
	"segue/internal/drop"
	"segue/internal/fib"
	"segue/internal/live"
	"segue/internal/packet"
	"segue/internal/wire"
	"segue/lpm"
)

// Functions that take a packet and return a bool report whether it needs another
// lookup. If not, they have passed it on, and the caller must leave it alone.

func (e *Engine) queueLookup(p *packet.Packet, index uint32) {
	vrf := p.VRF.In(e.base)
	if p.Type == wire.EtherTypeIPv6 {
		e.lookups6.add(lpm.Query{Key: p.Key6(), Entry: vrf.V6.Root(), Tag: index})
	} else {
		e.lookups4.add(lpm.Query{Key: p.Key4(), Entry: vrf.V4.Root(), Tag: index})
	}
}

func (l *lookups) add(query lpm.Query) {
	l.queries[uint(l.count)%batch] = query
	l.count++
}

func (l *lookups) take() []lpm.Query {
	queries := l.queries[:l.count]
	l.count = 0
	return queries
}

// route looks up all that wait and acts on the answers, round after round. Only SIDs
// ask for another round, so IPv4 needs one.
func (e *Engine) route() {
	for e.lookups6.count != 0 {
		queries := e.lookups6.take()
		lpm.Burst6(e.base, queries)
		e.dispatch(queries)
	}
	if e.lookups4.count != 0 {
		queries := e.lookups4.take()
		lpm.Burst4(e.base, queries)
		e.dispatch(queries)
	}
}

// dispatch acts on answers. A packet that it queues again takes the place of one already read.
func (e *Engine) dispatch(queries []lpm.Query) {
	for _, query := range queries {
		if p := &e.packets[query.Tag%batch]; e.forward(p, fib.Target(query.Entry)) {
			e.queueLookup(p, query.Tag)
		}
	}
}

// finish takes one packet all the way, outside the rounds.
func (e *Engine) finish(p *packet.Packet) {
	for e.forward(p, e.lookup(p)) {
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

// forward takes an IP packet to what its route leads to.
func (e *Engine) forward(p *packet.Packet, target fib.Target) bool {
	switch target.Kind() {
	case fib.KindAdjacency:
		e.transmit(p, target.Adjacency().In(e.base))
	case fib.KindSID:
		return e.endpoint(p, target.SID().In(e.base))
	case fib.KindPolicy:
		e.steer(p, target.Policy().In(e.base))
	case fib.KindGroup:
		e.spread(p, target.Group().In(e.base))
	case fib.KindConnected:
		e.transmitOnLink(p, target.Interface())
	case fib.KindLocal:
		e.deliverLocal(p)
	case fib.KindBlackhole:
		e.drop(p, drop.Blackhole)
	case fib.KindLocator:
		e.drop(p, drop.UnknownSID)
	default:
		e.refuse(p, packet.Fault{Reason: drop.NoRoute, Answer: packet.NoRoute})
	}
	return false
}

// spread sends a packet to the next hop that its flow picks.
func (e *Engine) spread(p *packet.Packet, group *fib.Group) {
	switch members := group.Members.Load(); members.Count {
	case 0:
		e.refuse(p, packet.Fault{Reason: drop.InterfaceDown, Answer: packet.NoRoute})
	case 1:
		e.transmit(p, fib.Ref[fib.Adjacency](members.Ref).In(e.base))
	default:
		e.transmit(p, members.Pick(e.base, e.node.Hasher.Flow(p)).In(e.base))
	}
}

// lower lowers the hop limit unless an earlier step has. If it has run out, the packet is refused.
func (e *Engine) lower(p *packet.Packet) bool {
	if p.Flags&packet.Lowered == 0 && !p.Lower() {
		return e.refuse(p, packet.Fault{Reason: drop.HopLimit, Answer: packet.TimeExceeded})
	}
	p.Flags |= packet.Lowered
	return true
}
