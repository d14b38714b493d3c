package routing

import (
	"fmt"
	"net/netip"
	"reflect"
	"runtime"
	"slices"
	"testing"

	"segue/internal/model"
)

// bytesAllocated is a count of work that a busy machine does not disturb.
func bytesAllocated(work func()) float64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return float64(after.TotalAlloc - before.TotalAlloc)
}

// expectConstant fails if some work is much more at ten times a size.
func expectConstant(t *testing.T, what string, size int, work func(size int) float64) {
	t.Helper()
	few, many := work(size), work(10*size)
	t.Logf("%s: %.0f at %d, and %.0f at %d", what, few, size, many, 10*size)
	if many > 1.5*few {
		t.Errorf("%s: it grows with the size", what)
	}
}

func numbered(first byte, n int) netip.Addr {
	return netip.AddrFrom16([16]byte{first, 1, byte(n >> 16), byte(n >> 8), byte(n)})
}

// withBGPRoutes has so many routes through a next hop on interface a, and one more for each way to be lost.
func withBGPRoutes(tb testing.TB, count int) (r *router, addAndDelete func()) {
	r = baseRouter(tb, largeRegion)
	routes := make([]Route, count)
	for n := range routes {
		routes[n].Route = model.Route{VRF: model.DefaultVRF, Prefix: netip.PrefixFrom(numbered(0x30, n), 40)}
		routes[n].Through = []netip.Addr{addr("fc00:a::1")}
	}
	check(tb, learn(r.Tables, SourceIBGP, routes))
	hop := model.NextHop{Interface: "a.7", Address: addr("fe80::2")}
	vlan := model.Interface{Name: hop.Interface, Parent: "a", VLAN: 7, Enabled: true, VRF: model.DefaultVRF}
	deletion := new(model.Change)
	deletion.Interfaces.Delete, deletion.Policies.Delete = []string{vlan.Name}, []string{"p"}
	return r, func() {
		r.put(vlan, fallback("p", "fc00:b::1"))
		check(tb, learn(r.Tables, SourceOSPF, []Route{{Route: via("3fff:1::/32", hop)}}))
		direct, steered := via("3fff:2::/32", hop), steer("3fff:3::/32", "p")
		check(tb, learn(r.Tables, SourceIBGP, []Route{{Route: direct}, {Route: steered}}))
		r.apply(deletion)
		r.Reclaim()
		if left := r.defaultVRF.ribs[ipv6].learned.n; left != count {
			tb.Fatalf("%d learned routes are left, want %d", left, count)
		}
	}
}

func TestDeletingCostsTheSameBesideManyLearnedRoutes(t *testing.T) {
	expectConstant(t, "bytes for a deletion", 2000, func(count int) float64 {
		r, addAndDelete := withBGPRoutes(t, count)
		if indexed := r.byTarget.Len(); indexed > 10 {
			t.Errorf("%d routes are indexed, though the nested ones need not be", indexed)
		}
		return bytesAllocated(addAndDelete)
	})
}

func BenchmarkDeleteBesideBGPRoutes(b *testing.B) {
	for _, count := range []int{1000, 1_000_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			_, addAndDelete := withBGPRoutes(b, count)
			for b.Loop() {
				addAndDelete()
			}
		})
	}
}

func TestDeletingATunnelByNameDropsItsRoutes(t *testing.T) {
	r := baseRouter(t, smallRegion)
	update := Update{Routes: []RouteChanges{{Source: SourceIBGP, Put: []Route{{Route: steer("3fff::/20", "t~")}}}}}
	update.Tunnels.Put = []Tunnel{{Policy: fallback("t~", "fc00:b::1")}}
	check(t, r.Update(&update))
	r.apply(&model.Change{Policies: model.Delta[string, model.Policy]{Delete: []string{"t~"}}})
	if route, found, _ := r.Match(model.DefaultVRF, addr("3fff::1")); found {
		t.Errorf("%+v is left", route)
	}
}

func TestAFilteredPageOfRoutesLooksAtABoundedNumber(t *testing.T) {
	for _, count := range []int{1000, 10000} {
		r, _ := withBGPRoutes(t, count)
		query := RouteQuery{Source: "static", Limit: 1, MaxSkipped: 100}
		want, _, err := r.Routes(RouteQuery{Source: query.Source})
		check(t, err)
		var got []RouteState
		pages := 0
		for more := true; more; pages++ {
			items, next, err := r.Routes(query)
			check(t, err)
			got, query.After, more = append(got, items...), next, next != ""
		}
		if len(want) != 2 || !reflect.DeepEqual(got, want) || pages < count/query.MaxSkipped {
			t.Errorf("beside %d routes, %d pages have %v, want %v", count, pages, got, want)
		}
	}
}

func neighborsInRuns(tables *Tables, query NeighborQuery) (all []NeighborState) {
	for {
		run := tables.FindNeighbors(query)
		if all = append(all, run...); len(run) != query.Limit {
			return all
		}
		query.After = model.NeighborKey{Interface: run[len(run)-1].Interface, Address: run[len(run)-1].Address}
	}
}

func TestRunsOfNeighborsMakeTheWholeList(t *testing.T) {
	r, mac := baseRouter(t, smallRegion), model.MAC{2}
	for _, name := range []string{"b", "a"} {
		for _, address := range []string{"fe80::1", "10.0.0.9", "10.0.0.10"} {
			check(t, r.SetNeighbor(name, addr(address), mac))
		}
	}
	check(t, r.RemoveNeighbor("b", addr("10.0.0.9")))
	all := []string{
		"a 10.0.0.9", "a 10.0.0.10", "a 2001:db8:a::2", "a fe80::1", "b 10.0.0.10", "b 2001:db8:b::2", "b fe80::1",
	}
	gone := model.NeighborKey{Interface: "b", Address: addr("10.0.0.9")}
	for query, want := range map[NeighborQuery][]string{
		{Limit: 1}: all, {Limit: 3}: all, {Limit: 100}: all,
		{Limit: 2, Interface: "a"}:              all[:4],
		{Limit: 2, Interface: "b"}:              all[4:],
		{Limit: 2, Interface: "a0"}:             nil,
		{Limit: 1, State: "static"}:             {all[2], all[5]},
		{Limit: 2, After: gone}:                 all[4:],
		{Limit: 2, After: gone, Interface: "a"}: nil,
	} {
		var got []string
		for _, n := range neighborsInRuns(r.Tables, query) {
			got = append(got, fmt.Sprint(n.Interface, " ", n.Address))
		}
		if !slices.Equal(got, want) {
			t.Errorf("%+v gave %q, want %q", query, got, want)
		}
	}
}

func TestAPageOfNeighborsCostsTheSameAmongMany(t *testing.T) {
	expectConstant(t, "bytes for a page", 1000, func(count int) float64 {
		r := baseRouter(t, largeRegion)
		for n := range count {
			check(t, r.SetNeighbor("a", numbered(0x20, n), model.MAC{2}))
		}
		middle := model.NeighborKey{Interface: "a", Address: numbered(0x20, count/2)}
		return bytesAllocated(func() { r.FindNeighbors(NeighborQuery{After: middle, Limit: 100}) })
	})
}
