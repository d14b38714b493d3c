package bgp

import (
	"maps"
	"slices"

	"segue/internal/model"
	"segue/routing"
)

// An ACL can give single packets a color (RFC 9256 §8.6). For each such color, a tunnel has a twin
// that is built as if its routes had it.

// policiesByColor returns those of the ACLs' colors that lead to a next hop with a SID, or nil.
func (in *Instance) policiesByColor(hop *nextHop) (policies map[uint32]model.Policy) {
	if !hop.isTunnel() || hop.vrf != nil && !hop.vrf.isDefault() {
		return nil
	}
	for _, color := range in.tables.SteeredColors() {
		in.colorsFlows = true
		if policy, up := in.steer(hop, color, 0); up {
			if policies == nil {
				policies = map[uint32]model.Policy{}
			}
			policies[color] = policy
		}
	}
	return policies
}

// followColors returns the next hops that a change of colored policies, or of the ACLs' colors, may concern.
func (in *Instance) followColors() (hops []*nextHop) {
	if !in.colorsFlows && len(in.tables.SteeredColors()) == 0 {
		return slices.Collect(maps.Keys(in.coloredHops))
	}
	in.colorsFlows = false
	for _, hop := range in.hops {
		if hop.isTunnel() || hop.colors != "" {
			hops = append(hops, hop)
		}
	}
	return hops
}

// buildTunnel adds the twins. In one, a member without a policy of that color keeps its own way.
func (c *pathList) buildTunnel() routing.Tunnel {
	tunnel := c.buildTunnelWith(func(hop *nextHop) model.Policy { return hop.policy })
	var colors []uint32
	for _, m := range c.reachable(-1) {
		for color := range m.hop.byColor {
			colors = append(colors, color)
		}
	}
	slices.Sort(colors)
	for _, color := range slices.Compact(colors) {
		twin := c.buildTunnelWith(func(hop *nextHop) model.Policy {
			if policy, found := hop.byColor[color]; found {
				return policy
			}
			return hop.policy
		})
		tunnel.Twins = append(tunnel.Twins, routing.Twin{For: color, Tunnel: twin})
	}
	return tunnel
}
