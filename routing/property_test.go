package routing

import (
	"encoding/json"
	"errors"
	"flag"
	"maps"
	"net/netip"
	"slices"
	"testing"
	"time"

	"segue/hugepages"
	"segue/internal/model"
)

var seeds = flag.Uint64("seeds", 16, "how many random histories each property test runs")

// report is what the writer says of itself, with the sizes of its indexes.
func (r *router) report() string {
	routes, _, _ := r.Routes(RouteQuery{})
	slices.SortStableFunc(routes, func(a, b RouteState) int { // the order of interfaces in one subnet follows their slots
		return slices.Compare([]string{a.VRF, a.Prefix.String(), a.Source, a.Interface}, []string{b.VRF, b.Prefix.String(), b.Source, b.Interface})
	})
	sids, _, _ := r.SIDs("", 0)
	policies, _ := r.Policies("", 0)
	links := r.Interfaces()
	for i := range links {
		links[i].Changed = time.Time{} // which a history decides
	}
	return string(must(json.Marshal([]any{links, r.Neighbors(), routes, sids, policies,
		r.recordBytes(), len(r.objects), len(r.groups), r.trackedCount(), len(r.slots.held)})))
}

// listener keeps what a router's two streams of changes add up to.
type listener struct {
	nextHops map[model.NeighborKey]bool
	down     map[string]bool
}

func (l listener) verify(t *testing.T, r *router, want *reference) {
	added, removed := r.NextHopChanges()
	for _, key := range removed {
		delete(l.nextHops, key)
	}
	for _, key := range added {
		l.nextHops[key] = true
	}
	if sum := slices.SortedFunc(maps.Keys(l.nextHops), compareNeighbors); !slices.Equal(sum, r.NextHops()) {
		t.Fatalf("the changes add up to %v, and the next hops are %v", sum, r.NextHops())
	}
	for _, change := range r.PolicyChanges() {
		if l.down[change.Name] != change.Up {
			t.Fatalf("%+v is no change", change)
		}
		l.down[change.Name] = !change.Up
	}
	maps.DeleteFunc(l.down, func(name string, _ bool) bool { return !want.hasPolicy(name) })
	for name, p := range want.policies {
		state, up := must(r.Policy(name)), len(want.active(p)) > 0
		if state.Up != up || l.down[name] == up {
			t.Fatalf("policy %s: up is %v, and %v by its changes; want %v", name, state.Up, !l.down[name], up)
		}
		for i, path := range p.Paths {
			if state.Paths[i].Usable != want.usable(p, path) {
				t.Fatalf("policy %s: path %d is %+v", name, i, state.Paths[i])
			}
		}
	}
}

// watcher is a protocol that looks at a watch only when its tracker says so.
type watcher struct {
	*Tracker
	known map[*Watch]reach
}

func newWatcher(r *router, watches bool) watcher {
	w := watcher{r.NewTracker(), map[*Watch]reach{}}
	for _, address := range probes {
		if watches {
			w.look(w.WatchNextHop(model.DefaultVRF, address, address))
		}
		if watches && address.Is6() {
			w.look(w.WatchSegment(address, address))
		}
	}
	return w
}

func (w watcher) look(watch *Watch) {
	w.known[watch] = reach{watch.tracked.cover.reach.standing, watch.Metric()}
}

func (w watcher) verify(t *testing.T, want *reference) {
	changes := w.Changes()
	for _, watch := range changes.Reachability {
		w.look(watch)
	}
	for watch, known := range w.known {
		if changes.Metrics {
			known.metric = watch.Metric()
			w.known[watch] = known
		}
		if known.standing != watch.tracked.cover.reach.standing {
			t.Fatalf("%v is known as %+v, and is %+v", watch.Owner, known, watch.tracked.cover.reach)
		}
		reachable, metric := want.reachable(watch.tracked.scope, watch.Owner.(netip.Addr))
		if known.reachable != reachable || reachable && known.metric != metric || known.metric != watch.Metric() {
			t.Fatalf("%v in scope %d is known as %+v, want %v and %d", watch.Owner, watch.tracked.scope, known, reachable, metric)
		}
	}
}

