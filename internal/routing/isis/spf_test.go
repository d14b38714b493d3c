package isis

import (
	"fmt"
	"math"
	"net/netip"
	"syscall"
	"testing"

	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/linkstate"
)

// largeLevel is the network of OSPF's benchmark: five random links for each router. Every router has a loopback,
// a locator and SIDs, and every link a prefix.
func largeLevel(t testing.TB, routers int) *box {
	const neighbors = 4
	w := newNetwork(t, 1)
	root := w.add(1)
	for range neighbors {
		w.connect(root, w.add(1))
	}
	w.start()
	bodies := make([]pdu.Body, routers+1)
	link := func(from, to int, id, metric uint32) {
		sid := pdu.AdjacencySID{}
		sid.Address, sid.CodePoint = (&box{number: from}).locator().Addr().Next(), 57
		bodies[from].Neighbors = append(bodies[from].Neighbors,
			pdu.Neighbor{ID: pdu.SystemID(to).Node(0), Metric: metric, LinkName: pdu.LinkName{LocalID: id}, SIDs: []pdu.AdjacencySID{sid}})
	}
	for number := range neighbors {
		link(2+number, 1, 1, 10)
	}
	for number := range 5*routers - neighbors {
		a, b, metric := 2+number%(routers-1), 2+w.random.IntN(routers-1), 1+w.random.Uint32N(10)
		if number < routers-2 {
			b = a + 1
		}
		for _, end := range [][2]int{{a, b}, {b, a}} {
			link(end[0], end[1], uint32(number+2), metric)
			bodies[end[0]].Prefixes = append(bodies[end[0]].Prefixes, pdu.Prefix{Prefix: prefixf("2001:db9:%x::/64", number), Metric: metric})
		}
	}
	for number := 2; number <= routers; number++ {
		other, body := &box{number: number}, &bodies[number]
		locator := pdu.Prefix{Prefix: other.locator(), Locator: true, SIDs: []linkstate.SID{{Address: other.locator().Addr(), CodePoint: 48}}}
		body.Prefixes = append(append(body.Prefixes, pdu.Prefix{Prefix: other.loopback()}), withPlainPrefix(locator)...)
		body.Capabilities = root.levels[1].described.Capabilities
		header := pdu.Header{ID: other.id().Node(0).LSP(0), Sequence: 99, Lifetime: 1200}
		root.levels[1].install(pdu.NewLSP(pdu.Level2, header, pdu.Flags{}, pdu.Join(body.Items()), nil))
	}
	root.calculate()
	equal(t, "routes", len(root.routes), 2*(routers-1)+5*routers-neighbors)
	return root
}

type deafHost struct{ boxHost }

func (deafHost) SetRoute(netip.Prefix, *Route) {}

// BenchmarkSPF times a whole calculation, from the database to the route differences, after a change of one link's cost.
func BenchmarkSPF(b *testing.B) {
	used := func() int64 {
		var usage syscall.Rusage
		if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
			b.Fatal(err)
		}
		return usage.Utime.Nano() + usage.Stime.Nano()
	}
	for _, routers := range []int{1000, 10000} {
		b.Run(fmt.Sprint(routers, "-routers"), func(b *testing.B) {
			root := largeLevel(b, routers)
			root.host = deafHost{boxHost{root}}
			began := used()
			for b.Loop() {
				root.levels[1].described.Neighbors[0].Metric ^= 1
				root.treesStale = true
				root.calculate()
			}
			each := float64(used()-began) / float64(b.N)
			b.ReportMetric(each, "cpu-ns/op")
			b.ReportMetric(each/(float64(routers)*math.Log2(float64(routers))), "cpu-ns/nlogn")
		})
	}
}

func TestTheGraphOfALargeLevel(t *testing.T) {
	equal(t, "nodes", len(largeLevel(t, 1000).LinkState().Nodes), 1000)
}
