package ospf

import (
	"net/netip"
	"testing"
	"time"

	"segue/routing/ospf/internal/lsa"
	"segue/routing/ospf/internal/packet"
)

func TestPointToPointComesUpWithoutWaitingForTimers(t *testing.T) {
	w, n, links := chain(t, 0)
	for _, each := range n {
		each.settings(links[0]).HelloInterval = 10 * time.Second
		each.boot(false)
		equal(t, "converged at the start", each.convergences, 0)
		w.run(time.Second / 2)
	}
	wantFull(n[0], n[1])
	n[0].wantRoute(n[1].loopback(), IntraArea, 10, n[1])
	n[0].wantNoRoute(links[0].prefix)
	n[0].wantNoRoute(n[0].locator())
	equal(t, "convergences", []int{n[0].convergences, n[1].convergences}, []int{1, 1})
}

func lan(t *testing.T, priorities ...uint8) (*network, []*node, *segment) {
	w := newNetwork(t)
	n := w.add(len(priorities))
	s := w.connect(0, n...)
	for at, priority := range priorities {
		n[at].settings(s).Priority = priority
	}
	return w, n, s
}

func wantRoles(t *testing.T, s *segment, dr, bdr ID) {
	t.Helper()
	for _, n := range s.nodes {
		if n.Router != nil {
			view := n.Interfaces()[0]
			equal(t, "DR and BDR at "+n.id().String(), []ID{view.DR, view.BDR}, []ID{dr, bdr})
			equal(t, "member of AllDRouters", n.groups[NextHop{s.name, allDRouters}], n.id() == dr || n.id() == bdr)
		}
	}
}

func TestElection(t *testing.T) {
	w, n, s := lan(t, 5, 1, 1, 0, 9)
	for _, each := range n[:4] {
		each.boot(false)
	}
	w.run(time.Second)
	n[0].wantState(n[1], "2-Way", "waiting for the election")
	w.converge()
	wantRoles(t, s, 1, 3)
	wantFull(n[1], n[0])
	wantFull(n[3], n[2])
	n[1].wantState(n[3], "2-Way", "")
	n[1].wantRoute(n[3].loopback(), IntraArea, 10, n[3])

	n[4].boot(false)
	w.run(2 * time.Second) // less than the wait timer
	wantRoles(t, s, 1, 3)
	wantFull(n[4], n[0])

	n[0].crash()
	w.converge()
	wantRoles(t, s, 3, 5)
	n[1].wantRoute(n[4].locator(), IntraArea, 10, n[4])
	n[1].wantNoRoute(n[0].locator())

	n[2].settings(s).Priority = 0
	n[2].reconfigure()
	w.converge()
	wantRoles(t, s, 5, 2)
	n[3].wantState(n[2], "2-Way", "")
	equal(t, "Network-LSAs of the former DR", len(n[1].lsas(lsa.TypeNetwork, 3)), 0)
}

func TestNobodyIsEligible(t *testing.T) {
	w, n, _ := lan(t, 0, 0, 0)
	w.start()
	n[0].wantState(n[1], "2-Way", "priority 0")
}

func TestPrefixOfAnotherRouterIsOnLink(t *testing.T) {
	w, n, s := lan(t, 1, 1, 1)
	extra := prefixf("2001:db8:77::1/64")
	n[0].links[s.name].Addresses = []netip.Prefix{extra}
	w.start()
	equal(t, "next hops", n[1].table[extra.Masked()].NextHops, []NextHop{{Interface: s.name}})
}

func TestPassiveInterface(t *testing.T) {
	w, n, links := chain(t, 0, 0)
	w.start()
	n[1].settings(links[1]).Passive = true
	n[1].reconfigure()
	w.run(100 * time.Millisecond)
	n[0].wantNoRoute(n[2].loopback())
	n[2].wantNoRoute(n[0].loopback())
	w.converge()
	n[0].wantRoute(links[1].prefix, IntraArea, 20, n[1])
	n[2].wantState(n[1], "", "")
}

func TestMismatchesAreExplained(t *testing.T) {
	for reason, change := range map[string]func(*node, *segment){
		"hello interval mismatch: 2s there, 1s here": func(n *node, s *segment) { n.settings(s).HelloInterval = 2 * time.Second },
		"dead interval mismatch: 9s there, 4s here":  func(n *node, s *segment) { n.settings(s).DeadInterval = 9 * time.Second },
		"area mismatch: 0.0.0.2 there, 0.0.0.1 here": func(n *node, _ *segment) { n.area(1).ID = 2 },
		"area type mismatch: nssa there":             func(n *node, _ *segment) { n.area(1).Type = NSSA },
		"same router ID":                             func(n *node, _ *segment) { n.config.RouterID = 1 },
		"this interface has no key":                  func(n *node, s *segment) { n.settings(s).Keys = []Key{{Secret: "x"}} },
	} {
		w, n, links := chain(t, 1)
		change(n[1], links[0])
		w.start()
		n[0].wantState(n[1], "Down", reason)
		equal(t, "warnings", n[0].count(EventWarning, reason), 1)
	}
}

