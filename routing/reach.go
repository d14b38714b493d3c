package routing

import (
	"iter"
	"net/netip"
	"slices"

	"segue/internal/fib"
	"segue/internal/model"
	"segue/internal/wire"
)

// Edition grows with every write that may change what NextHopRoute, Reaches, Cost and ColoredPolicy answer,
// but for BGP's own routes.
func (t *Tables) Edition() uint64 { return t.edition }

func (tx *transaction) makesEdition() bool {
	dirty := &tx.dirty
	return slices.ContainsFunc(dirty.policies.items, func(p *policy) bool { return !p.tunnel }) ||
		!tx.byBGP && len(dirty.ribs)+len(dirty.interfaces.items)+len(tx.freedSlots) > 0
}

func (s Source) isBGP() bool { return s == SourceEBGP || s == SourceIBGP }

// NextHopRoute returns the way to a BGP next hop, as a route with Via or Policy. BGP's own routes do not count.
func (t *Tables) NextHopRoute(vrfName string, address netip.Addr) (route model.Route, reachable bool) {
	v, f := t.vrfs[vrfName], familyOf(address)
	if v == nil {
		return route, false
	}
	r, found := v.ribs[f], entry{}
	for bits := 128; bits >= 0 && found.target == 0; bits-- {
		if r.table.byLength[bits] == 0 {
			continue
		}
		prefix := hostEntry(address, 0, 0).cut(uint8(bits))
		if found = t.best(r, prefix); found.source.isBGP() {
			prefix.source = SourceOSPF // the only other that BGP can hide
			found, _ = r.tree.Get(prefix)
		}
	}
	if name := t.linkOf(found); name != "" {
		return model.Route{Via: []model.NextHop{{Interface: name, Address: address, Weight: 1}}}, !t.interfaces[name].link.down
	}
	if p, steered := t.onwards[found.target].(*policy); steered {
		return model.Route{Policy: p.config.Name}, p.up
	}
	route.Via = t.routeOf(v, f, found).Via
	return route, len(route.Via) > 0 && !t.linksDown(found.target)
}

// Reaches reports whether the default VRF has a way to an IPv6 address. A default route from
// BGP is none: it would send a VPN's packets to another network once their locator is lost.
func (t *Tables) Reaches(address netip.Addr) bool {
	if e := t.longest(t.defaultVRF.ribs[ipv6], wire.AddressOf(address)); e.bits == 0 && e.source.isBGP() {
		return false
	}
	r := t.resolve(address)
	return r.reason == "" && (r.through() == nil || r.through().up)
}

// SetCost notes the cost of OSPF's route to a prefix, or 0 if it has none.
func (t *Tables) SetCost(prefix netip.Prefix, cost uint64) {
	if t.costs[prefix] != cost {
		t.edition++
	}
	if t.costs[prefix] = cost; cost == 0 {
		delete(t.costs, prefix)
	}
}

// Cost returns OSPF's cost to an IPv6 address of the default VRF, or 0 if the way there is not OSPF's.
func (t *Tables) Cost(address netip.Addr) uint64 {
	if e := t.longest(t.defaultVRF.ribs[ipv6], wire.AddressOf(address)); e.source == SourceOSPF {
		return t.costs[e.prefix(ipv6)]
	}
	return 0
}

// OwnRoutes yields a VRF's connected subnets, static routes and locators, but not those on links that are down.
func (t *Tables) OwnRoutes(vrfName string) iter.Seq2[netip.Prefix, Source] {
	return func(yield func(netip.Prefix, Source) bool) {
		v, more := t.vrfs[vrfName], true
		if v == nil {
			return
		}
		for i := range v.interfaces {
			for _, address := range i.config.Addresses {
				more = more && (i.link.down || address.Addr().IsLinkLocalUnicast() || yield(address.Masked(), SourceConnected))
			}
		}
		for _, locator := range t.locators {
			more = more && (v != t.defaultVRF || yield(locator.Prefix, SourceLocator))
		}
		for f, r := range v.ribs {
			r.tree.Ascend(func(e entry) bool {
				more = more && (e.source != SourceStatic || !t.leadsOn(e.target) || yield(e.prefix(family(f)), SourceStatic))
				return more
			})
		}
	}
}

// HasStaticRoute is OwnRoutes for one static route.
func (t *Tables) HasStaticRoute(key model.RouteKey) bool {
	v := t.vrfs[key.VRF]
	if v == nil {
		return false
	}
	e, _ := v.ribs[familyOf(key.Prefix.Addr())].tree.Get(newEntry(key.Prefix, SourceStatic, 0))
	return t.leadsOn(e.target)
}

func (t *Tables) leadsOn(target fib.Target) bool { return target != 0 && !t.linksDown(target) }
