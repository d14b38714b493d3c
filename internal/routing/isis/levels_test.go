package isis

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"segue/internal/routing/isis/pdu"
)

var anywhere, block = prefixf("::/0"), prefixf("fc00::/44")

// twoAreas has pe and other behind two border routers, and far behind one.
//
//	pe ── left ── core ── border ── far
//	 └─── right ───┘
type twoAreas struct {
	*network
	pe, other, left, right, core, border, far *box
}

func newTwoAreas(t *testing.T) *twoAreas {
	w := &twoAreas{network: newNetwork(t, 1)}
	w.pe, w.other, w.left, w.right = w.add(1, 1), w.add(1, 1), w.add(1, 1, 2), w.add(1, 1, 2)
	for len(w.boxes) < 16 { // the others' locators lie outside the block
		w.add(9)
	}
	w.core, w.border, w.far = w.add(3), w.add(2, 1, 2), w.add(2, 1)
	for _, b := range []*box{w.left, w.right} {
		w.connect(w.pe, b)
		w.connect(w.other, b)
		w.connect(w.core, b)
	}
	w.connect(w.core, w.border)
	w.connect(w.far, w.border)
	return w
}

func (w *twoAreas) summarize() {
	for _, b := range []*box{w.left, w.right, w.border} {
		b.config.Unreachable = &Unreachable{Announce: true, Lifetime: 30, Limit: 10}
	}
	w.left.config.Summaries = []Summary{{Prefix: block, Level: 2}}
	w.right.config.Summaries = w.left.config.Summaries
}

func (s *segment) setUp(up bool) {
	for _, p := range s.ports {
		p.box.changeLink(p.name, func(l *Link) { l.Up = up })
	}
}

func TestLeakedRoutesDoNotGoBackUp(t *testing.T) {
	w := newTwoAreas(t)
	w.left.config.Leak = []netip.Prefix{prefixf("fc00::/32")}
	w.start()
	w.pe.wantRoute(anywhere, "attached 10 e0 e1")
	w.pe.wantRoute(prefixf("0.0.0.0/0"), "attached 10 e0 e1")
	w.pe.wantRoute(w.far.locator(), "leaked 40 e0")
	w.pe.wantRoute(w.far.loopback(), "")
	w.right.wantRoute(w.far.locator(), "level-2 30 e2")
	w.left.wantRoute(anywhere, "")
	passed := func(p pdu.Prefix) bool { return p.Prefix == w.far.locator() }
	equal(t, "right has it", slices.ContainsFunc(w.core.lspOf(w.right).Prefixes, passed), false)
	for _, p := range w.pe.lspOf(w.left).Prefixes {
		if passed(p) && (!p.Down || !p.Readvertised || p.Locator != (len(p.SIDs) == 1)) {
			t.Errorf("got %+v", p)
		}
	}
	w.far.ports["e0"].segment.setUp(false)
	w.run(time.Second)
	w.pe.wantRoute(w.far.locator(), "")
}

func TestALostLocatorUnderASummaryIsAnnouncedAsUnreachable(t *testing.T) {
	w := newTwoAreas(t)
	w.summarize()
	w.start()
	lost := w.pe.locator()
	w.core.wantRoute(block, "level-2 20 e0 e1")
	w.core.wantRoute(lost, "")
	w.left.wantRoute(block, "summary 10")
	setUp := func(up bool) {
		w.pe.ports["e0"].segment.setUp(up)
		w.pe.ports["e1"].segment.setUp(up)
		w.run(200 * time.Millisecond)
	}
	setUp(false)
	w.core.wantRoute(lost, "unreachable 0")
	w.far.wantRoute(lost, "unreachable 0")
	w.core.wantRoute(block, "level-2 20 e0 e1")
	setUp(true)
	w.run(5 * time.Second)
	w.core.wantRoute(lost, "")
	w.far.wantRoute(lost, "")
	w.other.wantRoute(lost, "level-1 20 e0 e1")

	setUp(false)
	w.run(28 * time.Second)
	w.far.wantRoute(lost, "unreachable 0")
	w.run(5 * time.Second)
	for _, b := range []*box{w.core, w.far, w.other, w.left} {
		b.wantRoute(lost, "")
		equal(t, "what is left of it", []any{b.destinations[lost] != nil && b.destinations[lost].lost != nil, len(b.unreachables)}, []any{false, 0})
	}
}

