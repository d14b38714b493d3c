package bgp

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
	"segue/routing"
)

var site = prefix("10.9.0.0/16")

func TestImportFollowsRouteTargets(t *testing.T) {
	r := newRig(t)
	r.announce(rr1, fromPE(2, 100), 2, site)
	r.expect("red", site, "fc00:0:2:f001::")
	r.expect("blue", site, "none")
	r.expect("default", site, "none")

	red, blue := vpnVRF("red", "65000:3"), vpnVRF("blue", "65000:2")
	blue.ImportTargets = []string{"65000:1"}
	r.apply(&model.Change{VRFs: model.Delta[string, model.VRF]{Put: []model.VRF{red, blue}}})
	r.expect("red", site, "none")
	r.expect("blue", site, "fc00:0:2:f001::")
}

func TestVRFsOfOneRouterShareRoutes(t *testing.T) {
	r := newRig(t)
	r.announce(red1, fromCustomer(red1, 65001), 0, site)
	r.expect("blue", site, "none")
	blue := vpnVRF("blue", "65000:2")
	blue.ImportTargets = []string{"65000:1"}
	r.apply(&model.Change{VRFs: model.Delta[string, model.VRF]{Put: []model.VRF{blue}}})
	r.expect("blue", site, r.vrfs["red"].sids[0].Addr().String())
	if r.vrfs["blue"].find(site, 0).exportedAs != nil {
		t.Error("an imported route is exported again")
	}
	r.announce(red1, nil, 0, site)
	r.expect("blue", site, "none")
}

func TestCustomersChooseNoTargetsOrColors(t *testing.T) {
	r := newRig(t)
	a := fromCustomer(red1, 65001)
	const before, after = "\xe0\x18\x00", "\xe0\x63\x00"
	a.LocalPreference, a.Others = 900, before+"\xc0\x19\x14\x00\x02"+"an address......"+"\x00\x02"+after
	a.SetTargets(parseTargets([]string{"65000:2"}))
	a.SetColors(bgpwire.Color{Value: 7})
	r.announce(red1, a, 0, site)
	r.expect("blue", site, "none")
	got, label := r.sentTo(rr1).route("65000:1 " + site.String())
	if want := "[65000:1] [] 100 [{" + redSID + " 64 32 16 16 0 0 0}] 3"; fmt.Sprint(targetsOf(&got), got.Colors(), got.LocalPreference, slices.Collect(got.PrefixSID.Services()), label>>4) != want {
		t.Errorf("exported as %+v with label %d, want %s", got, label, want)
	}
	if got.Others != before+after {
		t.Errorf("a target with an IPv6 address is exported: %x", got.Others)
	}
	if got, _ = r.sentTo(red2).route(site.String()); got.Extended != "" {
		t.Errorf("another customer gets %v", targetsOf(&got))
	}
}

func TestBadRoutesAreSetAsideBeforeTheChoice(t *testing.T) {
	r := newRig(t)
	r.announce(rr1, fromPE(3, 100), 3, site)
	for name, spoil := range map[string]func(*bgpwire.Attributes){
		"no SID":     func(a *bgpwire.Attributes) { a.PrefixSID = "" },
		"impossible": func(a *bgpwire.Attributes) { editService(a, func(s *bgpwire.Service) { s.Length = 24 }) },
		"unreachable SID": func(a *bgpwire.Attributes) {
			editService(a, func(s *bgpwire.Service) { s.SID = addr("fc00:0:9:f001::") })
		},
		"multicast SID":        func(a *bgpwire.Attributes) { editService(a, func(s *bgpwire.Service) { s.SID = addr("ff02::1") }) },
		"unreachable next hop": func(a *bgpwire.Attributes) { a.NextHop = addr("fc00:0:9::1") },
		"AS loop":              func(a *bgpwire.Attributes) { a.ASPath = bgpwire.Sequence(1, 65000) },
		// Whole, it would be in router 2's locator.
		"unreachable once rebuilt": func(a *bgpwire.Attributes) { editService(a, func(s *bgpwire.Service) { s.Length, s.Offset = 16, 32 }) },
	} {
		a := fromPE(2, 200)
		r.announce(rr1, a, 2, site)
		r.expect("red", site, "fc00:0:2:f001::")
		a = fromPE(2, 200)
		spoil(a)
		if r.announce(rr1, a, 2, site); r.way("red", site) != "fc00:0:3:f001::" {
			t.Errorf("%s: goes to %s", name, r.way("red", site))
		}
		if routes, _, _ := r.Routes(RouteQuery{VRF: "red", Prefix: site}); len(routes) != 2 || !routes[0].Best || routes[1].Problem == "" {
			t.Errorf("%s: shown as %+v", name, routes)
		}
	}
}

