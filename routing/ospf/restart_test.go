package ospf

import (
	"maps"
	"testing"
	"time"

	"segue/routing/ospf/internal/lsa"
	"segue/routing/ospf/internal/packet"
)

// undisturbed returns a check that the restart of a router was seen by no other, and that it came back the same.
func undisturbed(w *network, restarting *node) func() {
	table, sids := maps.Clone(restarting.table), restarting.installedSID
	changes, otherSIDs := map[*node]int{}, map[*node][]SID{}
	for _, n := range w.nodes {
		changes[n], otherSIDs[n] = n.routeChanges, n.installedSID
	}
	return func() {
		w.t.Helper()
		for _, n := range w.nodes {
			if n != restarting {
				equal(w.t, "route changes at "+n.id().String(), n.routeChanges, changes[n])
				equal(w.t, "SIDs untouched at "+n.id().String(), &n.installedSID[0] == &otherSIDs[n][0], true)
				equal(w.t, "still helping", n.view(restarting).Helping, false)
			}
		}
		equal(w.t, "routes", restarting.table, table)
		equal(w.t, "route changes", restarting.routeChanges, len(table))
		equal(w.t, "SIDs", restarting.installedSID, sids)
		equal(w.t, "completions", restarting.count(EventRestart, "completed"), 1)
		equal(w.t, "convergences", restarting.convergences, 1)
		equal(w.t, "Grace-LSAs", restarting.lsas(lsa.TypeGrace, 0), []LSAView{})
	}
}

func TestPlannedRestartOfABorderRouter(t *testing.T) {
	w, n, _ := chain(t, 0, 0, 1, 1)
	w.start()
	x := n[2]
	x.redistribute(External{Prefix: outside})
	w.converge()
	check := undisturbed(w, x)

	x.must(x.PrepareRestart())
	x.tick()
	equal(t, "acknowledged at once", x.RestartAcknowledged(), false)
	w.run(100 * time.Millisecond)
	equal(t, "acknowledged", x.RestartAcknowledged(), true)
	x.crash()
	w.run(time.Minute) // far beyond the dead interval
	equal(t, "helping", n[1].view(x).Helping, true)

	x.boot(true)
	x.redistribute(External{Prefix: outside})
	equal(t, "outputs before the end", []int{x.routeChanges, len(x.installedSID), x.convergences}, []int{0, 0, 0})
	w.run(time.Second)
	equal(t, "converged within a second", x.convergences, 1)
	w.run(4 * time.Second)
	equal(t, "helped while a lost request could be repeated", n[1].view(x).Helping, true)
	w.converge()
	check()
}

func TestUnplannedRestartInEveryRole(t *testing.T) {
	for at, role := range []string{"DROther", "DROther", "Backup", "DR"} {
		t.Run(role, func(t *testing.T) {
			w, n, s := lan(t, 1, 1, 1, 1)
			x := n[at]
			w.connect(0, x, w.add(1)[0])
			for _, each := range n {
				each.settings(s).Keys = []Key{{Secret: "the boot count matters"}}
			}
			w.start()
			check := undisturbed(w, x)
			x.crash()
			w.run(2 * time.Second)

			var first packet.Type
			w.tap = func(from *node, p packet.Packet, _ []byte) bool {
				if from == x && first == 0 {
					first = p.Body.Type()
				}
				return true
			}
			x.boot(true)
			w.converge()
			check()
			equal(t, "first packet", first, packet.TypeUpdate)
			equal(t, "role", x.Interfaces()[0].State, role)
			wantRoles(t, s, 4, 3)
		})
	}
}

func TestCrashDuringARestart(t *testing.T) {
	w, n, _ := chain(t, 0, 0)
	w.start()
	check := undisturbed(w, n[1])
	w.tap = func(_ *node, p packet.Packet, _ []byte) bool { return p.Body.Type() != packet.TypeRequest }
	for range 3 {
		n[1].boot(true)
		w.run(2 * time.Second)
		equal(t, "restarting", n[1].Status().Restarting, true)
	}
	w.tap = nil
	w.converge()
	check()
}

func TestRestartIsAborted(t *testing.T) {
	for cause, arrange := range map[string]func(*network, []*node){
		"no longer advertises its link": func(_ *network, n []*node) { // the topology changes meanwhile
			n[0].redistribute(External{Prefix: outside})
		},
		"no neighbor answered": func(_ *network, n []*node) { n[2].crash() },
	} {
		w, n, _ := chain(t, 0, 0)
		w.start()
		n[1].must(n[1].PrepareRestart())
		n[1].tick()
		n[1].crash()
		w.run(5 * time.Second)
		arrange(w, n)
		w.run(time.Second)
		n[1].boot(true)
		w.converge()
		equal(t, "aborts because "+cause, n[1].count(EventRestart, cause), 1)
		equal(t, "convergences", n[1].convergences, 1)
		n[1].wantRoute(n[0].loopback(), IntraArea, 10, n[0])
		n[0].wantRoute(n[1].loopback(), IntraArea, 10, n[1])
	}
}

