package igp

import (
	"net/netip"

	"segue/internal/model"
	"segue/routing"
)

// inheritance is what an earlier controller's IGP had worked out, beside its routes.
type inheritance struct {
	sids  []model.SID
	paths routing.PathFinder
}

// Inherit gives the tables an earlier controller's SIDs and computed paths, where the protocol has none of its
// own yet. They go with a call that has neither. The next Sync writes them.
func (s *Shell) Inherit(sids []model.SID, paths routing.PathFinder) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if paths != nil || s.inherited.paths != nil {
		s.results.sids, s.results.paths = true, true
	}
	s.inherited = inheritance{sids, paths}
}

// AbortRestart says that the forwarding state is lost, so that neighbors must not help any longer.
func (s *Shell) AbortRestart() {
	s.Inherit(nil, nil)
	s.Do(func() { s.core.AbortRestart() })
}

// withInherited runs under mu.
func (s *Shell) withInherited(sids []model.SID) []model.SID {
	own := map[netip.Prefix]bool{}
	for _, sid := range sids {
		own[sid.SID] = true
	}
	for _, sid := range s.inherited.sids {
		if !own[sid.SID] && (len(sid.Via) == 0 || s.settings.carriers[sid.Via[0].Interface]) {
			sids = append(sids, sid)
		}
	}
	return sids
}

// withFallback asks inherited, unless it is nil, for the paths that own does not find.
func withFallback(own, inherited routing.PathFinder) routing.PathFinder {
	return func(policy *model.Policy, path *model.Path) routing.FoundPath {
		found := own(policy, path)
		if found.Problem == "" || inherited == nil {
			return found
		}
		if old := inherited(policy, path); old.Problem == "" {
			return old
		}
		return found
	}
}
