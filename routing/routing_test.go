package routing

import (
	"errors"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"segue/hugepages"
	"segue/internal/model"
	"segue/internal/shm/fib"
)

func TestRemovingARouteLeavesTheSIDThatItCoversOrEquals(t *testing.T) {
	r := baseRouter(t, smallRegion)
	s, covering, equal := endSID("fc00:0:1::/48"), via("fc00::/32", hopA), via("fc00:0:1::/48", hopB)
	r.put(s, covering, equal)
	for _, write := range [][]any{{}, {equal.Key()}, {covering.Key()}, {equal}} {
		r.put(write...)
		if got := r.lookup(r.root.DefaultVRF, addr("fc00:0:1:2::")); got.Kind() != fib.KindSID {
			t.Fatalf("after %v the SID's address leads to %q", write, r.describe(got))
		}
	}
	r.apply(deleteSID(s))
	if got := r.fate(addr("fc00:0:1:2::")); got != macB {
		t.Errorf("without the SID its address goes to %x, and not by the route", got)
	}
}

func TestPathsSayWhyTheyAreNotUsable(t *testing.T) {
	r := baseRouter(t, smallRegion)
	change := changeOf(
		fallback("p", "fc00:1::", "fc00:2::", "fc00:3::", "fc00:b::", "fc00:4::", "fc00:5::", "fc00:6::", "fc00:7::", "fc00:a::"),
		blackhole("fc00:2::/32"), steer("fc00:4::/32", "p"), steer("fc00:5::/32", "dead"), steer("fc00:6::/32", "back"), endSID("fc00:7::/32"),
		fallback("dead", "fc00:1::"), fallback("back", "fc00:4::"),
	)
	change.Locators.Put = []model.Locator{{Name: "main", Prefix: prefix("fc00:3::/48"), BlockBits: 32}}
	r.apply(change)
	check(t, r.SetLink("b", false))
	var got []string
	for _, path := range must(r.Policy("p")).Paths {
		if path.Active {
			path.Reason += "active"
		}
		got = append(got, path.Reason)
	}
	if want := []string{"no_route", "blackhole", "unknown_sid", "link_down", "loop", "policy_down", "loop", "active", ""}; !slices.Equal(got, want) {
		t.Errorf("reasons are %q, want %q", got, want)
	}
	if got, want := r.PolicyChanges(), []PolicyChange{{"back", false}, {"dead", false}}; !slices.Equal(got, want) {
		t.Errorf("changes are %v, want %v", got, want)
	}
}

func TestARouteTouchesOnlyThePoliciesUnderIt(t *testing.T) {
	r := baseRouter(t, smallRegion)
	r.put(fallback("under", "fc00:a:1::"), fallback("beside", "fc00:a:2::"), fallback("elsewhere", "fc00:b::"))
	tx := r.begin()
	check(t, errors.Join(tx.apply(changeOf(via("fc00:a:1::/48", hopB)), nil), tx.propagate()))
	if segments, policies := tx.dirty.tracked[scopeInstalled].items, tx.dirty.policies.items; len(segments) != 1 || len(policies) != 1 || policies[0] != r.policies["under"] {
		t.Errorf("%d segments and %d policies were looked at", len(segments), len(policies))
	}
}

func TestALinkEventThatFindsNoMemoryIsMadeLater(t *testing.T) {
	r := baseRouter(t, smallRegion)
	r.put(via("3fff::/20", hopA, hopB))
	check(t, r.SetLink("b", false))
	giveBack, changes := r.exhaust(0), r.root.NeighborChanges.Load()
	if err := r.SetLink("b", true); !errors.Is(err, hugepages.ErrFull) {
		t.Fatalf("got %v", err)
	}
	giveBack()
	r.Reclaim()
	if r.fate(addr("fc00:b::")) != macB || r.root.NeighborChanges.Load() == changes || len(r.lateLinks) > 0 {
		t.Error("the link is not up, or lcores were not told")
	}
}

func TestRoutesCanBeDeletedFromAFullTable(t *testing.T) {
	r := baseRouter(t, smallRegion)
	r.put(via("3fff::/20", hopA, hopB), endSID("fc00:7::/32"))
	r.exhaust(0)
	change := deleteSID(endSID("fc00:7::/32"))
	change.Routes.Delete = []model.RouteKey{via("3fff::/20").Key()}
	if r.apply(change); r.fate(flow) != 0 {
		t.Error("the route is still there")
	}
}

