package ospf

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"segue/routing/ospf/internal/lsa"
)

var outside = prefixf("2001:db8:e000::/40")

func TestRoutesCrossAreas(t *testing.T) {
	w, n, links := chain(t, 1, 0, 2)
	w.start()
	n[0].wantRoute(n[3].loopback(), InterArea, 30, n[1])
	n[3].wantRoute(links[0].prefix, InterArea, 30, n[2])
	n[0].wantRoute(n[1].locator(), IntraArea, 10, n[1])
	equal(t, "border", []bool{n[0].Status().Border, n[1].Status().Border}, []bool{false, true})
	equal(t, "Router-LSAs", len(n[0].lsas(lsa.TypeRouter, 0)), 2)

	links[2].setCarrier(false)
	w.converge()
	n[0].wantNoRoute(n[3].loopback())
	n[0].wantNoRoute(n[3].locator())
}

func TestIntraAreaBeatsCheaperInterArea(t *testing.T) {
	w, n, links := chain(t, 1, 1)
	w.connect(0, n[0], n[2])
	n[0].settings(links[0]).Cost = 100
	w.start()
	n[0].wantRoute(n[1].loopback(), IntraArea, 100, n[1])
}

func TestTwoBorderRoutersShareTheLoad(t *testing.T) {
	w, n, _ := chain(t, 1, 0, 0)
	w.connect(1, n[3], n[0])
	w.start()
	n[0].wantRoute(n[2].locator(), InterArea, 20, n[1], n[3])
	n[2].wantRoute(n[0].locator(), InterArea, 20, n[1], n[3])

	n[2].crash()
	w.converge()
	n[0].wantNoRoute(n[2].locator()) // neither keeps it alive for the other
}

func TestRanges(t *testing.T) {
	w, n, _ := chain(t, 1, 1, 0)
	block := prefixf("fc00::/46")
	n[2].area(1).Ranges = []Range{{Prefix: block}, {Prefix: n[0].loopback(), Hide: true}, {Prefix: outside}}
	w.start()
	n[3].wantRoute(block, InterArea, 30, n[2])
	n[3].wantRoute(n[1].loopback(), InterArea, 20, n[2])
	n[3].wantNoRoute(n[0].locator())
	n[3].wantNoRoute(n[0].loopback())
	n[3].wantNoRoute(outside)
	equal(t, "discard route", n[2].table[block].Discard, true)

	n[2].area(1).Ranges = []Range{{Prefix: block, Cost: 5}}
	n[2].reconfigure()
	w.converge()
	n[3].wantRoute(block, InterArea, 15, n[2])

	n[2].area(1).Ranges = nil
	n[2].reconfigure()
	w.converge()
	n[3].wantNoRoute(block)
	n[2].wantNoRoute(block)
	n[3].wantRoute(n[0].locator(), InterArea, 30, n[2])
}

func TestExternalPreferences(t *testing.T) {
	w, n, _ := chain(t, 0, 0, 1)
	w.start()
	near, me, far := n[0], n[1], n[3]
	insert := func(a, b External) {
		a.Prefix, b.Prefix = outside, outside
		near.redistribute(a)
		far.redistribute(b)
		w.converge()
	}
	insert(External{Metric: 20}, External{Metric: 19, Tag: 7})
	route := me.wantRoute(outside, External2, 20, n[2])
	equal(t, "type 2 cost and tag", []uint32{route.Type2Cost, route.Tag}, []uint32{19, 7})
	insert(External{Metric: 20}, External{Metric: 20})
	me.wantRoute(outside, External2, 10, near)
	n[2].wantRoute(outside, External2, 10, far)
	insert(External{Metric: 1}, External{Metric: 500, Type1: true})
	me.wantRoute(outside, External1, 520, n[2])
	insert(External{Metric: 15, Type1: true}, External{Metric: 5, Type1: true})
	me.wantRoute(outside, External1, 25, near, n[2])

	near.redistribute()
	far.redistribute(External{Prefix: prefixf("10.0.0.0/8")}, External{Prefix: prefixf("fe80::/64")})
	w.converge()
	me.wantNoRoute(outside)
	equal(t, "external LSAs", len(me.lsas(lsa.TypeExternal, 0))+len(me.lsas(lsa.TypeInterAreaRouter, 0)), 0)
}

func TestForwardingAddressOnALink(t *testing.T) {
	w, n, s := lan(t, 1, 1, 1)
	w.start()
	n[0].redistribute(External{Prefix: defaultRoute})
	gateway := prefixf("2001:db8:1::77/128").Addr()
	n[0].publish(lsa.TypeExternal, 5, (&lsa.External{Metric: 1, Prefix: lsa.Prefix{Prefix: outside}, Forward: gateway}).Append(nil))
	w.converge()
	equal(t, "next hops", n[1].table[outside].NextHops, []NextHop{{s.name, gateway}})
}

func TestStubArea(t *testing.T) {
	w, n, _ := chain(t, 0, 1)
	w.setAreaType(1, Stub)
	n[1].area(1).DefaultCost = 5
	w.start()
	n[0].redistribute(External{Prefix: outside})
	w.converge()
	n[1].wantRoute(outside, External2, 10, n[0])
	n[2].wantRoute(defaultRoute, InterArea, 15, n[1])
	n[2].wantRoute(n[0].locator(), InterArea, 20, n[1])
	equal(t, "external LSAs", len(n[2].lsas(lsa.TypeExternal, 0))+len(n[2].lsas(lsa.TypeInterAreaRouter, 0)), 0)

	n[1].area(1).NoSummaries = true
	n[1].reconfigure()
	w.converge()
	n[2].wantNoRoute(n[0].locator())
	n[2].wantRoute(defaultRoute, InterArea, 15, n[1])
}

