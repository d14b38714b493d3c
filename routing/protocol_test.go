package routing

import (
	"net/netip"
	"slices"
	"testing"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

func TestProtocolSIDsGiveWayToTheConfiguration(t *testing.T) {
	r := baseRouter(t, smallRegion)
	empty := r.recordBytes()
	end, cross := endSID("fc00:0:1::/48"), model.SID{SID: prefix("fc00:0:1:e000::/64"), Behavior: "End.X", Via: []model.NextHop{hopB}}
	expect := func(step string, want ...bool) {
		t.Helper()
		states, _, _ := r.SIDs("", 0)
		if !slices.EqualFunc(states, want, func(s SIDState, allocated bool) bool { return s.Allocated == allocated }) {
			t.Fatalf("%s: the SIDs are %+v, want allocated: %v", step, states, want)
		}
	}
	check(t, r.SetSIDs("igp", []model.SID{end, cross}))
	expect("allocated", true, true)
	r.put(end)
	check(t, r.SetSIDs("igp", []model.SID{end, cross}))
	expect("one is configured", false, true)

	giveBack := r.exhaust(0)
	if r.SetSIDs("igp", []model.SID{endSID("fc00:0:2::/48")}) == nil {
		t.Fatal("full tables took a SID")
	}
	giveBack()
	expect("refused", false, true)

	check(t, r.SetSIDs("igp", nil))
	expect("withdrawn", false)
	r.apply(deleteSID(end))
	if r.Reclaim(); r.recordBytes() != empty {
		t.Errorf("%d bytes became %d", empty, r.recordBytes())
	}
}

func TestAnInterfaceTakesItsProtocolSIDsAndOnLinkRoutesWithIt(t *testing.T) {
	for name, learn := range map[string]func(*router) error{
		"route": func(r *router) error {
			return r.UpdateRoutes(SourceOSPF, []model.Route{via("fd00::/64", model.NextHop{Interface: "b"})}, nil)
		},
		"SID": func(r *router) error {
			return r.SetSIDs("igp", []model.SID{{SID: prefix("fd00::/64"), Behavior: "End.X", Via: []model.NextHop{hopB}}})
		},
	} {
		r := baseRouter(t, smallRegion)
		check(t, learn(r))
		if route, _, _ := r.Match(model.DefaultVRF, addr("fd00::1")); route.Action != "sid" && (route.Action != "connected" || route.Interface != "b") {
			t.Errorf("the %s is %+v", name, route)
		}
		change := changeOf(via("fc00:b::/32").Key())
		change.Interfaces.Delete, change.Neighbors.Delete = []string{"b"}, []model.NeighborKey{{Interface: "b", Address: hopB.Address}}
		r.apply(change)
		if got := r.lookup(r.root.DefaultVRF, addr("fd00::1")); got.Kind() != fib.NoRoute {
			t.Errorf("the %s still leads to %v", name, got)
		}
	}
}

func TestComputedPathsFollowTheFinder(t *testing.T) {
	r := baseRouter(t, smallRegion)
	p := fallback("p", "fc00:9::", "fc00:b::")
	p.Paths[0].Endpoint = "far"
	r.put(p, via("::/0", hopA))
	found := func(*model.Policy, *model.Path) FoundPath {
		return FoundPath{Segments: []netip.Addr{addr("fc00:a:1::"), addr("fc00:a:2::")}, Packed: []netip.Addr{addr("fc00:a:1:2::")}}
	}
	lost := func(*model.Policy, *model.Path) FoundPath { return FoundPath{Problem: "gone"} }
	for i, finder := range []PathFinder{nil, found, lost, found, nil} {
		check(t, r.SetPathFinder(finder))
		paths, up := must(r.Policy("p")).Paths, i%2 == 1
		if first := paths[0]; first.Active != up || paths[1].Active == up || (first.Reason == reasonNoPath) == up || (len(first.Compressed) == 1) != up {
			t.Errorf("step %d: the paths are %+v", i, paths)
		}
	}
}

func TestASIDThatTwoProtocolsWantStaysWithTheLast(t *testing.T) {
	r, end := baseRouter(t, smallRegion), []model.SID{endSID("fc00:0:1::/48")}
	for _, step := range []struct {
		owner string
		sids  []model.SID
		want  int
	}{{"old", end, 1}, {"new", end, 1}, {"old", nil, 1}, {"new", nil, 0}} {
		check(t, r.SetSIDs(step.owner, step.sids))
		if states, _, _ := r.SIDs("", 0); len(states) != step.want {
			t.Errorf("after %+v the SIDs are %+v", step, states)
		}
	}
}
