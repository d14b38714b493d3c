package host

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"

	"segue/internal/model"
)

// Neighbor is what Linux has learned about an address.
type Neighbor struct {
	model.NeighborKey
	MAC      model.MAC
	Resolved bool // false: Linux has lost the neighbor, and MAC is zero
}

// byNeighbor maps an interface's name, and then an address, to a value.
type byNeighbor[V any] map[string]map[netip.Addr]V

func (m byNeighbor[V]) put(key model.NeighborKey, value V) {
	if m[key.Interface] == nil {
		m[key.Interface] = map[netip.Addr]V{}
	}
	m[key.Interface][key.Address] = value
}

func (m byNeighbor[V]) remove(key model.NeighborKey) {
	if delete(m[key.Interface], key.Address); len(m[key.Interface]) == 0 {
		delete(m, key.Interface)
	}
}

const resolvedStates = netlink.NUD_REACHABLE | netlink.NUD_STALE | netlink.NUD_DELAY | netlink.NUD_PROBE

// Changes has a value when TakeChanges has something to return.
func (s *Stack) Changes() <-chan struct{} { return s.changes }

// TakeChanges returns the present state of each neighbor that has changed since the last call.
func (s *Stack) TakeChanges() []Neighbor {
	s.mu.Lock()
	defer s.mu.Unlock()
	neighbors := make([]Neighbor, 0, len(s.changed))
	for key := range s.changed {
		neighbor := Neighbor{NeighborKey: key}
		if a := s.interfaces[key.Interface]; a != nil && a.neighbors[key.Address].Resolved {
			neighbor = a.neighbors[key.Address]
		}
		neighbors = append(neighbors, neighbor)
	}
	s.changed = map[model.NeighborKey]struct{}{}
	return neighbors
}

// Neighbors returns the neighbors that Linux has resolved, in order. Static ones are not among them.
func (s *Stack) Neighbors() (neighbors []Neighbor) {
	s.mu.Lock()
	for _, a := range s.interfaces {
		for _, neighbor := range a.neighbors {
			neighbors = append(neighbors, neighbor)
		}
	}
	s.mu.Unlock()
	slices.SortFunc(neighbors, func(a, b Neighbor) int {
		return cmp.Or(cmp.Compare(a.Interface, b.Interface), a.Address.Compare(b.Address))
	})
	return neighbors
}

func (s *Stack) announce(key model.NeighborKey) {
	s.changed[key] = struct{}{}
	select {
	case s.changes <- struct{}{}:
	default:
	}
}

func (s *Stack) forgetNeighbor(a *attachment, address netip.Addr) {
	if neighbor, known := a.neighbors[address]; known {
		delete(a.neighbors, address)
		s.table.use(a, familyOf(address), -1)
		s.announce(neighbor.NeighborKey)
	}
}

// observe takes in one entry of Linux's table.
func (s *Stack) observe(v *vrf, entry *netlink.Neigh, deleted bool) {
	a, address := v.twins[entry.LinkIndex], addressOf(entry.IP)
	if a == nil || !address.IsValid() {
		return
	}
	if deleted || entry.State&resolvedStates == 0 || len(entry.HardwareAddr) != len(model.MAC{}) || entry.HardwareAddr[0]&1 != 0 {
		s.forgetNeighbor(a, address)
		return
	}
	_, known := a.neighbors[address]
	admitted := known || s.admits(a, address)
	s.endRequest(a, address)
	if !admitted {
		s.refuseNeighbor(a, address)
		return
	}
	neighbor := Neighbor{model.NeighborKey{Interface: a.Name, Address: address}, model.MAC(entry.HardwareAddr), true}
	if a.neighbors[address] != neighbor {
		a.neighbors[address] = neighbor
		s.announce(neighbor.NeighborKey)
	}
	if !known {
		s.table.use(a, familyOf(address), 1)
		s.closeIfFull(a)
	}
	// Linux cannot see which neighbors the lcores use, so each is kept for as long as it answers.
	if entry.State == netlink.NUD_STALE {
		s.solicit(a, address)
	}
}

// readNeighbors takes in Linux's whole table. It runs inside the VRF's namespace.
func (s *Stack) readNeighbors(v *vrf) error {
	if len(v.twins) == 0 {
		return nil
	}
	entries, err := dump(func() ([]netlink.Neigh, error) { return netlink.NeighList(0, netlink.FAMILY_ALL) })
	if err != nil {
		return fmt.Errorf("list the neighbors of VRF %q: %w", v.name, err)
	}
	var faults []error
	present := map[model.NeighborKey]bool{}
	for _, entry := range entries {
		a, address := v.twins[entry.LinkIndex], addressOf(entry.IP)
		if a == nil {
			continue
		}
		if entry.State == netlink.NUD_PERMANENT && !s.isStatic(a, address) {
			faults = append(faults, a.twin.removeNeighbor(address)) // an earlier controller's
		}
		present[model.NeighborKey{Interface: a.Name, Address: address}] = true
		s.observe(v, &entry, false)
	}
	for _, a := range v.twins {
		for address, neighbor := range a.neighbors {
			if !present[neighbor.NeighborKey] {
				s.forgetNeighbor(a, address)
			}
		}
	}
	return errors.Join(faults...)
}

func (s *Stack) isStatic(a *attachment, address netip.Addr) bool {
	_, static := s.statics[a.Name][address]
	return static
}
