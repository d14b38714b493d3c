package ospf

import (
	"net/netip"
	"testing"

	"segue/internal/routing/linkstate"
)

func TestLinkStateKeepsWhatPathsDependOn(t *testing.T) {
	prefix := netip.MustParsePrefix("fc00:0:1::/48")
	sid := AdvertisedSID{Address: prefix.Addr(), CodePoint: 57, Behavior: "uA", Structure: &Structure{Block: 32, Node: 16}}
	got := Topology{
		Self: 1,
		Nodes: []Node{{
			ID: 1, Hostname: "a", Areas: []ID{7}, Border: true, NoTransit: true, MSD: MSD{EndD: 3},
			Locators: []LocatorView{{Prefix: prefix, Algorithm: 128, Anycast: true, Reachable: true}},
		}},
		Edges: []Edge{{
			Area: 7, From: 1, To: 2, Cost: 10, InterfaceID: 3, NeighborInterfaceID: 4, Interface: "e0", Network: "0.0.0.2/4",
			SIDs: []AdjacencySID{{SID: sid, Backup: true}, {SID: sid, Set: true}},
		}},
	}.LinkState()

	same := linkstate.SID{
		Address: prefix.Addr(), CodePoint: 57, Behavior: "uA", Structure: &linkstate.Structure{Block: 32, Node: 16},
	}
	equal(t, "the graph", got, &linkstate.Graph{
		Protocol: "OSPF", Self: "0.0.0.1",
		Nodes: []linkstate.Node{{
			ID: "0.0.0.1", Hostname: "a", Areas: []string{"0.0.0.7"}, Border: true, NoTransit: true, MSD: linkstate.MSD{EndD: 3},
			Locators: []linkstate.Locator{{Prefix: prefix, Algorithm: 128, Anycast: true, Reachable: true}},
		}},
		Links: []linkstate.Link{{
			Area: "0.0.0.7", From: "0.0.0.1", To: "0.0.0.2", PseudoNode: "0.0.0.2/4", Metric: 10, LocalID: 3, RemoteID: 4,
			Interface: "e0", SIDs: []linkstate.AdjacencySID{{SID: same, Backup: true}, {SID: same, Set: true}},
		}},
	})
}
