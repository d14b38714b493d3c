package ospf

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"

	"github.com/google/btree"

	"segue/routing/ospf/internal/lsa"
)

func newExternals() *btree.BTreeG[External] {
	const degree = 32
	return btree.NewG(degree, func(a, b External) bool { return a.Prefix.Compare(b.Prefix) < 0 })
}

// Redistribute replaces the routes that the router advertises as external. Of those with one prefix, the first
// counts. Those that OSPFv3 cannot carry, such as IPv4 and link-local ones, are skipped.
func (r *Router) Redistribute(routes []External) error {
	var put []External
	listed := map[netip.Prefix]bool{}
	for _, route := range routes {
		if !listed[route.Prefix.Masked()] {
			listed[route.Prefix.Masked()], put = true, append(put, route)
		}
	}
	var remove []netip.Prefix
	r.externals.Ascend(func(route External) bool {
		if !listed[route.Prefix] {
			remove = append(remove, route.Prefix)
		}
		return true
	})
	return r.UpdateExternals(put, remove)
}

// UpdateExternals removes and then adds or replaces external routes, all or none.
// Its cost follows their number, and not that of the others.
func (r *Router) UpdateExternals(put []External, remove []netip.Prefix) error {
	for _, route := range put {
		if route.Metric >= lsa.Infinity {
			return fmt.Errorf("route %v: metric %d is not under %d", route.Prefix, route.Metric, lsa.Infinity)
		}
	}
	r.readClock()
	hadAny := r.externals.Len() > 0
	for _, prefix := range remove {
		if old, found := r.externals.Delete(External{Prefix: prefix.Masked()}); found {
			r.replanExternal(old.Prefix, old, External{})
		}
	}
	for _, route := range put {
		route.Prefix = route.Prefix.Masked()
		if !routable(route.Prefix) {
			continue
		}
		if old, _ := r.externals.ReplaceOrInsert(route); old != route {
			r.replanExternal(route.Prefix, old, route)
		}
	}
	if hadAny != (r.externals.Len() > 0) { // the Router-LSAs say whether it is a boundary router
		r.localStale = true
	}
	return nil
}

// replanExternal amends the plan for one prefix, whose old or new route may be zero.
// Where other LSAs depend on that, the next route calculation plans them all.
func (r *Router) replanExternal(prefix netip.Prefix, old, now External) {
	was, next := r.planOne(old), r.planOne(now)
	if r.spf.At != never || r.restart.active || r.bearsOnOthers(prefix) || r.collides(was, next) {
		r.scheduleSPF()
		return
	}
	for s := range was {
		r.amend(s, nil)
	}
	for s, body := range next {
		r.amend(s, body)
	}
}

func (r *Router) planOne(route External) plan {
	p := plan{}
	if route.Prefix.IsValid() {
		r.planOwn(p, route.advert())
	}
	return p
}

// bearsOnOthers reports whether the prefix is also that of a default route, a locator or a translation.
func (r *Router) bearsOnOthers(prefix netip.Prefix) bool {
	translated := func(p *path) bool { return r.border && p != nil && p.translatable() }
	return prefix == defaultRoute || translated(r.result.prefixes.get(prefix)) ||
		translated(r.result.locators.get(prefix)) ||
		slices.ContainsFunc(r.config.Locators, func(l Locator) bool { return l.Prefix == prefix })
}

// collides reports whether a change may move the Link State ID of another prefix: see prefixSlot.
func (r *Router) collides(was, next plan) bool {
	for s, body := range was {
		following := s
		following.key.ID++
		if !bytes.Equal(r.derived[s], body) || r.derived[following] != nil {
			return true
		}
	}
	for s := range next {
		if was[s] == nil && r.derived[s] != nil {
			return true
		}
	}
	return false
}
