package ospfd

import (
	"net/netip"
	"time"

	"segue/internal/formats/srv6"
	"segue/internal/routing/sids"
	"segue/routing/ospf"
)

// sidKind is the kind of the owners of OSPF's SIDs: the router itself, and its adjacencies.
const sidKind = "ospf"

// allocatePause follows a SID that could not be allocated.
const allocatePause = 5 * time.Second

func ownerOf(key ospf.SIDKey) sids.Owner {
	if key.Interface == "" {
		return sids.Owner{Kind: sidKind, Name: "node", Part: key.Locator}
	}
	return sids.Owner{Kind: sidKind, Name: key.Interface + "/" + key.Neighbor.String(), Part: key.Locator}
}

func adoptSIDs(allocator *sids.Allocator, saved []savedSID) {
	var allocations []sids.Allocation
	for _, s := range saved {
		allocations = append(allocations, sids.Allocation{SID: s.SID, Owner: ownerOf(s.SIDKey)})
	}
	allocator.Adopt(stateFileName, allocations)
}

// allocate runs under mu.
func (in *Instance) allocate(key ospf.SIDKey, l ospf.Locator) (netip.Prefix, error) {
	micro := l.Flavors&srv6.NextCSID != 0
	if key.Interface == "" && (micro || l.FunctionBits == 0) {
		return l.Prefix, nil
	}
	pool := &sids.Pool{Prefix: l.Prefix, FunctionBits: l.FunctionBits, Micro: micro, Taken: in.taken[l.Name]}
	request := sids.Request{Owner: ownerOf(key), Pool: pool, Placement: sids.Lowest}
	if l.Anycast {
		request.Placement = sids.Agreed
	}
	sid, err := in.options.SIDs.Acquire(request)
	if err != nil && in.allocateAt.IsZero() {
		in.allocateAt = time.Now().Add(allocatePause)
	}
	return sid, err
}

// retain frees the SIDs that are not listed.
func (in *Instance) retain(listed []ospf.SID) {
	owners := map[sids.Owner]bool{}
	for _, sid := range listed {
		owners[ownerOf(sid.SIDKey)] = true
	}
	in.options.SIDs.Retain(sidKind, owners)
}

// allocateAgain has the protocol ask for the SIDs that it was refused, as a disk gets room and a rest ends.
func (in *Instance) allocateAgain() {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.core != nil && !in.allocateAt.IsZero() && time.Now().After(in.allocateAt) {
		in.allocateAt = time.Time{}
		_ = in.core.Configure(in.settings.config) // which it has accepted before
		in.tick()
	}
}
