package ospf

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"
)

var (
	largeSeeds = flag.Int("large-seeds", 1, "random networks of 200 routers to simulate")
	smallSeeds = flag.Int("small-seeds", 15, "random networks of 12 routers to simulate")
)

func TestRandomNetworksConvergeToDijkstra(t *testing.T) {
	for routers, seeds := range map[int]int{200: *largeSeeds, 12: *smallSeeds} {
		for seed := range seeds {
			t.Run(fmt.Sprintf("%d routers, seed %d", routers, seed), func(t *testing.T) {
				t.Parallel()
				simulateTrouble(t, routers, uint64(seed))
			})
		}
	}
}

func simulateTrouble(t *testing.T, routers int, seed uint64) {
	w := newNetwork(t)
	w.random = rand.New(rand.NewPCG(seed, uint64(routers)))
	w.loss, w.jitter = 0.1, 20*time.Millisecond
	randomTopology(w, routers)
	for _, n := range w.nodes {
		n.config.Restart.Period = 20 * time.Second // a helper trusts a silent link for this long
		if routers > 50 {
			n.config.SPF = Backoff{Initial: time.Second, Hold: 3 * time.Second, Max: 5 * time.Second} // for the test's speed
			n.config.Origination = Backoff{Initial: 300 * time.Millisecond, Hold: 2 * time.Second, Max: 5 * time.Second}
		}
		n.boot(false)
	}
	for range 25 {
		w.run(time.Duration(w.random.IntN(1500)) * time.Millisecond)
		disturb(w)
	}
	// Loss goes on while most of the repair is done. It can end an adjacency at any time, so the last part is without.
	w.run(10 * time.Second)
	w.loss = 0
	w.run(45 * time.Second)
	for _, n := range w.nodes {
		wantDijkstra(t, w, n)
	}

	for _, s := range w.segments {
		if s.silent = false; !s.nodes[0].links[s.name].Up {
			s.setCarrier(true)
		}
	}
	w.run(30 * time.Second)
	w.wantSynchronized()
	for _, n := range w.nodes {
		wantDijkstra(t, w, n)
	}
}

// randomTopology makes a tree, and adds parallel links, cycles and broadcast
// networks. Costs are few and differ by direction, so that ties are common.
func randomTopology(w *network, routers int) {
	nodes := w.add(routers)
	for at := 1; at < routers; at++ {
		w.connect(0, nodes[w.random.IntN(at)], nodes[at])
	}
	for extra := range routers / 3 {
		var members []*node
		size := 2
		if extra%4 == 0 {
			size = 3 + w.random.IntN(3)
		}
		for _, at := range w.random.Perm(routers)[:size] {
			members = append(members, nodes[at])
		}
		w.connect(0, members...)
	}
	for _, s := range w.segments {
		for _, n := range s.nodes {
			n.settings(s).Cost = uint16(1 + w.random.IntN(3))
			n.settings(s).RetransmitInterval = 2 * time.Second
		}
	}
}

func disturb(w *network) {
	s, n := w.segments[w.random.IntN(len(w.segments))], w.nodes[w.random.IntN(len(w.nodes))]
	pause := time.Duration(w.random.IntN(6000)) * time.Millisecond
	switch kind := w.random.IntN(6); {
	case kind == 0:
		s.setCarrier(!s.nodes[0].links[s.name].Up)
	case kind == 1:
		s.setCarrier(false)
		w.at(w.now+pause/10, func() { s.setCarrier(true) })
	case kind == 2:
		s.silent = !s.silent
	case kind == 3 && s.nodes[0].Router != nil:
		s.nodes[0].settings(s).Cost = uint16(1 + w.random.IntN(3))
		s.nodes[0].reconfigure()
	case n.Router != nil:
		n.crash()
		w.at(w.now+pause, func() { n.boot(kind == 4) })
	}
}

