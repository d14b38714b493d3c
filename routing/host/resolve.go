package host

import (
	"net/netip"
	"time"

	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

const (
	// A scan of a subnet gets no more of Linux's table than these, and no more than its interface has room for.
	maxRequestsPerVRF       = 512
	maxRequestsPerInterface = 128
	probesPerAttempt        = 3 // a second apart
	requestLifetime         = probesPerAttempt * time.Second
	maxRequestsPerDrain     = 4096

	// minNextHopEntries is how many next hops an interface may ask for when it has no room.
	minNextHopEntries = 2 * probesPerAttempt

	// These bound what Retry does while a write may be waiting: what it looks at, and what it asks Linux for.
	looksPerTurn    = 128
	requestsPerTurn = 8
)

// Want changes the set of neighbors to resolve whether or not a packet waits for them.
func (s *Stack) Want(added, removed []model.NeighborKey) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, key := range removed {
		s.wanted.remove(key)
	}
	for _, key := range added {
		s.wanted.put(key, struct{}{})
		s.resolveNextHop(s.interfaces[key.Interface], key.Address)
	}
}

// Unresolved counts the wanted neighbors that have not answered, on links that are up.
func (s *Stack) Unresolved() (count int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for name, addresses := range s.wanted {
		for address := range addresses {
			if s.lacks(s.interfaces[name], address) {
				count++
			}
		}
	}
	return count
}

// Retry asks again for the wanted neighbors that have not answered, and gives up on others. Call it once a second.
func (s *Stack) Retry() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.readTableSize() {
		s.divideTable()
	}
	turn := &turn{stack: s}
	for name := range s.interfaces {
		s.endOldRequests(name, turn)
		for _, address := range s.nextHopsToAsk(name, turn) {
			if a := s.interfaces[name]; s.lacks(a, address) {
				s.solicit(a, address)
			}
			turn.spend(looksPerTurn / requestsPerTurn)
		}
	}
}

// turn divides long work under Stack.mu. Anything may change during spend. A loop over a map may
// go on after it, as over one that the loop itself has changed.
type turn struct {
	stack *Stack
	looks int
}

// spend counts work that was done, and lets others have the lock once it fills a turn.
func (t *turn) spend(looks int) {
	if t.looks += looks; t.looks < looksPerTurn {
		return
	}
	t.looks = 0
	t.stack.mu.Unlock()
	defer t.stack.mu.Lock()
	t.stack.betweenTurns()
}

func (s *Stack) endOldRequests(name string, turn *turn) {
	a := s.interfaces[name]
	if a == nil {
		return
	}
	looks := 1 + len(a.requests)
	for address, since := range a.requests {
		if time.Since(since) > requestLifetime {
			s.endRequest(a, address)
		}
	}
	turn.spend(looks)
}

// nextHopsToAsk returns an interface's silent next hops. Each takes an entry in Linux's table, so if they are
// more than it has room for, they take turns.
func (s *Stack) nextHopsToAsk(name string, turn *turn) (addresses []netip.Addr) {
	var silent [families][]netip.Addr
	for address := range s.wanted[name] { // in another order each time
		if s.lacks(s.interfaces[name], address) {
			silent[familyOf(address)] = append(silent[familyOf(address)], address)
		}
		turn.spend(1)
	}
	a := s.interfaces[name]
	if a == nil {
		return nil
	}
	var entries [families]int
	s.setNextHopEntries(a, entries)
	for family, all := range silent {
		entries[family] = min(len(all), max(s.roomToAsk(a, family), minNextHopEntries))
		if entries[family] < len(all) {
			all = all[:entries[family]/probesPerAttempt]
		}
		addresses = append(addresses, all...)
	}
	s.setNextHopEntries(a, entries)
	return addresses
}

func (s *Stack) setNextHopEntries(a *attachment, entries [families]int) {
	for family := range families {
		s.table.use(a, family, entries[family]-a.nextHopEntries[family])
	}
	a.nextHopEntries = entries
}

// roomToAsk leaves a part of the table to neighbors that exist.
func (s *Stack) roomToAsk(a *attachment, family int) int {
	return s.table.room(a, family, s.table.capacity()/8)
}

func (s *Stack) resolveWanted(name string) {
	if a := s.interfaces[name]; a != nil {
		s.setNextHopEntries(a, [families]int{})
		for address := range s.wanted[name] {
			s.resolveNextHop(a, address)
		}
	}
}

func (s *Stack) lacks(a *attachment, address netip.Addr) bool {
	return a != nil && a.twin != nil && a.Up && !a.neighbors[address].Resolved && !s.isStatic(a, address)
}

// resolveNextHop leaves one for which there is no room to Retry.
func (s *Stack) resolveNextHop(a *attachment, address netip.Addr) {
	family := familyOf(address)
	if s.lacks(a, address) && (a.nextHopEntries[family] < minNextHopEntries || s.roomToAsk(a, family) > 0) {
		a.nextHopEntries[family]++
		s.table.use(a, family, 1)
		s.solicit(a, address)
	}
}

// DrainRequests starts to resolve the neighbors for which lcores hold packets, and tells the lcores
// which interfaces have no room for more. One goroutine at a time may call it.
func (s *Stack) DrainRequests(state *live.Region) {
	for i := range int(state.LcoreCount) {
		ring := &state.Lcore(i).Requests
		for range maxRequestsPerDrain {
			record, data := ring.Peek()
			if record == nil {
				break
			}
			if address, ok := netip.AddrFromSlice(data); ok && record.Kind == live.KindResolve {
				s.request(record.Slot, address.Unmap())
			}
			ring.Release()
		}
	}
	s.updateGate(&state.Neighbors)
}

func (s *Stack) request(slot fib.Slot, address netip.Addr) {
	s.mu.Lock()
	defer s.mu.Unlock()
	d := s.attached[slot]
	if d == nil || d.serves == nil {
		return
	}
	a, family := d.serves, familyOf(address)
	if neighbor, known := a.neighbors[address]; known {
		s.announce(neighbor.NeighborKey) // the tables may have had no room for it
		return
	}
	since, repeated := a.requests[address]
	switch {
	case repeated && time.Since(since) < time.Second:
		return
	case repeated:
	case s.isFull(a, family) && !s.isNextHop(a, address):
		s.countRefused(a, live.Neighbors)
		return
	case !s.mayRequest(a, family):
		s.countRefused(a, live.Resolutions)
		return
	default:
		a.vrf.requests++
		s.table.use(a, family, 1)
	}
	a.requests[address] = time.Now()
	if s.lacks(a, address) {
		s.solicit(a, address)
	}
}

// mayRequest lets an interface have its part of the VRF's requests even when scans of the others have all of them.
func (s *Stack) mayRequest(a *attachment, family int) bool {
	share := max(maxRequestsPerVRF/len(a.vrf.twins), 1)
	return len(a.requests) < maxRequestsPerInterface && s.roomToAsk(a, family) > 0 &&
		(a.vrf.requests < maxRequestsPerVRF || len(a.requests) < share)
}

func (s *Stack) endRequest(a *attachment, address netip.Addr) {
	if _, pending := a.requests[address]; pending {
		delete(a.requests, address)
		a.vrf.requests--
		s.table.use(a, familyOf(address), -1)
	}
}
