package routing

import (
	"errors"
	"fmt"
	"slices"

	"segue/internal/fib"
	"segue/internal/model"
)

// UpdateRoutes removes and then adds or replaces routes of a protocol, all or
// none. Apply drops a protocol's routes, or their next hops, when it deletes the
// VRF, policy or interface that they need. A single next hop without an address
// puts the prefix on that interface's link.
func (t *Tables) UpdateRoutes(source Source, put []model.Route, remove []model.RouteKey) error {
	if !source.isProtocol() {
		return fmt.Errorf("%s routes do not come from a protocol", source)
	}
	return t.transact(func(tx *transaction) error { return tx.changeRoutes(source, put, remove) })
}

func (tx *transaction) changeRoutes(source Source, put []model.Route, remove []model.RouteKey) error {
	for _, key := range remove {
		if v := tx.vrfs[key.VRF]; v != nil && key.Prefix.IsValid() {
			tx.release(v.ribs[familyOf(key.Prefix.Addr())].write(tx, newEntry(key.Prefix, source, 0)))
		}
	}
	for i := range put {
		if err := tx.putRoute(source, &put[i]); err != nil {
			return fmt.Errorf("route %s in VRF %q: %w", put[i].Prefix, put[i].VRF, err)
		}
	}
	return nil
}

func (tx *transaction) putRoute(source Source, route *model.Route) error {
	if !route.Prefix.IsValid() {
		return errors.New("the prefix is not valid")
	}
	v, err := find(tx.vrfs, ClassVRF, route.VRF)
	if err != nil {
		return err
	}
	target, err := tx.acquireTarget(route)
	if err != nil {
		return err
	}
	tx.release(v.ribs[familyOf(route.Prefix.Addr())].write(tx, newEntry(route.Prefix, source, target)))
	return nil
}

func (tx *transaction) acquireTarget(route *model.Route) (fib.Target, error) {
	switch {
	case route.Blackhole:
		return fib.Target(fib.KindBlackhole), nil
	case route.Policy != "":
		p, err := tx.findPolicy(route.Policy)
		if err != nil {
			return 0, err
		}
		p.users.add(tx, 1)
		return p.target, nil
	case len(route.Via) == 1 && !route.Via[0].Address.IsValid():
		i, err := find(tx.interfaces, ClassInterface, route.Via[0].Interface)
		if err != nil {
			return 0, err
		}
		assign(tx, &i.onLink, true)
		return fib.Connected(i.slot), nil
	}
	return tx.acquireNextHops(route.Via)
}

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
			if err := tx.reviseLearned(v, func(route *model.Route) bool { *route = model.Route{}; return true }); err != nil {
				return err
			}
		}
	}
	if len(interfaces)+len(policies) == 0 {
		return nil
	}
	for _, v := range tx.vrfs {
		err := tx.reviseLearned(v, func(route *model.Route) bool {
			if policies[route.Policy] {
				route.Policy = ""
				return true
			}
			before := len(route.Via)
			route.Via = slices.DeleteFunc(route.Via, func(hop model.NextHop) bool { return interfaces[hop.Interface] })
			return len(route.Via) < before
		})
		if err != nil {
			return err
		}
	}
	return nil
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
func (tx *transaction) reviseLearned(v *vrf, revise func(*model.Route) bool) error {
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

// linkOf returns the interface on whose link an entry puts its prefix, if any.
func (t *Tables) linkOf(e entry) (name string) {
	if e.target.Kind() == fib.KindConnected {
		_, name = t.Name(e.target.Interface())
	}
	return name
}

// routeOf turns an entry back into a route.
func (t *Tables) routeOf(v *vrf, f family, e entry) model.Route {
	route := model.Route{VRF: v.name, Prefix: e.prefix(f), Blackhole: e.target.Kind() == fib.KindBlackhole}
	switch to := t.onwards[e.target].(type) {
	case *adjacency:
		route.Via = []model.NextHop{member{to, 1}.nextHop()}
	case *group:
		for _, m := range to.members {
			route.Via = append(route.Via, m.nextHop())
		}
	case *policy:
		route.Policy = to.config.Name
	}
	return route
}
