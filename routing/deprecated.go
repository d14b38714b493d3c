package routing

import (
	"iter"
	"net/netip"
	"slices"

	"segue/internal/formats/wire"
	"segue/internal/model"
	"segue/internal/routing/sids"
)

// This file adapts the names of earlier releases, and is the only one here that knows a protocol.

// The sources of BGP and OSPF.
//
// Deprecated: use DefineSource.
const (
	SourceEBGP Source = SourceStatic + 1 + iota
	SourceOSPF
	SourceIBGP
)

// releasedSources keep those values.
var releasedSources = []SourceTraits{
	{Name: "ebgp", Distance: 20, Recursive: true},
	{Name: "ospf", Distance: 110},
	{Name: "ibgp", Distance: 200, Recursive: true},
}

// UpdateRoutes removes and then adds or replaces routes of a protocol, all or none.
//
// Deprecated: use Update.
func (t *Tables) UpdateRoutes(source Source, put []model.Route, remove []model.RouteKey) error {
	return t.Update(&Update{Routes: []RouteChanges{t.routeChanges(source, put, remove)}})
}

// routeChanges keeps the metrics that SetCost has given.
func (t *Tables) routeChanges(source Source, put []model.Route, remove []model.RouteKey) RouteChanges {
	changes := RouteChanges{Source: source, Put: make([]Route, len(put)), Delete: remove}
	for i, route := range put {
		changes.Put[i].Route = route
		if source == SourceOSPF && route.VRF == model.DefaultVRF {
			changes.Put[i].Metric = t.costs[route.Prefix]
		}
	}
	return changes
}

// BGPUpdate is one write of BGP's results.
//
// Deprecated: use Update.
type BGPUpdate struct {
	Tunnels            model.Delta[string, Tunnel]
	External, Internal model.Delta[model.RouteKey, model.Route]
}

// UpdateBGP writes all of an update, or none. The Edition stays, unless a configured policy is affected.
//
// Deprecated: use Update.
func (t *Tables) UpdateBGP(update *BGPUpdate) error {
	return t.transact(func(tx *transaction) error {
		tx.keepsEdition = true
		return tx.update(&Update{Tunnels: update.Tunnels, Routes: []RouteChanges{
			t.routeChanges(SourceEBGP, update.External.Put, update.External.Delete),
			t.routeChanges(SourceIBGP, update.Internal.Put, update.Internal.Delete),
		}})
	})
}

// Edition grows with every write that may change what NextHopRoute, Reaches, Cost and ColoredPolicy answer,
// but for the routes of UpdateBGP.
//
// Deprecated: use a Tracker.
func (t *Tables) Edition() uint64 { return t.edition }

func (tx *transaction) makesEdition() bool {
	dirty := &tx.dirty
	return slices.ContainsFunc(dirty.policies.items, func(p *policy) bool { return !p.tunnel }) ||
		!tx.keepsEdition && len(dirty.ribs)+len(dirty.interfaces.items)+len(tx.freedSlots) > 0
}

// NextHopRoute returns the route to a BGP next hop, with Via or Policy. BGP's own routes do not count.
//
// Deprecated: use Route.Through, and Tracker.WatchNextHop.
func (t *Tables) NextHopRoute(vrfName string, address netip.Addr) (route model.Route, reachable bool) {
	v, f := t.vrfs[vrfName], familyOf(address)
	if v == nil {
		return route, false
	}
	found := t.longest(scopeDirect, v.ribs[f], wire.AddressOf(address))
	resolved := t.routeOf(v, f, found)
	route.Via, route.Policy = resolved.Via, resolved.Policy
	if name := t.linkOf(found); name != "" {
		route.Via = []model.NextHop{{Interface: name, Address: address, Weight: 1}}
	}
	return route, t.isReachable(scopeDirect, found, t.resolve(found.target))
}

// Reaches reports whether the default VRF has a route to an IPv6 address, other than a default route from BGP.
//
// Deprecated: use Tracker.WatchSegment.
func (t *Tables) Reaches(address netip.Addr) bool {
	found := t.longest(scopeInstalled, t.defaultVRF.ribs[ipv6], wire.AddressOf(address))
	return !address.IsUnspecified() && t.isReachable(scopeInstalled, found, t.resolve(found.target))
}

