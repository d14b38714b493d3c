package observe

import (
	"net/netip"
	"slices"

	"segue/internal/formats/describe"
	"segue/internal/formats/wire"
	"segue/internal/model"
	"segue/internal/shm/live"
	"segue/routing"
)

// describeSteps puts one packet's reports into words. An lcore knows no prefixes or names, so the tables supply them.
func (o *Observer) describeSteps(t *routing.Tables, reports []report) (steps []describe.Step) {
	describer := o.describer()
	var way wayOut
	for i := range reports {
		r := &reports[i]
		_, name := t.Name(r.Slot)
		step := describer.Step(&r.Record, r.data, name)
		switch r.Kind {
		case live.StepLookup:
			step.Prefix, way = matchRoute(t, name, destinationOf(r.data))
		case live.StepSID:
			prefix, _ := netip.ParsePrefix(name)
			sid, _ := t.SID(prefix)
			step.Behavior, way = sid.Behavior, wayOut{hops: sid.Via, bound: sid.Policy != ""}
		case live.StepPolicy:
			if !way.bound {
				policy, _ := t.Policy(name)
				step.Behavior = policy.Headend
			}
			way = wayOut{pinned: true}
		case live.StepError:
			way = wayOut{}
		case live.StepHeld:
			step.NextHop = way.nextHop(t, name, model.MAC{})
		case live.StepSent:
			if len(r.data) >= wire.EthernetSize {
				step.NextHop = way.nextHop(t, name, model.MAC(r.data))
			}
		}
		steps = append(steps, step)
	}
	return steps
}

// wayOut is where a route or a SID leads.
type wayOut struct {
	hops   []routing.NextHopState
	onLink netip.Addr // the destination, if it is in a connected subnet
	bound  bool       // into a policy by a binding SID, whose behavior decides the header
	pinned bool       // out of a policy without a lookup
}

func matchRoute(t *routing.Tables, vrf string, destination netip.Addr) (netip.Prefix, wayOut) {
	if !destination.IsValid() {
		return netip.Prefix{}, wayOut{}
	}
	route, _, _ := t.Match(vrf, destination)
	way := wayOut{hops: route.Via}
	if route.Backup != nil {
		way.hops = slices.Concat(way.hops, route.Backup.Via)
	}
	if route.Action == "connected" {
		way.onLink = destination
	}
	return route.Prefix, way
}

// nextHop returns the one that has a MAC on an interface. That of a held packet has none.
func (w wayOut) nextHop(t *routing.Tables, link string, mac model.MAC) netip.Addr {
	for _, hop := range w.hops {
		if hop.Interface == link && hop.MAC == mac {
			return hop.Address
		}
	}
	if w.pinned {
		const mostSearched = 256 // a link of the core has few
		for _, neighbor := range t.FindNeighbors(routing.NeighborQuery{Interface: link, Limit: mostSearched}) {
			if neighbor.NextHop && neighbor.MAC == mac {
				return neighbor.Address
			}
		}
	}
	return w.onLink
}

func destinationOf(packet []byte) netip.Addr {
	switch {
	case len(packet) >= wire.IPv6Size && packet[0]>>4 == 6:
		return netip.AddrFrom16(*(*wire.IPv6)(packet).Destination())
	case len(packet) >= wire.IPv4Size && packet[0]>>4 == 4:
		return netip.AddrFrom4(*(*wire.IPv4)(packet).Destination())
	}
	return netip.Addr{}
}