func TestHelperPolicies(t *testing.T) {
	for name, c := range map[string]struct {
		settings     Restart
		change       bool
		wait         time.Duration
		keepsTheLink bool
	}{
		"helps":                  {wait: 100 * time.Second, keepsTheLink: true},
		"grace period runs out":  {wait: 121 * time.Second},
		"turned off":             {settings: Restart{NoHelper: true}, wait: 5 * time.Second},
		"topology changes":       {change: true, wait: 5 * time.Second},
		"lax about such changes": {settings: Restart{LaxHelper: true}, change: true, wait: 5 * time.Second, keepsTheLink: true},
	} {
		w, n, links := chain(t, 0, 0)
		n[1].config.Restart = c.settings
		w.start()
		n[2].must(n[2].PrepareRestart())
		n[2].tick()
		n[2].crash()
		w.run(time.Second / 10)
		if c.change {
			n[0].settings(links[0]).Cost = 3
			n[0].reconfigure()
		}
		w.run(c.wait)
		_, routed := n[0].table[n[2].loopback()]
		equal(t, name, routed, c.keepsTheLink)
	}
}

func TestRestartIsGracefulOnlyWhenItMayBe(t *testing.T) {
	for name, c := range map[string]struct {
		settings   Restart
		forwarding bool
	}{
		"disabled":         {Restart{}, true},
		"planned only":     {Restart{Enabled: true, PlannedOnly: true}, true},
		"tables were lost": {Restart{Enabled: true}, false},
	} {
		w, n, _ := chain(t, 0)
		n[0].config.Restart = c.settings
		w.start()
		n[0].boot(c.forwarding)
		equal(t, name, n[0].Status().Restarting, false)
		w.run(time.Second)
		equal(t, name+": routes at convergence", []int{n[0].convergences, len(n[0].table)}, []int{1, 2})
	}
}

func TestHelpEndsAtOnceIfForwardingWasNotKept(t *testing.T) {
	for name, restart := range map[string]func(*network, *node){
		"before the start": func(_ *network, x *node) { x.boot(false) },
		"during the restart": func(w *network, x *node) {
			x.boot(true)
			w.run(time.Second)
			x.AbortRestart()
			x.tick()
			w.run(10 * time.Second) // to the next Hello
		},
	} {
		t.Run(name, func(t *testing.T) {
			w, n, _ := chain(t, 0, 0)
			w.start()
			x, helper := n[2], n[1]
			x.must(x.PrepareRestart())
			x.tick()
			w.run(100 * time.Millisecond)
			x.crash()
			w.run(2 * time.Second)
			equal(t, "helping", helper.view(x).Helping, true)

			// As on a LAN that waits for its election, no exchange of databases brings the news.
			w.tap = func(from *node, _ packet.Packet, _ []byte) bool { return from != helper }
			restart(w, x)
			w.run(time.Second)
			_, routed := helper.table[x.loopback()]
			equal(t, "the helper routes through empty tables", routed, false)
			w.tap = nil
			w.run(time.Minute)
			_, routed = n[0].table[x.loopback()]
			equal(t, "routed afterwards", routed, true)
			equal(t, "Grace-LSAs", helper.lsas(lsa.TypeGrace, 0), []LSAView{})
		})
	}
}

func TestRestartWithinASecondMeetsOldLSAs(t *testing.T) {
	for name, end := range map[string]func(*network, *node){
		"newer": func(*network, *node) {},
		"at MaxAge": func(w *network, x *node) {
			// Router 1 does not acknowledge, so router 2 keeps the flushed LSAs.
			w.tap = func(from *node, p packet.Packet, _ []byte) bool {
				return from.number != 1 || p.Body.Type() != packet.TypeAck
			}
			x.Stop()
			w.at(w.now+2*time.Second, func() { w.tap = nil })
		},
	} {
		t.Run(name, func(t *testing.T) {
			w, n, links := chain(t, 0, 0)
			x := n[2]
			w.start()
			x.redistribute(External{Prefix: outside})
			for cost := range uint16(8) {
				x.settings(links[1]).Cost = 20 + cost
				x.reconfigure()
				w.run(time.Second)
			}
			old := n[1].lsas(lsa.TypeRouter, x.id())[0].Sequence
			end(w, x)
			x.crash()
			w.run(300 * time.Millisecond)
			equal(t, "the old LSA is at MaxAge", n[1].lsas(lsa.TypeRouter, x.id())[0].Age == lsa.MaxAge, name == "at MaxAge")

			x.settings(links[1]).Cost = 4
			x.boot(false)
			w.run(time.Second)
			n[0].wantRoute(x.locator(), IntraArea, 20, n[1])
			w.converge()
			fresh := n[0].lsas(lsa.TypeRouter, x.id())[0]
			if fresh.Sequence <= old || fresh.Router.Links[0].Metric != 4 {
				t.Errorf("after sequence %x: %x with %+v", old, fresh.Sequence, fresh.Router)
			}
			equal(t, "its old external LSA", n[0].lsas(lsa.TypeExternal, 0), []LSAView{})
			w.wantSynchronized()
		})
	}
}
