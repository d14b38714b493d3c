package routing

import (
	"cmp"
	"slices"

	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// LimitedState counts what an interface, VRF or bridge was refused since it was made. A VRF stands for
// what tunnels bring into it and for its host stack, and a bridge for its peers.
type LimitedState struct {
	Kind Class  `json:"kind" enum:"bridge,interface,vrf"`
	Name string `json:"name"`
	VRF  string `json:"vrf,omitempty"`

	ToHost      uint64 `json:"to_host" doc:"Packets for the router itself."`
	ICMPErrors  uint64 `json:"icmp_errors" doc:"Errors not sent."`
	Resolutions uint64 `json:"resolutions" doc:"Neighbors not asked for."`
	Held        uint64 `json:"held" doc:"Packets that had to give way while they waited for a neighbor."`
	Neighbors   uint64 `json:"neighbors" doc:"New neighbors, and their packets."`
	MACs        uint64 `json:"macs" doc:"Addresses not learned."`
}

// Limited lists those that were refused anything, by kind and name.
func (t *Tables) Limited() []LimitedState {
	states := []LimitedState{}
	add := func(kind Class, name, vrf string, slot fib.Slot) {
		if n := t.state.LimitedTotal(slot); n != [live.Resources]uint64{} {
			states = append(states, LimitedState{
				Kind: kind, Name: name, VRF: vrf,
				ToHost: n[live.ToHost], ICMPErrors: n[live.ICMPErrors], Resolutions: n[live.Resolutions],
				Held: n[live.HeldBuffers], Neighbors: n[live.Neighbors], MACs: n[live.MACs],
			})
		}
	}
	for name, b := range t.bridges {
		add(ClassBridge, name, "", b.slot)
	}
	for name, i := range t.interfaces {
		add(ClassInterface, name, i.config.VRF, i.slot)
	}
	for name, v := range t.vrfs {
		add(ClassVRF, name, name, v.slot)
	}
	slices.SortFunc(states, func(a, b LimitedState) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Name, b.Name))
	})
	return states
}
