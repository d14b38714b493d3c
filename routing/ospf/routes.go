package ospf

import (
	"net/netip"
	"slices"

	"segue/routing/ospf/internal/lsa"
)

// calculation is the outcome of RFC 2328 §16. Locators go through the same
// steps as prefixes, into a table of their own (RFC 9513 §5).
type calculation struct {
	routingTable
	trees      []*tree // in the order of the areas
	heard      locatorIndex
	boundaries map[ID]boundary
	ranges     []activeRange
	forwarding map[netip.Addr]*path // a copy of each forwarding address's match
}

func (c *calculation) reaches(id ID) bool {
	_, known := c.boundaries[id]
	return known || slices.ContainsFunc(c.trees, func(t *tree) bool { return t.router(id) != nil })
}

func (c *calculation) sideFor(a *advert) *side {
	if a.locator != nil {
		return &c.locators
	}
	return &c.prefixes
}

func (r *Router) calculate() {
	r.spf.At, r.spfRanAt = never, r.now
	r.counters.SPFRuns++

	c := &r.result
	c.trees, c.ranges, c.boundaries, c.forwarding = nil, nil, map[ID]boundary{}, map[netip.Addr]*path{}
	c.heard.reset()
	c.reset()
	c.keepsOffers = r.config.KeepExits
	for _, a := range r.areas {
		t := r.newTree(a)
		c.trees = append(c.trees, t)
		r.readLocators(t)
		r.intraAreaRoutes(t)
	}
	r.calculateAlgorithms()
	r.locatorRoutes(lsa.IntraArea, lsa.IntraArea)
	r.activateRanges()
	for _, t := range c.trees {
		r.interAreaRoutes(t)
		r.boundaryRoutes(t)
	}
	r.locatorRoutes(lsa.InterArea, lsa.InterArea)
	r.externalRoutes()
	r.locatorRoutes(lsa.External1, lsa.NSSA2)

	if !r.restart.active {
		if changed, removed := c.install(); len(changed)+len(removed) > 0 {
			r.host.UpdateRoutes(changed, removed)
		}
		r.planDerived()
		r.flushFormer()
		r.host.TopologyChanged()
	}
}

func usable(a *advert) bool { return a.options&lsa.NoUnicast == 0 && routable(a.prefix) }

// intraAreaRoutes follows RFC 5340 §4.8.1, second stage.
func (r *Router) intraAreaRoutes(t *tree) {
	c := &r.result
	own := map[netip.Prefix][]NextHop{}
	for _, i := range t.area.interfaces {
		for _, address := range i.link.Addresses {
			if i.state != interfaceDown {
				own[address.Masked()] = []NextHop{{Interface: i.config.Name}}
			}
		}
	}
	for e, body := range bodies[*lsa.IntraAreaPrefix](t.area.db, lsa.TypeIntraAreaPrefix) {
		var v *vertex
		switch {
		case body.Router != e.Router:
		case body.Type == lsa.TypeRouter:
			v = t.router(body.Router)
		case body.Type == lsa.TypeNetwork:
			v = t.network(body.Router, body.ID)
		}
		if v == nil {
			continue
		}
		if e.destinations == nil {
			e.destinations = make([]*destination, len(body.Prefixes))
		}
		for at, prefix := range body.Prefixes {
			p := path{
				destination: e.destinations[at],
				advert: advert{prefix: prefix.Prefix, router: e.Router, kind: lsa.IntraArea,
					options: prefix.Options.Effective()},
				reachability: t.pathTo(v).plus(uint32(prefix.Metric)),
			}
			if v == &t.vertices[0] {
				p.local, p.hops = true, own[p.prefix]
			} else if v.network {
				p.local = own[p.prefix] != nil
			}
			if c.heard.override(&p.advert, t.area); usable(&p.advert) {
				c.prefixes.insert(&p)
				e.destinations[at] = p.destination
			}
		}
	}
}

func (r *Router) locatorRoutes(firstKind, lastKind uint8) {
	c := &r.result
	for at := range c.heard.all {
		switch l := &c.heard.all[at]; {
		case l.kind < firstKind || l.kind > lastKind || !l.routed():
		case l.kind == lsa.InterArea:
			r.insertInterArea(l.tree, l.advert)
		case l.external():
			r.insertExternal(l.tree, l.advert)
		default:
			if v := l.tree.router(l.router); v != nil && usable(&l.advert) {
				c.locators.insert(&path{advert: l.advert, reachability: l.tree.pathTo(v).plus(l.metric),
					local: l.router == r.config.RouterID})
			}
		}
	}
}

// throughBorder returns the path to the router that made a summary, if the
// summary counts. A border router with a link to the backbone heeds only the
// backbone's summaries (RFC 2328 §16.2, RFC 3509 §2.2).
func (r *Router) throughBorder(t *tree, router ID) (reachability, bool) {
	v := t.router(router)
	if v == nil || v.flags&lsa.FlagBorder == 0 || router == r.config.RouterID ||
		r.border && t.area.config.ID != backbone && len(r.areas[0].links) > 0 {
		return reachability{}, false
	}
	return reachability{area: t.area, hops: v.hops, cost: v.distance, exit: v}, true
}

func (r *Router) interAreaRoutes(t *tree) {
	for e, body := range bodies[*lsa.InterAreaPrefix](t.area.db, lsa.TypeInterAreaPrefix) {
		a := advert{prefix: body.Prefix.Prefix, router: e.Router, metric: body.Metric, kind: lsa.InterArea,
			options: body.Prefix.Options.Effective()}
		if r.result.heard.override(&a, t.area); a.metric < lsa.Infinity {
			r.insertInterArea(t, a)
		}
	}
}

func (r *Router) insertInterArea(t *tree, a advert) {
	if w, counts := r.throughBorder(t, a.router); counts && usable(&a) {
		r.result.sideFor(&a).insert(&path{advert: a, reachability: w.plus(a.metric)})
	}
}