// wantDijkstra compares a router's table with the textbook algorithm, run on the simulation's own picture of the links.
func wantDijkstra(t *testing.T, w *network, root *node) {
	t.Helper()
	distance, done := map[*node]uint32{root: 0}, map[*node]bool{}
	firstHops := map[*node][]NextHop{}
	for {
		var n *node
		for candidate, d := range distance {
			if !done[candidate] && (n == nil || d < distance[n]) {
				n = candidate
			}
		}
		if n == nil {
			break
		}
		done[n] = true
		for _, s := range n.segments {
			for _, next := range s.nodes {
				if next == n || s.silent || !n.links[s.name].Up {
					continue
				}
				hops, d := firstHops[n], distance[n]+uint32(n.settings(s).Cost)
				if n == root {
					hops = []NextHop{{s.name, next.linkLocal()}}
				}
				if old, seen := distance[next]; !seen || d < old {
					distance[next], firstHops[next] = d, slices.Clone(hops)
				} else if d == old {
					firstHops[next] = append(firstHops[next], hops...)
				}
			}
		}
	}

	want := map[netip.Prefix]Route{}
	insert := func(prefix netip.Prefix, n *node, cost uint32) {
		if old, seen := want[prefix]; !seen || cost < old.Cost {
			want[prefix] = Route{Cost: cost, NextHops: slices.Clone(firstHops[n])}
		} else if cost == old.Cost {
			want[prefix] = Route{Cost: cost, NextHops: append(old.NextHops, firstHops[n]...)}
		}
	}
	for n, d := range distance {
		if n == root {
			continue
		}
		insert(n.loopback(), n, d)
		insert(n.locator(), n, d)
		for _, s := range n.segments {
			if n.links[s.name].Up {
				insert(s.prefix, n, d+uint32(n.settings(s).Cost))
			}
		}
	}
	got := map[netip.Prefix]Route{}
	for prefix, route := range root.table {
		got[prefix] = route
	}
	equal(t, "routes shown", []int{len(root.Routes()), root.Status().Routes}, []int{len(got), len(got)})
	for _, s := range root.segments { // its connected routes outrank OSPF's
		delete(want, s.prefix)
		delete(got, s.prefix)
	}
	for prefix, route := range want {
		slices.SortFunc(route.NextHops, compareHops)
		if have := got[prefix]; have.Cost != route.Cost || !slices.Equal(have.NextHops, slices.Compact(route.NextHops)) {
			t.Fatalf("%v has for %v: %+v; want cost %d via %v", root.id(), prefix, have, route.Cost, route.NextHops)
		}
	}
	if len(got) != len(want) {
		t.Fatalf("%v has %d routes; want %d", root.id(), len(got), len(want))
	}
}

func TestLinkDownIsRepairedWithinMilliseconds(t *testing.T) {
	w, n, links := chain(t, 0, 0, 0)
	detour := w.connect(0, n[0], n[3])
	n[0].settings(detour).Cost, n[3].settings(detour).Cost = 50, 50
	w.start()
	n[0].wantRoute(n[3].locator(), IntraArea, 30, n[1])

	links[2].setCarrier(false)
	n[3].wantRoute(n[0].locator(), IntraArea, 50, n[0])
	w.run(5 * time.Millisecond)
	n[0].wantRoute(n[3].locator(), IntraArea, 50, n[3])
	n[1].wantRoute(n[3].locator(), IntraArea, 60, n[0])
}

func TestFlappingIsThrottled(t *testing.T) {
	w, n, links := chain(t, 0, 0)
	w.start()
	sequence, runs := n[2].lsas(0x2001, n[1].id())[0].Sequence, n[2].Status().Counters.SPFRuns
	for round := range 1000 {
		n[1].settings(links[0]).Cost = uint16(100 + round)
		n[1].reconfigure()
		w.run(10 * time.Millisecond)
	}
	w.converge()
	if made := n[2].lsas(0x2001, n[1].id())[0].Sequence - sequence; made > 12 {
		t.Errorf("1,000 changes in 10 s made %d Router-LSAs", made)
	}
	if own, other := n[1].Status().Counters.SPFRuns, n[2].Status().Counters.SPFRuns-runs; own > 40 || other > 30 {
		t.Errorf("they caused %d calculations there and %d at a neighbor", own, other)
	}
	n[2].wantRoute(n[0].loopback(), IntraArea, 10+1099, n[1])
}
