package isis

import (
	"math"
	"net/netip"
	"strings"
	"testing"
	"time"

	"segue/internal/model"
	"segue/internal/routing/isis/pdu"
)

func manyExternals(count int) (all []External) {
	for i := range count {
		all = append(all, External{Prefix: prefixf("3fff::%x:%x/128", i>>16, i&0xffff), Metric: 20})
	}
	return all
}

// flooded returns the LSPs that a router sends while something happens.
func (b *box) flooded(do func()) (ids []pdu.LSPID) {
	b.w.watch = func(from *box, p pdu.PDU) {
		if lsp, isLSP := p.(*pdu.LSP); isLSP && from == b {
			ids = append(ids, lsp.ID)
		}
	}
	do()
	b.tick()
	b.w.run(5 * time.Second)
	b.w.watch = nil
	return ids
}

func TestTenThousandPrefixesAreFragmentedAndOneChangeFloodsOneFragment(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.chain(3)
	w.start()
	all, before := manyExternals(10_001), len(n[2].routes)
	fragments := len(n[0].flooded(func() { n[0].SetExternals(all[1:], nil, true) }))
	if equal(t, "routes", len(n[2].routes), before+10_000); fragments < 150 || fragments > 180 {
		t.Errorf("%d fragments", fragments)
	}
	runs := n[2].Status().Counters.SPFRuns
	for name, change := range map[string]func(){
		"one more": func() { n[0].SetExternals(all[:1], nil, false) },
		"one less": func() { n[0].SetExternals(nil, []netip.Prefix{all[7].Prefix}, false) },
		"a metric": func() { n[0].SetExternals([]External{{Prefix: all[5000].Prefix, Metric: 5}}, nil, false) },
	} {
		equal(t, "fragments for "+name, len(n[0].flooded(change)), 1)
	}
	equal(t, "trees grown for prefixes", n[2].Status().Counters.SPFRuns, runs)
	n[2].wantRoute(all[0].Prefix, "level-2 40 e0")
	n[2].wantRoute(all[7].Prefix, "")
	n[2].wantRoute(all[5000].Prefix, "level-2 25 e0")

	n[0].flooded(func() { n[0].SetExternals(nil, nil, true) })
	equal(t, "routes and LSPs", []int{len(n[2].routes), len(n[2].living(pdu.Level2))}, []int{before, 3})
}

func TestPrefixesThatDoNotFitCrowdOutNoAdjacency(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.chain(2)
	n[0].config.LSPMTU, n[0].ports["e0"].segment.cut = 512, true
	w.watch = func(from *box, p pdu.PDU) {
		if lsp, isLSP := p.(*pdu.LSP); isLSP && from == n[0] && lsp.Size() > 512 {
			t.Errorf("an LSP of %d bytes", lsp.Size())
		}
	}
	w.start()
	all := manyExternals(5000)
	n[0].SetExternals(all, nil, true)
	n[0].ports["e0"].segment.cut = false
	w.run(8 * time.Second)
	n[1].wantRoute(n[0].locator(), "level-2 10 e0")
	equal(t, "problem", strings.Contains(n[0].Status().Problem, "prefixes do not fit"), true)
	w.watch, n[0].config.LSPMTU = nil, 1492
	n[0].reconfigure()
	w.run(8 * time.Second)
	n[1].wantRoute(all[4999].Prefix, "level-2 30 e0")
	equal(t, "problem", n[0].Status().Problem, "")
}

func TestLSPsAreRefreshedAndThoseOfADeadRouterArePurged(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.chain(3)
	for _, b := range n {
		b.config.LSPLifetime = 60
	}
	w.start()
	runs := n[0].Status().Counters.SPFRuns
	w.run(200 * time.Second)
	equal(t, "runs and withdrawals", []int{int(n[0].Status().Counters.SPFRuns - runs), n[0].withdrawals}, []int{0, 0})
	n[2].Router = nil
	w.run(61 * time.Second)
	if purge := n[0].lspOf(n[2]); purge == nil || purge.Lifetime != 0 || len(purge.PurgedBy) != 1 || purge.Hostname == "" {
		t.Errorf("got %+v", purge)
	}
	w.run(61 * time.Second)
	equal(t, "LSPs", n[0].Status().LSPs, 2)
}

func TestAPurgeWithoutAnOriginatorGetsOne(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.chain(3)
	w.start()
	header := pdu.Header{ID: pdu.SystemID(9).Node(0).LSP(0), Sequence: 5, Lifetime: 100}
	n[1].inject(header, pdu.Flags{}, pdu.Body{Hostname: "nine"})
	w.run(time.Second)
	header.Lifetime = 0
	n[1].inject(header, pdu.Flags{}, pdu.Body{})
	w.run(time.Second)
	purge, _ := n[2].levels[1].get(header.ID)
	equal(t, "purged by", purge.PurgedBy, []pdu.SystemID{n[1].id(), n[0].id()})
}

