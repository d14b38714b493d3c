package ospf

import (
	"net/netip"
	"slices"
	"testing"

	"segue/internal/formats/srv6"
	"segue/routing/ospf/internal/lsa"
)

func address(text string) netip.Addr { return netip.MustParseAddr(text) }

func TestMicroSIDsAreInstalledAndAdvertised(t *testing.T) {
	w, n, links := chain(t, 0, 0)
	n[0].settings(links[0]).Weight = 3
	w.start()
	equal(t, "installed", n[0].installedSID, []SID{
		{SIDKey: SIDKey{Locator: "main"}, SID: n[0].locator(), Behavior: srv6.End, Flavors: micro},
		{SIDKey: SIDKey{"main", "l1", 2}, SID: prefixf("fc00:0:1:e001::/64"), Behavior: srv6.EndX, Flavors: micro, NextHop: n[1].linkLocal()},
	})
	equal(t, "locators", n[2].sees(n[0]).Locators, []LocatorView{{Prefix: n[0].locator(), Type: IntraArea, Reachable: true, SIDs: []AdvertisedSID{
		{Address: address("fc00:0:1::"), CodePoint: 48, Behavior: "uN", Structure: &Structure{Block: 32, Node: 16, Argument: 80}},
	}}})
	equal(t, "edge", n[2].seesEdge(n[0], n[1]), Edge{
		From: 1, To: 2, Cost: 10, InterfaceID: 2, NeighborInterfaceID: 2, MSD: DataPlaneMSD(),
		SIDs: []AdjacencySID{{Weight: 3, Persistent: true, SID: AdvertisedSID{
			Address: address("fc00:0:1:e001::"), CodePoint: 57, Behavior: "uA", Structure: &Structure{Block: 32, Node: 16, Function: 16, Argument: 64},
		}}},
	})
	equal(t, "own interface", n[0].seesEdge(n[0], n[1]).Interface, "l1")

	n[0].config.Locators = nil
	n[0].reconfigure()
	w.converge()
	equal(t, "installed without a locator", len(n[0].installedSID), 0)
	equal(t, "LSAs without a locator", len(n[2].lsas(lsa.TypeLocator, 1))+len(n[2].lsas(lsa.TypeExtendedRouter, 1)), 0)
	n[2].wantNoRoute(n[0].locator())
}

func TestOnlyOwnSIDsOfAllowedBehaviorsAreSent(t *testing.T) {
	w, n, _ := chain(t, 0)
	n[0].config.Locators[0].Flavors = srv6.PSP
	n[0].config.Locators[0].Configured = []ConfiguredSID{
		{SID: prefixf("fc00:0:1:46::/128"), Behavior: srv6.EndDT46},
		{SID: prefixf("fc00:0:9:6::/128"), Behavior: srv6.EndDT6},
		{SID: prefixf("fc00:0:1:7::/128"), Behavior: srv6.EndDX2},
		{SID: prefixf("fc00:0:1:8::/128"), Behavior: srv6.EndDX6},
	}
	w.start()
	structure := &Structure{Block: 32, Node: 16, Function: 16}
	equal(t, "SIDs", n[1].sees(n[0]).Locators[0].SIDs, []AdvertisedSID{
		{Address: address("fc00:0:1:46::"), CodePoint: 20, Behavior: "End.DT46", Structure: structure},
		{Address: address("fc00:0:1:e001::"), CodePoint: 2, Behavior: "End (psp)", Structure: structure},
	})
	equal(t, "End.X", n[1].seesEdge(n[0], n[1]).SIDs[0].CodePoint, 6)
	equal(t, "ignored TLVs", n[1].Status().Counters.MalformedTLVs, 0)
}

func TestLANEndXForAllButTheDesignatedRouter(t *testing.T) {
	w, n, _ := lan(t, 1, 1, 1, 1)
	w.start()
	var named []ID
	for _, sid := range n[1].lsas(lsa.TypeExtendedRouter, 1)[0].ExtendedRouter.Links[0].SIDs {
		named = append(named, sid.Neighbor)
	}
	equal(t, "neighbors named", named, []ID{2, 3, 0})
	for _, to := range n[1:] {
		at := slices.IndexFunc(n[0].installedSID, func(sid SID) bool { return sid.NextHop == to.linkLocal() })
		sids := n[1].seesEdge(n[0], to).SIDs
		if len(sids) != 1 || sids[0].Address != n[0].installedSID[at].SID.Addr() {
			t.Errorf("the edge to %v has %+v; want %v", to.id(), sids, n[0].installedSID[at].SID)
		}
	}
}

func TestAdjacencySIDWhoseNeighborComesLateOrIsReplaced(t *testing.T) {
	w, n, links := chain(t, 0, 0)
	watcher, x, first := n[0], n[1], n[2]
	watcher.boot(false)
	x.boot(false)
	w.converge()
	wantSID := func(neighbor *node) netip.Prefix {
		t.Helper()
		sids := slices.DeleteFunc(x.SIDs(), func(sid SID) bool { return sid.Interface != links[1].name })
		if neighbor == nil {
			equal(t, "SIDs without a neighbor", sids, []SID{})
			return netip.Prefix{}
		}
		if len(sids) != 1 || sids[0].Neighbor != neighbor.id() || sids[0].NextHop != neighbor.linkLocal() {
			t.Fatalf("SIDs toward %v: %+v", neighbor.id(), sids)
		}
		equal(t, "advertised", watcher.seesEdge(x, neighbor).SIDs[0].Address, sids[0].SID.Addr())
		return sids[0].SID
	}
	wantSID(nil)
	w.start()
	value := wantSID(first)

	links[1].setCarrier(false)
	wantSID(nil)
	links[1].setCarrier(true)
	w.converge()
	equal(t, "value after a flap", wantSID(first), value)

	first.crash()
	second := w.add(1)[0]
	links[1].attach(second, 0, PointToPoint)
	second.boot(false)
	w.converge()
	wantSID(second)
	equal(t, "links advertised", len(watcher.lsas(lsa.TypeExtendedRouter, x.id())[0].ExtendedRouter.Links), 2)
}

// strayHost allocates outside every locator.
type strayHost struct{ *node }

func (strayHost) Allocate(SIDKey, Locator) (netip.Prefix, error) { return outside, nil }

func TestSIDOutsideItsLocatorIsNotUsed(t *testing.T) {
	w, n, _ := chain(t, 0)
	w.start()
	n[0].host = strayHost{n[0]}
	n[0].reconfigure()
	w.converge()
	equal(t, "SIDs", len(n[0].installedSID)+len(n[1].sees(n[0]).Locators[0].SIDs)+len(n[1].seesEdge(n[0], n[1]).SIDs), 0)
	equal(t, "warned", n[0].count(EventWarning, "is outside") > 0, true)
}

func TestManyLinksSpreadOverSeveralLSAs(t *testing.T) {
	w := newNetwork(t)
	n := w.add(2)
	for range 70 {
		w.connect(0, n...)
	}
	w.start()
	equal(t, "next hops", len(n[0].table[n[1].locator()].NextHops), maxNextHops)
	edges := slices.DeleteFunc(n[0].Topology().Edges, func(edge Edge) bool { return len(edge.SIDs) != 1 })
	equal(t, "edges with a SID", len(edges), 140)
	equal(t, "Intra-Area-Prefix-LSAs", len(n[0].lsas(lsa.TypeIntraAreaPrefix, 2)), 2)
}