func TestBadCallsAreRefusedAndChangeNothing(t *testing.T) {
	r := baseRouter(t, smallRegion)
	r.put(model.Interface{Name: "lo", Device: model.LoopbackDevice, VRF: model.DefaultVRF, Enabled: true})
	learn := func(route model.Route) error {
		return r.UpdateRoutes(SourceOSPF, []model.Route{via("3fff::/20", hopA, hopB), route}, nil)
	}
	tables, state := r.dump(), r.report()
	for want, err := range map[string]error{
		`no vrf "red"`:           learn(inVRF(blackhole("::/0"), "red")),
		`no policy "p"`:          learn(steer("::/0", "p")),
		`no interface "c"`:       learn(via("::/0", model.NextHop{Interface: "c", Address: hopA.Address})),
		`0 next hops`:            learn(via("::/0")),
		`prefix is not valid`:    learn(model.Route{VRF: model.DefaultVRF, Blackhole: true}),
		`has no address`:         r.SetNeighbor("a", netip.Addr{}, model.MAC{2}),
		`"lo" has no neighbors`:  r.SetNeighbor("lo", hopA.Address, model.MAC{2}),
		`"lo" is not a port`:     r.SetLink("lo", false),
		`no interface "d"`:       r.SetLink("d", false),
		`static routes do not`:   r.UpdateRoutes(SourceStatic, nil, nil),
		`"c" has no port`:        r.Apply(changeOf(model.VRF{Name: "red"}, port("c")), nil),
		`port number 64 is not `: r.Apply(changeOf(port("c")), map[string]Port{"c": {Number: 64}}),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	if text := differences(r.dump(), tables); text != "" || r.report() != state {
		t.Errorf("the router has changed: %s\n%s", text, r.report())
	}
}

func TestShares(t *testing.T) {
	if got := shares([]uint16{3000, 1000, 65000}); !slices.Equal(got, []int{3, 1, 65}) {
		t.Errorf("an exact ratio became %v", got)
	}
	g := newGenerator(1)
	for range 2000 {
		weights, sum, entries := make([]uint16, 2+g.IntN(model.MaxNextHops-1)), 0.0, 0
		for i := range weights {
			weights[i] = uint16(1 + g.IntN(pick(g, []int{3, 300, math.MaxUint16})))
			sum += float64(weights[i])
		}
		got, raised := shares(weights), 0.0
		for i, share := range got {
			entries += share
			raised += max(0, 1-float64(weights[i])/sum*maxShares)
		}
		for i, share := range got {
			if ideal := float64(weights[i]) / sum * float64(entries); share < 1 || entries > maxShares || math.Abs(float64(share)-ideal) > 2+raised {
				t.Fatalf("%v became %v", weights, got)
			}
		}
	}
}

func TestPagesAddUpToTheWholeList(t *testing.T) {
	g, w, r := newGenerator(7), world{}, newRouter(t, smallRegion)
	for range 200 {
		var tell func(*Tables) error
		w, tell = g.step(w)
		check(t, tell(r.Tables))
		all, _, _ := r.Routes(RouteQuery{})
		query := RouteQuery{
			VRF: pick(g, append(sortedKeys(w.vrfs), "", model.DefaultVRF)), Source: pick(g, []string{"", "", "static", "connected"}),
			Prefix: pick(g, []netip.Prefix{{}, pick(g, somePrefixes)}), Installed: g.oneIn(3), Limit: 1 + g.IntN(3),
		}
		want := slices.DeleteFunc(all, func(s RouteState) bool {
			return query.VRF != "" && s.VRF != query.VRF || query.Source != "" && s.Source != query.Source || query.Installed && !s.Installed ||
				query.Prefix.IsValid() && (!query.Prefix.Contains(s.Prefix.Addr()) || s.Prefix.Bits() < query.Prefix.Bits())
		})
		comparePages(t, want, func(after string) ([]RouteState, string, error) { query.After = after; return r.Routes(query) })
		sids, _, _ := r.SIDs("", 0)
		comparePages(t, sids, func(after string) ([]SIDState, string, error) { return r.SIDs(after, query.Limit) })
		policies, _ := r.Policies("", 0)
		comparePages(t, policies, func(after string) ([]PolicyState, string, error) {
			items, next := r.Policies(after, query.Limit)
			return items, next, nil
		})
		policies = slices.DeleteFunc(policies, func(p PolicyState) bool { return strings.HasPrefix(p.Name, backupPrefix) })
		if len(sids) != len(w.sids) || len(policies) != len(w.policies) {
			t.Fatalf("%d SIDs and %d policies are listed, of %d and %d", len(sids), len(policies), len(w.sids), len(w.policies))
		}

		probe := pick(g, probes)
		got, found, err := r.Match(model.DefaultVRF, probe)
		if want := newReference(w).match(model.DefaultVRF, probe).prefix; err != nil || got.Prefix != want || found != got.Installed {
			t.Fatalf("%v matches %+v (%v), want %v", probe, got, err, want)
		}
	}
}

func comparePages[T any](t *testing.T, want []T, page func(after string) ([]T, string, error)) {
	t.Helper()
	got := []T{}
	for after, more := "", true; more; more = after != "" {
		items, next, err := page(after)
		check(t, err)
		got, after = append(got, items...), next
	}
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("the pages hold\n%+v\nwant\n%+v", got, want)
	}
}

func TestTheRIBShowsWhichRouteIsInstalled(t *testing.T) {
	r := baseRouter(t, smallRegion)
	check(t, r.UpdateRoutes(SourceOSPF, []model.Route{via("fc00:a::/32", hopB)}, nil))
	check(t, r.SetLink("b", false))
	got, _, err := r.Routes(RouteQuery{Prefix: prefix("fc00:a::/32")})
	want := []RouteState{
		{VRF: "default", Prefix: prefix("fc00:a::/32"), Source: "static", Installed: true, Action: "forward", Distance: 1,
			Via: []NextHopState{{"a", hopA.Address, 1, true, macA.Bytes()}}},
		{VRF: "default", Prefix: prefix("fc00:a::/32"), Source: "ospf", Action: "forward", Distance: 110,
			Via: []NextHopState{{"b", hopB.Address, 1, false, macB.Bytes()}}},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v (%v), want %+v", got, err, want)
	}
}

func FuzzCursor(f *testing.F) {
	r := baseRouter(f, smallRegion)
	for limit := 1; limit < 6; limit++ {
		_, next, _ := r.Routes(RouteQuery{Limit: limit})
		f.Add(next)
	}
	f.Add("not a cursor")
	f.Fuzz(func(t *testing.T, text string) {
		if _, _, err := r.Routes(RouteQuery{After: text}); err != nil && !errors.Is(err, ErrBadQuery) {
			t.Fatal(err)
		}
		if c, err := parseCursor(text); err == nil && text != "" && must(parseCursor(c.String())) != c {
			t.Fatalf("%q does not survive being written again", text)
		}
	})
}