func TestAnyHistoryGivesTheTablesOfAFreshBuild(t *testing.T) {
	reasons := map[string]bool{}
	for seed := range *seeds {
		g, w, r := newGenerator(seed), world{}, newRouter(t, smallRegion)
		r.mirrorFrom = 1 + int(seed%3)
		streams, watches := listener{map[model.NeighborKey]bool{}, map[string]bool{}}, newWatcher(r, seed%2 == 0)
		for step := range 150 {
			var tell func(*Tables) error
			w, tell = g.step(w)
			check(t, tell(r.Tables))
			r.exhaust(0)() // zeroes all that was freed, so an offset that dangles shows
			want := newReference(w)
			if text := differences(r.dump(), want.dump()); text != "" {
				t.Fatalf("seed %d, step %d: the tables differ from the reference: %s", seed, step, text)
			}
			streams.verify(t, r, want)
			watches.verify(t, want)
			for _, p := range r.policies {
				for i := range p.first {
					reasons[r.reason(p, i)] = true
				}
			}
			if step%10 != 9 {
				continue
			}
			fresh := newRouter(t, smallRegion)
			fresh.mirrorFrom = r.mirrorFrom
			w.build(fresh)
			newWatcher(fresh, seed%2 == 0)
			if text := differences(r.dump(), fresh.dump()); text != "" {
				t.Fatalf("seed %d, step %d: the tables differ from a fresh build: %s", seed, step, text)
			}
			if got, want := r.report(), fresh.report(); got != want {
				t.Fatalf("seed %d, step %d: the state is\n%s\nand that of a fresh build\n%s", seed, step, got, want)
			}
			fresh.close()
		}
		check(t, r.Apply(w.changeTo(world{}), nil))
		for source, routes := range w.learned {
			check(t, learn(r.Tables, source, nil, sortedKeys(routes)...))
		}
		if got, want := r.arena.Stats().Used, newRouter(t, smallRegion).arena.Stats().Used; got != want {
			t.Fatalf("seed %d: %d bytes are in use with everything deleted, want %d", seed, got, want)
		}
		r.close()
	}
	if len(reasons) != 7 {
		t.Errorf("the histories met only these reasons for paths: %v", reasons)
	}
}

// Each write is tried with 0, 1, 2, ... cache lines free, so it fails at each of its allocations in turn.
func TestAWriteThatFindsNoMemoryChangesNothing(t *testing.T) {
	failures := 0
	for seed := range *seeds / 4 {
		g, w, r := newGenerator(1000+seed), world{}, newRouter(t, smallRegion)
		r.mirrorFrom = 1 + int(seed%3)
		watches := newWatcher(r, true)
		for step := range 40 {
			var tell func(*Tables) error
			w, tell = g.step(w)
			r.NextHopChanges()
			r.PolicyChanges()
			tables, state, lastError := r.dump(), r.report(), ""
			for lines := 0; ; lines++ {
				giveBack := r.exhaust(lines)
				err := tell(r.Tables)
				giveBack()
				if err == nil {
					break
				}
				if !errors.Is(err, hugepages.ErrFull) {
					t.Fatal(err)
				}
				if failures++; err.Error() == lastError {
					continue
				}
				lastError = err.Error()
				if text := differences(r.dump(), tables); text != "" {
					t.Fatalf("seed %d, step %d: after %q the tables differ: %s", seed, step, err, text)
				}
				if got := r.report(); got != state || len(r.nextHopChanges)+len(r.policyChanges) > 0 {
					t.Fatalf("seed %d, step %d: after %q the state is\n%s\nwant\n%s", seed, step, err, got, state)
				}
			}
			watches.verify(t, newReference(w))
			if text := differences(r.dump(), newReference(w).dump()); text != "" {
				t.Fatalf("seed %d, step %d: after its failures the write gives other tables: %s", seed, step, text)
			}
		}
		r.close()
	}
	t.Logf("%d writes failed", failures)
	if failures == 0 {
		t.Error("no write failed")
	}
}

// A write that fails is invisible all along, and not only afterwards.
func TestReadersSeeNothingBeforePublication(t *testing.T) {
	for seed := range *seeds / 4 {
		g, w, r := newGenerator(2000+seed), world{}, newRouter(t, smallRegion)
		for step := range 100 {
			next := w.clone()
			for range 20 {
				g.mutate(&next)
			}
			next.repair(w)
			forwarding := func() []string {
				return slices.DeleteFunc(r.dump(), func(l string) bool { return l[:4] == "next" })
			}
			before, tx := forwarding(), r.begin()
			check(t, errors.Join(tx.apply(w.changeTo(next), next.ports), tx.propagate()))
			if text := differences(forwarding(), before); text != "" {
				t.Fatalf("seed %d, step %d: %s", seed, step, text)
			}
			tx.publish()
			r.Reclaim()
			w = next
		}
		r.close()
	}
}

// trackedCount returns the numbers of tracked addresses, of covers, and of routes in the index by target.
func (r *router) trackedCount() (count [3]int) {
	for _, v := range r.vrfs {
		for _, rib := range v.ribs {
			for s := range rib.tracking {
				if index := &rib.tracking[s]; index.addresses != nil {
					count[0], count[1] = count[0]+index.addresses.Len(), count[1]+len(index.covers)
				}
			}
		}
	}
	count[2] = r.byTarget.Len()
	return count
}
