package routing

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"testing"

	"segue/internal/model"
)

// subscriber keeps what a subscription's changes add up to.
type subscriber struct {
	Subscription
	known map[string]string
}

func routeName(vrf string, prefix netip.Prefix, source Source) string {
	return fmt.Sprint(vrf, " ", prefix, " ", source)
}

func (s *subscriber) catchUp(t *testing.T) {
	for _, route := range s.Changes() {
		name, state := routeName(route.VRF, route.Prefix, route.Source), fmt.Sprint(route.Hidden, route.Interfaces)
		old, known := s.known[name]
		switch {
		case route.Withdrawn && known:
			delete(s.known, name)
		case route.Withdrawn || old == state:
			t.Fatalf("%+v is no change", route)
		default:
			s.known[name] = state
		}
	}
}

// everyRoute reads what a subscriber to all sources should know: its own routes from the configuration.
func everyRoute(r *router) map[string]string {
	routes := map[string]string{}
	for _, l := range r.locators {
		routes[routeName(model.DefaultVRF, l.Prefix, SourceLocator)] = "false []"
	}
	for name, v := range r.vrfs {
		subnets := map[netip.Prefix][]string{}
		for i := range v.interfaces {
			for _, address := range i.config.Addresses {
				if !i.link.down && !address.Addr().IsLinkLocalUnicast() {
					subnets[address.Masked()] = append(subnets[address.Masked()], i.config.Name)
				}
			}
		}
		for subnet, names := range subnets {
			slices.Sort(names)
			routes[routeName(name, subnet, SourceConnected)] = fmt.Sprint(false, slices.Compact(names))
		}
		for f, rib := range v.ribs {
			rib.tree.Ascend(func(e entry) bool {
				if e.source >= SourceStatic && (e.source.isRecursive() || !r.linksDown(e.target)) {
					routes[routeName(name, e.prefix(family(f)), e.source)] = fmt.Sprint(r.best(rib, e) != e, []string{})
				}
				return true
			})
		}
	}
	return routes
}

func TestAnyHistoryOfChangesAddsUpToTheRoutes(t *testing.T) {
	all := []Source{SourceConnected, SourceLocator, SourceStatic, SourceOSPF, SourceIBGP}
	seen := map[string]bool{}
	for seed := range *seeds {
		g, w, r := newGenerator(seed), world{}, newRouter(t, smallRegion)
		s, vrfs := &subscriber{known: map[string]string{}}, map[string]*vrf{}
		for step := range 150 {
			var tell func(*Tables) error
			w, tell = g.step(w)
			check(t, tell(r.Tables))
			if step%50 == 49 { // as after the forwarder's death
				r.close()
				r = newRouter(t, smallRegion)
				w.build(r)
			}
			maps.Copy(vrfs, r.vrfs)
			for name := range vrfs {
				s.Select(r.Tables, name, all...)
			}
			s.catchUp(t)
			if want := everyRoute(r); !maps.Equal(s.known, want) {
				t.Fatalf("seed %d, step %d: the changes add up to\n%v\nand the routes are\n%v", seed, step, s.known,
					want)
			}
			for _, state := range s.known {
				seen[state] = true
			}
		}
		r.close()
	}
	if !seen["true []"] {
		t.Error("no history had a hidden route")
	}
}

