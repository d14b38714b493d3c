package routing

import (
	"slices"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

// learnedRoute is a protocol's entry, and where it stands.
type learnedRoute struct {
	rib *rib
	entry
}

// mayLoseTarget reports whether an entry is a protocol's, and leads to what the configuration can take away.
// The bulk of BGP's routes do not: a nested group follows the routes beneath it, and a tunnel is the protocol's own.
func (t *Tables) mayLoseTarget(e entry) bool {
	if !e.source.isProtocol() {
		return false
	}
	switch to := t.objects[e.target].(type) {
	case *adjacency:
		return true
	case *group:
		return len(to.through) == 0
	case *policy:
		return !to.tunnel
	}
	return e.target.Kind() == fib.KindConnected
}

// dropLearnedRoutes takes from the protocols' routes what a change does away with.
func (tx *transaction) dropLearnedRoutes(change *model.Change) error {
	for _, name := range change.VRFs.Delete {
		if v := tx.vrfs[name]; v != nil && v != tx.defaultVRF {
			for _, route := range v.searchLearned(func(entry) bool { return true }) {
				tx.withdraw(route)
			}
		}
	}
	tx.touchGroupsOnLinks(change)
	interfaces, policies := lostInterfaces(change), map[string]bool{}
	for _, name := range change.Policies.Delete {
		policies[name] = true
	}
	return forEach(tx.learnedOver(interfaces, policies), func(learned learnedRoute) error {
		route := tx.routeOf(tx.vrfOf(learned.rib.id), learned.rib.table.family, learned.entry)
		if name := tx.linkOf(learned.entry); name != "" {
			route.Via = []model.NextHop{{Interface: name}}
		}
		if !route.without(interfaces, policies) {
			return nil
		}
		if len(route.Via) == 0 && route.Policy == "" {
			tx.withdraw(learned)
			return nil
		}
		return tx.putRoute(learned.source, &route)
	})
}

// withdraw tells the recorder, as the route's protocol will not.
func (tx *transaction) withdraw(route learnedRoute) {
	route.target = 0
	tx.release(route.rib.write(tx, route.entry))
	key := model.RouteKey{VRF: tx.vrfOf(route.rib.id).name, Prefix: route.prefix(route.rib.table.family)}
	tx.record(func(r Recorder) {
		r.Update(&Update{Routes: []RouteChanges{{Source: route.source, Delete: []model.RouteKey{key}}}})
	})
}

// without takes some interfaces and policies from a route, and reports whether it had any.
func (r *Route) without(interfaces, policies map[string]bool) bool {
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

// lostInterfaces returns those that cannot carry next hops after a change.
func lostInterfaces(change *model.Change) map[string]bool {
	lost := map[string]bool{}
	for _, name := range change.Interfaces.Delete {
		lost[name] = true
	}
	for _, config := range change.Interfaces.Put {
		if !hasNeighbors(config) {
			lost[config.Name] = true
		}
	}
	return lost
}

// learnedOver returns the protocols' routes that name one of some interfaces or policies.
func (t *Tables) learnedOver(interfaces, policies map[string]bool) (routes []learnedRoute) {
	var targets worklist[fib.Target]
	for name := range interfaces {
		if i := t.interfaces[name]; i != nil {
			i.addTargets(&targets)
		}
	}
	for name := range policies {
		switch p := t.policies[name]; {
		case p == nil:
		case p.tunnel: // no valid configuration names one, so its routes are not worth an index
			for _, v := range t.vrfs {
				routes = append(routes, v.searchLearned(func(e entry) bool { return e.target == p.target })...)
			}
		default:
			targets.add(p.target)
		}
	}
	for _, target := range targets.items {
		t.eachRouteTo(target, func(r *rib, e entry) bool {
			if e.source.isProtocol() {
				routes = push(routes, learnedRoute{r, e})
			}
			return true
		})
	}
	return routes
}

// addTargets adds all that leads out of the interface.
func (i *iface) addTargets(targets *worklist[fib.Target]) {
	targets.add(fib.Connected(i.slot))
	for _, a := range i.adjacencies {
		targets.add(a.target)
		for g := range a.groups {
			targets.add(g.target)
		}
	}
}

// searchLearned passes over all of a VRF's routes.
func (v *vrf) searchLearned(wanted func(entry) bool) (routes []learnedRoute) {
	for _, r := range v.ribs {
		if r.learned.n == 0 {
			continue
		}
		r.tree.Ascend(func(e entry) bool {
			if e.source.isProtocol() && wanted(e) {
				routes = push(routes, learnedRoute{r, e})
			}
			return true
		})
	}
	return routes
}
