package host

import (
	"net/netip"

	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// gateNews is what the lcores' live.NeighborGate is to be told.
type gateNews struct {
	cleared bool // of what an earlier controller closed
	full    map[gateKey]struct{}
	refused map[refusal]uint64
}

type gateKey struct {
	slot   fib.Slot
	family int
}

type refusal struct {
	slot     fib.Slot
	resource live.Resource
}

func newGateNews() gateNews {
	return gateNews{full: map[gateKey]struct{}{}, refused: map[refusal]uint64{}}
}

// closeIfFull has the lcores keep an interface's new neighbors from Linux, until it has room again.
func (s *Stack) closeIfFull(a *attachment) {
	for family := range families {
		if s.isFull(a, family) {
			s.gate.full[gateKey{a.Slot, family}] = struct{}{}
		}
	}
}

func (s *Stack) countRefused(a *attachment, resource live.Resource) {
	s.gate.refused[refusal{a.Slot, resource}]++
}

// refuseNeighbor takes an entry for which its interface has no room out of Linux's table.
func (s *Stack) refuseNeighbor(a *attachment, address netip.Addr) {
	s.expel(a, address)
	s.countRefused(a, live.Neighbors)
	s.closeIfFull(a)
}

// updateGate does nothing during a write, which may be long: its caller has more to do, and soon calls again.
func (s *Stack) updateGate(gate *live.NeighborGate) {
	if !s.mu.TryLock() {
		return
	}
	defer s.mu.Unlock()
	if !s.gate.cleared {
		gate.OpenAll()
		s.gate.cleared = true
	}
	gate.PerSecond.Store(s.table.newPerSecond())
	for key := range s.gate.full {
		d := s.attached[key.slot]
		full := d != nil && d.serves != nil && s.isFull(d.serves, key.family)
		gate.Closed(key.slot, key.family).Store(full)
		if !full {
			delete(s.gate.full, key)
		}
	}
	for key, count := range s.gate.refused {
		gate.CountRefused(key.slot, key.resource, count)
	}
	clear(s.gate.refused)
}
