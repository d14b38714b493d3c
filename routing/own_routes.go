package routing

import (
	"iter"
	"net/netip"

	"segue/internal/fib"
	"segue/internal/model"
)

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
