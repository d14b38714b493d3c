package routing

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"segue/internal/formats/wire"
	"segue/internal/model"
	"segue/internal/shm/fib"
)

// Alternate is a second path that is installed beforehand: the route to an address, or else a tunnel.
type Alternate struct {
	Through netip.Addr `json:"through,omitzero"`
	Tunnel  string     `json:"tunnel,omitempty"`
}

// OnLink returns an address for Through that is a neighbor on an interface, whatever the routes say.
func OnLink(address netip.Addr, interfaceName string) netip.Addr {
	return netip.AddrFrom16(address.As16()).WithZone(interfaceName)
}

// alternate is a nested group's.
type alternate struct {
	through *tracked
	tunnel  *policy
}

func (a alternate) config() (config Alternate) {
	if a.through != nil {
		config.Through = a.through.addr()
	} else if a.tunnel != nil {
		config.Tunnel = a.tunnel.config.Name
	}
	return config
}

func (v *vrf) appendKey(key []byte, address netip.Addr) []byte {
	bytes := address.As16()
	key = append(binary.LittleEndian.AppendUint16(key, uint16(v.ribs[familyOf(address)].id)), bytes[:]...)
	return append(append(key, address.Zone()...), 0)
}

// followFor has a group follow the route to an address, or the link that the address has as its zone.
func (tx *transaction) followFor(g *group, v *vrf, address netip.Addr) *tracked {
	if link := address.Zone(); link != "" {
		if tx.groupsOnLink[link] == nil {
			store(tx, tx.groupsOnLink, link, set[*group]{})
		}
		store(tx, tx.groupsOnLink[link], g, struct{}{})
		return &tracked{address: wire.AddressOf(address), cover: &cover{rib: v.ribs[ipv6]}, link: link}
	}
	a := tx.track(scopeDirect, v.ribs[familyOf(address)], wire.AddressOf(address))
	a.groups.add(tx, g)
	return a
}

// touchGroupsOnLinks is for a change that may take an interface out of its VRF, or bring it back.
func (tx *transaction) touchGroupsOnLinks(change *model.Change) {
	for _, name := range change.Interfaces.Delete {
		tx.dirty.nested.addAll(tx.groupsOnLink[name])
	}
	for _, config := range change.Interfaces.Put {
		tx.dirty.nested.addAll(tx.groupsOnLink[config.Name])
	}
}

// acquireNested returns the group that follows the routes to some addresses of a VRF. The caller releases it.
func (tx *transaction) acquireNested(v *vrf, addresses []netip.Addr, second Alternate) (fib.Target, error) {
	if len(addresses) > model.MaxNextHops {
		return 0, fmt.Errorf("%d next hops: there must be at most %d", len(addresses), model.MaxNextHops)
	}
	key := append(make([]byte, 0, 64), keyNested, byte(len(addresses)))
	for _, address := range addresses {
		if !address.IsValid() {
			return 0, fmt.Errorf("a next hop in VRF %q has no address", v.name)
		}
		key = v.appendKey(key, address)
	}
	var tunnel *policy
	if second.Through.IsValid() {
		key = v.appendKey(key, second.Through)
	} else if second.Tunnel != "" {
		if tunnel = tx.policies[second.Tunnel]; tunnel == nil || !tunnel.tunnel {
			return 0, fmt.Errorf("there is no tunnel %q", second.Tunnel)
		}
		key = binary.LittleEndian.AppendUint32(key, uint32(tunnel.target))
	}
	g := tx.groups[string(key)]
	if g == nil {
		var err error
		if g, err = tx.newGroup(string(key)); err != nil {
			return 0, err
		}
		for _, address := range addresses {
			g.through = append(g.through, tx.followFor(g, v, address))
		}
		if second.Through.IsValid() {
			g.alternate.through = tx.followFor(g, v, second.Through)
		} else if tunnel != nil {
			g.alternate.tunnel = tunnel
			tx.retain(tunnel.target)
		}
		tx.dirty.nested.add(g)
	}
	g.users.add(tx, 1)
	return g.target, nil
}

// unnest ends what a group that goes has followed.
func (tx *transaction) unnest(g *group) {
	for _, a := range append(slices.Clip(g.through), g.alternate.through) {
		switch {
		case a == nil:
		case a.link == "":
			a.groups.remove(tx, g)
			tx.untrack(a)
		case tx.groupsOnLink[a.link] != nil:
			if tx.groupsOnLink[a.link].remove(tx, g); len(tx.groupsOnLink[a.link]) == 0 {
				erase(tx, tx.groupsOnLink, a.link)
			}
		}
	}
	if g.alternate.tunnel != nil {
		tx.release(g.alternate.tunnel.target)
	}
}

func (a *tracked) addr() netip.Addr {
	if address := a.address.Addr().Unmap(); a.link != "" && address.IsLinkLocalUnicast() {
		return address.WithZone(a.link)
	} else if a.link != "" {
		return address
	}
	return entry{address: a.address, bits: 128}.prefix(a.rib.table.family).Addr()
}

// flatten gives a nested group the next hops of its addresses' routes, and the first backup among them, or else
// its alternate. A policy cannot share a route, so it counts only if no address before it has next hops.
func (tx *transaction) flatten(g *group) error {
	if g.users.n == 0 {
		return nil
	}
	all := hops{latched: true}
	for _, a := range g.through {
		if p := a.cover.through; p != nil && len(all.members) == 0 {
			all.backup = backup{target: p.target, policy: p}
			break
		}
		o, err := tx.objectTo(a)
		if err != nil {
			return err
		}
		some, _ := hopsOf(o, a.cover.route.source)
		for _, m := range some.members {
			taken := slices.ContainsFunc(all.members, func(other member) bool { return other.adjacency == m.adjacency })
			if !taken && len(all.members) < model.MaxNextHops {
				all.members = append(all.members, m)
			}
		}
		if all.backup.target == 0 {
			all.backup = some.backup
		}
	}
	if all.backup.target == 0 {
		var err error
		if all.backup, err = tx.backupBy(g.alternate); err != nil {
			return err
		}
	}
	tx.setHops(g, all)
	return tx.checkGroup(g)
}

func (tx *transaction) backupBy(second alternate) (backup, error) {
	p := second.tunnel
	if second.through != nil {
		p = second.through.cover.through
	}
	if p != nil {
		return backup{target: p.target, policy: p}, nil
	}
	if second.through == nil {
		return backup{}, nil
	}
	o, err := tx.objectTo(second.through)
	some, has := hopsOf(o, second.through.cover.route.source)
	if err != nil || !has {
		return backup{}, err
	}
	return backup{target: o.common().target, via: some.all()}, nil
}

// objectTo returns what an address's route leads to, or the address itself if it is on a link.
func (tx *transaction) objectTo(a *tracked) (object, error) {
	name := tx.linkOf(a.cover.route)
	if i := tx.interfaces[a.link]; i != nil && hasNeighbors(i.config) && i.config.VRF == tx.vrfOf(a.cover.rib.id).name {
		name = a.link
	}
	if name == "" {
		return a.cover.object, nil
	}
	neighbor, err := tx.needAdjacency(name, a.addr())
	if err != nil {
		return nil, err
	}
	return neighbor, nil
}

// steeredInto returns the policy that takes all of a nested group's packets, or nil.
func (g *group) steeredInto() *policy {
	if len(g.backup.via) > 0 || slices.ContainsFunc(g.members, member.hasLink) {
		return nil
	}
	return g.backup.policy
}
