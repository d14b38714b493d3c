package host

import (
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"

	"segue/internal/fib"
	"segue/internal/live"
	"segue/internal/model"
)

// A scan of a subnet must not fill Linux's neighbor table, which all namespaces
// share, nor keep other interfaces from resolving theirs.
const (
	maxRequests             = 512
	maxRequestsPerInterface = 128
	requestLifetime         = 3 * time.Second // Linux gives up after three probes, a second apart
	maxRequestsPerDrain     = 4096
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
		s.resolve(s.interfaces[key.Interface], key.Address)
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
	for name := range s.wanted {
		s.resolveWanted(name)
	}
	if s.requested == 0 {
		return
	}
	for _, a := range s.interfaces {
		for address, since := range a.requests {
			if time.Since(since) > requestLifetime {
				s.endRequest(a, address)
			}
		}
	}
}

func (s *Stack) resolveWanted(name string) {
	for address := range s.wanted[name] {
		s.resolve(s.interfaces[name], address)
	}
}

func (s *Stack) lacks(a *attachment, address netip.Addr) bool {
	return a != nil && a.twin != nil && a.Up && !a.neighbors[address].Resolved && !s.isStatic(a, address)
}

func (s *Stack) resolve(a *attachment, address netip.Addr) {
	if s.lacks(a, address) {
		_ = a.vrf.do(func() error { s.solicit(a, address); return nil })
	}
}

// solicit has Linux act as if it had a packet for the address. That would undo a static entry.
func (s *Stack) solicit(a *attachment, address netip.Addr) {
	if s.isStatic(a, address) {
		return
	}
	entry := a.twin.entry(address)
	entry.Flags = netlink.NTF_USE
	if err := netlink.NeighSet(entry); err != nil {
		s.log.Debug("cannot resolve a neighbor", "interface", a.Name, "address", address, "error", err)
	}
}

// DrainRequests starts to resolve the neighbors for which lcores hold packets. One goroutine at a time may call it.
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
}

func (s *Stack) request(slot fib.Slot, address netip.Addr) {
	s.mu.Lock()
	defer s.mu.Unlock()
	d := s.attached[slot]
	if d == nil || d.serves == nil {
		return
	}
	a := d.serves
	if neighbor, known := a.neighbors[address]; known {
		s.announce(neighbor.NeighborKey) // the tables may have had no room for it
		return
	}
	since, repeated := a.requests[address]
	switch {
	case repeated && time.Since(since) < time.Second:
		return
	case repeated:
	case s.requested >= maxRequests || len(a.requests) >= maxRequestsPerInterface:
		return
	default:
		s.requested++
	}
	a.requests[address] = time.Now()
	s.resolve(a, address)
}

func (s *Stack) endRequest(a *attachment, address netip.Addr) {
	if _, pending := a.requests[address]; pending {
		delete(a.requests, address)
		s.requested--
	}
}
