package ospf

import (
	"net/netip"
	"testing"
	"time"

	"segue/routing/ospf/internal/lsa"
)

var foreign = prefixf("fc00:0:f::/48")

// vendor returns two adjacent routers, the first without SRv6 of its own, so that tests can speak for it.
func vendor(t *testing.T) (w *network, other, me *node) {
	w, n, _ := chain(t, 0)
	n[0].config.Locators = nil
	w.start()
	return w, n[0], n[1]
}

func (n *node) tell(t lsa.Type, id ID, body lsa.Body) {
	n.publish(t, id, body.Append(nil))
	n.net.run(3 * time.Second)
}

func (n *node) tellLocator(scope lsa.Scope, id ID, l lsa.Locator) {
	if l.Prefix = foreign; l.RouteType == 0 {
		l.RouteType = lsa.IntraArea
	}
	n.tell(lsa.TypeLocator.In(scope), id, &lsa.Locators{Locators: []lsa.Locator{l}})
}

func (n *node) tellPrefix(prefix lsa.Prefix) {
	n.tell(lsa.TypeIntraAreaPrefix, 77, &lsa.IntraAreaPrefix{Type: lsa.TypeRouter, Router: n.id(), Prefixes: []lsa.Prefix{prefix}})
}

func TestCapabilitiesAreAdvertisedOnceInAreaScope(t *testing.T) {
	w, n, _ := chain(t, 0)
	n[0].config.OAM, n[0].config.Hostname = true, "first"
	w.start()
	var codes []uint16
	for _, view := range n[1].lsas(0, 1) {
		if view.Information != nil {
			codes = append(codes, view.TypeCode)
		}
	}
	equal(t, "Router Information LSAs", codes, []uint16{0xa00c})
	seen := n[1].sees(n[0])
	seen.Locators = nil
	equal(t, "node", seen, Node{
		ID: 1, Hostname: "first", Areas: []ID{0}, SRv6: true, OAM: true, Algorithms: []int{0},
		MSD: MSD{SegmentsLeft: 127, EndPop: 127, Encaps: 32, EndD: 127},
	})
}

func TestCapabilitiesPreferAreaScopeThenLowestID(t *testing.T) {
	_, other, me := vendor(t)
	equal(t, "SRv6 without the TLV", me.sees(other).SRv6, false)
	for _, step := range []struct {
		scope lsa.Scope
		id    ID
		oam   bool
		want  bool
	}{
		{lsa.ASScope, 0, true, true}, {lsa.AreaScope, 5, false, false}, {lsa.LinkScope, 0, true, false},
		{lsa.AreaScope, 6, true, false}, {lsa.AreaScope, 4, true, true},
	} {
		other.tell(lsa.TypeInformation.In(step.scope), step.id, &lsa.Information{SRv6: &lsa.SRv6Capabilities{OAM: step.oam}})
		equal(t, "O-flag", me.sees(other).OAM, step.want)
	}
}

func TestLocatorIsSentWithAnOrdinaryPrefixOfTheRouter(t *testing.T) {
	w, n, _ := lan(t, 1, 1, 1)
	flexible := prefixf("fc00:80:3::/48")
	n[2].config.Locators[0].Metric = 4
	n[2].config.Locators = append(n[2].config.Locators, Locator{Name: "flexible", Prefix: flexible, BlockBits: 32, Algorithm: 128})
	w.start()
	equal(t, "Locator LSAs", len(n[0].lsas(0xa02a, 3)), 2)
	equal(t, "prefixes", n[0].lsas(lsa.TypeIntraAreaPrefix, 3)[0].IntraAreaPrefix, &lsa.IntraAreaPrefix{
		Type: lsa.TypeRouter, Router: 3,
		Prefixes: []lsa.Prefix{{Prefix: n[2].loopback(), Options: lsa.LocalAddress}, {Prefix: n[2].locator(), Metric: 4}},
	})
	equal(t, "marked as a locator", n[0].wantRoute(n[2].locator(), IntraArea, 14, n[2]).Locator, true)
	n[0].wantNoRoute(flexible)
}

func TestLocatorAloneIsInstalledButNotItsSIDs(t *testing.T) {
	_, other, me := vendor(t)
	structure := &Structure{Block: 8, Node: 8, Function: 8}
	other.tellLocator(lsa.AreaScope, 1, lsa.Locator{Metric: 5, SIDs: []lsa.SID{{Address: address("fc00:0:f:1::"), CodePoint: 1, Structure: structure}}})
	me.wantRoute(foreign, IntraArea, 15, other)
	equal(t, "routes: the loopback and the locator", len(me.table), 2)
	equal(t, "installed SIDs: its own two", len(me.installedSID), 2)
	equal(t, "structure, only shown", me.seesLocator(other, foreign).SIDs[0].Structure, structure)
}

