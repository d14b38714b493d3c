package fib

import (
	"sync/atomic"

	"segue/internal/formats/vrrp"
)

// VirtualRouter is what the configuration asks of one of VRRP. Its state is in the live region.
type VirtualRouter struct {
	vrrp.Advertisement           // with the configured priority
	Sums               vrrp.Sums // 0: as the other routers do
	Preempt, Accept    bool
	PreemptDelay       uint16 // seconds
	Tracked            List[Tracked]
}

// Tracked is an interface that is to be up, or a destination that is to have a route in a VRF.
type Tracked struct {
	Slot        Slot
	Destination [16]byte // IPv4 in its IPv4-mapped form
	Decrement   uint8
}

// VirtualAddress returns the target of a virtual router's address: local while that is Active, and else a neighbor.
func VirtualAddress(link Slot) Target { return Target(KindLocal) | Target(link)<<6 }

// Duty is what the router as a whole asks of its virtual routers.
type Duty uint32

// The duties.
const (
	Serve  Duty = iota
	Yield       // to any other router
	Resign      // as the router is about to stop
)

// InterfaceSet has a bit for each interface's slot.
type InterfaceSet [InterfaceSlots / 64]atomic.Uint64

// Put adds or removes one.
func (s *InterfaceSet) Put(slot Slot, member bool) {
	word, bit := &s[(slot-FirstInterface)/64], uint64(1)<<((slot-FirstInterface)%64)
	if member {
		word.Or(bit)
	} else {
		word.And(^bit)
	}
}

// Virtual is the root's part of VRRP.
type Virtual struct {
	Duty  atomic.Uint32
	Links InterfaceSet // those that have virtual routers
}
