package live

import (
	"sync/atomic"

	"segue/internal/shm/fib"
)

// Resource is something that interfaces, VRFs and bridges share.
type Resource uint8

// The resources, and what is counted when one is refused.
const (
	ToHost      Resource = iota // packets for the host stack
	ICMPErrors                  // errors not sent
	Resolutions                 // requests for a neighbor
	HeldBuffers                 // packets that had to give way while they waited for a neighbor
	Neighbors                   // new neighbors, and their packets
	MACs                        // addresses not learned
	Resources
)

// Limited counts how often each resource was refused to one interface, VRF or bridge.
type Limited [Resources]Tally

// NeighborGate keeps new neighbors from filling Linux's table, which all VRFs share. The controller writes it.
type NeighborGate struct {
	// PerSecond limits the packets that make Linux note a new neighbor. 0 is no limit.
	PerSecond atomic.Uint32
	closed    [fib.InterfaceSlots][2]atomic.Bool
	refused   [fib.InterfaceSlots]Limited
}

// Closed returns the word that stops an interface's new neighbors of one family: 0 is IPv4, and 1 IPv6.
func (g *NeighborGate) Closed(slot fib.Slot, family int) *atomic.Bool {
	return &g.closed[slot-fib.FirstInterface][family]
}

// OpenAll is for a new controller.
func (g *NeighborGate) OpenAll() {
	for i := range g.closed {
		g.closed[i][0].Store(false)
		g.closed[i][1].Store(false)
	}
}

// CountRefused adds to what the controller has refused an interface.
func (g *NeighborGate) CountRefused(slot fib.Slot, resource Resource, count uint64) {
	atomic.AddUint64((*uint64)(&g.refused[slot-fib.FirstInterface][resource]), count)
}

// eachLimited visits the counts that the lcores and the controller keep for a slot.
func (r *Region) eachLimited(slot fib.Slot, visit func(*Limited)) {
	if slot >= fib.FirstPeer {
		return
	}
	for i := range int(r.LcoreCount) {
		visit(&r.Lcore(i).Limited[slot])
	}
	if slot >= fib.FirstInterface {
		visit(&r.Neighbors.refused[slot-fib.FirstInterface])
	}
}

// LimitedTotal adds up what was refused to the owner of a slot.
func (r *Region) LimitedTotal(slot fib.Slot) (total [Resources]uint64) {
	r.eachLimited(slot, func(part *Limited) {
		for resource := range part {
			total[resource] += part[resource].Load()
		}
	})
	return total
}

// ClearLimited is for a slot that gets a new owner, and that no lcore knows yet.
func (r *Region) ClearLimited(slot fib.Slot) {
	r.eachLimited(slot, func(part *Limited) { *part = Limited{} })
}

// Sessions is a set of hashes of BGP connections. A new one may push an old one out, until that is added again.
type Sessions [1 << 15][2]atomic.Uint32

func (s *Sessions) place(hash uint64) (bucket *[2]atomic.Uint32, tag uint32) {
	return &s[hash>>32%uint64(len(s))], uint32(hash) | 1
}

// Has is for every lcore.
func (s *Sessions) Has(hash uint64) bool {
	bucket, tag := s.place(hash)
	return bucket[0].Load() == tag || bucket[1].Load() == tag
}

// Add is for the lcore that reads from the host.
func (s *Sessions) Add(hash uint64) {
	if bucket, tag := s.place(hash); !s.Has(hash) {
		bucket[1].Store(bucket[0].Load())
		bucket[0].Store(tag)
	}
}
