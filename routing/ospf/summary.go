package ospf

import (
	"cmp"
	"net/netip"
	"slices"

	"segue/routing/ospf/internal/lsa"
)

var defaultRoute = netip.MustParsePrefix("::/0")

// carriedOptions are the prefix options that pass from one area to another.
const carriedOptions = lsa.Anycast | lsa.Node

// activeRange is a range with a reachable prefix inside.
type activeRange struct {
	*Range
	area *area
	cost uint32
}

// rangeFor returns the area's most specific range of a kind around a prefix, or nil.
func (a *area) rangeFor(prefix netip.Prefix, external bool) (best *Range) {
	for at := range a.config.Ranges {
		if g := &a.config.Ranges[at]; g.External == external && covers(g.Prefix, prefix) &&
			(best == nil || g.Prefix.Bits() > best.Prefix.Bits()) {
			best = g
		}
	}
	return best
}

// ownLocator reports a path that needs no summary, as the router advertises it in all its areas.
func (r *Router) ownLocator(p *path) bool {
	return p.local && slices.ContainsFunc(r.config.Locators, func(l Locator) bool { return l.Prefix == p.prefix })
}

// activateRanges runs when the tables hold only intra-area paths. It adds the discard entries of RFC 2328 §11.1.
func (r *Router) activateRanges() {
	if !r.border {
		return
	}
	c := &r.result
	costs := map[*Range]uint32{}
	for _, table := range []*side{&c.prefixes, &c.locators} {
		for at := range table.paths {
			p := &table.paths[at]
			if g := p.area.rangeFor(p.prefix, false); g != nil && !g.Hide && !r.ownLocator(p) && !p.flexible() {
				costs[g] = max(costs[g], p.cost)
			}
		}
	}
	for _, a := range r.areas {
		for at := range a.config.Ranges {
			g := &a.config.Ranges[at]
			if cost, active := costs[g]; active {
				cost = cmp.Or(g.Cost, cost)
				c.ranges = append(c.ranges, activeRange{g, a, cost})
				if c.locators.get(g.Prefix) == nil {
					c.prefixes.insert(&path{advert: advert{prefix: g.Prefix, kind: lsa.InterArea},
						reachability: reachability{area: a, cost: cost}, discard: true})
				}
			}
		}
	}
}

// planDerived describes the LSAs that follow from the routing table and from redistribution.
func (r *Router) planDerived() {
	p := plan{}
	own := r.planExternals(p)
	if r.border {
		r.planSummaries(p)
		r.planTranslations(p, own)
	}
	r.adopt(&r.derived, p)
}

// planSummaries follows RFC 2328 §12.4.3.
func (r *Router) planSummaries(p plan) {
	c := &r.result
	exported := func(route *path) bool {
		if route.kind == lsa.IntraArea {
			g := route.area.rangeFor(route.prefix, false)
			return !r.ownLocator(route) && (g == nil || route.flexible() && !g.Hide)
		}
		return route.kind == lsa.InterArea && !route.discard && route.area.config.ID == backbone
	}
	routes := slices.Concat(c.prefixes.sorted(exported), c.locators.sorted(exported))
	for _, a := range r.areas {
		if !a.normal() {
			r.planDefault(p, a)
			if a.config.NoSummaries {
				continue
			}
		}
		for _, g := range c.ranges {
			if g.area != a {
				r.planAdvert(p, a.db, advert{prefix: g.Prefix, kind: lsa.InterArea, metric: g.cost})
			}
		}
		for _, route := range routes {
			if !r.leadsInto(route.reachability, a) && (route.prefix.Bits() > 0 || a.normal()) {
				summary := route.passedOn()
				summary.kind, summary.metric = lsa.InterArea, route.cost
				r.planAdvert(p, a.db, summary)
			}
		}
		for id, b := range c.boundaries {
			if a.normal() && !r.leadsInto(b.reachability, a) && b.cost < lsa.Infinity &&
				(!b.interArea || b.area.config.ID == backbone) {
				body := &lsa.InterAreaRouter{Options: b.options, Metric: b.cost, Router: id}
				p[r.slot(a.db, lsa.TypeInterAreaRouter, id)] = body.Append(nil)
			}
		}
	}
}

func (r *Router) leadsInto(w reachability, a *area) bool {
	return w.area == a || slices.ContainsFunc(w.hops,
		func(hop NextHop) bool { return r.byName[hop.Interface].area == a })
}

// planDefault describes the default route of a stub area or an NSSA (RFC 3101 §2.7).
func (r *Router) planDefault(p plan, a *area) {
	kind := uint8(lsa.InterArea)
	if a.config.Type == NSSA && !a.config.NoSummaries {
		kind = lsa.NSSA2
	}
	if kind == lsa.InterArea || !r.externals.Has(External{Prefix: defaultRoute}) {
		r.planAdvert(p, a.db, advert{prefix: defaultRoute, kind: kind, metric: a.config.DefaultCost})
	}
}

// passedOn returns the path's advert for another area. A locator keeps its SIDs and names its owner (RFC 9513 §7.2).
func (p *path) passedOn() advert {
	a := p.advert
	a.options &= carriedOptions
	if a.locator != nil && a.locator.SourceRouter == 0 && a.kind != lsa.InterArea {
		named := *a.locator
		named.SourceRouter, a.locator = a.router, &named
	}
	return a
}

// planAdvert describes an inter-area, external or NSSA route, as a prefix or as a locator.
func (r *Router) planAdvert(p plan, db *database, a advert) {
	prefix := lsa.Prefix{Prefix: a.prefix, Options: a.options}
	var t lsa.Type
	var body lsa.Body
	switch {
	case a.locator != nil:
		l := *a.locator
		l.RouteType, l.Options, l.Metric, l.Forward, l.Tag = a.kind, a.options, a.metric, a.forward, a.tag
		if t, body = lsa.TypeLocator, (&lsa.Locators{Locators: []lsa.Locator{l}}); db == r.global {
			t = t.In(lsa.ASScope)
		}
	case a.metric >= lsa.Infinity:
		return
	case a.kind == lsa.InterArea:
		t, body = lsa.TypeInterAreaPrefix, &lsa.InterAreaPrefix{Metric: a.metric, Prefix: prefix}
	default:
		t = lsa.TypeExternal
		body = &lsa.External{Type2: a.type2(), Metric: a.metric, Prefix: prefix, Forward: a.forward, Tag: a.tag}
		if a.nssa() {
			t = lsa.TypeNSSA
		}
	}
	// Another router's locator may fill an LSA before its owner is named in it.
	if encoded := body.Append(nil); len(encoded) <= maxBodyLength {
		p[r.prefixSlot(p, db, t, a.prefix)] = encoded
	}
}

// maxBodyLength leaves room in an IPv6 payload for the headers and the trailer.
const maxBodyLength = 65000
