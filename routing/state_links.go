package routing

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"segue/internal/model"
)

// InterfaceState is an interface as it works now.
type InterfaceState struct {
	Name      string         `json:"name"`
	Device    string         `json:"device,omitempty"`
	Parent    string         `json:"parent,omitempty"`
	VLAN      uint16         `json:"vlan,omitempty"`
	Enabled   bool           `json:"enabled"`
	Up        bool           `json:"up"` // enabled and with carrier, and so is its parent
	MAC       model.MAC      `json:"mac,omitzero"`
	MTU       uint16         `json:"mtu,omitempty"`
	VRF       string         `json:"vrf,omitempty"`
	Bridge    string         `json:"bridge,omitempty"`
	Policy    string         `json:"policy,omitempty"`
	Addresses []netip.Prefix `json:"addresses,omitempty"`
	Received  Counter        `json:"received"`
	Sent      Counter        `json:"sent"`
}

// Interfaces lists the interfaces by name.
func (t *Tables) Interfaces() []InterfaceState {
	states := make([]InterfaceState, 0, len(t.interfaces))
	for _, name := range slices.Sorted(maps.Keys(t.interfaces)) {
		states = append(states, t.interfaceState(t.interfaces[name]))
	}
	return states
}

// Interface returns one interface, or a *NotFoundError.
func (t *Tables) Interface(name string) (InterfaceState, error) {
	i, err := find(t.interfaces, ClassInterface, name)
	if err != nil {
		return InterfaceState{}, err
	}
	return t.interfaceState(i), nil
}

func (t *Tables) interfaceState(i *iface) InterfaceState {
	c := &i.config
	state := InterfaceState{
		Name: c.Name, Device: c.Device, Parent: c.Parent, VLAN: c.VLAN, Enabled: c.Enabled,
		Up: !i.link.down, MAC: i.link.mac, MTU: i.link.mtu,
		VRF: c.VRF, Bridge: c.Bridge, Policy: c.Policy, Addresses: c.Addresses,
	}
	if i.record != 0 {
		received, sent := t.interfaceTotals(i)
		state.Received, state.Sent = t.since(i.slot, received), t.since(i.slot.Sent(), sent)
	}
	return state
}

// NeighborState is a neighbor that is known, or that a route or SID waits for.
type NeighborState struct {
	Interface string     `json:"interface"`
	Address   netip.Addr `json:"address"`
	MAC       model.MAC  `json:"mac,omitzero"`
	State     string     `json:"state"`    // "static", "resolved" or "unresolved"
	NextHop   bool       `json:"next_hop"` // a route or SID leads to it
}

// Neighbors lists the neighbors by interface and address.
func (t *Tables) Neighbors() []NeighborState {
	states := []NeighborState{}
	for name, i := range t.interfaces {
		for _, a := range i.adjacencies {
			state := NeighborState{Interface: name, Address: a.address, MAC: a.mac(), State: "resolved", NextHop: a.users.n > 0}
			if a.static != (model.MAC{}) {
				state.State = "static"
			} else if a.learned == (model.MAC{}) {
				state.State = "unresolved"
			}
			states = append(states, state)
		}
	}
	slices.SortFunc(states, func(a, b NeighborState) int {
		return cmp.Or(cmp.Compare(a.Interface, b.Interface), a.Address.Compare(b.Address))
	})
	return states
}

// StationState is an address that a bridge has learned, on a member or from a peer.
type StationState struct {
	Bridge    string     `json:"bridge"`
	MAC       model.MAC  `json:"mac"`
	Interface string     `json:"interface,omitempty"`
	Peer      netip.Addr `json:"peer,omitzero"`
	Age       uint32     `json:"age"` // seconds since it last sent a frame
}

// Stations lists a bridge's MAC table, or all for an empty name, by bridge and address.
func (t *Tables) Stations(bridgeName string) ([]StationState, error) {
	only, err := findOptional(t.bridges, ClassBridge, bridgeName)
	if err != nil {
		return nil, err
	}
	states := []StationState{}
	if t.state.MACs.Len() == 0 {
		return states, nil
	}
	var clock unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &clock); err != nil {
		return nil, err
	}
	now := uint32(clock.Sec)
	for s := range t.state.MACs.All() {
		b := t.bridges[t.slots.owners[s.Bridge].name]
		if b == nil || only != nil && b != only || !t.isBridgePort(s) || s.Expired(b.config.Ageing, now) {
			continue
		}
		state := StationState{Bridge: b.config.Name, MAC: s.MAC.Bytes(), Age: now - min(s.Seen, now)}
		if peer := t.root.Peer(s.Port); peer != 0 {
			state.Peer = netip.AddrFrom16(peer.In(t.base).Source)
		} else {
			_, state.Interface = t.Name(s.Port)
		}
		states = append(states, state)
	}
	slices.SortFunc(states, func(a, b StationState) int {
		return cmp.Or(cmp.Compare(a.Bridge, b.Bridge), slices.Compare(a.MAC[:], b.MAC[:]))
	})
	return states, nil
}