func TestOneWayLinkIsExplained(t *testing.T) {
	w, n, _ := chain(t, 0)
	w.tap = func(from *node, _ packet.Packet, _ []byte) bool { return from == n[1] }
	w.start()
	n[0].wantState(n[1], "Init", "do not list this router")
}

func TestOtherInstanceIsIgnored(t *testing.T) {
	w, n, links := chain(t, 0)
	n[1].settings(links[0]).Instance = 1
	w.start()
	n[0].wantState(n[1], "", "")
}

func TestMTUMismatchAtStart(t *testing.T) {
	for larger := range 2 { // as slave, and as master
		w, n, links := chain(t, 0)
		big, small := n[larger], n[1-larger]
		big.links[links[0].name].MTU = 9000
		w.start()
		small.wantState(big, "ExStart", "MTU mismatch: 9000 there, 1500 here")
		equal(t, "reason at the larger", big.view(small).Stuck, "MTU mismatch: 1500 there, 9000 here")
		small.wantNoRoute(big.loopback())

		small.settings(links[0]).IgnoreMTU = true
		small.reconfigure()
		w.converge()
		wantFull(big, small)
	}
}

func TestMTUMismatchLater(t *testing.T) {
	for _, mtu := range []int{1400, 9000} {
		for changed := range 2 {
			w, n, links := chain(t, 0)
			w.start()
			n[changed].changeLink(links[0], func(link *Link) { link.MTU = mtu })
			w.converge()
			for at, each := range n {
				if view := each.view(n[1-at]); view.State == "Full" || len(view.Stuck) < 12 || view.Stuck[:12] != "MTU mismatch" {
					t.Errorf("with MTU %d at router %d: %+v", mtu, changed, view)
				}
				each.wantNoRoute(n[1-at].loopback())
			}
			n[1-changed].changeLink(links[0], func(link *Link) { link.MTU = mtu })
			w.run(time.Second)
			wantFull(n[0], n[1])
		}
	}
}

func TestLiveChangesKeepTheAdjacency(t *testing.T) {
	w, n, links := chain(t, 0)
	w.start()
	changes := n[0].Status().Counters.NeighborChanges
	for _, each := range n {
		settings := each.settings(links[0])
		settings.Cost, settings.HelloInterval, settings.Keys = 7, 2*time.Second, []Key{{ID: 1, Secret: "fresh"}}
		each.reconfigure()
		w.run(time.Second)
	}
	moved := netip.MustParseAddr("fe80::99")
	n[1].changeLink(links[0], func(link *Link) { link.LinkLocal = moved })
	w.converge()
	equal(t, "route", n[0].table[n[1].loopback()], Route{Prefix: n[1].loopback(), Type: IntraArea, Cost: 7, NextHops: []NextHop{{"l1", moved}}})
	equal(t, "uA's next hop", n[0].installedSID[1].NextHop, moved)
	equal(t, "neighbor changes", n[0].Status().Counters.NeighborChanges, changes)
}

func TestChangedRouterIDLeavesNothingStale(t *testing.T) {
	for name, change := range map[string]func(*network, *node){
		"live": func(_ *network, n *node) { n.reconfigure() },
		"live, with the flush lost": func(w *network, n *node) {
			w.loss = 1
			n.reconfigure()
			w.loss = 0
		},
		"across a restart": func(_ *network, n *node) { n.boot(true) },
	} {
		t.Run(name, func(t *testing.T) {
			w, n, s := lan(t, 9, 1, 1)
			w.connect(0, n[0], w.add(1)[0])
			w.start()
			n[0].redistribute(External{Prefix: outside})
			w.converge()
			n[0].config.RouterID = 77
			change(w, n[0])
			w.converge()
			for _, each := range w.nodes {
				equal(t, "LSAs of the old ID", each.lsas(0, 1), []LSAView{})
				equal(t, "locator", each.seesLocator(n[0], n[0].locator()).Reachable, true)
			}
			equal(t, "neighbors", len(n[1].Neighbors()), 2)
			wantRoles(t, s, 3, 2)
			w.wantSynchronized()
		})
	}
}

func TestSwappedRouterIDsSettle(t *testing.T) {
	w, n, _ := chain(t, 0, 0)
	w.start()
	n[0].config.RouterID, n[2].config.RouterID = 3, 1
	n[0].reconfigure()
	n[2].reconfigure()
	w.converge()
	n[0].wantRoute(n[2].loopback(), IntraArea, 20, n[1])
	n[2].wantRoute(n[0].loopback(), IntraArea, 20, n[1])
	w.wantSynchronized()
}

func TestStopLeavesAtOnce(t *testing.T) {
	w, n, _ := chain(t, 0, 0)
	w.start()
	n[2].Stop()
	n[2].crash()
	w.run(10 * time.Millisecond)
	n[0].wantNoRoute(n[2].loopback())
	w.converge()
	equal(t, "its LSAs", n[0].lsas(0, 3), []LSAView{})
	equal(t, "membership", n[2].groups[NextHop{"l2", allSPFRouters}], false)
}