func TestASubscriberHearsOfARouteThatAnotherSourceHides(t *testing.T) {
	r, s := baseRouter(t, smallRegion), &subscriber{known: map[string]string{}}
	s.Select(r.Tables, model.DefaultVRF, SourceOSPF)
	learned := Route{Route: via("3fff::/32", hopA)}
	check(t, r.Update(&Update{Routes: []RouteChanges{{Source: SourceOSPF, Put: []Route{learned}}}}))
	expect := func(want string) {
		t.Helper()
		s.catchUp(t)
		if got := fmt.Sprint(s.known); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	expect("map[default 3fff::/32 ospf:false []]")
	r.put(via("3fff::/32", hopB))
	expect("map[default 3fff::/32 ospf:true []]")
	check(t, r.SetLink("b", false))
	expect("map[default 3fff::/32 ospf:false []]")
	s.Select(r.Tables, model.DefaultVRF)
	expect("map[]")
	if feeds := len(s.feeds) + len(r.defaultVRF.ribs[ipv6].feeds); feeds > 0 {
		t.Errorf("%d feeds are left", feeds)
	}
}

func subscribedRouter(tb testing.TB, statics int) (*router, *Subscription) {
	r, change, s := baseRouter(tb, 64<<20), new(model.Change), new(Subscription)
	for n := range statics {
		change.Routes.Put = append(change.Routes.Put, via(fmt.Sprintf("3fff:0:%x::/48", n), hopA))
	}
	r.apply(change)
	s.Select(r.Tables, model.DefaultVRF, SourceConnected, SourceStatic)
	if got := len(s.Changes()); got < statics {
		tb.Fatalf("it begins with %d routes, of %d", got, statics)
	}
	return r, s
}

func TestRedistributionReadsOnlyWhatChanges(t *testing.T) {
	for _, statics := range []int{2000, 20000} {
		r, s := subscribedRouter(t, statics)
		expect := func(what string, want int) {
			t.Helper()
			before := r.redistributionReads
			s.Select(r.Tables, model.DefaultVRF, SourceConnected, SourceStatic)
			changes := len(s.Changes())
			if reads := int(r.redistributionReads - before); changes != want || reads > want+1 {
				t.Errorf("%s beside %d routes: %d changes from %d reads, want %d", what, statics, changes, reads, want)
			}
		}
		r.put(via("3fff:1::/32", hopA))
		expect("one more", 1)
		check(t, r.SetLink("b", false))
		expect("another link's loss", 2) // its subnet and its route
		learned := Route{Route: via("3fff:2::/32", hopA)}
		check(t, r.Update(&Update{Routes: []RouteChanges{{Source: SourceOSPF, Put: []Route{learned}}}}))
		expect("a route that is not selected", 0)
	}
}

func BenchmarkRedistributeOneMore(b *testing.B) {
	for _, statics := range []int{2000, 20000} {
		b.Run(fmt.Sprint(statics), func(b *testing.B) {
			r, s := subscribedRouter(b, statics)
			route := via("3fff:1::/32", hopA)
			for b.Loop() {
				r.put(route)
				s.Changes()
				r.put(route.Key())
				s.Changes()
			}
		})
	}
}

func TestAPathComesFromTheMostPreferredTopologyThatHasIt(t *testing.T) {
	r := baseRouter(t, smallRegion)
	r.put(model.Policy{Name: "p", Headend: "H.Encaps.Red", Paths: []model.Path{{Endpoint: "x", Weight: 1}}})
	finder := func(segment, problem string) PathFinder {
		list := []netip.Addr{addr(segment)}
		return func(*model.Policy, *model.Path) FoundPath {
			return FoundPath{Segments: list, Packed: list, Problem: problem}
		}
	}
	for _, step := range []struct {
		source Source
		finder PathFinder
		want   string
	}{
		{SourceIBGP, finder("fc00:b::1", ""), "fc00:b::1"},
		{SourceOSPF, finder("fc00:a::1", ""), "fc00:a::1"},
		{SourceOSPF, finder("::", "not here"), "fc00:b::1"},
		{SourceIBGP, finder("::", "nor here"), "not here"},
		{SourceOSPF, nil, "nor here"},
		{SourceIBGP, nil, "no link-state protocol is running"},
	} {
		check(t, r.SetPathFinderOf(step.source, step.finder))
		found := r.policies["p"].found[0]
		got := found.Problem
		if got == "" {
			got = found.Packed[0].String()
		}
		if got != step.want {
			t.Errorf("got %s, want %s", got, step.want)
		}
	}
}

func TestEachOwnerReplacesOnlyItsOwnSIDs(t *testing.T) {
	r := baseRouter(t, smallRegion)
	locator := model.Locator{Name: "main", Prefix: prefix("fc00:9::/32"), BlockBits: 16, FunctionBits: 16}
	for n, owner := range []string{"one", "two", "three"} {
		check(t, r.SetSIDs(owner, []model.SID{endSID(fmt.Sprintf("fc00:9:%d::/48", n+1))}))
	}
	check(t, r.SetSIDs("two", nil))
	if got := fmt.Sprint(r.TakenBeside("one", locator), r.SIDChangesBeside("one")); got != "[fc00:9:3::/48] 3" {
		t.Errorf("beside the first owner: %s", got)
	}
}
