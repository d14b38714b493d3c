package dataplane

import (
	"segue/behaviors"
	"segue/internal/fib"
	"segue/internal/packet"
	"segue/internal/wire"
	"segue/lpm"
)

// waiting lists packets of the batch, in the order they came. A query's Tag is the packet's index.
type waiting struct {
	queries [batch]lpm.Query
	count   int
}

func (w *waiting) add(query lpm.Query) {
	w.queries[uint(w.count)%batch] = query
	w.count++
}

// take empties the list. A packet that is added while its queries are read takes the place of one already read.
func (w *waiting) take() []lpm.Query {
	queries := w.queries[:w.count]
	w.count = 0
	return queries
}

// queue puts a packet on the list for its next step.
func (e *Engine) queue(p *packet.Packet, index uint32, next fib.Target) {
	switch next {
	case lookUp:
		e.queueLookup(p, index)
	case done:
	default:
		e.ready.add(lpm.Query{Entry: uint32(next), Tag: index})
	}
}

func (e *Engine) queueLookup(p *packet.Packet, index uint32) {
	if vrf := p.VRF.In(e.base); p.Type == wire.EtherTypeIPv6 {
		e.waiting6.add(lpm.Query{Key: p.Key6(), Entry: vrf.V6.Root(), Tag: index})
	} else {
		e.waiting4.add(lpm.Query{Key: p.Key4(), Entry: vrf.V4.Root(), Tag: index})
	}
}

// runRounds takes all waiting packets a step further, until none is left. The packets
// of a flow take the same steps, so they stay in order.
func (e *Engine) runRounds() {
	for e.waiting6.count|e.waiting4.count|e.ready.count != 0 {
		if e.waiting6.count != 0 {
			queries := e.waiting6.take()
			lpm.Burst6(e.base, queries)
			e.dispatch(queries)
		}
		if e.waiting4.count != 0 {
			queries := e.waiting4.take()
			lpm.Burst4(e.base, queries)
			e.dispatch(queries)
		}
		if e.ready.count != 0 {
			e.dispatch(e.ready.take())
		}
	}
}

// dispatch takes packets to their targets. Runs of the common kinds have loops of their own.
func (e *Engine) dispatch(queries []lpm.Query) {
	for len(queries) > 0 {
		taken := 0
		switch fib.Target(queries[0].Entry).Kind() {
		case fib.KindAdjacency:
			taken = e.transmitPlain(queries)
		case fib.KindSID:
			taken = e.runEndpoints(queries)
		}
		if taken == 0 {
			query := queries[0]
			p := &e.packets[query.Tag%batch]
			e.queue(p, query.Tag, e.step(p, fib.Target(query.Entry)))
			taken = 1
		}
		queries = queries[taken:]
	}
}

// runEndpoints is endpoint for the packets at the front that are for SIDs, and returns their number.
func (e *Engine) runEndpoints(queries []lpm.Query) int {
	for i := range queries {
		target, index := fib.Target(queries[i].Entry), queries[i].Tag
		p, sid := &e.packets[index%batch], target.SID().In(e.base)
		if target.Kind() != fib.KindSID || !p.PassSID(sid.Slot) {
			return i
		}
		switch verdict := e.node.Process(p, sid); verdict {
		case behaviors.Route:
			e.queueLookup(p, index)
		case behaviors.CrossConnect:
			e.ready.add(lpm.Query{Entry: uint32(sid.Next), Tag: index})
		default:
			e.queue(p, index, e.carryOut(p, sid, verdict))
		}
	}
	return len(queries)
}