func TestLocatorOfAnotherAlgorithmIsShownNotInstalled(t *testing.T) {
	_, other, me := vendor(t)
	other.tellLocator(lsa.AreaScope, 1, lsa.Locator{Algorithm: 128})
	me.wantNoRoute(foreign)
	equal(t, "locator", me.seesLocator(other, foreign), LocatorView{Prefix: foreign, Type: IntraArea, Algorithm: 128})
}

func TestUnreachableMetric(t *testing.T) {
	_, other, me := vendor(t)
	other.tellLocator(lsa.AreaScope, 1, lsa.Locator{Metric: lsa.Unreachable - 1})
	me.wantRoute(foreign, IntraArea, lsa.Unreachable-1, other)
	other.tellLocator(lsa.AreaScope, 1, lsa.Locator{Metric: lsa.Unreachable})
	me.wantNoRoute(foreign)
	equal(t, "reachable", me.seesLocator(other, foreign).Reachable, false)
}

func TestOrdinaryPrefixIsPreferredToTheLocator(t *testing.T) {
	_, other, me := vendor(t)
	other.tellLocator(lsa.AreaScope, 1, lsa.Locator{Metric: 1, SIDs: []lsa.SID{{Address: foreign.Addr(), CodePoint: 1}}})
	other.tellPrefix(lsa.Prefix{Prefix: foreign, Metric: 90})
	me.wantRoute(foreign, IntraArea, 100, other)
	equal(t, "SIDs", len(me.seesLocator(other, foreign).SIDs), 1)
}

func TestOrdinaryPrefixOptionsArePreferred(t *testing.T) {
	_, other, me := vendor(t)
	anycast := func() []bool { return []bool{me.table[foreign].Anycast, me.seesLocator(other, foreign).Anycast} }
	other.tellLocator(lsa.AreaScope, 1, lsa.Locator{Options: lsa.Anycast})
	equal(t, "by the locator alone", anycast(), []bool{true, true})
	other.tellPrefix(lsa.Prefix{Prefix: foreign})
	equal(t, "against the prefix", anycast(), []bool{false, false})
	other.tellLocator(lsa.AreaScope, 1, lsa.Locator{})
	other.tellPrefix(lsa.Prefix{Prefix: foreign, Options: lsa.Anycast})
	equal(t, "by the prefix alone", anycast(), []bool{true, true})
	other.tellPrefix(lsa.Prefix{Prefix: foreign, Options: lsa.NoUnicast})
	me.wantNoRoute(foreign)
}

func TestLocatorPrefersAreaScopeThenLowestID(t *testing.T) {
	_, other, me := vendor(t)
	for _, step := range []struct {
		scope        lsa.Scope
		id           ID
		metric, want uint32
	}{{lsa.ASScope, 0, 1, 11}, {lsa.AreaScope, 5, 7, 17}, {lsa.LinkScope, 0, 2, 17}, {lsa.AreaScope, 6, 3, 17}, {lsa.AreaScope, 4, 9, 19}} {
		other.tellLocator(step.scope, step.id, lsa.Locator{Metric: step.metric})
		me.wantRoute(foreign, IntraArea, step.want, other)
	}
}

func TestAnycastBitIsSetAndPreservedAcrossAreas(t *testing.T) {
	w, n, _ := chain(t, 1, 1, 0, 2)
	for at := range 2 { // only the farther one says so
		n[at].config.Locators = append(n[at].config.Locators, Locator{Name: "shared", Prefix: foreign, BlockBits: 32, Flavors: micro, Anycast: at == 0})
	}
	w.start()
	equal(t, "anycast", []bool{n[4].table[foreign].Anycast, n[4].table[n[0].locator()].Anycast}, []bool{true, false})
	equal(t, "options two borders away", optionsOf(n[4], foreign), []lsa.PrefixOptions{lsa.Anycast, lsa.Anycast})
	equal(t, "options of a plain locator", optionsOf(n[4], n[0].locator()), []lsa.PrefixOptions{0, 0})
}

// optionsOf lists a prefix's options in Inter-Area-Prefix-LSAs and then in Locator LSAs.
func optionsOf(n *node, prefix netip.Prefix) (options []lsa.PrefixOptions) {
	for _, view := range n.Database() {
		if summary := view.InterAreaPrefix; summary != nil && summary.Prefix.Prefix == prefix {
			options = append(options, summary.Prefix.Options)
		}
		if len(view.Locators) > 0 && view.Locators[0].Prefix == prefix {
			options = append(options, view.Locators[0].Options)
		}
	}
	return options
}

