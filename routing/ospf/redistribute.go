package ospf

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"segue/routing/ospf/internal/lsa"
)

// translatorStability is how long a deposed NSSA translator carries on (RFC 3101 §3.3).
const translatorStability = 40 * time.Second

// ownExternals lists the redistributed routes and the external locators, as AS-external adverts.
func (r *Router) ownExternals() (adverts []advert) {
	locators := map[netip.Prefix]bool{}
	for _, l := range r.config.Locators {
		locators[l.Prefix] = true
		if l.Type == IntraArea {
			continue
		}
		a := advert{prefix: l.Prefix, metric: uint32(l.Metric), kind: externalKind(false, l.Type == External2),
			options: anycastBit(l.Anycast)}
		if l.alsoPrefix() {
			adverts = append(adverts, a)
		}
		a.locator = r.locatorTLV(l)
		adverts = append(adverts, a)
	}
	r.externals.Ascend(func(route External) bool {
		if !locators[route.Prefix] {
			adverts = append(adverts, route.advert())
		}
		return true
	})
	return adverts
}

func (route External) advert() advert {
	a := advert{prefix: route.Prefix, metric: route.Metric, kind: externalKind(false, !route.Type1)}
	if route.Tag != 0 {
		a.tag = &route.Tag
	}
	return a
}

// planExternals describes the router's own external routes, and returns their prefixes.
func (r *Router) planExternals(p plan) map[netip.Prefix]bool {
	adverts, own := r.ownExternals(), map[netip.Prefix]bool{}
	for _, a := range adverts {
		own[a.prefix] = true
	}
	r.planOwn(p, adverts...)
	return own
}

// planOwn describes external routes for the AS and for each NSSA (RFC 3101 §2.4).
func (r *Router) planOwn(p plan, adverts ...advert) {
	global := r.carriesExternals()
	if global {
		for _, a := range adverts {
			r.planAdvert(p, r.global, a)
		}
	}
	for _, nssa := range r.areas {
		if nssa.config.Type != NSSA {
			continue
		}
		forward := nssa.forwardingAddress()
		for _, a := range adverts {
			a.kind = externalKind(true, a.type2())
			if !global && forward.IsValid() {
				a.forward, a.options = forward, a.options|lsa.Propagate
			}
			r.planAdvert(p, nssa.db, a)
		}
	}
}

// forwardingAddress prefers a loopback's address, and then a stub network's (RFC 3101 §2.3).
func (a *area) forwardingAddress() (address netip.Addr) {
	best := 0
	for _, i := range a.interfaces {
		rank := 2
		if i.state == interfaceLoopback {
			rank = 3
		} else if i.hasAdjacency() {
			rank = 1
		}
		if i.state != interfaceDown && len(i.link.Addresses) > 0 && rank > best {
			address, best = i.link.Addresses[0].Addr(), rank
		}
	}
	return address
}

// translates holds the election of RFC 3101 §3.1.
func (r *Router) translates(t *tree) bool {
	a := t.area
	outranked := slices.ContainsFunc(t.vertices[1:], func(v vertex) bool {
		_, reachable := r.result.boundaries[v.router]
		return reachable && v.distance != unreached && v.flags&lsa.FlagBorder != 0 &&
			(v.flags&lsa.FlagTranslator != 0 || v.router > r.config.RouterID)
	})
	switch {
	case a.config.AlwaysTranslate || !outranked:
		a.translateUntil = never
	case a.translateUntil == never:
		a.translateUntil = r.now + translatorStability
	}
	return r.now < a.translateUntil
}

// planTranslations turns the NSSAs' routes and locators into AS-external ones (RFC 3101 §3.2).
func (r *Router) planTranslations(p plan, own map[netip.Prefix]bool) {
	c := &r.result
	for _, t := range c.trees {
		if t.area.config.Type != NSSA || !r.translates(t) {
			continue
		}
		wanted := func(route *path) bool { return route.area == t.area && route.translatable() && !own[route.prefix] }
		gathered := map[*Range]advert{}
		for _, route := range slices.Concat(c.prefixes.sorted(wanted), c.locators.sorted(wanted)) {
			if g := t.area.rangeFor(route.prefix, true); g != nil {
				gathered[g] = gather(gathered[g], route)
				continue
			}
			a := route.passedOn()
			a.kind = externalKind(false, a.type2())
			r.planAdvert(p, r.global, a)
		}
		for at := range t.area.config.Ranges {
			g := &t.area.config.Ranges[at]
			if a, active := gathered[g]; active && !g.Hide {
				a.prefix, a.metric = g.Prefix, cmp.Or(g.Cost, a.metric)
				r.planAdvert(p, r.global, a)
			}
		}
	}
}

// gather adds a route to a range: type 2 if any is, with the highest type 2 metric plus 1; else the highest cost.
func gather(sum advert, route *path) advert {
	switch {
	case route.type2() && !sum.type2():
		return advert{kind: lsa.External2, metric: route.metric + 1}
	case route.type2():
		sum.metric = max(sum.metric, route.metric+1)
	case !sum.type2():
		sum.kind, sum.metric = lsa.External1, max(sum.metric, route.cost)
	}
	return sum
}

// translationEnd returns when a deposed translator has to stop.
func (r *Router) translationEnd() instant {
	end := never
	for _, a := range r.areas {
		if a.translateUntil > r.spfRanAt {
			end = min(end, a.translateUntil)
		}
	}
	return end
}
