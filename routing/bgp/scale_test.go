package bgp

import (
	"fmt"
	"maps"
	"net/netip"
	"runtime"
	"slices"
	"testing"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
	"segue/routing"
)

// kindsOfRoute each announce prefixes behind the locator of router 2, and return their VRF.
var kindsOfRoute = map[string]func(r *rig, count int) string{
	"unicast": func(r *rig, count int) string {
		prefixes := make([]netip.Prefix, count)
		for i := range prefixes {
			prefixes[i] = netip.PrefixFrom(netip.AddrFrom16([16]byte{0x30, 0, byte(i >> 16), byte(i >> 8), byte(i)}), 40)
		}
		r.announce(rr1, &bgpwire.Attributes{NextHop: addr("fc00:0:2::1")}, 0, prefixes...)
		return model.DefaultVRF
	},
	"one SID": func(r *rig, count int) string {
		r.announce(rr1, fromPE(2, 100), 2, somePrefixes(count)...)
		return "red"
	},
	"a SID each": func(r *rig, count int) string {
		for i, p := range somePrefixes(count) {
			a := fromPE(2, 100)
			editService(a, func(s *bgpwire.Service) { s.SID = addr(fmt.Sprintf("fc00:0:2:%x:%x::", 1+i>>16, i&0xffff)) })
			r.receive(rr1, bgpwire.VPNv4, a, bgpwire.NLRI{Prefix: p, RD: 2, Label: bgpwire.ImplicitNull})
		}
		r.converge()
		return "red"
	},
}

// moveLocator gives the IGP's route to router 2 another next hop and metric, and does all the work that follows.
func (r *rig) moveLocator(n int) netip.Addr {
	hop := model.NextHop{Interface: "core", Address: netip.AddrFrom16([16]byte{0: 0xfe, 1: 0x80, 15: byte(1 + n%2)})}
	route := model.Route{VRF: model.DefaultVRF, Prefix: prefix("fc00:0:2::/48"), Via: []model.NextHop{hop}}
	changes := routing.RouteChanges{Source: igp, Put: []routing.Route{{Route: route, Metric: uint64(10 + n%2)}}}
	r.check(r.tables.Update(&routing.Update{Routes: []routing.RouteChanges{changes}}))
	r.Follow()
	r.converge()
	r.tables.Reclaim()
	return hop.Address
}

func TestAChangeOfTheIGPsNextHopCostsTheSameForManyRoutes(t *testing.T) {
	for kind, announce := range kindsOfRoute {
		work := func(count int) float64 {
			r := newRig(t)
			vrf, n := announce(r, count), 0
			allocations := testing.AllocsPerRun(20, func() { n++; r.moveLocator(n) })
			hop := r.moveLocator(n + 1)
			if hops := r.tables.NextHops(); r.vrfs[vrf].installed != count || hops[len(hops)-1].Address != hop || len(hops) != 2 {
				t.Fatalf("%s: %d routes are installed, and the next hops are %v", kind, r.vrfs[vrf].installed, hops)
			}
			return allocations
		}
		if few, many := work(1000), work(10000); many > 1.2*few {
			t.Errorf("%s: %.0f allocations with 1,000 routes, and %.0f with 10,000", kind, few, many)
		}
	}
}

func TestAChangeOfAMetricChoosesAgain(t *testing.T) {
	r, to := newRig(t), prefix("3000::/40")
	r.announce(rr1, &bgpwire.Attributes{NextHop: addr("fc00:0:2::1")}, 0, to)
	r.announce(rr2, &bgpwire.Attributes{NextHop: addr("fc00:0:3::1")}, 0, to)
	r.moveLocator(0)
	if route, _, _ := r.tables.Match(model.DefaultVRF, to.Addr()); len(route.Through) != 1 || route.Through[0] != addr("fc00:0:3::1") {
		t.Errorf("router 2 has become the farther, and the route is %+v", route)
	}
}

// BenchmarkIGPChange stops at 400,000 SIDs, as each takes one of the slots that SIDs and policies share.
func BenchmarkIGPChange(b *testing.B) {
	for kind, most := range map[string]int{"unicast": 1_000_000, "one SID": 1_000_000, "a SID each": 400_000} {
		for _, count := range []int{1000, most} {
			b.Run(fmt.Sprintf("%s/%d", kind, count), func(b *testing.B) {
				r := newRig(b)
				if vrf := kindsOfRoute[kind](r, count); r.vrfs[vrf].installed != count {
					b.Fatalf("%d routes are installed", r.vrfs[vrf].installed)
				}
				for n := 0; b.Loop(); n++ {
					r.moveLocator(n)
				}
			})
		}
	}
}

func TestAPageOfTunnelsCostsTheSameAmongMany(t *testing.T) {
	work := func(count int) uint64 {
		r := newRig(t)
		kindsOfRoute["a SID each"](r, count)
		var names []string
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		for page, next := r.Tunnels("", 100); ; page, next = r.Tunnels(next, 100) {
			for _, tunnel := range page {
				names = append(names, tunnel.Name)
			}
			if next == "" {
				break
			}
		}
		runtime.ReadMemStats(&after)
		if !slices.Equal(names, slices.Sorted(maps.Keys(r.tunnels))) || len(names) != count {
			t.Fatalf("the pages have %d of %d tunnels, or another order", len(names), count)
		}
		return (after.TotalAlloc - before.TotalAlloc) / uint64(count)
	}
	if few, many := work(500), work(5000); many > 2*few {
		t.Errorf("a listing takes %d bytes for each of 500 tunnels, and %d for each of 5,000", few, many)
	}
}
