package isis

import (
	"fmt"
	"maps"
	"net/netip"
	"testing"
	"time"

	"segue/internal/routing/isis/pdu"
)

func (w *network) neighborChanges(boxes ...*box) (count uint64) {
	for _, b := range boxes {
		count += b.Status().Counters.NeighborChanges
	}
	return count
}

func TestARestartChangesNoRouteAnywhere(t *testing.T) {
	for _, network := range []string{"point-to-point", "broadcast"} {
		for _, priority := range []uint8{1, 100} {
			for _, helpers := range []bool{true, false} {
				for _, pause := range []time.Duration{time.Second, time.Minute} {
					t.Run(fmt.Sprint(network, " ", priority, " ", helpers, " ", pause), func(t *testing.T) {
						restartInTheMiddle(t, network, priority, helpers, pause)
					})
				}
			}
		}
	}
}

// A pause beyond the holding time is a planned one. Neighbors that are no helpers send no Restart TLV.
func restartInTheMiddle(t *testing.T, network string, priority uint8, helpers bool, pause time.Duration) {
	w := newNetwork(t, 1)
	a, r, b := w.add(1, 1), w.add(1, 1, 2), w.add(2, 2)
	w.join(network, 10, r, a)
	w.join(network, 10, r, b)
	r.settings("e0").Priority, r.settings("e1").Priority = priority, priority
	a.config.SpellOut()
	a.config.GracefulRestart.Enabled, a.config.GracefulRestart.Helper = helpers, helpers
	b.config.GracefulRestart = a.config.GracefulRestart
	w.start()
	externals := manyExternals(500)
	r.SetExternals(externals[250:], nil, false)
	r.tick()
	r.SetExternals(externals[:250], nil, false) // a fresh layout would have these first
	w.run(5 * time.Second)
	changes, routes, sids := w.neighborChanges(a, b), maps.Clone(r.routes), r.OwnSIDs()
	before := []int{a.withdrawals, b.withdrawals, int(a.counters.SPFRuns), int(b.counters.SPFRuns)}

	if pause > 10*time.Second {
		_ = r.PrepareRestart()
		r.tick()
		w.run(10 * time.Millisecond)
		equal(t, "acknowledged", r.RestartAcknowledged(), true)
	}
	r.Router = nil
	w.run(pause)
	clear(r.routes)
	r.start(true)
	r.SetExternals(externals, nil, true)
	for waited := 0; !r.converged; waited++ {
		if equal(t, "routes before it has converged", len(r.routes), 0); waited > 500 || helpers && waited > 20 {
			t.Fatal("it does not converge")
		}
		w.run(10 * time.Millisecond)
	}
	equal(t, "routes", r.routes, routes)
	equal(t, "SIDs", r.OwnSIDs(), sids)
	w.run(20 * time.Second)
	equal(t, "changes of neighbors", w.neighborChanges(a, b), changes)
	equal(t, "withdrawals and runs", []int{a.withdrawals, b.withdrawals, int(a.counters.SPFRuns), int(b.counters.SPFRuns)}, before)
	w.wantSameDatabases(pdu.Level1, a, r)
	w.wantSameDatabases(pdu.Level2, b, r)
}

func TestAStartingRouterCarriesNothingUntilItHasTheDatabase(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.chain(3)
	w.start()
	n[0].SetExternals(manyExternals(5000), nil, true)
	w.run(5 * time.Second)
	n[1].start(false)
	w.run(10 * time.Millisecond)
	equal(t, "overload", n[1].Status().Overload, true)
	equal(t, "links that its neighbor advertises", len(n[0].levels[1].described.Neighbors), 0)
	w.run(5 * time.Second)
	n[2].wantRoute(n[0].locator(), "level-2 20 e0")
}

func TestAHelperDropsARouterThatNeverFinishes(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.chain(2)
	w.start()
	n[1].Router = nil
	request := pdu.Hello{Levels: pdu.Level2, Source: n[1].id(), Holding: 10, Areas: []pdu.Area{n[0].area},
		ThreeWay: &pdu.ThreeWay{State: pdu.Down, Circuit: 1}, Restart: &pdu.Restart{Flags: pdu.RestartRequest},
		Addresses: []netip.Addr{n[1].links["e0"].LinkLocal}}
	var remaining []uint16
	w.watch = func(_ *box, p pdu.PDU) {
		if h, isHello := p.(*pdu.Hello); isHello && h.Restart.Says(pdu.RestartAck) && h.ThreeWay.State == pdu.Up {
			remaining = append(remaining, h.Restart.Remaining)
		}
	}
	for range 5 {
		n[0].hear("e0", n[1].links["e0"].MAC, request.Encode(0, nil))
		w.run(3 * time.Second)
	}
	equal(t, "remaining times", remaining, []uint16{10, 7, 4, 1})
}

func TestARestartEndsWithoutANeighborThatHasDied(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.chain(3)
	w.start()
	n[2].Router = nil
	clear(n[1].routes)
	n[1].start(true)
	w.run(9 * time.Second)
	equal(t, "restarting", n[1].Restarting(), true)
	w.run(2 * time.Second)
	n[1].wantRoute(n[0].locator(), "level-2 10 e0")
	n[0].wantRoute(n[2].locator(), "")
}

func TestAnAbortedRestartIsAStart(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.chain(3)
	w.start()
	n[1].start(true)
	n[1].AbortRestart()
	w.run(8 * time.Second)
	equal(t, "changes", w.neighborChanges(n[0]), 3)
	n[0].wantRoute(n[2].locator(), "level-2 20 e0")
}

func TestNeighborsThatRestartTogetherKeepTheirRoutes(t *testing.T) {
	for _, count := range []int{2, 4} {
		for _, network := range []string{"point-to-point", "broadcast"} {
			w := newNetwork(t, 1)
			for i := range count {
				if b := w.add(1); i > 0 {
					w.join(network, 10, w.boxes[i-1], b)
				}
			}
			w.start()
			pair, routes := w.boxes[:2], []int{len(w.boxes[0].routes), len(w.boxes[1].routes)}
			for _, b := range pair {
				clear(b.routes)
				b.start(true)
			}
			for range 800 {
				w.run(10 * time.Millisecond)
				for i, b := range pair {
					if b.converged && len(b.routes) != routes[i] {
						t.Fatalf("of %d on %s, r%d has converged with %d routes", count, network, b.number, len(b.routes))
					}
				}
			}
			equal(t, "converged", pair[0].converged && pair[1].converged, true)
		}
	}
}
