package routing

import (
	"testing"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

func TestARouteOverDeadLinksYieldsAndComesBack(t *testing.T) {
	onLink := model.NextHop{Interface: "b"}
	for name, test := range map[string]struct {
		static  []any
		learned map[Source]model.Route
		down    fib.MAC
	}{
		"to a protocol's route": {[]any{via("3fff::/20", hopB)}, map[Source]model.Route{SourceIBGP: via("3fff::/20", hopA)}, macA},
		"to a covering route":   {[]any{via("3fff::/20", hopB), via("::/0", hopA)}, nil, macA},
		"a group":               {[]any{via("3fff::/20", hopB, hopB), via("::/0", hopA)}, nil, macA},
		"a protocol's route":    {[]any{via("::/0", hopA)}, map[Source]model.Route{SourceOSPF: via("3fff::/20", hopB)}, macA},
		"one on the link":       {[]any{via("::/0", hopA)}, map[Source]model.Route{SourceOSPF: via("3fff::/20", onLink)}, macA},
		"never into a policy":   {[]any{steer("3fff::/20", "p"), fallback("p", "fc00:b::1"), via("3fff::/16", hopA)}, nil, 0},
	} {
		r := baseRouter(t, smallRegion)
		r.put(test.static...)
		for source, route := range test.learned {
			check(t, learn(r.Tables, source, []Route{{Route: route}}))
		}
		before := r.lookup(r.root.DefaultVRF, flow)
		check(t, r.SetLink("b", false))
		if got := r.fate(flow); got != test.down {
			t.Errorf("%s: without the link the packet goes to %x, want %x", name, got, test.down)
		}
		check(t, r.SetLink("b", true))
		if got := r.lookup(r.root.DefaultVRF, flow); got != before {
			t.Errorf("%s: with the link back it goes to %s", name, r.describe(got))
		}
	}
}

func TestDistanceIsData(t *testing.T) {
	r := baseRouter(t, smallRegion)
	check(t, learn(r.Tables, SourceIBGP, []Route{{Route: via("3fff::/20", hopA)}}))
	check(t, learn(r.Tables, secondIGP, []Route{{Route: via("3fff::/20", hopB), Metric: 7}}))
	watch := r.NewTracker().WatchNextHop(model.DefaultVRF, flow, nil)
	if r.fate(flow) != macB || !watch.Reachable() || watch.Metric() != 7 {
		t.Error("a source that is defined later must still beat a greater distance, and resolve next hops")
	}
	check(t, learn(r.Tables, SourceOSPF, []Route{{Route: via("3fff::/20", hopA), Metric: 9}}))
	if r.fate(flow) != macA || watch.Metric() != 9 {
		t.Error("it must give way to a lesser distance")
	}
}

var secondIGP = DefineSource(SourceTraits{Name: "second", Distance: 115})
