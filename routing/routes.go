package routing

import (
	"errors"
	"fmt"
	"net/netip"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

// Route is a protocol's route. A single next hop in Via without an address puts the prefix on that interface's link.
type Route struct {
	model.Route
	// Through, in place of Via or Policy, are addresses in the route's VRF whose routes it follows, the best first.
	// Only a recursive source may use it. All routes through the same addresses then move with one write.
	// See also OnLink.
	Through []netip.Addr
	Backup  *Backup // beside Via; without that, all packets take it
	Metric  uint64  // for those who track an address under it
	// Alternate, beside Through, is the backup where the routes to those addresses have none of their own.
	Alternate Alternate `json:",omitzero"`
}

// RouteChanges removes and then adds or replaces routes of one source.
type RouteChanges struct {
	Source Source
	Put    []Route
	Delete []model.RouteKey
}

// Update is one write of a protocol's results.
type Update struct {
	Tunnels model.Delta[string, Tunnel]
	Routes  []RouteChanges
}

// Update writes all of an update, or none. No route may be left with a tunnel that it deletes. Apply drops
// a protocol's routes, or their next hops, when it deletes the VRF, policy or interface that they need.
func (t *Tables) Update(update *Update) error {
	return t.transact(func(tx *transaction) error { return tx.update(update) })
}

func (tx *transaction) update(update *Update) error {
	tx.record(func(r Recorder) { r.Update(update) })
	if err := forEach(update.Tunnels.Put, tx.putTunnel); err != nil {
		return err
	}
	for _, changes := range update.Routes {
		if !changes.Source.isProtocol() {
			return fmt.Errorf("%s routes do not come from a protocol", changes.Source)
		}
		tx.deleteRoutes(changes.Source, changes.Delete)
		for i := range changes.Put {
			if err := tx.putRoute(changes.Source, &changes.Put[i]); err != nil {
				return err
			}
		}
	}
	tx.deleteObjects(&model.Change{Policies: model.Delta[string, model.Policy]{Delete: update.Tunnels.Delete}})
	return nil
}

func (tx *transaction) changeStaticRoutes(delta model.Delta[model.RouteKey, model.Route]) error {
	tx.deleteRoutes(SourceStatic, delta.Delete)
	for i := range delta.Put {
		if err := tx.putRoute(SourceStatic, &Route{Route: delta.Put[i]}); err != nil {
			return err
		}
	}
	return nil
}

func (tx *transaction) deleteRoutes(source Source, keys []model.RouteKey) {
	for _, key := range keys {
		if v := tx.vrfs[key.VRF]; v != nil && key.Prefix.IsValid() {
			tx.release(v.ribs[familyOf(key.Prefix.Addr())].write(tx, newEntry(key.Prefix, source, 0)))
		}
	}
}

func (tx *transaction) putRoute(source Source, route *Route) error {
	v, err := find(tx.vrfs, ClassVRF, route.VRF)
	var target fib.Target
	if !route.Prefix.IsValid() {
		err = errors.New("the prefix is not valid")
	} else if err == nil {
		target, err = tx.acquireTarget(source, v, route)
	}
	if err != nil {
		return fmt.Errorf("route %s in VRF %q: %w", route.Prefix, route.VRF, err)
	}
	r, e := v.ribs[familyOf(route.Prefix.Addr())], newEntry(route.Prefix, source, target)
	tx.release(r.write(tx, e))
	if source.isProtocol() {
		r.setMetric(tx, e, route.Metric)
	}
	return nil
}

func (tx *transaction) acquireTarget(source Source, v *vrf, route *Route) (fib.Target, error) {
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
	case len(route.Through) > 0:
		if !source.isRecursive() {
			return 0, fmt.Errorf("%s routes cannot rest on others", source)
		}
		return tx.acquireNested(v, route.Through, route.Alternate)
	case len(route.Via) == 1 && !route.Via[0].Address.IsValid():
		i, err := find(tx.interfaces, ClassInterface, route.Via[0].Interface)
		if err != nil {
			return 0, err
		}
		return fib.Connected(i.slot), nil
	}
	return tx.acquireProtected(route.Via, route.Backup, source.isProtocol())
}

// linkOf returns the interface on whose link an entry puts its prefix, if any.
func (t *Tables) linkOf(e entry) (name string) {
	if e.target.Kind() == fib.KindConnected {
		_, name = t.Name(e.target.Interface())
	}
	return name
}

// routeOf turns an entry back into a route. One with Through also has the next hops that those lead to.
func (t *Tables) routeOf(v *vrf, f family, e entry) Route {
	route := Route{Metric: v.ribs[f].metric(e)}
	route.Route = model.Route{VRF: v.name, Prefix: e.prefix(f), Blackhole: e.target.Kind() == fib.KindBlackhole}
	switch to := t.objects[e.target].(type) {
	case *adjacency:
		route.Via = []model.NextHop{member{to, 1}.nextHop()}
	case *group:
		route.Via, route.Backup = nextHopsOf(to.members), to.backup.config()
		for _, a := range to.through {
			route.Through = append(route.Through, a.addr())
		}
		if p := to.steeredInto(); p != nil {
			route.Policy = p.config.Name
		}
		route.Alternate = to.alternate.config()
	case *policy:
		route.Policy = to.config.Name
	}
	return route
}
