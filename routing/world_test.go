package routing

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"reflect"
	"slices"

	"segue/internal/model"
)

// world is all that a router has been told.
type world struct {
	srv6       model.SRv6
	limits     model.Limits
	vrfs       map[string]model.VRF
	bridges    map[string]model.Bridge
	interfaces map[string]model.Interface
	neighbors  map[model.NeighborKey]model.Neighbor
	routes     map[model.RouteKey]model.Route
	locators   map[string]model.Locator
	sids       map[netip.Prefix]model.SID
	policies   map[string]model.Policy

	ports    map[string]Port
	resolved map[model.NeighborKey]model.MAC
	disarmed map[string]bool
	learned  map[Source]map[model.RouteKey]Route
}

func cloned[K comparable, V any](m map[K]V) map[K]V {
	clone := map[K]V{}
	maps.Copy(clone, m)
	return clone
}

func (w world) clone() world {
	w.vrfs, w.bridges, w.interfaces, w.neighbors = cloned(w.vrfs), cloned(w.bridges), cloned(w.interfaces), cloned(w.neighbors)
	w.routes, w.locators, w.sids, w.policies = cloned(w.routes), cloned(w.locators), cloned(w.sids), cloned(w.policies)
	w.ports, w.resolved, w.disarmed = cloned(w.ports), cloned(w.resolved), cloned(w.disarmed)
	w.learned = map[Source]map[model.RouteKey]Route{SourceOSPF: cloned(w.learned[SourceOSPF]), SourceIBGP: cloned(w.learned[SourceIBGP])}
	return w
}

func sortedKeys[K comparable, V any](m map[K]V) []K {
	return slices.SortedFunc(maps.Keys(m), func(a, b K) int { return cmp.Compare(fmt.Sprint(a), fmt.Sprint(b)) })
}

func delta[K comparable, V any](was, now map[K]V) (d model.Delta[K, V]) {
	for _, key := range sortedKeys(was) {
		if _, kept := now[key]; !kept {
			d.Delete = append(d.Delete, key)
		}
	}
	for _, key := range sortedKeys(now) {
		if old, existed := was[key]; !existed || !reflect.DeepEqual(old, now[key]) {
			d.Put = append(d.Put, now[key])
		}
	}
	return d
}

func (w world) changeTo(next world) *model.Change {
	change := &model.Change{
		VRFs: delta(w.vrfs, next.vrfs), Bridges: delta(w.bridges, next.bridges), Interfaces: delta(w.interfaces, next.interfaces),
		Neighbors: delta(w.neighbors, next.neighbors), Routes: delta(w.routes, next.routes),
		Locators: delta(w.locators, next.locators), SIDs: delta(w.sids, next.sids), Policies: delta(w.policies, next.policies),
	}
	if !reflect.DeepEqual(w.srv6, next.srv6) {
		change.SRv6 = &next.srv6
	}
	if w.limits != next.limits {
		change.Limits = &next.limits
	}
	return change
}

func (w world) hasVRF(name string) bool    { return name == model.DefaultVRF || w.vrfs[name].Name != "" }
func (w world) hasPolicy(name string) bool { return w.policies[name].Name != "" }
func (w world) hasWire(name string) bool {
	return w.interfaces[name].Name != "" && w.interfaces[name].Device != model.LoopbackDevice
}
func (w world) isRouted(name string) bool           { return w.hasWire(name) && w.interfaces[name].Routed() }
func (w world) lacksHop(hop model.NextHop) bool     { return !w.isRouted(hop.Interface) }
func lacks(name string, has func(string) bool) bool { return name != "" && !has(name) }

