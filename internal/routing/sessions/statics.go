package sessions

import (
	"net/netip"

	"segue/internal/model"
	"segue/internal/routing/protocol"
	"segue/routing"
)

// statics counts the next hops of the configured routes and SIDs that have bfd.
type statics struct {
	owners map[model.RouteKey][]staticHop // a SID's key has no VRF
	counts map[staticHop]int
}

type staticHop struct {
	key      routing.ProbeKey
	settings model.BFDSession
}

// follow reports whether the sessions that they want have changed.
func (s *statics) follow(change *model.Change) (changed bool) {
	if s.owners == nil {
		s.owners, s.counts = map[model.RouteKey][]staticHop{}, map[staticHop]int{}
	}
	set := func(owner model.RouteKey, via []model.NextHop) { changed = s.set(owner, via) || changed }
	ofSID := func(sid netip.Prefix) model.RouteKey { return model.RouteKey{Prefix: sid} }
	for _, key := range change.Routes.Delete {
		set(key, nil)
	}
	for i := range change.Routes.Put {
		set(change.Routes.Put[i].Key(), change.Routes.Put[i].Via)
	}
	for _, key := range change.SIDs.Delete {
		set(ofSID(key), nil)
	}
	for i := range change.SIDs.Put {
		set(ofSID(change.SIDs.Put[i].SID), change.SIDs.Put[i].Via)
	}
	return changed
}

func (s *statics) set(owner model.RouteKey, via []model.NextHop) (changed bool) {
	var hops []staticHop
	for _, hop := range via {
		if hop.BFD != nil {
			wanted := staticHop{protocol.OnLink(hop.Interface, hop.Address), *hop.BFD}
			s.counts[wanted]++
			hops, changed = append(hops, wanted), changed || s.counts[wanted] == 1
		}
	}
	for _, old := range s.owners[owner] {
		if s.counts[old]--; s.counts[old] == 0 {
			delete(s.counts, old)
			changed = true
		}
	}
	if delete(s.owners, owner); hops != nil {
		s.owners[owner] = hops
	}
	return changed
}

func (s *statics) wanted() map[routing.ProbeKey]wish {
	wanted := map[routing.ProbeKey]wish{}
	for hop := range s.counts {
		wanted[hop.key] = wanted[hop.key].and(wish{BFDSession: hop.settings, Required: true})
	}
	return wanted
}