func TestAreaTurnedStubWhileFull(t *testing.T) {
	for first := 1; first <= 2; first++ {
		w, n, _ := chain(t, 0, 1)
		w.start()
		n[0].redistribute(External{Prefix: outside})
		n[2].redistribute(External{Prefix: prefixf("2001:db8:aa::/48")})
		w.converge()
		n[2].wantRoute(outside, External2, 20, n[1])

		changed, other := n[first], n[3-first]
		changed.area(1).Type = Stub
		changed.reconfigure()
		w.run(1100 * time.Millisecond) // one Hello, well within the dead interval
		other.wantState(changed, "Down", "area type mismatch: stub there, normal here")
		changed.wantState(other, "Down", "area type mismatch: normal there, stub here")
		n[2].wantNoRoute(outside)

		other.area(1).Type = Stub
		other.reconfigure()
		w.converge()
		wantFull(n[1], n[2])
		n[2].wantRoute(defaultRoute, InterArea, 11, n[1])
		n[0].wantNoRoute(prefixf("2001:db8:aa::/48"))
		equal(t, "external LSAs", len(n[2].lsas(lsa.TypeExternal, 0))+len(n[2].lsas(lsa.TypeInterAreaRouter, 0)), 0)
	}
}

func TestNSSA(t *testing.T) {
	w, n, _ := chain(t, 1, 0, 2)
	w.setAreaType(1, NSSA)
	w.start()
	elsewhere := prefixf("2001:db8:aa::/48")
	n[0].redistribute(External{Prefix: outside, Metric: 7, Type1: true, Tag: 9})
	n[3].redistribute(External{Prefix: elsewhere})
	w.converge()
	n[1].wantRoute(outside, NSSA1, 17, n[0])
	equal(t, "tag", n[3].wantRoute(outside, External1, 37, n[2]).Tag, 9)
	equal(t, "forwarding address", n[3].lsas(lsa.TypeExternal, n[1].id())[0].External.Forward, n[0].loopback().Addr())
	n[0].wantRoute(defaultRoute, NSSA2, 10, n[1])
	n[0].wantNoRoute(elsewhere)
	n[2].wantNoRoute(defaultRoute)

	wide := prefixf("2001:db8:e000::/36")
	n[1].area(1).NoSummaries, n[1].area(1).Ranges = true, []Range{{Prefix: wide, External: true}}
	n[1].reconfigure()
	w.converge()
	n[0].wantRoute(defaultRoute, InterArea, 11, n[1])
	n[3].wantNoRoute(outside)
	n[3].wantRoute(wide, External1, 37, n[2])
}

func TestNSSATranslatorElection(t *testing.T) {
	w, n, _ := chain(t, 1, 0, 0)
	w.connect(1, n[3], n[0])
	w.setAreaType(1, NSSA)
	w.start()
	n[0].redistribute(External{Prefix: outside})
	translators := func() (ids []ID) {
		for _, view := range n[2].lsas(lsa.TypeExternal, 0) {
			ids = append(ids, view.AdvertisingRouter)
		}
		return ids
	}
	w.run(time.Minute)
	equal(t, "translators", translators(), []ID{4})
	n[2].wantRoute(outside, External2, 20, n[1], n[3])

	n[1].area(1).AlwaysTranslate = true
	n[1].reconfigure()
	w.run(30 * time.Second)
	equal(t, "translators within the stability interval", translators(), []ID{2, 4})
	w.run(15 * time.Second)
	equal(t, "translators after it", translators(), []ID{2})
}

// TestHistoryLeavesNoTrace troubles a network of all area types, and expects the routes that it had before.
func TestHistoryLeavesNoTrace(t *testing.T) {
	for seed := range *smallSeeds / 3 {
		w := newNetwork(t)
		w.random = rand.New(rand.NewPCG(uint64(seed), 0))
		core := w.add(4)
		w.connect(0, core...)
		w.connect(0, core[0], core[1])
		for at, kind := range []AreaType{Normal, Stub, NSSA} {
			id, inner := ID(at+1), w.add(2)
			w.connect(id, core[at], inner[0])
			w.connect(id, inner[0], inner[1])
			w.connect(id, inner[1], core[at+1])
			w.setAreaType(id, kind)
			inner[0].config.Locators[0].Type = []RouteType{External1, IntraArea, External2}[at]
		}
		w.start()
		w.run(time.Minute)
		before := map[*node][]Route{}
		for _, n := range w.nodes {
			before[n] = n.Routes()
		}

		w.loss, w.jitter = 0.1, 20*time.Millisecond
		for range 40 {
			w.run(time.Duration(w.random.IntN(1500)) * time.Millisecond)
			disturb(w)
		}
		w.run(10 * time.Second)
		w.loss = 0
		for _, s := range w.segments {
			s.silent, s.nodes[0].settings(s).Cost = false, 10
			s.nodes[0].reconfigure()
			s.setCarrier(true)
		}
		w.run(3 * time.Minute)
		for _, n := range w.nodes {
			equal(t, fmt.Sprintf("seed %d, routes of %v", seed, n.id()), n.Routes(), before[n])
		}
	}
}
