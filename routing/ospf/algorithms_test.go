package ospf

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"segue/internal/routing/linkstate"
	"segue/routing/ospf/internal/lsa"
)

var (
	satellite = linkstate.Affinities{0, 1 << 5}
	byDelay   = linkstate.Definition{Algorithm: 128, Priority: 100, Constraints: linkstate.Constraints{Metric: linkstate.MetricDelay, ExcludeAny: satellite}}
)

func (n *node) fast() netip.Prefix { return prefixf("fc00:1:%x::/48", n.number) }

func (n *node) takePart() {
	n.config.Locators = append(n.config.Locators, Locator{Name: "fast", Prefix: n.fast(), BlockBits: 32, FunctionBits: 16, Flavors: micro, Algorithm: 128})
}

func (s *segment) setDelay(delay uint32) {
	for _, n := range s.nodes {
		n.settings(s).Attributes.Delay = &delay
	}
}

// triangle has a slow link from 0 to 1, and a fast way round by 2. Only 1 defines the algorithm.
func triangle(t *testing.T) (*network, []*node, []*segment) {
	w := newNetwork(t)
	n := w.add(3)
	links := []*segment{w.connect(0, n[0], n[1]), w.connect(0, n[0], n[2]), w.connect(0, n[2], n[1])}
	for i, delay := range []uint32{900, 100, 200} {
		links[i].setDelay(delay)
		n[i].takePart()
	}
	n[1].config.Definitions = []linkstate.Definition{byDelay}
	w.start()
	n[0].wantRoute(n[1].fast(), IntraArea, 300, n[2])
	n[0].wantRoute(n[1].locator(), IntraArea, 10, n[1])
	return w, n, links
}

func TestAnAlgorithmPrunesAsItsDefinitionSays(t *testing.T) {
	for name, change := range map[string]func(n []*node, fast *Interface){
		"an excluded affinity": func(_ []*node, fast *Interface) { fast.Attributes.Affinities = satellite },
		"no delay":             func(_ []*node, fast *Interface) { fast.Attributes.Delay = nil },
		"no part":              func(n []*node, _ *Interface) { n[2].config.Locators = n[2].config.Locators[:1] },
		"draining":             func(n []*node, _ *Interface) { n[2].config.Drain = true },
		"an excluded SRLG": func(n []*node, fast *Interface) {
			fast.Attributes.SRLGs, n[2].config.Definitions = []uint32{4, 7}, []linkstate.Definition{byDelay} // equal priority: the higher ID wins
			n[2].config.Definitions[0].ExcludeSRLGs = []uint32{7}
		},
	} {
		t.Run(name, func(t *testing.T) {
			w, n, links := triangle(t)
			change(n, n[2].settings(links[2]))
			n[2].reconfigure()
			w.converge()
			equal(t, "algorithm", n[0].wantRoute(n[1].fast(), IntraArea, 900, n[1]).Algorithm, 128)
		})
	}
}

func TestIncludeRules(t *testing.T) {
	for _, c := range []struct {
		any, all, link linkstate.Affinities
		allowed        bool
	}{
		{any: linkstate.Affinities{3}, link: linkstate.Affinities{2}, allowed: true}, {any: satellite, link: linkstate.Affinities{1 << 5}},
		{all: linkstate.Affinities{3}, link: linkstate.Affinities{2}}, {all: linkstate.Affinities{1, 1}, link: linkstate.Affinities{3, 1, 1}, allowed: true},
		{all: satellite},
	} {
		rules := linkstate.Constraints{IncludeAny: c.any, IncludeAll: c.all}
		_, allowed := rules.Cost(&linkstate.Link{Attributes: linkstate.Attributes{Affinities: c.link}})
		equal(t, fmt.Sprint(c), allowed, c.allowed)
	}
}

func TestWithoutADefinitionThatItCanFollowARouterTakesNoPart(t *testing.T) {
	w, n, _ := triangle(t)
	equal(t, "algorithms", n[1].sees(n[0]).Algorithms, []int{0, 128})
	n[0].config.Definitions = []linkstate.Definition{{Algorithm: 128, Priority: 101}}
	n[0].reconfigure()
	w.converge()
	n[0].wantRoute(n[1].fast(), IntraArea, 10, n[1])

	unknown := linkstate.Definition{Algorithm: 128, Priority: 200, Constraints: linkstate.Constraints{Metric: 9}}
	n[2].publish(lsa.TypeInformation, 5, (&lsa.Information{Definitions: []linkstate.Definition{unknown}}).Append(nil))
	w.converge()
	n[0].wantNoRoute(n[1].fast())
	equal(t, "algorithms", n[1].sees(n[0]).Algorithms, []int{0})
}

func TestAnAlgorithmCrossesAreasByItsOwnMetricAndInNoRange(t *testing.T) {
	w, n, links := chain(t, 1, 0)
	for _, each := range n {
		each.takePart()
	}
	links[0].setDelay(500)
	links[1].setDelay(70)
	n[1].config.Definitions = []linkstate.Definition{byDelay}
	n[1].area(1).Ranges = []Range{{Prefix: prefixf("fc00::/16")}}
	w.start()
	n[2].wantRoute(n[0].fast(), InterArea, 570, n[1])
	n[2].wantNoRoute(n[0].locator())
	n[1].settings(links[0]).Attributes.Affinities = satellite
	n[1].reconfigure()
	w.converge()
	n[2].wantNoRoute(n[0].fast())
}

