package routing

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"segue/internal/model"
	"segue/internal/shm/live"
)

// InterfaceState is an interface as it works now.
type InterfaceState struct {
	Name        string         `json:"name"`
	Device      string         `json:"device,omitempty"`
	Parent      string         `json:"parent,omitempty"`
	VLAN        uint16         `json:"vlan,omitempty"`
	InnerVLAN   uint16         `json:"inner_vlan,omitempty"`
	Members     []string       `json:"members,omitempty"`
	Bond        string         `json:"bond,omitempty" doc:"That it is a member of."`
	Enabled     bool           `json:"enabled"`
	Up          bool           `json:"up"` // enabled and with carrier, and so is its parent
	MAC         model.MAC      `json:"mac,omitzero"`
	MTU         uint16         `json:"mtu,omitempty"`
	VRF         string         `json:"vrf,omitempty"`
	Bridge      string         `json:"bridge,omitempty"`
	Policy      string         `json:"policy,omitempty"`
	Addresses   []netip.Prefix `json:"addresses,omitempty"`
	ACLIn       string         `json:"acl_in,omitempty"`
	ACLOut      string         `json:"acl_out,omitempty"`
	ReversePath string         `json:"reverse_path,omitempty"`
	Received    Counter        `json:"received"`
	Sent        Counter        `json:"sent"`

	Description string            `json:"description,omitempty"`
	Changed     time.Time         `json:"changed,omitzero" doc:"When it last came up or went down."`
	Dropped     map[string]uint64 `json:"dropped,omitempty" doc:"Of what it received, by reason. Lists leave it out."`
	SinceClear  *ClearedInterface `json:"since_clear,omitempty"`
	Policers    []PolicerState    `json:"policers,omitempty"`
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
	state, drops := t.interfaceState(i), t.state.DropsIn(i.slot)
	if state.Dropped = dropsSince(&drops, new(live.Drops)); state.SinceClear != nil {
		state.SinceClear.Dropped = dropsSince(&drops, &t.state.Link(i.slot).Cleared)
	}
	return state, nil
}

func (t *Tables) interfaceState(i *iface) InterfaceState {
	c := &i.config
	state := InterfaceState{
		ACLIn: c.ACLIn, ACLOut: c.ACLOut, ReversePath: c.ReversePath,
		Name: c.Name, Device: c.Device, Parent: c.Parent, VLAN: c.VLAN, Enabled: c.Enabled,
		Up: !i.link.down, MAC: i.link.mac, MTU: i.link.mtu,
		VRF: c.VRF, Bridge: c.Bridge, Policy: c.Policy, Addresses: c.Addresses, Description: c.Description,
		Changed: timeOf(t.state.Link(i.slot).Changed), Policers: t.policerStates(i),
		InnerVLAN: c.InnerVLAN, Members: c.Members,
	}
	if bond := t.bonds.members[i]; bond != nil {
		state.Bond, state.VRF, state.MTU = bond.config.Name, "", bond.link.mtu
	}
	if i.record != 0 {
		received, sent := t.interfaceTotals(i)
		state.Received, state.Sent = t.since(i.slot, received), t.since(i.slot.Sent(), sent)
		if c := t.sinceClear(i.slot, received); c != nil {
			state.SinceClear = &ClearedInterface{
				Time: c.Time, Received: c.Counter, Sent: gained(sent, t.state.Owners[i.slot.Sent()].Cleared),
			}
		}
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
func (t *Tables) Neighbors() []NeighborState { return t.FindNeighbors(NeighborQuery{}) }

// NeighborQuery selects a run of neighbors. Its zero value selects all.
type NeighborQuery struct {
	Interface, State string
	After            model.NeighborKey // the run starts behind this neighbor, which need not exist
	Limit            int
	Within           netip.Prefix // if valid, holds their addresses
}

// FindNeighbors lists neighbors by interface and address.
func (t *Tables) FindNeighbors(query NeighborQuery) []NeighborState {
	after := query.After
	if after.Interface < query.Interface {
		after = model.NeighborKey{Interface: query.Interface}
	}
	from := &adjacency{iface: &iface{config: model.Interface{Name: after.Interface}}, address: after.Address}
	states := []NeighborState{}
	t.neighbors.AscendGreaterOrEqual(from, func(a *adjacency) bool {
		if query.Interface != "" && a.iface.config.Name != query.Interface {
			return false
		}
		if query.Within.IsValid() && !query.Within.Contains(a.address) {
			return true
		}
		if state := a.state(); a.key() != after && (query.State == "" || query.State == state.State) {
			states = append(states, state)
		}
		return query.Limit == 0 || len(states) < query.Limit
	})
	return states
}

func (a *adjacency) state() NeighborState {
	state := NeighborState{
		Interface: a.iface.config.Name, Address: a.address, MAC: a.mac(), State: "resolved", NextHop: a.users.n > 0,
	}
	if a.static != (model.MAC{}) {
		state.State = "static"
	} else if a.learned == (model.MAC{}) {
		state.State = "unresolved"
	}
	return state
}
