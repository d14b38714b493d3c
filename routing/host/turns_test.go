package host

import (
	"testing"

	"segue/internal/model"
)

// A write waits for one turn of Retry at most, so what a turn does must not grow with the silent next hops.
func TestATurnOfRetryIsTheSameForManyNextHops(t *testing.T) {
	for _, count := range []int{200, 2000} {
		r := newCrowded(t, core())
		r.mu.Lock()
		for n := range count {
			r.wanted.put(model.NeighborKey{Interface: core().Name, Address: hostNumber(n)}, struct{}{})
		}
		r.mu.Unlock()

		asked, mostAsked := 0, 0
		r.betweenTurns = func() { // this takes the lock, as a write would
			now := r.entries(core())
			asked, mostAsked = now, max(mostAsked, now-asked)
		}
		r.Retry()
		r.betweenTurns()
		if mostAsked == 0 || mostAsked > requestsPerTurn {
			t.Errorf("of %d next hops, a turn asked for %d", count, mostAsked)
		}

		r.must(r.SetCarrier(core().Name, false)) // Retry then only looks
		turns := 1
		r.betweenTurns = func() { turns++ }
		r.Retry()
		if count/turns > looksPerTurn {
			t.Errorf("%d next hops were looked at in %d turns", count, turns)
		}
	}
}

func TestRetryOutlivesAnInterface(t *testing.T) {
	for _, deletedAt := range []int{1, 4} { // while it looks, and while it asks
		r, turns := newCrowded(t, core()), 0
		for n := range looksPerTurn + 1 {
			r.Want([]model.NeighborKey{{Interface: core().Name, Address: hostNumber(n)}}, nil)
		}
		r.betweenTurns = func() {
			if turns++; turns == deletedAt {
				r.apply(Change{Interfaces: model.Delta[string, Interface]{Delete: []string{core().Name}}})
			}
		}
		r.Retry()
		if turns < deletedAt || r.table.claimed != [families]int{} {
			t.Errorf("after %d turns, %v entries are claimed", turns, r.table.claimed)
		}
	}
}
