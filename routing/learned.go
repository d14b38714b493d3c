package routing

import (
	"slices"

	"segue/internal/model"
)

// dropLearnedRoutes takes from the protocols' routes what a change does away
// with. The configuration's own users are gone by now, so it searches only if one is left.
func (tx *transaction) dropLearnedRoutes(change *model.Change) error {
	interfaces, policies := tx.lostInterfaces(change), map[string]bool{}
	for _, name := range change.Policies.Delete {
		if p := tx.policies[name]; p != nil && p.users.n > 0 {
			policies[name] = true
		}
	}
	for _, name := range change.VRFs.Delete {
		if v := tx.vrfs[name]; v != nil && v != tx.defaultVRF {
			if err := tx.reviseLearned(v, func(route *Route) bool { *route = Route{}; return true }); err != nil {
				return err
			}
		}
	}
	if len(interfaces)+len(policies) == 0 {
		return nil
	}
	revise := func(route *Route) bool { return route.without(interfaces, policies) }
	for _, v := range tx.vrfs {
		if err := tx.reviseLearned(v, revise); err != nil {
			return err
		}
	}
	return nil
}

// without takes some interfaces and policies from a route, and reports whether it had any.
func (r *Route) without(interfaces, policies map[string]bool) bool {
	if len(r.Through) > 0 { // it follows the routes beneath it
		return false
	}
	if policies[r.Policy] {
		r.Policy = ""
		return true
	}
	lost := func(hop model.NextHop) bool { return interfaces[hop.Interface] }
	changed := slices.ContainsFunc(r.Via, lost)
	r.Via = slices.DeleteFunc(r.Via, lost)
	if r.Backup != nil && slices.ContainsFunc(r.Backup.Via, lost) {
		r.Backup, changed = nil, true
	}
	return changed
}

// lostInterfaces returns those that can no longer carry next hops, and still have some.
func (tx *transaction) lostInterfaces(change *model.Change) map[string]bool {
	names := slices.Clone(change.Interfaces.Delete)
	for _, config := range change.Interfaces.Put {
		if !hasNeighbors(config) {
			names = append(names, config.Name)
		}
	}
	lost := map[string]bool{}
	for _, name := range names {
		if i := tx.interfaces[name]; i != nil {
			if i.onLink {
				lost[name] = true
			}
			for _, a := range i.adjacencies {
				if a.users.n > 0 {
					lost[name] = true
				}
			}
		}
	}
	return lost
}

// reviseLearned writes back each protocol route that revise has changed, or removes it if it leads nowhere.
func (tx *transaction) reviseLearned(v *vrf, revise func(*Route) bool) error {
	for f, r := range v.ribs {
		if r.learned.n == 0 {
			continue
		}
		var learned []entry
		r.tree.Ascend(func(e entry) bool {
			if e.source.isProtocol() {
				learned = append(learned, e)
			}
			return true
		})
		for _, e := range learned {
			route := tx.routeOf(v, family(f), e)
			if name := tx.linkOf(e); name != "" {
				route.Via = []model.NextHop{{Interface: name}}
			}
			if !revise(&route) {
				continue
			}
			if len(route.Via) == 0 && route.Policy == "" {
				e.target = 0
				tx.release(r.write(tx, e))
			} else if err := tx.putRoute(e.source, &route); err != nil {
				return err
			}
		}
	}
	return nil
}
