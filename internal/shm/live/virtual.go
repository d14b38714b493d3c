package live

import (
	"math/bits"
	"sync/atomic"

	"segue/internal/formats/vrrp"
	"segue/internal/model"
	"segue/internal/shm/fib"
)

// Virtual is the state of VRRP, which the lcores keep.
type Virtual struct {
	Changes atomic.Uint32    // grows after a virtual router's state or priority has changed
	InUse   fib.InterfaceSet // the links that have state
	due     [fib.InterfaceSlots]atomic.Int64
	links   [fib.InterfaceSlots]VirtualLink
}

// Link returns an interface's part.
func (v *Virtual) Link(slot fib.Slot) *VirtualLink {
	return &v.links[(slot-fib.FirstInterface)%fib.InterfaceSlots]
}

// Due is when lcore 0 is to look at an interface, by CLOCK_MONOTONIC.
func (v *Virtual) Due(slot fib.Slot) *atomic.Int64 {
	return &v.due[(slot-fib.FirstInterface)%fib.InterfaceSlots]
}

// CopyActive is for a private region, whose engine is to take the frames that the lcores do.
func (v *Virtual) CopyActive(from *Virtual) {
	for word := range from.InUse {
		for set := from.InUse[word].Load(); set != 0; set &= set - 1 {
			link := word*64 + bits.TrailingZeros64(set)
			for i := range from.links[link].active {
				v.links[link].active[i].Store(from.links[link].active[i].Load())
			}
		}
	}
}

// VirtualLink is one interface's virtual routers, in no order. An lcore that finds it taken does not wait.
// The controller only reads it, so what it sees may be a moment out of step.
type VirtualLink struct {
	active  [vrrp.IDs / 64]atomic.Uint64
	Taken   atomic.Bool
	Routers [model.MaxVirtualRoutersOnLink]VirtualRouter
}

// IsActive needs no taking.
func (l *VirtualLink) IsActive(id vrrp.ID) bool {
	return l.active[(id-vrrp.FirstID)%vrrp.IDs/64].Load()>>(id%64)&1 != 0
}

// SetActive is for the lcore that has taken the link. It writes only news, as every lcore reads these words.
func (l *VirtualLink) SetActive(id vrrp.ID, active bool) {
	if word := &l.active[(id-vrrp.FirstID)%vrrp.IDs/64]; l.IsActive(id) != active {
		word.Store(word.Load() ^ 1<<(id%64))
	}
}

// Find returns a virtual router's state, or nil. With 0 it returns a free place.
func (l *VirtualLink) Find(id vrrp.ID) *VirtualRouter {
	for i := range l.Routers {
		if l.Routers[i].ID == id {
			return &l.Routers[i]
		}
	}
	return nil
}

// VirtualState is one of RFC 9568 §6.3.
type VirtualState uint8

// The states.
const (
	Initialize VirtualState = iota
	Backup
	Active
)

func (s VirtualState) String() string { return [4]string{"Initialize", "Backup", "Active"}[s%4] }

// VirtualRouter has the variables of RFC 9568 §6.1 and §6.2. Times are by CLOCK_MONOTONIC.
type VirtualRouter struct {
	ID       vrrp.ID
	State    VirtualState
	Priority uint8  // after tracking
	Failed   uint16 // a bit for each thing that it tracks

	Sums, Heard    vrrp.Sums  // the checksums that it sends, and that other routers have used
	Fault          vrrp.Fault // of the last advertisement
	OtherAddresses bool       // that one listed other addresses
	Announcements  uint8      // are still to be made

	Timer                                      int64 // Adver_Timer or Active_Down_Timer
	PreemptFrom, ChangedAt, SentAt, AnnounceAt int64

	Sent, Received, Refused, Transitions uint64

	Peer vrrp.Header        // the last other router that was heard
	Said vrrp.Advertisement // the last that it sent, for its farewell once the tables have forgotten it
}
