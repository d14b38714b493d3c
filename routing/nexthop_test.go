package routing

import (
	"net/netip"
	"testing"

	"segue/internal/model"
)

func TestABackupKeepsItsSlotAsItMovesBetweenRoutes(t *testing.T) {
	r := baseRouter(t, smallRegion)
	b := &Backup{Via: []model.NextHop{hopB}, Segments: []netip.Addr{addr("fc00:b::9")}}
	one, two := Route{Route: via("3fff:1::/32", hopA), Backup: b}, Route{Route: via("3fff:2::/32", hopA), Backup: b}
	check(t, learn(r.Tables, SourceOSPF, []Route{one}))
	check(t, learn(r.Tables, SourceOSPF, []Route{two}, one.Key()))
	for name, p := range r.policies {
		if _, owner := r.Name(p.slot); owner != name {
			t.Errorf("slot %d of the living %s belongs to %q", p.slot, name, owner)
		}
	}
	check(t, learn(r.Tables, SourceOSPF, nil, two.Key()))
	r.put(model.VRF{Name: "red"})
	if r.vrfs["red"].slot == r.defaultVRF.slot {
		t.Errorf("red has the default VRF's slot %d", r.defaultVRF.slot)
	}
	r.Reclaim()
}

func TestAMetricThatChangesDuringAFlapIsReported(t *testing.T) {
	r := baseRouter(t, smallRegion)
	route := Route{Route: via("3fff::/20", hopA), Metric: 5}
	check(t, learn(r.Tables, SourceOSPF, []Route{route}))
	k := r.NewTracker()
	w := k.WatchSegment(flow, nil)
	k.Changes()
	check(t, learn(r.Tables, SourceOSPF, nil, route.Key()))
	route.Metric = 50
	check(t, learn(r.Tables, SourceOSPF, []Route{route}))
	if c := k.Changes(); !c.Metrics {
		t.Errorf("metric went from 5 to %d, reachable before and after: %+v", w.Metric(), c)
	}
}

func TestANewNextHopUnderAPolicyLeavesTheTunnelsBehindIt(t *testing.T) {
	for _, n := range []int{100, 10000} {
		r := baseRouter(t, 64*smallRegion)
		r.put(fallback("p", "fc00:c::1"), steer("fc00:d::/32", "p"))
		check(t, learn(r.Tables, SourceOSPF, []Route{{Route: via("fc00:c::/32", hopA)}}))
		var u Update
		for sid := addr("fc00:d::1"); len(u.Tunnels.Put) < n; sid = sid.Next() {
			u.Tunnels.Put = append(u.Tunnels.Put, Tunnel{Policy: fallback("bgp~"+sid.String(), sid.String())})
		}
		check(t, r.Update(&u))
		var seen *transaction
		check(t, r.transact(func(tx *transaction) error {
			seen = tx
			return tx.putRoute(SourceOSPF, &Route{Route: via("fc00:c::/32", hopB)})
		}))
		if got := len(seen.dirty.policies.items) + len(seen.dirty.retargeted.items); got != 1 {
			t.Errorf("%d SIDs: %d policies rewritten", n, got)
		}
	}
}

func TestTheDeprecatedCostOutlivesItsRoute(t *testing.T) {
	r := baseRouter(t, smallRegion)
	route := via("3fff::/20", hopA)
	r.SetCost(route.Prefix, 7)
	check(t, r.UpdateRoutes(SourceOSPF, []model.Route{route}, nil))
	check(t, r.UpdateRoutes(SourceOSPF, nil, []model.RouteKey{route.Key()}))
	check(t, r.UpdateRoutes(SourceOSPF, []model.Route{route}, nil))
	if got := r.Cost(flow); got != 7 {
		t.Errorf("cost %d, want 7", got)
	}
}
