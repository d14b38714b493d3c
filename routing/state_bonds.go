package routing

import (
	"fmt"
	"maps"
	"slices"

	"segue/internal/formats/bfd"
	"segue/internal/formats/lacp"
	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// BondState is a bond as the lcores keep it now.
type BondState struct {
	Name     string            `json:"name"`
	Up       bool              `json:"up"`
	Reason   string            `json:"reason,omitempty" doc:"Why it is down."`
	Mode     string            `json:"mode" enum:"static,active,passive"`
	LACPRate string            `json:"lacp_rate,omitempty"`
	MAC      model.MAC         `json:"mac,omitzero"`
	MinLinks int               `json:"min_links"`
	Active   int               `json:"active" doc:"How many members it sends by."`
	SystemID model.MAC         `json:"system_id,omitzero"`
	Key      uint16            `json:"key,omitempty"`
	Members  []BondMemberState `json:"members"`
}

// BondMemberState is a port in a bond.
type BondMemberState struct {
	Name         string   `json:"name"`
	Up           bool     `json:"up" doc:"The bond sends by it."`
	Reason       string   `json:"reason,omitempty" doc:"Why it does not."`
	Carrier      bool     `json:"carrier"`
	Collecting   bool     `json:"collecting"`
	Distributing bool     `json:"distributing"`
	BFD          string   `json:"bfd,omitempty" doc:"The state of its session."`
	Actor        *LACPEnd `json:"actor,omitempty"`
	Partner      *LACPEnd `json:"partner,omitempty"`
	LACPSent     uint64   `json:"lacp_sent"`
	LACPReceived uint64   `json:"lacp_received"`
}

// LACPEnd is what LACP says of one end of a member's link.
type LACPEnd struct {
	SystemID model.MAC `json:"system_id"`
	Priority uint16    `json:"priority"`
	Key      uint16    `json:"key"`
	Port     uint16    `json:"port"`
	State    []string  `json:"state"`
}

// LivenessChanges grows whenever a member may have joined its bond or left it.
func (t *Tables) LivenessChanges() uint32 { return t.state.Liveness.Changes.Load() }

// Bonds lists the bonds by name.
func (t *Tables) Bonds() (states []BondState) {
	for _, name := range slices.Sorted(maps.Keys(t.bonds.byName)) {
		states = append(states, t.bondState(t.bonds.byName[name]))
	}
	return states
}

func (t *Tables) bondState(i *iface) BondState {
	record := t.bondRecord(i)
	inUse := t.state.Liveness.Distributing(record)
	state := BondState{
		Name: i.config.Name, Up: inUse != 0, Mode: "static", MAC: i.link.mac, MinLinks: int(record.MinLinks),
		Active: inUse.Len(), SystemID: record.Group.System, Key: record.Group.Key,
	}
	if record.LACP {
		if state.Mode, state.LACPRate = i.config.LACP, model.LACPSlow; record.Flags.Has(lacp.ShortTimeout) {
			state.LACPRate = model.LACPFast
		}
	}
	switch {
	case state.Up:
	case !i.config.Enabled:
		state.Reason = "it is disabled"
	case i.held != "":
		state.Reason = i.held
	case state.MinLinks > 1:
		state.Reason = fmt.Sprintf("fewer than %d members are ready", state.MinLinks)
	default:
		state.Reason = "no member is ready"
	}
	for _, name := range slices.Sorted(slices.Values(i.config.Members)) {
		state.Members = append(state.Members, t.memberState(t.interfaces[name], record, inUse))
	}
	return state
}

func (t *Tables) memberState(i *iface, bond *fib.Bond, inUse fib.PortSet) BondMemberState {
	port := i.port.Number
	machine := t.state.Members[port].LACP
	state := BondMemberState{
		Name: i.config.Name, Up: inUse.Has(port), Distributing: inUse.Has(port),
		Carrier: t.state.Liveness.Port(port).Alive(),
	}
	state.Collecting = state.Carrier && t.state.Liveness.Collects(bond, port)
	if bond.LACP {
		state.Actor, state.Partner = lacpEnd(machine.Actor), lacpEnd(machine.Partner)
		state.LACPSent, state.LACPReceived = machine.Sent, machine.Received
	}
	if bond.BFD {
		state.BFD = t.memberSession(i.config.Name, bond).String()
	}
	switch {
	case state.Up:
	case !bond.Enabled.Has(port):
		state.Reason = "it is disabled"
	case !state.Carrier:
		state.Reason = "it has no carrier"
	case bond.LACP && lacpObstacle(&machine) != "":
		state.Reason = lacpObstacle(&machine)
	case bond.BFD && state.BFD != bfd.Up.String() && !bond.Held &&
		(!bond.LACP || machine.Actor.State.Has(lacp.Distributing)):
		state.Reason = "its BFD session is not Up"
	default:
		state.Reason = "it stands by, as the bond is down"
	}
	return state
}

func lacpEnd(info lacp.Info) *LACPEnd {
	if info.Identity == (lacp.Identity{}) {
		return nil
	}
	return &LACPEnd{info.System, info.SystemPriority, info.Key, info.Port, info.State.Names()}
}

// lacpObstacle says what is wrong between a port and its partner, or returns "".
func lacpObstacle(port *live.LACP) string {
	switch {
	case port.Reception != live.Current:
		return "it hears no LACP from a partner"
	case port.IsLooped():
		return "its link leads back to this bond"
	case !port.Selected:
		return "its partner has another system ID or key than the other members'"
	case port.Actor.State.Has(lacp.InSync) && !port.Actor.State.Has(lacp.Distributing):
		return "its partner has not taken it into a bond"
	}
	return ""
}

func (t *Tables) memberSession(name string, bond *fib.Bond) bfd.State {
	for place, p := range t.probes {
		if p.Kind != fib.OnMember || p.Interface != name || p.Peer.As16() != bond.Peer || p.Settings.Retired {
			continue
		}
		if session := t.ProbeSession(place); session.Discriminator == p.Settings.Discriminator {
			return session.State
		}
	}
	return bfd.Down
}
