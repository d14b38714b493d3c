package ospf

import (
	"net/netip"
	"slices"

	"segue/routing/ospf/internal/lsa"
)

// destination is a prefix that outlives the calculations, so that LSAs can
// point to it and a calculation need not hash their prefixes.
type destination struct {
	positions [2]int32 // where its paths were last put, in each side
	route     Route
	installed bool
	forgotten bool // it has left the index
}

// routingTable holds the best path to each prefix, and the routes that the host has.
type routingTable struct {
	index     map[netip.Prefix]*destination
	prefixes  side
	locators  side
	installed int

	keepsOffers bool
	offers      []offer
}

// side holds one calculation's paths: those of ordinary prefixes, or those of locators.
type side struct {
	table  *routingTable
	number int
	paths  []path
}

func (t *routingTable) reset() {
	if t.index == nil {
		t.index = map[netip.Prefix]*destination{}
		t.prefixes, t.locators = side{table: t}, side{table: t, number: 1}
	}
	if used := len(t.prefixes.paths) + len(t.locators.paths); len(t.index) > 2*used {
		for prefix, d := range t.index {
			if !d.installed {
				d.forgotten = true
				delete(t.index, prefix)
			}
		}
	}
	t.prefixes.paths, t.locators.paths = t.prefixes.paths[:0], t.locators.paths[:0]
	clear(t.offers)
	t.offers = t.offers[:0]
}

// destination finds or adds a prefix. The hint is an earlier result for it, or nil.
func (t *routingTable) destination(prefix netip.Prefix, hint *destination) *destination {
	if hint != nil && !hint.forgotten {
		return hint
	}
	d := t.index[prefix]
	if d == nil {
		d = &destination{}
		t.index[prefix] = d
	}
	return d
}

// get returns a path, which is valid until the next insert, or nil.
func (s *side) get(prefix netip.Prefix) *path {
	if d := s.table.index[prefix]; d != nil {
		return s.pathTo(d)
	}
	return nil
}

func (s *side) pathTo(d *destination) *path {
	if at := int(d.positions[s.number]); at < len(s.paths) && s.paths[at].destination == d {
		return &s.paths[at]
	}
	return nil
}

// insert keeps the better path, or the next hops of both. One AC-bit makes the prefix anycast (RFC 9513 §6).
func (s *side) insert(p *path) {
	p.destination = s.table.destination(p.prefix, p.destination)
	if s.table.keepsOffers {
		s.table.offers = append(s.table.offers, s.offerOf(p))
	}
	best := s.pathTo(p.destination)
	if best == nil {
		p.destination.positions[s.number] = int32(len(s.paths))
		s.paths = append(s.paths, *p)
		return
	}
	anycast := (best.options | p.options) & lsa.Anycast
	switch order := p.compare(best); {
	case order < 0:
		*best = *p
	case order == 0:
		hops := mergeHops(best.hops, p.hops)
		if p.speaksBefore(best) {
			*best = *p
		}
		best.hops = hops
	}
	best.options = (best.options | anycast).Effective()
}

// sorted gives the paths that pass a test an order that the database's history has no part in.
func (s *side) sorted(keep func(*path) bool) (paths []*path) {
	for at := range s.paths {
		if p := &s.paths[at]; keep(p) {
			paths = append(paths, p)
		}
	}
	slices.SortFunc(paths, func(a, b *path) int { return a.prefix.Compare(b.prefix) })
	return paths
}

func (p *path) route() Route {
	route := Route{
		Prefix: p.prefix, Type: routeTypes[p.kind], Area: p.area.config.ID, Cost: p.cost, NextHops: p.hops,
		Locator: p.locator != nil, Anycast: p.options&lsa.Anycast != 0, Discard: p.discard,
	}
	if p.type2() {
		route.Type2Cost = p.metric
	}
	if p.flexible() {
		route.Algorithm = p.locator.Algorithm
	}
	if p.tag != nil {
		route.Tag = *p.tag
	}
	return route
}

func (a *Route) equal(b *Route) bool {
	return a.Type == b.Type && a.Area == b.Area && a.Cost == b.Cost && a.Type2Cost == b.Type2Cost && a.Tag == b.Tag &&
		a.Locator == b.Locator && a.Anycast == b.Anycast && a.Discard == b.Discard && a.Algorithm == b.Algorithm &&
		slices.Equal(a.NextHops, b.NextHops)
}

// chosen returns the path to install, or nil. An ordinary prefix is preferred to a locator (RFC 9513 §5).
func (t *routingTable) chosen(d *destination) *path {
	p := t.prefixes.pathTo(d)
	if p == nil {
		p = t.locators.pathTo(d)
	}
	if p == nil || p.local {
		return nil
	}
	return p
}

// install takes the paths as the routes, and returns the differences.
func (t *routingTable) install() (changed []Route, removed []netip.Prefix) {
	kept := 0
	for _, paths := range [][]path{t.prefixes.paths, t.locators.paths} {
		for at := range paths {
			p, d := &paths[at], paths[at].destination
			if t.chosen(d) != p {
				continue
			}
			route := p.route()
			if l := t.locators.pathTo(d); l != nil {
				route.Locator, route.Anycast = true, route.Anycast || l.options&lsa.Anycast != 0
			}
			if kept++; !d.installed {
				t.installed++
			} else if d.route.equal(&route) {
				continue
			}
			d.route, d.installed, changed = route, true, append(changed, route)
		}
	}
	if kept < t.installed {
		for prefix, d := range t.index {
			if d.installed && t.chosen(d) == nil {
				d.route, d.installed, removed = Route{}, false, append(removed, prefix)
			}
		}
	}
	t.installed = kept
	return changed, removed
}
