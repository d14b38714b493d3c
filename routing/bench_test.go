package routing

import (
	"fmt"
	"net/netip"
	"runtime"
	"testing"

	"segue/internal/formats/prefixlist"
	"segue/internal/model"
	"segue/internal/testkit/testenv"
)

const largeRegion = 1 << 30

// internet returns the change that loads a full table over a few sets of next hops.
func internet(b *testing.B) *model.Change {
	hops := [][]model.NextHop{{hopA}, {hopB}, {hopA, hopB}}
	change := new(model.Change)
	for i, p := range must(prefixlist.Read(testenv.Shared(b, "data/internet-prefixes.txt.gz"))) {
		change.Routes.Put = append(change.Routes.Put, model.Route{Prefix: p, VRF: model.DefaultVRF, Via: hops[i%len(hops)]})
	}
	return change
}

// services returns the change that loads 100,000 SIDs and 100,000 policies.
func services() *model.Change {
	change := new(model.Change)
	for i := range 100000 {
		change.SIDs.Put = append(change.SIDs.Put, endSID(fmt.Sprintf("fc00:0:%x:%x::/64", i>>16, i&0xffff)))
		change.Policies.Put = append(change.Policies.Put, fallback(fmt.Sprint("p", i), fmt.Sprintf("fc00:a:%x:%x::", i>>16, i&0xffff)))
	}
	return change
}

func heapBytes() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func benchmarkLoad(b *testing.B, change *model.Change) {
	b.ReportAllocs()
	for b.Loop() {
		b.StopTimer()
		before := heapBytes()
		r := baseRouter(b, largeRegion)
		b.StartTimer()
		r.apply(change)
		b.StopTimer()
		r.Reclaim()
		b.ReportMetric((heapBytes()-before)/(1<<20), "heap-MiB")
		b.ReportMetric(float64(r.Occupancy().UsedBytes)/(1<<20), "table-MiB")
		r.close()
		b.StartTimer()
	}
}

func BenchmarkLoadFullTable(b *testing.B)       { benchmarkLoad(b, internet(b)) }
func BenchmarkLoadSIDsAndPolicies(b *testing.B) { benchmarkLoad(b, services()) }

func BenchmarkNew(b *testing.B) {
	for b.Loop() {
		baseRouter(b, largeRegion).close()
	}
}

// emptyAndLoaded runs a benchmark on a small router, and on one with a full table, SIDs and policies.
func emptyAndLoaded(b *testing.B, write func(r *router, n int)) {
	r := baseRouter(b, largeRegion)
	run := func(b *testing.B) {
		b.ReportAllocs()
		for n := 0; b.Loop(); n++ {
			write(r, n)
			r.Reclaim()
		}
	}
	b.Run("empty", run)
	r.apply(internet(b))
	r.apply(services())
	b.Run("loaded", run)
}

func BenchmarkOneRoute(b *testing.B) {
	emptyAndLoaded(b, func(r *router, n int) {
		route := via("::/0", hopA)
		route.Prefix = netip.PrefixFrom(netip.AddrFrom4([4]byte{240, byte(n >> 9), byte(n >> 1), 0}), 24)
		if n%2 == 0 {
			r.put(route)
		} else {
			r.put(route.Key())
		}
	})
}

func BenchmarkLinkFlap(b *testing.B) {
	emptyAndLoaded(b, func(r *router, n int) { check(b, r.SetLink("b", n%2 == 1)) })
}
