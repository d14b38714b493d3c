package routing

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"segue/hugepages"
	"segue/internal/model"
	"segue/internal/shm/fib"
)

// adjacency is a neighbor that is resolved, or that something leads to.
type adjacency struct {
	shared
	iface           *iface
	address         netip.Addr
	static, learned model.MAC // zero if there is none
	groups          set[*group]
	wanted          bool   // it is one of NextHops
	probe           *probe // its BFD session, or nil
}

// hasLink reports whether its link is up, and no BFD session has failed.
func (a *adjacency) hasLink() bool { return !a.iface.link.down && !a.probe.hasFailed() }

func (a *adjacency) disarmed() bool {
	return a.iface.link.disarmed || a.probe != nil && a.probe.Disarmed
}

func (a *adjacency) key() model.NeighborKey {
	return model.NeighborKey{Interface: a.iface.config.Name, Address: a.address}
}

func (a *adjacency) mac() model.MAC { return cmp.Or(a.static, a.learned) }

func compareNeighbors(a, b model.NeighborKey) int {
	return cmp.Or(cmp.Compare(a.Interface, b.Interface), a.Address.Compare(b.Address))
}

func adjacencyLess(a, b *adjacency) bool {
	if a.iface == b.iface {
		return a.address.Less(b.address)
	}
	return compareNeighbors(a.key(), b.key()) < 0
}

// CarriesNeighbors reports whether there is an interface of the name that next hops can be on.
func (t *Tables) CarriesNeighbors(name string) bool {
	i := t.interfaces[name]
	return i != nil && hasNeighbors(i.config)
}

// SetNeighbor notes a neighbor that ND or ARP has resolved. A static one of the same address wins.
func (t *Tables) SetNeighbor(interfaceName string, addr netip.Addr, mac model.MAC) error {
	return t.transact(func(tx *transaction) error {
		a, err := tx.needAdjacency(interfaceName, addr)
		if err == nil {
			tx.setMAC(a, &a.learned, mac)
		}
		return err
	})
}

// RemoveNeighbor forgets what SetNeighbor noted, if anything. It needs no memory.
func (t *Tables) RemoveNeighbor(interfaceName string, addr netip.Addr) error {
	if t.findAdjacency(interfaceName, addr) == nil {
		return nil
	}
	return t.SetNeighbor(interfaceName, addr, model.MAC{})
}

// NextHops lists the neighbors that routes and SIDs lead to and that are not
// static, resolved or not, by interface and address.
func (t *Tables) NextHops() []model.NeighborKey {
	var keys []model.NeighborKey
	for _, i := range t.interfaces {
		for _, a := range i.adjacencies {
			if a.wanted {
				keys = append(keys, a.key())
			}
		}
	}
	slices.SortFunc(keys, compareNeighbors)
	return keys
}

// NextHopChanges returns how NextHops has changed since the last call.
func (t *Tables) NextHopChanges() (added, removed []model.NeighborKey) {
	for key, wanted := range t.nextHopChanges.take() {
		if wanted {
			added = append(added, key)
		} else {
			removed = append(removed, key)
		}
	}
	slices.SortFunc(added, compareNeighbors)
	slices.SortFunc(removed, compareNeighbors)
	return added, removed
}

func (tx *transaction) changeNeighbors(delta model.Delta[model.NeighborKey, model.Neighbor]) error {
	for _, key := range delta.Delete {
		if a := tx.findAdjacency(key.Interface, key.Address); a != nil {
			tx.setMAC(a, &a.static, model.MAC{})
		}
	}
	for _, neighbor := range delta.Put {
		a, err := tx.needAdjacency(neighbor.Interface, neighbor.Address)
		if err != nil {
			return fmt.Errorf("neighbor %s: %w", neighbor.Address, err)
		}
		tx.setMAC(a, &a.static, neighbor.MAC)
	}
	return nil
}

func (tx *transaction) setMAC(a *adjacency, field *model.MAC, mac model.MAC) {
	assign(tx, field, mac)
	tx.dirty.adjacencies.add(a)
}

func (tx *transaction) countUser(a *adjacency, delta int) {
	if n := a.users.add(tx, delta); n == 0 || n == delta {
		tx.dirty.adjacencies.add(a)
	}
}

func plainAddress(addr netip.Addr) netip.Addr { return addr.WithZone("").Unmap() }

func (t *Tables) findAdjacency(interfaceName string, addr netip.Addr) *adjacency {
	if i := t.interfaces[interfaceName]; i != nil {
		return i.adjacencies[plainAddress(addr)]
	}
	return nil
}

// needAdjacency finds or makes an adjacency. updateAdjacency deletes it again if it gets no use.
func (tx *transaction) needAdjacency(interfaceName string, addr netip.Addr) (*adjacency, error) {
	i, err := find(tx.interfaces, ClassInterface, interfaceName)
	if err != nil {
		return nil, err
	}
	if !hasNeighbors(i.config) {
		return nil, fmt.Errorf("interface %q has no neighbors, as it is a loopback or works at layer 2", interfaceName)
	}
	if addr = plainAddress(addr); !addr.IsValid() {
		return nil, fmt.Errorf("a neighbor on %q has no address", interfaceName)
	}
	if a := i.adjacencies[addr]; a != nil {
		return a, nil
	}
	ref, err := newRecord[fib.Adjacency](tx)
	if err != nil {
		return nil, err
	}
	record := ref.In(tx.base)
	record.Interface, record.Address = i.slot, addr.As16()
	a := &adjacency{iface: i, address: addr}
	a.target = fib.NewTarget(fib.KindAdjacency, hugepages.Ref(ref))
	store(tx, i.adjacencies, addr, a)
	plant(tx, tx.neighbors, a)
	store(tx, tx.objects, a.target, object(a))
	tx.dirty.adjacencies.add(a)
	return a, nil
}

func (tx *transaction) updateAdjacency(a *adjacency) error {
	if wanted := a.users.n > 0 && a.static == (model.MAC{}); wanted != a.wanted {
		assign(tx, &a.wanted, wanted)
		tx.at(phaseAftermath, func() { tx.nextHopChanges.flip(a.key(), wanted) })
	}
	resolved, hostRoute := a.mac() != model.MAC{}, hostEntry(a.address, 0, 0)
	if resolved {
		hostRoute.target = a.target
	}
	if resolved || a.users.n > 0 {
		tx.writeAdjacency(a, resolved)
	} else {
		erase(tx, a.iface.adjacencies, a.address)
		uproot(tx, tx.neighbors, a)
		erase(tx, tx.objects, a.target)
		retireRecord(tx, a.target.Adjacency())
	}
	return a.iface.neighborTables[familyOf(a.address)].stage(tx, hostRoute)
}

func (tx *transaction) writeAdjacency(a *adjacency, resolved bool) {
	record, link, mac := a.target.Adjacency().In(tx.base), a.iface.link, fib.MACOf(a.mac())
	usable := resolved && !link.down
	tx.at(phaseLinks, func() {
		record.Own.Set(fib.MACOf(link.mac), link.port)
		record.Probe.Store(uint32(a.probe.number()))
		record.Egress.Store(link.egress())
		if usable {
			record.Neighbor.Set(mac, link.mtu)
		}
	})
	if !usable {
		tx.at(phaseBreak, func() { record.Neighbor.Store(0) })
	}
}
