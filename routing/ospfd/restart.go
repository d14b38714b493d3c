package ospfd

import (
	"net/netip"

	"segue/internal/model"
	"segue/routing"
	"segue/routing/ospf"
)

// inheritance is what an earlier controller's OSPF had worked out, beside its routes.
type inheritance struct {
	sids  []model.SID
	paths routing.PathFinder
}

// Inherit gives the tables an earlier controller's SIDs and computed paths, where the protocol has none of its
// own yet. They go with a call that has neither. The next Sync writes them.
func (in *Instance) Inherit(sids []model.SID, paths routing.PathFinder) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if paths != nil || in.inherited.paths != nil {
		in.results.sids, in.results.paths = true, true
	}
	in.inherited = inheritance{sids, paths}
}

// AbortRestart says that the forwarding state is lost, so that neighbors must not help any longer.
func (in *Instance) AbortRestart() {
	in.Inherit(nil, nil)
	_ = in.Read(func(core *ospf.Router) {
		core.AbortRestart()
		in.tick()
	})
}

// withInherited runs under mu.
func (in *Instance) withInherited(sids []model.SID) []model.SID {
	own := map[netip.Prefix]bool{}
	for _, sid := range sids {
		own[sid.SID] = true
	}
	for _, sid := range in.inherited.sids {
		if !own[sid.SID] && (len(sid.Via) == 0 || in.carries(sid.Via[0].Interface)) {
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