func TestNodeBitIsIgnoredBesideTheAnycastBit(t *testing.T) {
	w, n, _ := chain(t, 0, 1)
	w.start()
	for sent, want := range map[lsa.PrefixOptions]lsa.PrefixOptions{lsa.Node: lsa.Node, lsa.Node | lsa.Anycast: lsa.Anycast} {
		n[0].tellLocator(lsa.AreaScope, 1, lsa.Locator{Options: sent})
		equal(t, "options passed on", optionsOf(n[2], foreign), []lsa.PrefixOptions{want})
	}
}

func TestAnycastLocatorHasTheSameSIDsEverywhere(t *testing.T) {
	w, n, _ := chain(t, 0, 0)
	for _, each := range []*node{n[0], n[2]} {
		each.config.Locators = []Locator{{Name: "shared", Prefix: foreign, BlockBits: 32, Flavors: micro, Anycast: true}}
	}
	w.start()
	equal(t, "SIDs", n[0].installedSID, n[2].installedSID)
	equal(t, "their number", len(n[0].installedSID), 1)
	n[1].wantRoute(foreign, IntraArea, 10, n[0], n[2])
}

func TestLocatorsOfEveryRouteType(t *testing.T) {
	w, n, _ := chain(t, 1, 0, 2)
	w.setAreaType(1, NSSA)
	first, second := prefixf("fc00:1:1::/48"), prefixf("fc00:2:1::/48")
	n[0].config.Locators = append(n[0].config.Locators,
		Locator{Name: "e1", Prefix: first, BlockBits: 32, Flavors: micro, Metric: 3, Type: External1},
		Locator{Name: "e2", Prefix: second, BlockBits: 32, Flavors: micro, Metric: 3, Type: External2, Anycast: true})
	w.start()
	for _, c := range []struct {
		at     *node
		prefix netip.Prefix
		kind   RouteType
		cost   uint32
	}{
		{n[1], n[0].locator(), IntraArea, 10}, {n[3], n[0].locator(), InterArea, 30},
		{n[1], first, NSSA1, 13}, {n[1], second, NSSA2, 10}, {n[3], first, External1, 33}, {n[3], second, External2, 30},
	} {
		seen := c.at.seesLocator(n[0], c.prefix)
		if seen.Type != c.kind || !seen.Reachable || len(seen.SIDs) != 1 || seen.Anycast != (c.prefix == second) {
			t.Errorf("%v sees %+v; want %s", c.at.id(), seen, c.kind)
		}
		// The locator's own calculation agrees with that of the ordinary prefix.
		route := c.at.result.locators.get(c.prefix).route()
		route.Locator = true
		equal(t, "route", c.at.table[c.prefix], route)
		equal(t, "cost", route.Cost, c.cost)
	}
	equal(t, "translated LSAs of AS scope", len(n[3].lsas(0xc02a, 2)), 2)
}

func TestEndXOutsideALocatorOfItsAlgorithmIsIgnored(t *testing.T) {
	_, other, me := vendor(t)
	other.tellLocator(lsa.AreaScope, 1, lsa.Locator{})
	link := lsa.ExtendedLink{RouterLink: other.areas[0].links[0].RouterLink}
	for text, algorithm := range map[string]uint8{"fc00:0:f:1::": 0, "fc00:0:f:2::": 128, "fc00:0:e:3::": 0, "fc00:0:2:4::": 0} {
		link.SIDs = append(link.SIDs, AdjacencySID{SID: lsa.SID{Address: address(text), CodePoint: 5}, Algorithm: algorithm})
	}
	other.tell(lsa.TypeExtendedRouter, 0, &lsa.ExtendedRouter{Links: []lsa.ExtendedLink{link}})
	equal(t, "SIDs", me.seesEdge(other, me).SIDs, []AdjacencySID{{SID: lsa.SID{Address: address("fc00:0:f:1::"), CodePoint: 5, Behavior: "End.X"}}})
}

func TestLinkMSDOutranksTheNodes(t *testing.T) {
	w, n, links := chain(t, 0, 0)
	narrow := MSD{SegmentsLeft: 4, EndPop: 3, Encaps: 2, EndD: 1}
	n[1].settings(links[0]).MSD = narrow
	w.start()
	equal(t, "depths", []MSD{n[0].seesEdge(n[1], n[0]).MSD, n[0].seesEdge(n[1], n[2]).MSD}, []MSD{narrow, DataPlaneMSD()})
}