func TestASignedLSPCannotBeTurnedIntoAPurge(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.chain(3)
	for _, b := range n {
		b.config.Keys, b.config.KeyChain = []model.ChainKey{key(1, "hmac-sha-256", "s")}, "k"
	}
	w.start()
	n[0].hear("e0", model.MAC{}, n[0].lspOf(n[2]).Encode(0))
	equal(t, "it lives", n[0].lspOf(n[2]).Lifetime != 0, true)
}

func TestOwnLSPsOfAnotherRunAreSupersededOrPurged(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.chain(2)
	w.start()
	own, ghost := n[0].id().Node(0), pdu.Body{Prefixes: []pdu.Prefix{{Prefix: prefixf("3fff::/32")}}}
	for _, id := range []pdu.LSPID{own.LSP(0), own.LSP(9), n[0].id().Node(7).LSP(0)} {
		n[1].inject(pdu.Header{ID: id, Sequence: 1000, Lifetime: 1000}, pdu.Flags{}, ghost)
		n[0].inject(pdu.Header{ID: id, Sequence: 1000, Lifetime: 1000}, pdu.Flags{}, ghost)
	}
	w.run(3 * time.Second)
	equal(t, "sequence and LSPs", []int{int(n[1].lspOf(n[0]).Sequence), len(n[1].living(pdu.Level2))}, []int{1001, 2})
	n[1].wantRoute(ghost.Prefixes[0].Prefix, "")

	n[0].inject(pdu.Header{ID: own.LSP(0), Sequence: math.MaxUint32, Lifetime: 1000}, pdu.Flags{}, ghost)
	w.run(1200 * time.Second)
	n[1].wantRoute(n[0].locator(), "")
	w.run(65 * time.Second)
	n[1].wantRoute(n[0].locator(), "level-2 10 e0")
}

func TestADuplicateIDFarAwayIsReportedAndFloodsSlowly(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.chain(4)
	n[3].config.NET = n[0].config.NET
	w.start()
	w.run(time.Minute)
	if s := n[0].Status(); !strings.Contains(s.Problem, "duplicate system ID") || s.Counters.OriginatedLSPs > 90 {
		t.Errorf("got %+v", s)
	}
}

func FuzzReceive(f *testing.F) {
	w := newNetwork(f, 1)
	build := func(w *network) *box {
		a, b, c := w.add(1, 1, 2), w.add(1, 1, 2), w.add(2, 1, 2)
		w.connect(a, b)
		w.join("broadcast", 10, a, b, c)
		a.config.Summaries = []Summary{{Prefix: prefixf("fc00::/32"), Level: 2}}
		a.config.Unreachable, a.config.TILFA = &Unreachable{Announce: true, Lifetime: 9, Limit: 9}, "link"
		a.addLocator("fast", prefixf("fc00:80:1::/48"), 128)
		for _, b := range w.boxes {
			b.start(false)
		}
		w.run(2 * time.Second)
		return a
	}
	w.watch = func(_ *box, p pdu.PDU) {
		switch p := p.(type) {
		case *pdu.LSP:
			f.Add(p.Encode(p.Lifetime), true)
		case *pdu.SNP:
			f.Add(p.Encode(1492, nil)[0], false)
		case *pdu.Hello:
			f.Add(p.Encode(0, nil), false)
		}
	}
	build(w)
	f.Fuzz(func(t *testing.T, data []byte, reseal bool) {
		w := newNetwork(t, 1)
		a := build(w)
		if reseal && len(data) > pdu.LSPHeaderSize && len(data) < 1400 { // or few would get past the checksum
			header := pdu.Header{ID: pdu.SystemID(data[17]).Node(data[18]).LSP(data[19]), Sequence: 99, Lifetime: 99}
			data = pdu.NewLSP(pdu.Level1+pdu.Levels(data[4]>>2&1), header, pdu.Flags{}, data[pdu.LSPHeaderSize:], nil).Encode(99)
		}
		w.boxes[1].Router = nil // it would supersede its LSPs
		a.hear("e0", w.boxes[1].links["e0"].MAC, data)
		a.hear("e1", w.boxes[1].links["e1"].MAC, data)
		w.run(1100 * time.Millisecond)
		equal(t, "routes", len(a.Routes()), len(a.routes))
		SIDsOf(a.LinkState())
		a.Destinations()
		a.Database()
		a.Status()
	})
}
