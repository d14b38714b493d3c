package dataplane

import (
	"segue/internal/fib"
	"segue/internal/packet"
	"segue/internal/wire"
	"segue/lpm"
)

// waiting lists packets of the batch, in the order they came. A query's Tag names its packet: see tagOf.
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
func (e *Engine) queue(p *packet.Packet, tag uint32, next fib.Target) {
	switch next {
	case done:
		return
	case lookUp:
		e.queueLookup(p, tag)
	default:
		e.ready.add(lpm.Query{Entry: uint32(next), Tag: tag})
	}
	e.shortcuts = 0
}

func (e *Engine) queueLookup(p *packet.Packet, tag uint32) {
	if vrf := p.VRF.In(e.base); p.Type == wire.EtherTypeIPv6 {
		e.waiting6.add(lpm.Query{Key: p.Key6(), Entry: vrf.V6.Root(), Tag: tag})
	} else {
		e.waiting4.add(lpm.Query{Key: p.Key4(), Entry: vrf.V4.Root(), Tag: tag})
	}
}

// runRounds takes all waiting packets a step further, until none is left. The packets
// of a flow take the same steps, so they stay in order.
func (e *Engine) runRounds() {
	e.shortcuts = MaxBurst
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

// dispatch takes packets to their targets. The kernels take runs of plain packets, and step takes the rest.
func (e *Engine) dispatch(queries []lpm.Query) {
	if e.isOneOfMany(fib.Target(queries[0].Entry)) {
		e.prefetchRecords(queries)
	}
	queries = e.regroup(queries)
	for len(queries) > 0 {
		taken := 0
		switch fib.Target(queries[0].Entry).Kind() {
		case fib.KindAdjacency:
			taken = e.transmitPlain(queries)
		case fib.KindSID:
			taken = e.endpointPlain(queries)
		case fib.KindPolicy:
			taken = e.steerPlain(queries)
		}
		if taken == 0 {
			query := queries[0]
			p := e.tagged(query.Tag)
			e.queue(p, query.Tag, e.step(p, fib.Target(query.Entry)))
			taken = 1
		}
		queries = queries[taken:]
	}
}

// isOneOfMany reports whether a target is a SID or policy among more than stay in the nearest caches.
func (e *Engine) isOneOfMany(target fib.Target) bool {
	const few = fib.FirstCounted + 256
	return target.Kind() == fib.KindSID && target.SID().In(e.base).Slot > few ||
		target.Kind() == fib.KindPolicy && target.Policy().In(e.base).Slot > few
}
