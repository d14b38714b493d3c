package ospf

import (
	"cmp"
	"net/netip"
	"slices"

	"segue/routing/ospf/internal/lsa"
)

// boundary is the preferred path to an AS boundary router.
type boundary struct {
	reachability
	options   lsa.Options
	interArea bool
}

// boundaryRoutes finds the boundary routers whose AS-External-LSAs count (RFC 2328 §16.4, step 3).
func (r *Router) boundaryRoutes(t *tree) {
	if !t.area.normal() {
		return
	}
	insert := func(id ID, b boundary) {
		best, known := r.result.boundaries[id]
		if known {
			order := cmp.Or(falseFirst(best.favored, b.favored), cmp.Compare(b.cost, best.cost),
				cmp.Compare(best.area.config.ID, b.area.config.ID))
			if order > 0 {
				return
			}
			if order == 0 {
				b.hops = mergeHops(best.hops, b.hops)
			}
		}
		r.result.boundaries[id] = b
	}
	for at := 1; at < len(t.vertices); at++ {
		if v := &t.vertices[at]; v.flags&lsa.FlagBoundary != 0 && v.distance != unreached {
			insert(v.router, boundary{reachability: t.pathTo(v), options: v.options})
		}
	}
	for e, body := range bodies[*lsa.InterAreaRouter](t.area.db, lsa.TypeInterAreaRouter) {
		if w, counts := r.throughBorder(t, e.Router); counts && body.Metric < lsa.Infinity &&
			t.router(body.Router) == nil {
			insert(body.Router, boundary{reachability: w.plus(body.Metric), options: body.Options, interArea: true})
		}
	}
}

// externalRoutes follows RFC 3101 §2.5, which includes RFC 2328 §16.4.
func (r *Router) externalRoutes() {
	c := &r.result
	read := func(e *entry, body *lsa.External) advert {
		return advert{
			prefix: body.Prefix.Prefix, router: e.Router, metric: body.Metric,
			kind:    externalKind(e.Type == lsa.TypeNSSA, body.Type2),
			options: body.Prefix.Options.Effective(), forward: body.Forward, tag: body.Tag,
		}
	}
	for e, body := range bodies[*lsa.External](r.global, lsa.TypeExternal) {
		a := read(e, body)
		for _, t := range c.trees {
			if t.area.normal() {
				c.heard.override(&a, t.area)
			}
		}
		if a.metric < lsa.Infinity {
			r.insertExternal(nil, a)
		}
	}
	for _, t := range c.trees {
		for e, body := range bodies[*lsa.External](t.area.db, lsa.TypeNSSA) {
			a := read(e, body)
			if c.heard.override(&a, t.area); a.metric < lsa.Infinity {
				r.insertExternal(t, a)
			}
		}
	}
}

// insertExternal considers an external route that was heard in an area, or with a nil tree in the whole AS.
func (r *Router) insertExternal(t *tree, a advert) {
	if a.router == r.config.RouterID || !usable(&a) {
		return
	}
	w, reachable := r.pathToOrigin(t, &a)
	if a.forward.IsUnspecified() {
		a.forward = netip.Addr{}
	}
	if reachable && a.forward.IsValid() {
		w, reachable = r.pathToForwarder(t, &a)
	}
	if !reachable {
		return
	}
	if !a.type2() {
		w = w.plus(a.metric)
	}
	r.result.sideFor(&a).insert(&path{advert: a, reachability: w})
}

func (r *Router) pathToOrigin(t *tree, a *advert) (reachability, bool) {
	if !a.nssa() {
		b, known := r.result.boundaries[a.router]
		return b.reachability, known && (t == nil || t.area.normal())
	}
	v := t.router(a.router)
	if v == nil || v.flags&lsa.FlagBoundary == 0 || t.area.config.Type != NSSA ||
		a.prefix.Bits() == 0 && r.border && (a.options&lsa.Propagate == 0 || t.area.config.NoSummaries) {
		return reachability{}, false
	}
	return t.pathTo(v), true
}

func (r *Router) pathToForwarder(t *tree, a *advert) (reachability, bool) {
	match, cached := r.result.forwarding[a.forward]
	if !cached {
		match = r.matchForwarder(a.forward)
		r.result.forwarding[a.forward] = match
	}
	if match == nil || a.nssa() && (match.kind != lsa.IntraArea || match.area != t.area) ||
		!a.nssa() && !match.area.normal() {
		return reachability{}, false
	}
	return match.reachability, len(match.hops) > 0
}

// matchForwarder finds the longest internal route to a forwarding address that is not the router's own.
func (r *Router) matchForwarder(address netip.Addr) *path {
	for _, i := range r.interfaces {
		if slices.ContainsFunc(i.link.Addresses, func(own netip.Prefix) bool { return own.Addr() == address }) {
			return nil
		}
	}
	for bits := 128; bits >= 0; bits-- {
		if p := r.result.prefixes.get(netip.PrefixFrom(address, bits).Masked()); p != nil && !p.external() {
			match := *p
			match.hops = completeHops(p.hops, func(string) netip.Addr { return address })
			return &match
		}
	}
	return nil
}
