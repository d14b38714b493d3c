package bgp

import (
	"slices"

	"segue/internal/formats/bgpwire"
	"segue/routing"
)

// redistributed returns the sources of a VRF's own routes that BGP advertises.
func (in *Instance) redistributed(v *vrf) []routing.Source {
	all := []routing.Source{routing.SourceConnected, routing.SourceLocator, routing.SourceStatic}
	switch {
	case !in.Enabled():
		return nil
	case v.isDefault():
		unwanted := func(s routing.Source) bool { return !slices.Contains(in.section.Redistribute, s.String()) }
		return slices.DeleteFunc(all, unwanted)
	case v.config.RD != "" || len(v.peers) > 0:
		return all
	}
	return nil
}

func (in *Instance) selectOwnRoutes() {
	for _, v := range in.order {
		in.ownRoutes.Select(in.tables, v.config.Name, in.redistributed(v)...)
	}
}

// followOwnRoutes takes a hidden static route too, as the router still leads to its prefix.
func (in *Instance) followOwnRoutes() {
	for _, route := range in.ownRoutes.Changes() {
		v := in.vrfs[route.VRF]
		if v == nil {
			continue
		}
		d := v.need(route.Prefix, 0)
		if route.Withdrawn {
			d.own &^= 1 << route.Source
		} else {
			d.own |= 1 << route.Source
		}
		v.touch(d)
		in.wake()
	}
}

// ownAttributes are those of connected and static routes, and of locators.
var ownAttributes = &bgpwire.Attributes{Origin: bgpwire.OriginIncomplete, LocalPreference: bgpwire.DefaultPreference}

// ownRoute returns what the router itself says of a prefix, or nil.
func (in *Instance) ownRoute(v *vrf, d *destination) (r *route, isAggregate bool) {
	if d.own == 0 && v.aggregates.byPrefix == nil {
		return nil, false
	}
	aggregate, isAggregate := in.aggregateAt(v, d)
	a := &aggregate
	if !isAggregate {
		if d.own == 0 {
			return nil, false
		}
		a = ownAttributes
	}
	result, decided := in.apply(&in.redistribution, d.prefix(), a)
	if decided.refusal != accepted {
		return nil, false
	}
	if last := in.lastOwn; last == nil || last.family != d.family || *last.Attributes != *result.Attributes {
		in.lastOwn = &route{Attributes: in.interner.intern(result.Attributes), source: ownSource, family: d.family}
	}
	return in.lastOwn, isAggregate
}