func TestLosingARouterRewritesNoRoute(t *testing.T) {
	r, prefixes := newRig(t), somePrefixes(3*stepSize)
	last := prefixes[len(prefixes)-1]
	r.announce(rr1, fromPE(2, 200), 2, prefixes...)
	r.announce(rr1, fromPE(3, 100), 3, prefixes...)
	r.announce(upstream, fromCustomer(upstream, 64999), 0, prefix("::/0"))
	r.expect("red", last, "fc00:0:2:f001::")

	r.setLocator(2, false)
	r.expect("red", last, "fc00:0:3:f001::")
	var b batch
	if r.decide(r.vrfs["red"], r.vrfs["red"].find(last, 0), &b); !b.isEmpty() || len(r.tunnels) != 1 {
		t.Errorf("it writes %+v, with %d tunnels", b.internal, len(r.tunnels))
	}
	r.setLocator(2, true)
	r.expect("red", last, "fc00:0:2:f001::")

	r.setLocator(2, false)
	r.setLocator(3, false)
	r.converge()
	r.expect("red", last, "none")
	if r.sentTo(red1).has(last.String()) {
		t.Error("customers still get a route that leads nowhere")
	}
}

func TestColorSteering(t *testing.T) {
	r := newRig(t)
	policy := func(name string, color uint32, first int) model.Policy {
		return model.Policy{
			Name: name, Headend: "H.Encaps.Red", Color: color, Endpoint: addr("fc00:0:2::1"), Compress: &model.Compression{Flavor: "next-csid", BlockBits: 32, CSIDBits: 16},
			Paths: []model.Path{{Segments: []netip.Addr{addr(fmt.Sprintf("fc00:0:%d::", first)), addr("fc00:0:2::")}, Weight: 1}},
		}
	}
	r.announce(rr1, fromPE(2, 100, 20, 10), 2, site)
	r.expect("red", site, "fc00:0:2:f001::")
	r.apply(&model.Change{Policies: model.Delta[string, model.Policy]{Put: []model.Policy{policy("low", 10, 3), policy("high", 20, 4), policy("other", 30, 3)}}})
	r.expect("red", site, "fc00:0:4:2:f001::")
	r.setLocator(4, false)
	r.expect("red", site, "fc00:0:3:2:f001::")
	r.setLocator(2, false)
	r.expect("red", site, "") // the policy is up, but the SID is not reachable
	r.setLocator(2, true)
	r.apply(&model.Change{Policies: model.Delta[string, model.Policy]{Delete: []string{"low"}}})
	r.expect("red", site, "fc00:0:2:f001::")

	r.setLocator(4, true)
	plain := &bgpwire.Attributes{NextHop: addr("fc00:0:2::1")}
	plain.SetColors(bgpwire.Color{Value: 20})
	r.announce(rr1, plain, 0, prefix("2001:db8:9::/48"), prefix("fc00::/16"))
	r.expect("default", prefix("2001:db8:9::/48"), "fc00:0:4:: fc00:0:2::")
	r.expect("default", prefix("fc00::/16"), "2001:db8:c::2") // it holds the policy's first segment
}

const redSID = "fc00:0:1:ee9e::"

func TestSIDsKeepTheirValues(t *testing.T) {
	dir, config := t.TempDir(), baseConfig()
	sids := func(r *rig) string { return fmt.Sprint(r.vrfs["red"].sids, r.vrfs["blue"].sids[0]) }
	r := openRig(t, dir, false, 8<<20, config)
	want := sids(r)
	if r.Close(false); r.vrfs["red"].sids[0].Addr() != addr(redSID) {
		t.Fatalf("got %s", sids(r))
	}
	config.VRFs = append(config.VRFs, vpnVRF("amber", "65000:3"))
	if r = openRig(t, dir, true, 8<<20, config); sids(r) != want || !r.vrfs["amber"].sids[0].IsValid() {
		t.Errorf("after a restart: %s and %v", sids(r), r.vrfs["amber"].sids)
	}

	configured := model.SID{SID: prefix(redSID + "/64"), Behavior: "End"}
	r.apply(&model.Change{SIDs: model.Delta[netip.Prefix, model.SID]{Put: []model.SID{configured}}})
	if sid := must(r.tables.SID(r.vrfs["red"].sids[0])); sid.SID == configured.SID || sid.Behavior != "uDT46" || sid.VRF != "red" {
		t.Errorf("beside a configured SID: %+v", sid)
	}
	if !slices.Contains(r.tables.TakenBeside("igp", config.Locators[0]), r.vrfs["red"].sids[0]) {
		t.Error("OSPF may allocate the same SID")
	}

	config.VRFs[0].SIDPerFamily = true
	r.apply(&model.Change{VRFs: model.Delta[string, model.VRF]{Put: config.VRFs[:1], Delete: []string{"amber"}}})
	var behaviors []string
	for _, sid := range first(r.tables.SIDs("", 0)) {
		behaviors = append(behaviors, sid.Behavior+" "+sid.VRF)
	}
	slices.Sort(behaviors)
	advertised := r.vrfs["red"].identity.prefixSID
	if services := slices.AppendSeq(slices.Collect(advertised[0].Services()), advertised[1].Services()); fmt.Sprint(behaviors, services[0].Behavior, services[1].Behavior) != "[End  uDT4 red uDT46 blue uDT6 red] 63 62" {
		t.Errorf("one for each family: %v, advertised as %+v", behaviors, services)
	}
}