// SetCost notes the cost of OSPF's route to a prefix, or 0 if it has none.
//
// Deprecated: use Route.Metric.
func (t *Tables) SetCost(prefix netip.Prefix, cost uint64) {
	if !prefix.IsValid() {
		return
	}
	if t.costs == nil {
		t.costs = map[netip.Prefix]uint64{}
	}
	t.costs[prefix] = cost
	if cost == 0 {
		delete(t.costs, prefix)
	}
	t.edit(func(tx *transaction) {
		t.defaultVRF.ribs[familyOf(prefix.Addr())].setMetric(tx, newEntry(prefix, SourceOSPF, 0), cost)
	})
}

// Cost returns the IGP's metric for an IPv6 address of the default VRF, or 0 if its route has none.
//
// Deprecated: use Watch.Metric.
func (t *Tables) Cost(address netip.Addr) uint64 {
	r := t.defaultVRF.ribs[ipv6]
	return r.metric(t.longest(scopeInstalled, r, wire.AddressOf(address)))
}

func ownerOf(service bool) string {
	if service {
		return sids.KindVRF
	}
	return SourceOSPF.String()
}

// SetProtocolSIDs replaces the SIDs that OSPF has allocated.
//
// Deprecated: use SetSIDs.
func (t *Tables) SetProtocolSIDs(sids []model.SID) error { return t.SetSIDs(ownerOf(false), sids) }

// SetServiceSIDs replaces the SIDs of BGP's VRFs.
//
// Deprecated: use SetSIDs.
func (t *Tables) SetServiceSIDs(sids []model.SID) error { return t.SetSIDs(ownerOf(true), sids) }

// TakenIn lists the parts of a locator that a new SID of a service, or else of OSPF, must avoid.
//
// Deprecated: use TakenBeside.
func (t *Tables) TakenIn(l model.Locator, service bool) []netip.Prefix {
	return t.TakenBeside(ownerOf(service), l)
}

// SetPathFinder gives OSPF's topology.
//
// Deprecated: use SetPathFinderOf.
func (t *Tables) SetPathFinder(finder PathFinder) error { return t.SetPathFinderOf(SourceOSPF, finder) }

// snapshot returns what a new subscription begins with, in order.
func (t *Tables) snapshot(vrfName string, sources ...Source) []Redistributed {
	var s Subscription
	defer s.Close()
	s.Select(t, vrfName, sources...)
	routes := s.Changes()
	slices.SortStableFunc(routes, func(a, b Redistributed) int { return comparePrefixes(a.Prefix, b.Prefix) })
	return routes
}

// OwnRoutes yields a VRF's connected subnets, static routes and locators, but not those on links that are down.
//
// Deprecated: use a Subscription.
func (t *Tables) OwnRoutes(vrfName string) iter.Seq2[netip.Prefix, Source] {
	return func(yield func(netip.Prefix, Source) bool) {
		for _, route := range t.snapshot(vrfName, SourceConnected, SourceLocator, SourceStatic) {
			if !yield(route.Prefix, route.Source) {
				return
			}
		}
	}
}

// HasStaticRoute is OwnRoutes for one static route.
//
// Deprecated: use a Subscription.
func (t *Tables) HasStaticRoute(key model.RouteKey) bool {
	v := t.vrfs[key.VRF]
	if v == nil {
		return false
	}
	e, found := v.ribs[familyOf(key.Prefix.Addr())].tree.Get(newEntry(key.Prefix, SourceStatic, 0))
	return found && !t.hasYielded(e)
}

// StaticPrefixes lists the default VRF's static IPv6 routes that are installed.
//
// Deprecated: use a Subscription.
func (t *Tables) StaticPrefixes() (prefixes []netip.Prefix) {
	for _, route := range t.snapshot(model.DefaultVRF, SourceStatic) {
		if route.Prefix.Addr().Is6() && !route.Hidden {
			prefixes = append(prefixes, route.Prefix)
		}
	}
	return prefixes
}