func TestADrainedRouterIsTheLastResort(t *testing.T) {
	w, n, links := triangle(t)
	n[0].settings(links[0]).Cost, n[2].config.Drain = 1000, true
	n[0].reconfigure()
	n[2].reconfigure()
	w.converge()
	n[0].wantRoute(n[1].locator(), IntraArea, 1000, n[1])
	n[0].wantRoute(n[2].locator(), IntraArea, 10, n[2])
	links[0].setCarrier(false)
	w.converge()
	n[0].wantRoute(n[1].locator(), IntraArea, 10+65535, n[2])
}

func TestEachAdjacencyHasAProtectedSIDAndAPlainOne(t *testing.T) {
	w, n, _ := triangle(t)
	n[0].config.ProtectSIDs = true
	n[0].reconfigure()
	w.converge()
	var got []string
	for _, sid := range n[1].seesEdge(n[0], n[2]).SIDs {
		got = append(got, fmt.Sprint(sid.Algorithm, sid.Backup, n[0].fast().Contains(sid.Address)))
	}
	equal(t, "SIDs", got, []string{"0 false false", "0 true false", "128 false true", "128 true true"})
}

func TestDestinationsHaveAllTheirExits(t *testing.T) {
	w := newNetwork(t)
	n := w.add(5)
	w.connect(0, n[0], n[1])
	w.connect(0, n[0], n[2])
	lan := w.connect(0, n[1], n[2], n[3])
	w.connect(1, n[2], n[4])
	far := w.connect(1, n[3], n[4])
	n[3].settings(far).Cost, n[0].config.KeepExits = 50, true
	w.start()
	exitsOf := func(prefix netip.Prefix) string {
		all := n[0].Destinations()
		exits := all[slices.IndexFunc(all, func(d linkstate.Destination) bool { return d.Prefix == prefix })].Exits
		slices.SortFunc(exits, func(a, b linkstate.Exit) int { return linkstate.CompareIDs(a.Router, b.Router) })
		return fmt.Sprint(exits)
	}
	equal(t, "destinations", len(n[0].Destinations()), len(n[0].Routes()))
	equal(t, "a broadcast network", exitsOf(lan.prefix), "[{0.0.0.2 10} {0.0.0.3 10} {0.0.0.4 10}]")
	equal(t, "another area", exitsOf(n[4].locator()), "[{0.0.0.3 10} {0.0.0.4 50}]")
}

func TestAFailedPeerGoesAtOnceUnlessItMayBeRestarting(t *testing.T) {
	w, n, links := triangle(t)
	peer := Peer{links[0].name, n[1].linkLocal()}
	equal(t, "peers", n[0].Peers(), []Peer{peer, {links[1].name, n[2].linkLocal()}})
	n[1].must(n[1].PrepareRestart())
	n[1].tick()
	w.run(100 * time.Millisecond)
	links[0].silent = true
	for _, certain := range []bool{false, true} {
		n[0].LosePeer(peer, "BFD", certain)
		n[0].tick()
		n[0].wantRoute(n[1].locator(), IntraArea, map[bool]uint32{false: 10, true: 20}[certain], map[bool]*node{false: n[1], true: n[2]}[certain])
	}
}

func TestWithRepairsALocalFailureIsCalculatedLast(t *testing.T) {
	for _, quiet := range []time.Duration{0, time.Minute} {
		w, n, links := triangle(t)
		n[0].config.LocalDelay = 200 * time.Millisecond
		n[0].reconfigure()
		w.run(quiet + 10*time.Second)
		for range 3 { // all back off, unless it has been quiet since
			n[2].settings(links[1]).Cost++
			n[2].reconfigure()
			w.run(quiet + time.Second)
		}
		links[0].silent = true
		n[0].LosePeer(Peer{links[0].name, n[1].linkLocal()}, "BFD", true)
		n[0].tick()
		for runs := n[2].Status().Counters.SPFRuns; n[2].Status().Counters.SPFRuns == runs; {
			w.run(10 * time.Millisecond)
		}
		n[0].wantRoute(n[1].locator(), IntraArea, 10, n[1])
		w.run(1200 * time.Millisecond)
		n[0].wantRoute(n[1].locator(), IntraArea, 20, n[2])
	}
}

func TestSPFBacksOffAsRFC8405Says(t *testing.T) {
	timer := linkstate.SPFTimer{Delays: linkstate.SPFDelays{Initial: 50, Short: 200, Long: 5000, TimeToLearn: 500, Holddown: 10_000}}
	var got []time.Duration
	for _, at := range []time.Duration{0, 100, 499, 500, 10_499, 20_498, 30_498, 30_499} {
		timer.At = linkstate.Never
		timer.Event(at)
		got = append(got, timer.At-at)
	}
	equal(t, "delays", got, []time.Duration{50, 200, 200, 5000, 5000, 5000, 50, 200})
}