func first[T any](value T, _ string, _ error) T { return value }

func TestOwnRoutesAreExported(t *testing.T) {
	r := newRig(t)
	exported := func(p netip.Prefix) bool { return r.sentTo(rr1).has("65000:1 " + p.String()) }
	static := model.Route{VRF: "red", Prefix: site, Via: []model.NextHop{{Interface: "r", Address: red1.Address}}}
	r.apply(&model.Change{Routes: model.Delta[model.RouteKey, model.Route]{Put: []model.Route{static}}})
	for _, up := range []bool{true, false, true} {
		r.check(r.tables.SetLink("r", up))
		r.Follow()
		if r.converge(); exported(site) != up || exported(prefix("10.0.0.0/24")) != up {
			t.Errorf("with the link's state %v: %+v", up, r.VRFs())
		}
	}
	if r.apply(&model.Change{Routes: model.Delta[model.RouteKey, model.Route]{Delete: []model.RouteKey{static.Key()}}}); exported(site) {
		t.Error("a deleted route is exported")
	}
	if r.vrfs["default"].tree.Len() != 0 {
		t.Error("the default VRF offers its routes without redistribute")
	}
}

func TestNewTablesGetEverything(t *testing.T) {
	r := newRig(t)
	r.announce(rr1, fromPE(2, 100), 2, site)
	r.announce(blue1, fromCustomer(blue1, 65001), 0, site)
	r.tables = newTables(t, 8<<20)
	r.apply(baseConfig().AsChange())
	r.setLocator(2, true)
	r.converge()
	r.expect("red", site, "fc00:0:2:f001::")
	r.expect("blue", site, "10.0.0.2")
}

func TestFullTablesAreTriedAgain(t *testing.T) {
	r := openRig(t, t.TempDir(), false, 1<<20, baseConfig())
	r.up(red1, nil)
	var scattered []netip.Prefix
	for i := range 30000 {
		scattered = append(scattered, netip.PrefixFrom(netip.AddrFrom4([4]byte{20 + byte(i%100), byte(i / 100), byte(i), byte(i / 7)}), 32))
	}
	r.announce(red1, fromCustomer(red1, 65001), 0, scattered...)
	routes, _, _ := r.tables.Routes(routing.RouteQuery{VRF: "red", Source: "ebgp"})
	if r.retryAt.IsZero() || r.Status().Installed != len(routes) {
		t.Fatalf("%+v, with %d routes in the tables", r.Status(), len(routes))
	}
	r.announce(red1, nil, 0, scattered[:len(scattered)-10]...)
	r.tables.Reclaim()
	r.retryAt = r.retryAt.Add(-2 * retryPause)
	r.Tick()
	r.converge()
	r.expect("red", scattered[len(scattered)-1], "10.0.0.2")
}

func TestACustomerCannotSendVPNRoutes(t *testing.T) {
	r := newRig(t)
	r.announce(blue1, fromPE(2, 100), 2, site)
	r.expect("red", site, "none")
}

func TestLocatorsMayComeFromBGP(t *testing.T) {
	r := newRig(t)
	r.announce(rr1, fromPE(7, 100), 7, site)
	r.expect("red", site, "none")
	r.announce(upstream, fromCustomer(upstream, 64999), 0, prefix("fc00:0:7::/48"))
	r.expect("red", site, "fc00:0:7:f001::")

	r.announce(upstream, nil, 0, prefix("fc00:0:7::/48"))
	r.expect("red", site, "none")
}

func TestARouteTooLongToSendStaysHere(t *testing.T) {
	r := newRig(t)
	for count, want := range map[int]bool{900: true, 1100: false} {
		a := fromCustomer(red1, 65001)
		a.Communities = bgpwire.ListOf(make([]uint32, count)...)
		r.announce(red1, a, 0, site)
		r.expect("red", site, "10.0.0.2")
		if exported, advertised := r.sentTo(rr1).has("65000:1 "+site.String()), r.sentTo(red2).has(site.String()); exported != want || advertised != want {
			t.Errorf("with %d communities: exported %v, advertised %v", count, exported, advertised)
		}
	}
}

func TestSwappedDistinguishersLoseNoRoute(t *testing.T) {
	r, v := newRig(t), model.Delta[string, model.VRF]{Put: []model.VRF{vpnVRF("red", "65000:2"), vpnVRF("blue", "65000:1")}}
	r.apply(&model.Change{VRFs: v})
	for rd := range 2 {
		if !r.sentTo(rr1).has(fmt.Sprintf("65000:%d 10.0.0.0/24", rd+1)) {
			t.Errorf("65000:%d is not offered", rd+1)
		}
	}
}
