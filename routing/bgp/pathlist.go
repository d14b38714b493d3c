package bgp

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"hash/fnv"
	"net/netip"
	"reflect"
	"slices"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/routing"
)

// tunnelPrefix begins the name of every tunnel. No user's name has its last character.
const tunnelPrefix = "bgp~"

// memberWeight is what one SID's paths weigh together. Many small numbers divide it.
const memberWeight = 5040

// pathList is the next hops of all prefixes that have the same ones. For VPN routes it is a tunnel, and for
// unicast routes a nested group of the tables. Either follows its members without a write to the routes.
type pathList struct {
	key     string
	id      uint32
	members []member
	users   int

	route   routing.Route // Through or Policy
	edition uint32        // grows when routes must be written again
	tunnel  routing.Tunnel
}

type member struct {
	hop     *nextHop
	rank    int
	steered bool
}

// membership says that a next hop is in a path list.
type membership struct {
	hopID, listID uint32
	list          *pathList
}

func membershipLess(a, b membership) bool {
	return cmp.Or(cmp.Compare(a.hopID, b.hopID), cmp.Compare(a.listID, b.listID)) < 0
}

func (in *Instance) eachListOf(hop *nextHop, visit func(*pathList)) {
	in.memberships.AscendGreaterOrEqual(membership{hopID: hop.id}, func(m membership) bool {
		if m.hopID == hop.id {
			visit(m.list)
		}
		return m.hopID == hop.id
	})
}

func (c *pathList) isTunnel() bool { return c.members[0].hop.vrf == nil }

// steers reports whether a unicast route may follow its color. Not if the policy's own packets would take the route.
func steers(hop *nextHop, prefix netip.Prefix) bool {
	return hop.vrf != nil && hop.policy.Name != "" &&
		!slices.ContainsFunc(hop.policy.Paths, func(path model.Path) bool { return prefix.Contains(path.Segments[0]) })
}

// needList returns one that the caller must use at once.
func (in *Instance) needList(s *selection, prefix netip.Prefix) *pathList {
	s.key = s.key[:0]
	for _, m := range s.members {
		if s.key = append(binary.BigEndian.AppendUint32(s.key, m.hop.id), byte(m.rank)<<1); steers(m.hop, prefix) {
			s.key[len(s.key)-1] |= 1
		}
	}
	if c := in.lists[string(s.key)]; c != nil {
		return c
	}
	in.listIDs++
	c := &pathList{key: string(s.key), id: in.listIDs}
	for _, m := range s.members {
		c.members = append(c.members, member{m.hop, m.rank, steers(m.hop, prefix)})
		in.useHop(m.hop, 1)
		in.memberships.ReplaceOrInsert(membership{m.hop.id, c.id, c})
	}
	in.lists[c.key] = c
	if c.isTunnel() {
		c.route.Policy = in.nameTunnel(c)
		in.tunnels[c.route.Policy] = c
		in.tunnelNames.ReplaceOrInsert(c.route.Policy)
	}
	in.refresh(c)
	return c
}

// nameTunnel depends on the members alone, so that the next controller finds the counters again.
func (in *Instance) nameTunnel(c *pathList) string {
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

// useList takes nil. A tunnel without users lasts until the next write.
func (in *Instance) useList(c *pathList, delta int) {
	if c == nil {
		return
	}
	if c.users += delta; c.users == 0 && c.isTunnel() {
		in.rewrite[c] = true
	} else if c.users == 0 {
		in.forgetList(c)
	}
}

func (in *Instance) forgetList(c *pathList) {
	for _, m := range c.members {
		in.memberships.Delete(membership{m.hop.id, c.id, c})
		in.useHop(m.hop, -1)
	}
	delete(in.lists, c.key)
	if c.isTunnel() {
		delete(in.tunnels, c.route.Policy)
		in.tunnelNames.Delete(c.route.Policy)
	}
}

// active returns the reachable members of the lowest rank.
func (c *pathList) active() (active []member) {
	for _, m := range c.members {
		if m.hop.problem == "" && (active == nil || m.rank == active[0].rank) {
			active = append(active, m)
		}
	}
	return active
}

// refresh works a path list out from the present state of its members.
func (in *Instance) refresh(c *pathList) {
	if c.isTunnel() {
		if tunnel := buildTunnel(c.route.Policy, c.active()); !reflect.DeepEqual(tunnel, c.tunnel) {
			c.tunnel, in.rewrite[c] = tunnel, true
		}
	} else if route := buildRoute(c.active()); !reflect.DeepEqual(route, c.route) {
		c.route = route
		c.edition++
	}
}

// buildRoute joins next hops. A policy cannot share a route, so it counts only for the best member.
func buildRoute(members []member) (route routing.Route) {
	if len(members) > 0 && members[0].steered && members[0].hop.policy.Name != "" {
		route.Policy = members[0].hop.policy.Name
		return route
	}
	for _, m := range members {
		if !m.steered || m.hop.policy.Name == "" {
			route.Through = append(route.Through, m.hop.address)
		}
	}
	return route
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
