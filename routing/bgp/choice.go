package bgp

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"net/netip"
	"reflect"
	"slices"

	"segue/internal/model"
	"segue/internal/srv6"
	"segue/routing"
)

// tunnelPrefix begins the name of every tunnel. No user's name has its last character.
const tunnelPrefix = "bgp~"

// memberWeight is what one SID's paths weigh together. Many small numbers divide it.
const memberWeight = 5040

// choice is the next hops of all prefixes that have the same ones. For VPN routes it is a tunnel,
// which follows its members without a write to the routes. Unicast routes each hold its way.
type choice struct {
	key     string
	members []member
	users   int

	way     model.Route // Via or Policy
	edition uint32      // grows when routes must be written again
	tunnel  routing.Tunnel
}

type member struct {
	hop     *nextHop
	rank    int
	steered bool
}

func (c *choice) isTunnel() bool { return c.members[0].hop.vrf == nil }

// steers reports whether a unicast route may follow its color. Not if the policy's own packets would take the route.
func steers(hop *nextHop, prefix netip.Prefix) bool {
	return hop.vrf != nil && hop.policy.Name != "" &&
		!slices.ContainsFunc(hop.policy.Paths, func(path model.Path) bool { return prefix.Contains(path.Segments[0]) })
}

// needChoice returns one that the caller must use at once.
func (in *Instance) needChoice(s *selection, prefix netip.Prefix) *choice {
	s.key = s.key[:0]
	for _, m := range s.members {
		if s.key = append(binary.BigEndian.AppendUint32(s.key, m.hop.id), byte(m.rank)<<1); steers(m.hop, prefix) {
			s.key[len(s.key)-1] |= 1
		}
	}
	if c := in.choices[string(s.key)]; c != nil {
		return c
	}
	c := &choice{key: string(s.key)}
	for _, m := range s.members {
		c.members = append(c.members, member{m.hop, m.rank, steers(m.hop, prefix)})
		in.useHop(m.hop, 1)
	}
	if in.choices[c.key] = c; c.isTunnel() {
		c.way.Policy = in.nameTunnel(c)
		in.tunnels[c.way.Policy] = c
	}
	in.refresh(c)
	return c
}

// nameTunnel depends on the members alone, so that the next controller finds the counters again.
func (in *Instance) nameTunnel(c *choice) string {
	first := c.members[0].hop
	name, hash := tunnelPrefix+first.service.SID.String(), fnv.New32a()
	if len(c.members) == 1 && first.colors == "" && in.tunnels[name] == nil {
		return name
	}
	for {
		for _, m := range c.members {
			fmt.Fprint(hash, m.rank, m.hop.service, m.hop.address, m.hop.colors)
		}
		if longer := fmt.Sprintf("%s~%08x", name, hash.Sum32()); in.tunnels[longer] == nil {
			return longer
		}
	}
}

// useChoice takes nil. A tunnel without users lasts until the next write.
func (in *Instance) useChoice(c *choice, delta int) {
	if c == nil {
		return
	}
	if c.users += delta; c.users == 0 && c.isTunnel() {
		in.rewrite[c] = true
	} else if c.users == 0 {
		in.forgetChoice(c)
	}
}

func (in *Instance) forgetChoice(c *choice) {
	for _, m := range c.members {
		in.useHop(m.hop, -1)
	}
	delete(in.choices, c.key)
	if c.isTunnel() {
		delete(in.tunnels, c.way.Policy)
	}
}

// active returns the reachable members of the lowest rank.
func (c *choice) active() (active []member) {
	for _, m := range c.members {
		if m.hop.problem == "" && (active == nil || m.rank == active[0].rank) {
			active = append(active, m)
		}
	}
	return active
}

// refresh works a choice out from the present state of its members.
func (in *Instance) refresh(c *choice) {
	if c.isTunnel() {
		if tunnel := buildTunnel(c.way.Policy, c.active()); !reflect.DeepEqual(tunnel, c.tunnel) {
			c.tunnel, in.rewrite[c] = tunnel, true
		}
	} else if way := buildWay(c.active()); !reflect.DeepEqual(way, c.way) {
		c.way = way
		c.edition++
	}
}

// buildWay joins next hops. A policy cannot share a route, so it counts only for the best member.
func buildWay(members []member) (way model.Route) {
	for i, m := range members {
		policy := m.hop.way.Policy
		if m.steered {
			policy = m.hop.policy.Name
		}
		if policy != "" && i == 0 {
			return model.Route{Policy: policy}
		}
		for _, hop := range m.hop.way.Via {
			if policy == "" && len(way.Via) < model.MaxNextHops && !slices.Contains(way.Via, hop) {
				way.Via = append(way.Via, hop)
			}
		}
	}
	return way
}

// buildTunnel gives each member the same share. The best one decides the kind of header, and those that need another stay out.
func buildTunnel(name string, members []member) routing.Tunnel {
	tunnel := routing.Tunnel{Policy: model.Policy{Name: name, Headend: srv6.HEncapsRed.String()}}
	for i, m := range members {
		policy := &m.hop.policy
		paths := policy.Paths
		if policy.Name == "" {
			paths = []model.Path{{Segments: []netip.Addr{m.hop.service.SID}, Weight: 1}}
		}
		if i == 0 {
			tunnel.Headend, tunnel.HMACKey, tunnel.CountsAs = cmp.Or(policy.Headend, tunnel.Headend), policy.HMACKey, policy.Name
		} else if policy.HMACKey != tunnel.HMACKey || len(tunnel.Paths)+len(paths) > model.MaxPaths {
			continue
		} else if policy.Name != tunnel.CountsAs {
			tunnel.CountsAs = ""
		}
		if policy.MTU != 0 && (tunnel.MTU == 0 || policy.MTU < tunnel.MTU) {
			tunnel.MTU = policy.MTU
		}
		total := 0
		for _, path := range paths {
			total += int(path.Weight)
		}
		for _, path := range paths {
			if len(members) > 1 {
				path.Weight = uint16(max(int(path.Weight)*memberWeight/total, 1))
			}
			tunnel.Paths = append(tunnel.Paths, path)
		}
	}
	return tunnel
}