func TestAnUnreachablePrefixCountsOnlyOnTheWayOfItsPackets(t *testing.T) {
	w := newTwoAreas(t)
	w.summarize()
	w.core.settings("e0").Metric = 50
	w.start()
	w.other.ports["e1"].segment.setUp(false)
	w.run(5 * time.Second)
	w.pe.ports["e0"].segment.setUp(false) // left has lost pe, and right has lost other
	w.run(5 * time.Second)
	w.core.wantRoute(w.pe.locator(), "")
	w.core.wantRoute(w.other.locator(), "unreachable 0")
}

func TestUnreachablePrefixesAreOptionalAndLimited(t *testing.T) {
	for settings, want := range map[Unreachable]int{{Lifetime: 9, Limit: 9}: 0, {Announce: true, Lifetime: 9, Limit: 1}: 1} {
		w := newTwoAreas(t)
		w.summarize()
		w.left.config.Unreachable, w.right.config.Unreachable = &settings, &settings
		w.pe.addLocator("second", prefixf("fc00:0:f::/48"), 0)
		w.start()
		w.pe.Stop()
		w.pe.Router = nil
		w.run(time.Second)
		equal(t, "announced", w.left.Status().Unreachable, want)
	}
}

func TestOverloadAndDraining(t *testing.T) {
	for _, multi := range []bool{false, true} {
		w := newTwoAreas(t)
		for _, b := range w.boxes {
			b.config.MultiTopology = multi
		}
		w.start()
		change := func(b *box, overload, drain bool) {
			b.config.Overload, b.config.Drain = overload, drain
			b.reconfigure()
			w.run(5 * time.Second)
		}
		for _, overload := range []bool{true, false} {
			change(w.left, overload, !overload)
			w.pe.wantRoute(anywhere, "attached 10 e1")
			w.pe.wantRoute(w.other.locator(), "level-1 20 e1")
			w.pe.wantRoute(w.left.locator(), "level-1 10 e0")
			w.core.wantRoute(w.pe.locator(), "level-2 20 e1")
		}
		change(w.right, false, true) // the last resort still carries all
		w.pe.wantRoute(anywhere, "attached 10 e0 e1")
		w.pe.wantRoute(w.other.locator(), "level-1 16777224 e0 e1")
	}
}

func TestABorderRouterThatIsCutOffDiscardsNothingForOthers(t *testing.T) {
	w := newTwoAreas(t)
	w.summarize()
	w.left.config.OwnLocators = nil
	w.start()
	w.left.ports["e0"].segment.setUp(false)
	w.left.ports["e1"].segment.setUp(false)
	w.run(5 * time.Second)
	w.core.wantRoute(block, "level-2 20 e1")
	w.core.wantRoute(w.pe.locator(), "")
	w.far.wantRoute(w.pe.locator(), "")
}

func TestASummaryStaysWhileItsMetricChanges(t *testing.T) {
	w := newTwoAreas(t)
	w.summarize()
	w.start()
	w.left.config.Summaries = []Summary{{Prefix: block, Level: 2, Metric: 5}}
	equal(t, "LSPs", len(w.left.flooded(w.left.reconfigure)), 1)
	w.core.wantRoute(block, "level-2 15 e0")
}

func TestALocatorWithoutAPlainPrefixIsPassedOnWithout(t *testing.T) {
	w := newTwoAreas(t)
	w.start()
	alone := pdu.Prefix{Prefix: prefixf("fc00:0:99::/48"), Locator: true}
	w.pe.setOwn(alone.Prefix, &ownPrefix{pdu.BothLevels, []pdu.Prefix{alone}})
	w.pe.tick()
	w.run(5 * time.Second)
	w.core.wantRoute(alone.Prefix, "level-2 20 e0 e1")
	equal(t, "further LSPs", w.left.flooded(func() {}), nil)
}
