package ospf

import (
	"strings"
	"testing"
	"time"
)

func TestBothEndsNameTheCauseAndBothValues(t *testing.T) {
	keys := func(first, second Key) func([]*node, *segment) {
		return func(n []*node, s *segment) {
			n[0].settings(s).Keys, n[1].settings(s).Keys = []Key{first}, []Key{second}
		}
	}
	for _, c := range []struct {
		cause, first, second string
		change               func([]*node, *segment)
	}{
		{"network", "point-to-point", "broadcast", func(n []*node, s *segment) { n[1].settings(s).Network = Broadcast }},
		{"network", "broadcast", "point-to-point", func(n []*node, s *segment) { n[0].settings(s).Network = Broadcast }},
		{"network", "broadcast", "point-to-point", func(n []*node, s *segment) {
			n[0].settings(s).Network, n[0].settings(s).Priority = Broadcast, 0
		}},
		{"mtu", "1500", "9000", func(n []*node, s *segment) { n[1].links[s.name].MTU = 9000 }},
		{"mtu", "9000", "1500", func(n []*node, s *segment) { n[0].links[s.name].MTU = 9000 }},
		{"area", "0.0.0.1", "0.0.0.2", func(n []*node, _ *segment) { n[1].area(1).ID = 2 }},
		{"area_type", "normal", "stub", func(n []*node, _ *segment) { n[1].area(1).Type = Stub }},
		{"hello_interval", "1s", "2s", func(n []*node, s *segment) { n[1].settings(s).HelloInterval = 2 * time.Second }},
		{"dead_interval", "4s", "9s", func(n []*node, s *segment) { n[1].settings(s).DeadInterval = 9 * time.Second }},
		{"router_id", "0.0.0.1", "0.0.0.1", func(n []*node, _ *segment) { n[1].config.RouterID = 1 }},
		{"authentication", "no key", "key 3 (hmac-sha-256)", func(n []*node, s *segment) {
			n[1].settings(s).Keys = []Key{{ID: 3, Secret: "x"}}
		}},
		{"authentication", "key 1 (hmac-sha-256)", "key 2 (hmac-sha-256)",
			keys(Key{ID: 1, Secret: "x"}, Key{ID: 2, Secret: "x"})},
		{"authentication", "key 1 (hmac-sha-256)", "key 1 (hmac-sha-1)",
			keys(Key{ID: 1, Secret: "x"}, Key{ID: 1, Secret: "x", Algorithm: "hmac-sha-1"})},
	} {
		t.Run(c.cause, func(t *testing.T) {
			w, n, links := chain(t, 1)
			c.change(n, links[0])
			w.start()
			w.converge()
			for at, values := range [][]string{{c.cause, c.first, c.second}, {c.cause, c.second, c.first}} {
				view := n[at].view(n[1-at])
				equal(t, "cause, here and there", []string{view.Cause, view.Here, view.There}, values)
				problem := "neighbor " + view.RouterID.String() + ": " + view.Stuck
				equal(t, "the interface's problem", n[at].Interfaces()[0].Problem, problem)
				equal(t, "the router's problem", n[at].Status().Problem, "l1: "+problem)
				equal(t, "warnings", n[at].count(EventWarning, view.Stuck), 1)
				n[at].wantNoRoute(n[1-at].loopback())
			}
		})
	}
}

func TestMendedNetworkTypeLeavesNoProblem(t *testing.T) {
	for mended, kind := range []NetworkType{Broadcast, PointToPoint} {
		w, n, links := chain(t, 0)
		n[1].settings(links[0]).Network = Broadcast
		w.start()
		n[0].wantState(n[1], "Full", "network type mismatch: broadcast there, point-to-point here")
		n[mended].settings(links[0]).Network = kind
		n[mended].reconfigure()
		w.converge()
		wantFull(n[0], n[1])
		for _, each := range n {
			equal(t, "problems", each.Status().Problems, 0)
			equal(t, "warnings", each.count(EventWarning, ""), 1)
		}
	}
}

func TestSoundNetworkHasNoProblemAtAnyTime(t *testing.T) {
	w, n, _ := lan(t, 1, 1, 0, 1)
	w.connect(0, n[0], n[1])
	for _, each := range n {
		each.boot(false)
	}
	for step := range 600 {
		if step%100 == 99 {
			n[step/100%2].boot(step > 300)
		}
		w.run(100 * time.Millisecond)
		for _, each := range n {
			if problem := each.Status().Problem; problem != "" {
				t.Fatalf("%v at %v: %s", each.id(), w.now, problem)
			}
		}
	}
}

func TestDuplicateRouterIDsAreFound(t *testing.T) {
	w, n, _ := chain(t, 0, 0)
	n[2].config.RouterID = 1
	w.start()
	for _, each := range []*node{n[0], n[2]} {
		if problem := each.Status().Problem; !strings.Contains(problem, "another router has this router's ID 0.0.0.1") {
			t.Errorf("two hops apart: %q", problem)
		}
	}
	n[2].config.RouterID = 3
	n[2].reconfigure()
	w.run(time.Minute)
	equal(t, "once mended", n[0].Status().Problem, "")

	w, n, _ = lan(t, 1, 1, 1)
	n[2].config.RouterID = 2
	w.start()
	equal(t, "on one link", n[0].view(n[1]).Stuck, "two routers on the link have the router ID 0.0.0.2: fe80::2 and fe80::3")
}

func TestLoneInterfaceNamesAnotherInstance(t *testing.T) {
	w, n, links := chain(t, 0)
	n[1].settings(links[0]).Instance = 1
	w.start()
	equal(t, "problem", n[0].Interfaces()[0].Problem, "instance mismatch: 1 there, 0 here")
}
