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

// acquireNested returns the group that follows the routes to some addresses of a VRF. The caller releases it.
func (tx *transaction) acquireNested(v *vrf, addresses []netip.Addr) (fib.Target, error) {
	if len(addresses) > model.MaxNextHops {
		return 0, fmt.Errorf("%d next hops: there must be at most %d", len(addresses), model.MaxNextHops)
	}
	key := append(make([]byte, 0, 64), keyNested)
	for _, address := range addresses {
		if !address.IsValid() {
			return 0, fmt.Errorf("a next hop in VRF %q has no address", v.name)
		}
		bytes := address.As16()
		key = append(binary.LittleEndian.AppendUint16(key, uint16(v.ribs[familyOf(address)].id)), bytes[:]...)
	}
	g := tx.groups[string(key)]
	if g == nil {
		var err error
		if g, err = tx.newGroup(string(key)); err != nil {
			return 0, err
		}
		for _, address := range addresses {
			a := tx.track(scopeDirect, v.ribs[familyOf(address)], wire.AddressOf(address))
			a.groups.add(tx, g)
			g.through = append(g.through, a)
		}
		tx.dirty.nested.add(g)
	}
	g.users.add(tx, 1)
	return g.target, nil
}

func (a *tracked) addr() netip.Addr {
	return entry{address: a.address, bits: 128}.prefix(a.rib.table.family).Addr()
}

// flatten gives a nested group the next hops of its addresses' routes, and the first backup among them.
// A policy cannot share a route with others, so it counts only if no address before it has next hops.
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
		some, err := tx.hopsTo(a)
		if err != nil {
			return err
		}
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
	tx.setHops(g, all)
	return tx.checkGroup(g)
}

// hopsTo returns the next hops of an address's route, or the address itself if it is on a link.
func (tx *transaction) hopsTo(a *tracked) (hops, error) {
	o := a.cover.object
	if name := tx.linkOf(a.cover.route); name != "" {
		neighbor, err := tx.needAdjacency(name, a.addr())
		if err != nil {
			return hops{}, err
		}
		o = neighbor
	}
	h, _ := hopsOf(o, a.cover.route.source)
	return h, nil
}

// steeredInto returns the policy that takes all of a nested group's packets, or nil.
func (g *group) steeredInto() *policy {
	if len(g.backup.via) > 0 {
		return nil
	}
	return g.backup.policy
}
