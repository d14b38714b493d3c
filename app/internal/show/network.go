package show

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/internal/model"
	"segue/mgmt/api"
	"segue/routing"
)

const (
	onlyVRF       = "only those of this `VRF`"
	onlyInterface = "only those of this `INTERFACE`"
	onlyBridge    = "only those of this `BRIDGE`"
	onlyWithin    = "only those within `PREFIX`"
)

func networkNouns() []*cobra.Command {
	return []*cobra.Command{
		interfacesNoun(),
		policersNoun(),
		listing[api.LinkState]{
			use: "ports", short: "Drivers, queues, and what the devices lost", path: "/v1/state/interfaces",
			header: "NAME DRIVER MBIT/S NODE RX-QUEUES TX-QUEUES SPREAD MISSED NO-BUFFER RX-ERRORS TX-ERRORS",
			rows: func(l api.LinkState, add func(...string)) {
				if p := l.Port; p != nil {
					add(l.Name, p.Driver, optional(p.SpeedMbps), text(p.Node),
						text(p.RxQueues), text(p.TxQueues), p.Spread,
						text(p.Missed), text(p.NoBuffer), text(p.RxErrors), text(p.TxErrors)+problemOf(p))
				}
			},
		}.command(),
		listing[routing.NeighborState]{
			use: "neighbors [ADDRESS|PREFIX]", aliases: []string{"neighbor"},
			short: "Static, resolved and awaited neighbors",
			path:  "/v1/state/neighbors", lookup: byFilter[routing.NeighborState]("address"),
			filters: map[string]string{
				"interface": onlyInterface, "state": "only those in `STATE`: static, resolved or unresolved",
			},
			header: "INTERFACE ADDRESS MAC STATE NEXT-HOP",
			rows: func(n routing.NeighborState, add func(...string)) {
				add(n.Interface, text(n.Address), optional(n.MAC), n.State, either(n.NextHop, "yes", "no"))
			},
		}.command(),
		listing[routing.LimitedState]{
			use: "limited", short: "Who has asked for more than its share", path: "/v1/state/limited",
			filters: map[string]string{"vrf": onlyVRF},
			header:  "KIND NAME VRF TO-HOST ICMP-ERRORS RESOLUTIONS HELD NEIGHBORS MACS",
			rows: func(l routing.LimitedState, add func(...string)) {
				add(string(l.Kind), l.Name, l.VRF,
					text(l.ToHost), text(l.ICMPErrors), text(l.Resolutions), text(l.Held),
					text(l.Neighbors), text(l.MACs))
			},
		}.command(),
		listing[api.VRFState]{
			use: "vrfs [NAME]", aliases: []string{"vrf"}, short: "VRFs and their sizes", path: "/v1/state/vrfs",
			one:    under("/v1/state/vrfs"),
			header: "NAME ROUTES IPV4-FIB IPV6-FIB MEMORY",
			rows: func(v api.VRFState, add func(...string)) {
				add(v.Name, text(v.Routes), text(v.IPv4Prefixes), text(v.IPv6Prefixes), cli.MemorySize(int64(v.Bytes)))
			},
		}.command(),
		listing[model.Bridge]{
			use: "bridges [NAME]", aliases: []string{"bridge"}, short: "Bridges and their peers",
			path: "/v1/bridges", one: under("/v1/bridges"),
			header: "NAME AGEING MAC-LIMIT PEERS",
			rows: func(b model.Bridge, add func(...string)) {
				var peers []string
				for _, peer := range b.Peers {
					peers = append(peers, peer.Source.String())
				}
				add(b.Name, text(b.Ageing)+"s", text(b.MACLimit), joined(peers))
			},
		}.command(),
		listing[routing.StationState]{
			use: "macs", short: "The addresses that bridges have learned", path: "/v1/state/macs",
			filters: map[string]string{"bridge": onlyBridge, "interface": onlyInterface},
			header:  "BRIDGE MAC AT AGE",
			rows: func(s routing.StationState, add func(...string)) {
				add(s.Bridge, text(s.MAC), cmp.Or(s.Interface, optional(s.Peer)), text(s.Age)+"s")
			},
		}.command(),
	}
}

func nextHops(via []routing.NextHopState) string {
	hops := make([]string, len(via))
	for i, hop := range via {
		hops[i] = fmt.Sprintf("%v on %s", hop.Address, hop.Interface)
		if hop.Weight > 1 {
			hops[i] += fmt.Sprintf(" weight %d", hop.Weight)
		}
		if !hop.Up || hop.MAC == (model.MAC{}) {
			hops[i] += either(hop.Up, " (unresolved)", " (down)")
		}
	}
	return strings.Join(hops, ", ")
}

// problemOf ends the row of a port that has no device.
func problemOf(port *api.PortState) string {
	if port == nil || port.Problem == "" {
		return ""
	}
	return "  (" + port.Problem + ")"
}
