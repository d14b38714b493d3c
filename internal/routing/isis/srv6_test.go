package isis

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"segue/internal/formats/srv6"
	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/linkstate"
)

// sidsOf lists a router's SIDs as another knows them.
func (b *box) sidsOf(other *box) (texts []string) {
	for _, s := range SIDsOf(b.LinkState()) {
		if s.Router == other.id().String() {
			texts = append(texts, fmt.Sprint(s.Behavior, " ", s.Address, " ", s.Neighbor))
		}
	}
	return texts
}

// impersonate stops a router, and has its neighbor hear its LSP with changes.
func (b *box) impersonate(other *box, change func(*pdu.Body)) {
	old := b.lspOf(other)
	decoded, _, _ := pdu.Decode(old.Encode(1000))
	body := decoded.(*pdu.LSP).Body
	change(&body)
	other.Router = nil
	b.inject(pdu.Header{ID: old.ID, Sequence: old.Sequence + 1, Lifetime: 1000}, old.Flags, body)
	b.w.run(1100 * time.Millisecond)
}

func TestLocatorsGoOutInTheTopologyOfIPv6(t *testing.T) {
	for multi, topology := range map[bool]pdu.MT{false: 0, true: 2} {
		w := newNetwork(t, 1)
		a, b, c := w.add(1), w.add(1), w.add(1)
		w.connect(a, b)
		w.join("broadcast", 10, a, b, c)
		for _, r := range w.boxes {
			r.config.MultiTopology = multi
		}
		w.start()
		lsp := b.lspOf(a)
		for _, p := range lsp.Prefixes {
			equal(t, fmt.Sprint("topology of ", p.Prefix), p.Topology, map[bool]pdu.MT{true: topology}[p.Prefix.Addr().Is6()])
		}
		for _, n := range lsp.Neighbors {
			equal(t, "topology, and LAN End.X", []any{n.Topology, n.SIDs[0].Neighbor != 0}, []any{topology, n.ID.Pseudonode() != 0})
		}
		equal(t, "SIDs", len(c.sidsOf(a)), 4)
		equal(t, "capabilities", lsp.Capabilities, pdu.Capabilities{SRv6: &pdu.SRv6{}, Algorithms: []int{0}, MSD: new(linkstate.OwnMSD())})
	}
}

func TestWhatIsIgnoredOfAnotherRoutersSIDs(t *testing.T) {
	const end, endX = "uN fc00:0:2:: ", "uA fc00:0:2:e000:: 0000.0000.0001"
	locator := func(b *pdu.Body) *pdu.Prefix {
		return &b.Prefixes[slices.IndexFunc(b.Prefixes, func(p pdu.Prefix) bool { return p.Locator })]
	}
	onlyLocator := func(b *pdu.Body) { b.Prefixes = []pdu.Prefix{*locator(b)} }
	for name, c := range map[string]struct {
		change func(*pdu.Body)
		route  string
		sids   []string
	}{
		"a locator alone":                    {onlyLocator, "level-2 10 e0", []string{end, endX}},
		"a locator in the standard topology": {func(b *pdu.Body) { onlyLocator(b); locator(b).Topology = 0 }, "level-2 10 e0", []string{end, endX}},
		"a locator in a third topology":      {func(b *pdu.Body) { onlyLocator(b); locator(b).Topology = 4 }, "", nil},
		"a prefix that costs more":           {func(b *pdu.Body) { b.Prefixes[len(b.Prefixes)-1].Metric = 5 }, "level-2 15 e0", []string{end, endX}},
		"an algorithm that is not ours":      {func(b *pdu.Body) { onlyLocator(b); locator(b).Algorithm = 128 }, "", []string{end}},
		"a metric beyond reach":              {func(b *pdu.Body) { onlyLocator(b); locator(b).Metric = pdu.MaxPathMetric + 1 }, "", nil},
		"an End.X of another algorithm":      {func(b *pdu.Body) { b.Neighbors[0].SIDs[0].Algorithm = 128 }, "level-2 10 e0", []string{end}},
		"an End.X outside":                   {func(b *pdu.Body) { b.Neighbors[0].SIDs[0].Address = netip.MustParseAddr("fc00:0:9::") }, "level-2 10 e0", []string{end}},
		"an End as End.X":                    {func(b *pdu.Body) { b.Neighbors[0].SIDs[0].CodePoint = 1 }, "level-2 10 e0", []string{end}},
		"an End outside":                     {func(b *pdu.Body) { locator(b).SIDs[0].Address = netip.MustParseAddr("fc00:0:9::") }, "level-2 10 e0", []string{endX}},
		"a structure of 129 bits":            {func(b *pdu.Body) { locator(b).SIDs[0].Structure.Function = 1 }, "level-2 10 e0", []string{endX}},
		"two algorithms for one locator": {func(b *pdu.Body) {
			onlyLocator(b)
			b.Prefixes = append(b.Prefixes, b.Prefixes[0])
			b.Prefixes[1].Algorithm = 1
		}, "", nil},
		"no way back": {func(b *pdu.Body) { b.Neighbors = nil }, "", nil},
	} {
		t.Run(name, func(t *testing.T) {
			w := newNetwork(t, 1)
			n := w.chain(2)
			n[0].config.MultiTopology, n[1].config.MultiTopology = true, true
			w.start()
			n[0].impersonate(n[1], c.change)
			n[0].wantRoute(n[1].locator(), c.route)
			equal(t, "SIDs", n[0].sidsOf(n[1]), c.sids)
		})
	}
}

