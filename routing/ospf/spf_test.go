package ospf

import (
	"fmt"
	"math"
	"net/netip"
	"syscall"
	"testing"

	"segue/routing/ospf/internal/lsa"
)

func TestRouterWithoutRBitCarriesNoTransit(t *testing.T) {
	w, n, _ := chain(t, 0, 0)
	w.start()
	for options, routes := range map[lsa.Options][]bool{lsa.OptionV6: {true, false}, lsa.OptionR: {false, false}} {
		body, _ := bodyOf[*lsa.Router](n[0].areas[0].db, lsa.Key{Type: lsa.TypeRouter, Router: 2})
		body.Options = options
		n[0].calculate()
		_, itself := n[0].table[n[1].loopback()]
		_, beyond := n[0].table[n[2].loopback()]
		equal(t, "routes to it and beyond it", []bool{itself, beyond}, routes)
	}
}

// largeArea gives one router the database of a random area with five links for
// each router. Every router has a loopback, a locator and SIDs, and every link a prefix.
func largeArea(t testing.TB, routers int) *node {
	const neighbors = 4
	w := newNetwork(t)
	n := w.add(1 + neighbors)
	root := n[0]
	for _, other := range n[1:] {
		w.connect(0, root, other)
	}
	w.start()

	links, prefixes := make([][]lsa.RouterLink, routers+1), make([][]lsa.Prefix, routers+1)
	for _, own := range root.areas[0].links {
		links[own.Neighbor] = []lsa.RouterLink{{Type: lsa.PointToPoint, Metric: 10, Neighbor: root.id()}}
	}
	for number := range 5*routers - neighbors {
		a, b := 2+number%(routers-1), 2+w.random.IntN(routers-1)
		if number < routers-2 {
			b = a + 1
		}
		cost := uint16(1 + w.random.IntN(10))
		for _, end := range [][2]int{{a, b}, {b, a}} {
			links[end[0]] = append(links[end[0]], lsa.RouterLink{Type: lsa.PointToPoint, Metric: cost, Interface: uint32(number), Neighbor: ID(end[1])})
			prefixes[end[0]] = append(prefixes[end[0]], lsa.Prefix{Prefix: prefixf("2001:db9:%x::/64", number), Metric: cost})
		}
	}
	for number := 2; number <= routers; number++ {
		other := &node{number: number}
		put := func(t lsa.Type, body lsa.Body) {
			root.issue(slot{root.areas[0].db, lsa.Key{Type: t, Router: ID(number)}}, 1, body.Append(nil))
		}
		extended := &lsa.ExtendedRouter{}
		for _, link := range links[number] {
			extended.Links = append(extended.Links, lsa.ExtendedLink{RouterLink: link, SIDs: []AdjacencySID{{SID: lsa.SID{Address: other.locator().Addr().Next(), CodePoint: 57}}}})
		}
		put(lsa.TypeRouter, &lsa.Router{Options: lsa.OptionV6 | lsa.OptionR, Links: links[number]})
		put(lsa.TypeExtendedRouter, extended)
		put(lsa.TypeInformation, root.information())
		put(lsa.TypeLocator, &lsa.Locators{Locators: []lsa.Locator{{Prefix: other.locator(), RouteType: lsa.IntraArea, SIDs: []lsa.SID{{Address: other.locator().Addr(), CodePoint: 48}}}}})
		put(lsa.TypeIntraAreaPrefix, &lsa.IntraAreaPrefix{
			Type: lsa.TypeRouter, Router: ID(number), Prefixes: append(prefixes[number], lsa.Prefix{Prefix: other.loopback()}, lsa.Prefix{Prefix: other.locator()}),
		})
	}
	root.calculate()
	equal(t, "routes", len(root.table), 2*(routers-1)+5*routers-neighbors)
	return root
}

// BenchmarkSPF times a whole calculation, from the database to the route
// differences, after a change of one link's cost. Near n log n, cpu-ns/nlogn stays level.
func BenchmarkSPF(b *testing.B) {
	for _, routers := range []int{1000, 3000, 10000} {
		b.Run(fmt.Sprint(routers, "-routers"), func(b *testing.B) {
			root := largeArea(b, routers)
			root.host = deafHost{root}
			began := processorTime(b)
			for b.Loop() {
				root.areas[0].links[0].Metric ^= 1
				root.calculate()
			}
			each := float64(processorTime(b)-began) / float64(b.N)
			b.ReportMetric(each, "cpu-ns/op")
			b.ReportMetric(each/(float64(routers)*math.Log2(float64(routers))), "cpu-ns/nlogn")
		})
	}
}

// processorTime is less disturbed by other work on the machine than the clock is.
func processorTime(b *testing.B) int64 {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return usage.Utime.Nano() + usage.Stime.Nano()
}

// deafHost keeps the simulation's checks out of a benchmark.
type deafHost struct{ *node }

func (deafHost) UpdateRoutes([]Route, []netip.Prefix) {}

func BenchmarkTopology(b *testing.B) {
	root := largeArea(b, 1000)
	for b.Loop() {
		root.Topology()
	}
}

func TestTopologyOfALargeArea(t *testing.T) {
	topology := largeArea(t, 1000).Topology()
	equal(t, "nodes and edges", []int{len(topology.Nodes), len(topology.Edges)}, []int{1000, 10000})
}
