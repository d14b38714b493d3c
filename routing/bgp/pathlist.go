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

const treeDegree = 32

// tunnelPrefix begins the name of every tunnel. No user's name has its last character.
const tunnelPrefix = "bgp~"

// memberWeight is what one SID's paths weigh together. Many small numbers divide it.
const memberWeight = 5040

// The preferences of a tunnel's paths.
const (
	sparePreference = iota
	activePreference
)

// pathList is the next hops of all prefixes that have the same ones. For routes with SIDs it is a tunnel, and
// for others a nested group of the tables. Either follows its members without a write to the routes.
type pathList struct {
	key     string
	id      uint32
	members []member
	backup  *pathList // of a plain one; a tunnel has its spare members instead
	users   int

	route   routing.Route
	edition uint16 // grows when routes must be written again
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
	in.listsByHop.AscendGreaterOrEqual(membership{hopID: hop.id}, func(m membership) bool {
		if m.hopID == hop.id {
			visit(m.list)
		}
		return m.hopID == hop.id
	})
}

func (c *pathList) isTunnel() bool { return c.members[0].hop.isTunnel() }

// steers reports whether a unicast route may follow its color. Not if the policy's own packets would take the route.
func steers(hop *nextHop, prefix netip.Prefix) bool {
	return !hop.isTunnel() && hop.policy.Name != "" &&
		!slices.ContainsFunc(hop.policy.Paths, func(path model.Path) bool { return prefix.Contains(path.Segments[0]) })
}

// needList returns one that the caller must use at once, and so the backup too, which may be nil.
func (in *Instance) needList(members []ranked, backup *pathList, prefix netip.Prefix) *pathList {
	key := in.selection.key[:0]
	if backup != nil {
		key = binary.BigEndian.AppendUint32(key, backup.id)
	}
	for _, m := range members {
		if key = append(binary.BigEndian.AppendUint32(key, m.hop.id), byte(m.rank)<<1); steers(m.hop, prefix) {
			key[len(key)-1] |= 1
		}
	}
	if in.selection.key = key; in.lastList != nil && in.lastList.key == string(key) {
		return in.lastList
	} else if in.lastList = in.lists[string(key)]; in.lastList != nil {
		return in.lastList
	}
	in.listIDs++
	c := &pathList{key: string(key), id: in.listIDs, backup: backup}
	in.useList(backup, 1)
	for _, m := range members {
		c.members = append(c.members, member{m.hop, m.rank, steers(m.hop, prefix)})
		in.useHop(m.hop, 1)
		in.listsByHop.ReplaceOrInsert(membership{m.hop.id, c.id, c})
		if m.hop.lists++; m.hop.lists == 1 && m.hop.colors != "" {
			in.followDemand(m.hop)
		}
		if m.hop.demands != nil && m.hop.lists == 1 {
			m.hop.resolution = in.resolve(m.hop)
		}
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
		in.listsByHop.Delete(membership{m.hop.id, c.id, c})
		if m.hop.lists--; m.hop.lists == 0 && m.hop.demands != nil {
			in.followDemand(m.hop)
		}
		in.useHop(m.hop, -1)
	}
	in.useList(c.backup, -1)
	in.lastList = nil
	delete(in.lists, c.key)
	if c.isTunnel() {
		delete(in.tunnels, c.route.Policy)
		in.tunnelNames.Delete(c.route.Policy)
	}
}

// reachable returns those members of the lowest rank above one. With -1 they are the active ones.
func (c *pathList) reachable(above int) (found []member) {
	for _, m := range c.members {
		if m.hop.problem == "" && m.rank > above && (found == nil || m.rank == found[0].rank) {
			found = append(found, m)
		}
	}
	return found
}

// refresh works a path list out from the present state of its members.
func (in *Instance) refresh(c *pathList) {
	if c.isTunnel() {
		if tunnel := c.buildTunnel(); !reflect.DeepEqual(tunnel, c.tunnel) {
			c.tunnel, in.rewrite[c] = tunnel, true
		}
	} else if route := c.buildRoute(); !reflect.DeepEqual(route, c.route) {
		c.route = route
		c.edition++
	}
}

// buildRoute joins next hops. A policy cannot share a route, so it counts only for the best member.
func (c *pathList) buildRoute() (route routing.Route) {
	members := c.reachable(-1)
	if len(members) > 0 && members[0].steered && members[0].hop.policy.Name != "" {
		route.Policy = members[0].hop.policy.Name
		return route
	}
	for _, m := range members {
		if m.hop.discards {
			route.Blackhole = true
		} else if !m.steered || m.hop.policy.Name == "" {
			route.Through = append(route.Through, m.hop.through())
		}
	}
	if c.backup != nil && c.backup.isTunnel() {
		route.Alternate.Tunnel = c.backup.route.Policy
	} else if c.backup != nil {
		route.Alternate.Through = c.backup.members[0].hop.through()
	}
	return route
}

// buildTunnelWith gives the members of the next rank a lower preference, so that lcores fall back on them.
func (c *pathList) buildTunnelWith(policyOf func(*nextHop) model.Policy) routing.Tunnel {
	tunnel := routing.Tunnel{Policy: model.Policy{Name: c.route.Policy, Headend: srv6.HEncapsRed.String()}}
	active := c.reachable(-1)
	if len(active) == 0 {
		return tunnel
	}
	best := policyOf(active[0].hop)
	tunnel.Headend, tunnel.HMACKey, tunnel.CountsAs = cmp.Or(best.Headend, tunnel.Headend), best.HMACKey, best.Name
	addPaths(&tunnel, active, activePreference, policyOf)
	addPaths(&tunnel, c.reachable(active[0].rank), sparePreference, policyOf)
	return tunnel
}

// addPaths gives each member the same share.
// The best one has decided the kind of header, and those that need another stay out.
func addPaths(tunnel *routing.Tunnel, members []member, preference uint32, policyOf func(*nextHop) model.Policy) {
	for _, m := range members {
		policy := policyOf(m.hop)
		paths := policy.Paths
		if policy.Name == "" {
			paths = []model.Path{{Segments: []netip.Addr{m.hop.service.SID}, Weight: 1}}
		}
		if policy.HMACKey != tunnel.HMACKey || len(tunnel.Paths)+len(paths) > model.MaxPaths {
			continue
		}
		if preference == activePreference && policy.Name != tunnel.CountsAs {
			tunnel.CountsAs = ""
		}
		if preference == activePreference && policy.MTU != 0 && (tunnel.MTU == 0 || policy.MTU < tunnel.MTU) {
			tunnel.MTU = policy.MTU
		}
		total := 0
		for _, path := range paths {
			total += int(path.Weight)
		}
		for _, path := range paths {
			if path.Preference = preference; len(members) > 1 {
				path.Weight = uint16(max(int(path.Weight)*memberWeight/total, 1))
			}
			tunnel.Paths = append(tunnel.Paths, path)
		}
	}
}