func TestAnycastIsKeptAcrossLevelsAndHasNoEndX(t *testing.T) {
	w, shared := newTwoAreas(t), prefixf("fc00:0:99::/48")
	for _, b := range []*box{w.pe, w.other} {
		b.addLocator("shared", shared, 0)
		b.config.OwnLocators[1].Anycast = true
	}
	w.start()
	w.left.wantRoute(shared, "level-1 10 e0 e1")
	equal(t, "anycast", w.core.routes[shared].Anycast, true)
	equal(t, "SIDs", len(w.pe.OwnSIDs()), 2+2)
}

func TestAFlexibleAlgorithmKeepsToItsLinks(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.chain(3)
	w.connect(n[0], n[2])
	fast := func(b *box) netip.Prefix { return prefixf("fc00:80:%d::/48", b.number) }
	set := func(b *box, link string, a linkstate.Attributes) { b.config.Attributes[link] = a }
	for _, b := range n {
		b.addLocator("fast", fast(b), 128)
		set(b, "e0", linkstate.Attributes{Delay: new(uint32(100))})
		set(b, "e1", linkstate.Attributes{Delay: new(uint32(100))})
	}
	define := func(c linkstate.Constraints) {
		c.Metric = linkstate.MetricDelay
		n[1].config.Definitions = []linkstate.Definition{{Algorithm: 128, Constraints: c}}
		n[1].reconfigure()
		w.run(5 * time.Second)
	}
	var many []uint32
	for srlg := range uint32(64) {
		many = append(many, srlg)
	}
	set(n[1], "e1", linkstate.Attributes{Delay: new(uint32(100)), Affinities: linkstate.Affinities{0, 1 << 5}, SRLGs: many})
	set(n[0], "e1", linkstate.Attributes{Delay: new(uint32(500))})
	w.start()
	n[0].wantRoute(fast(n[2]), "")
	define(linkstate.Constraints{})
	n[0].wantRoute(fast(n[2]), "level-2 200 e0")
	n[0].wantRoute(n[2].locator(), "level-2 10 e1")
	define(linkstate.Constraints{ExcludeAny: linkstate.Affinities{0, 1 << 5}})
	n[0].wantRoute(fast(n[2]), "level-2 500 e1")
	define(linkstate.Constraints{ExcludeSRLGs: append(slices.Repeat([]uint32{99}, 63), 63)})
	n[0].wantRoute(fast(n[2]), "level-2 500 e1")
	define(linkstate.Constraints{IncludeAll: linkstate.Affinities{1}})
	n[0].wantRoute(fast(n[2]), "")
}

func TestManySIDsOfOneLinkAndLocatorAreJoinedAgain(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.chain(2)
	w.connect(n[0], n[1])
	n[1].config.TILFA = "link"
	for i := range 19 {
		n[1].addLocator(fmt.Sprint(i), prefixf("fc00:1:%x::/48", i+1), 0)
	}
	for i := range 100 {
		sid := linkstate.OwnSID{SID: prefixf("fc00:0:2:%x::/64", i+1), Behavior: srv6.EndDT6}
		n[1].config.OwnLocators[0].Configured = append(n[1].config.OwnLocators[0].Configured, sid)
	}
	w.start()
	equal(t, "SIDs", len(n[0].sidsOf(n[1])), 100+20+2*2*20)
	links := n[0].LinkState().Links
	equal(t, "links", len(links), 4)
	for _, l := range links {
		equal(t, "the far end's ID", l.RemoteID, l.LocalID)
	}
}
