package bgp

import (
	"slices"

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
		d := v.need(route.Prefix)
		if route.Withdrawn {
			d.own &^= 1 << route.Source
		} else {
			d.own |= 1 << route.Source
		}
		v.touch(d)
		in.wake()
	}
}

// FollowLinks catches up with the VRFs' own routes.
//
// Deprecated: Follow does that.
func (in *Instance) FollowLinks() { in.followOwnRoutes() }