// repair deletes what is not valid, and what the router drops by itself on the way from an earlier world.
func (w world) repair(was world) {
	hasBridge := func(name string) bool { return w.bridges[name].Name != "" }
	maps.DeleteFunc(w.policies, func(_ string, p model.Policy) bool { return int(p.HMACKey) > len(w.srv6.HMACKeys) })
	maps.DeleteFunc(w.bridges, func(_ string, b model.Bridge) bool {
		return slices.ContainsFunc(b.Peers, func(p model.Peer) bool { return !w.hasPolicy(p.Unicast) || !w.hasPolicy(p.Flood) })
	})
	maps.DeleteFunc(w.interfaces, func(_ string, i model.Interface) bool {
		return lacks(i.VRF, w.hasVRF) || lacks(i.Bridge, hasBridge) || lacks(i.Policy, w.hasPolicy)
	})
	tags := map[string]bool{}
	for _, name := range sortedKeys(w.interfaces) {
		if i := w.interfaces[name]; i.Parent != "" {
			tag := fmt.Sprint(i.Parent, i.VLAN)
			if tags[tag] || !w.hasWire(i.Parent) || !w.interfaces[i.Parent].IsPort() {
				delete(w.interfaces, name)
			}
			tags[tag] = true
		}
	}
	maps.DeleteFunc(w.ports, func(name string, _ Port) bool { return !w.hasWire(name) || !w.interfaces[name].IsPort() })
	maps.DeleteFunc(w.disarmed, func(name string, _ bool) bool { return w.interfaces[name].Name == "" })
	maps.DeleteFunc(w.neighbors, func(key model.NeighborKey, _ model.Neighbor) bool { return !w.isRouted(key.Interface) })
	maps.DeleteFunc(w.resolved, func(key model.NeighborKey, _ model.MAC) bool {
		return !w.isRouted(key.Interface) || w.interfaces[key.Interface].VRF != was.interfaces[key.Interface].VRF
	})
	maps.DeleteFunc(w.routes, func(_ model.RouteKey, r model.Route) bool { return !w.validRoute(r) })
	maps.DeleteFunc(w.sids, func(_ netip.Prefix, s model.SID) bool {
		return lacks(s.VRF, w.hasVRF) || lacks(s.Bridge, hasBridge) || lacks(s.Policy, w.hasPolicy) || lacks(s.Interface, w.hasWire) ||
			slices.ContainsFunc(s.Via, w.lacksHop) ||
			slices.ContainsFunc(s.VLANs, func(row model.VLANEntry) bool { return !w.hasWire(row.Interface) })
	})
	for _, routes := range w.learned {
		for key, route := range routes {
			route.Via = slices.DeleteFunc(slices.Clone(route.Via), w.lacksHop)
			if route.Backup != nil && slices.ContainsFunc(route.Backup.Via, w.lacksHop) {
				route.Backup = nil
			}
			if routes[key] = route; !w.validLearned(route) {
				delete(routes, key)
			}
		}
	}
}

func (w world) validRoute(r model.Route) bool {
	return w.hasVRF(r.VRF) && (r.Blackhole || w.hasPolicy(r.Policy) || len(r.Via) > 0 && !slices.ContainsFunc(r.Via, w.lacksHop))
}

func (w world) validLearned(r Route) bool {
	return w.hasVRF(r.VRF) && r.Through != nil || w.validRoute(r.Route) && (r.Backup == nil || !slices.ContainsFunc(r.Backup.Via, w.lacksHop))
}

func learn(t *Tables, source Source, put []Route, remove ...model.RouteKey) error {
	return t.Update(&Update{Routes: []RouteChanges{{source, put, remove}}})
}

// build makes a fresh router that has been told the world.
func (w world) build(r *router) {
	check(r.tb, r.Apply(world{}.changeTo(w), w.ports))
	for source, routes := range w.learned {
		check(r.tb, learn(r.Tables, source, delta(nil, routes).Put))
	}
	for name, disarmed := range w.disarmed {
		check(r.tb, r.SetArmed(name, !disarmed))
	}
	for key, mac := range w.resolved {
		check(r.tb, r.SetNeighbor(key.Interface, key.Address, mac))
	}
}
