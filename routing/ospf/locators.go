package ospf

import (
	"cmp"
	"net/netip"
	"slices"

	"segue/routing/ospf/internal/lsa"
)

const shortestPath = 0

// heardLocator is a Locator TLV that counts in an area.
type heardLocator struct {
	advert
	tree     *tree
	flexible bool // the tree is that of its flexible algorithm
}

// routed reports whether the locator takes part in the route calculation.
func (l *heardLocator) routed() bool {
	return (l.locator.Algorithm == shortestPath || l.flexible) && l.metric != lsa.Unreachable
}

type claimKey struct {
	prefix netip.Prefix
	router ID
	area   ID
}

// locatorIndex holds the locators of all areas.
type locatorIndex struct {
	all     []heardLocator
	byClaim map[claimKey]int32
	lengths [129]bool // spares most prefixes a look in byClaim
}

func (x *locatorIndex) reset() {
	if x.byClaim == nil {
		x.byClaim = map[claimKey]int32{}
	}
	clear(x.byClaim)
	clear(x.all)
	x.all, x.lengths = x.all[:0], [129]bool{}
}

// inPreference lists the LSAs of a type that are heard in an area, so that a
// router's first TLV is the one to use: area scope first, and within a scope
// the lowest Link State ID (RFC 9513 §2, §7.1).
func (r *Router) inPreference(a *area, t lsa.Type) []*entry {
	byID := func(entries []*entry) []*entry {
		slices.SortFunc(entries, func(a, b *entry) int { return cmp.Compare(a.ID, b.ID) })
		return entries
	}
	var onLinks []*entry
	for _, i := range a.interfaces {
		onLinks = append(onLinks, i.db.ofType(t.In(lsa.LinkScope))...)
	}
	entries := append(byID(slices.Clone(a.db.ofType(t))), byID(onLinks)...)
	if a.normal() {
		entries = append(entries, byID(slices.Clone(r.global.ofType(t.In(lsa.ASScope))))...)
	}
	return entries
}

func (r *Router) readLocators(t *tree) {
	x := &r.result.heard
	for _, e := range r.inPreference(t.area, lsa.TypeLocator) {
		body, live := e.body.(*lsa.Locators)
		if !live {
			continue
		}
		for at := range body.Locators {
			l := &body.Locators[at]
			key := claimKey{l.Prefix, e.Router, t.area.config.ID}
			if _, seen := x.byClaim[key]; seen {
				continue
			}
			x.byClaim[key], x.lengths[l.Prefix.Bits()] = int32(len(x.all)), true
			x.all = append(x.all, heardLocator{advert{
				prefix: l.Prefix, router: e.Router, metric: l.Metric, kind: l.RouteType,
				options: l.Options.Effective(), forward: l.Forward, tag: l.Tag, locator: l,
			}, t, false})
		}
	}
}

// find returns a router's locator in an area, or nil.
func (x *locatorIndex) find(prefix netip.Prefix, router ID, a *area) *heardLocator {
	if !x.lengths[prefix.Bits()] {
		return nil
	}
	if at, found := x.byClaim[claimKey{prefix, router, a.config.ID}]; found {
		return &x.all[at]
	}
	return nil
}

// override gives a locator the options of its router's ordinary advertisement of the prefix (RFC 9513 §6).
func (x *locatorIndex) override(ordinary *advert, a *area) {
	if l := x.find(ordinary.prefix, ordinary.router, a); l != nil {
		l.options = ordinary.options
	}
}

// subsumes reports whether a router has a locator of the SID's algorithm around it (RFC 9513 §9).
func (x *locatorIndex) subsumes(sid *lsa.AdjacencySID, router ID, a *area) bool {
	for bits, used := range x.lengths {
		if !used {
			continue
		}
		if l := x.find(netip.PrefixFrom(sid.Address, bits).Masked(), router, a); l != nil && l.locator.Algorithm == sid.Algorithm {
			return true
		}
	}
	return false
}
