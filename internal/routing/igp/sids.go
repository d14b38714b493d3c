package igp

import (
	"net/netip"
	"time"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/sids"
)

// allocatePause follows a SID that could not be allocated.
const allocatePause = 5 * time.Second

// OwnerOf returns that of a SID: the router itself, or one of its adjacencies.
func (s *Shell) OwnerOf(key linkstate.SIDKey) sids.Owner {
	owner := sids.Owner{Kind: s.Name, Name: "node", Part: key.Locator}
	if key.Interface != "" {
		owner.Name = key.Interface + "/" + key.Neighbor
	}
	if key.Protected {
		owner.Part += "~protected"
	}
	return owner
}

// Allocate returns the SID for a key: the same across flaps and restarts, unless a configured SID has taken it.
// It is for the core, and so runs under the lock.
func (s *Shell) Allocate(key linkstate.SIDKey) (netip.Prefix, error) {
	l := s.settings.locator(key.Locator)
	micro := l.Flavors&srv6.NextCSID != 0
	if key.Interface == "" && (micro || l.FunctionBits == 0) {
		return l.Prefix, nil
	}
	pool := &sids.Pool{Prefix: l.Prefix, FunctionBits: l.FunctionBits, Micro: micro, Taken: s.settings.taken[l.Name]}
	request := sids.Request{Owner: s.OwnerOf(key), Pool: pool, Placement: sids.Lowest}
	if l.Anycast {
		request.Placement = sids.Agreed
	}
	sid, err := s.allocator.Acquire(request)
	if err != nil && s.allocateAt.IsZero() {
		s.allocateAt = time.Now().Add(allocatePause)
	}
	return sid, err
}

// Retain frees the SIDs that are not listed, and has the others written. It runs under the lock.
func (s *Shell) Retain(listed []linkstate.OwnSID) {
	owners := map[sids.Owner]bool{}
	for _, sid := range listed {
		owners[s.OwnerOf(sid.SIDKey)] = true
	}
	s.allocator.Retain(s.Name, owners)
	s.results.sids = true
	s.Wake()
}

// allocateAgain has the core ask for the SIDs that it was refused, as a disk gets room and a rest ends.
func (s *Shell) allocateAgain() {
	_ = s.Read(func() {
		if !s.allocateAt.IsZero() && time.Now().After(s.allocateAt) {
			s.allocateAt = time.Time{}
			s.core.AllocateAgain()
			s.tick()
		}
	})
}

func (s *Shell) modelSID(own *linkstate.OwnSID) model.SID {
	sid := model.SID{SID: own.SID, Behavior: own.Behavior.String(), Flavors: own.Flavors.Names()}
	if own.Behavior == srv6.EndX {
		sid.Via = []model.NextHop{{Interface: own.Interface, Address: own.NextHop, Weight: 1}}
	}
	if l := s.settings.locator(own.Locator); l.Name != "" && own.Flavors == srv6.Micro {
		sid.Behavior, sid.Flavors, sid.BlockBits = "uN", nil, l.BlockBits
		if own.Behavior == srv6.EndX {
			sid.Behavior = "uA"
		}
	}
	return sid
}
