package bgp

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"segue/internal/formats/bgpwire"
	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/routing"
)

func TestSIDsOnUnicastRoutes(t *testing.T) {
	far, near := prefix("3fff:2::/32"), prefix("3fff:1::/32")
	r := newRig(t, func(c *model.Config) { c.BGP.Locator, c.BGP.Redistribute = "main", []string{"locator"} })
	r.announce(rr1, fromPE(2, 100), 0, far, prefix("fc00::/16"))
	r.expect("default", far, "fc00:0:2:f001::")
	r.expect("default", prefix("fc00::/16"), "2001:db8:c::2") // it holds its own SID
	foreign := fromCustomer(upstream, 64999)
	foreign.PrefixSID = fromPE(3, 100).PrefixSID
	r.announce(upstream, foreign, 0, near)
	r.expect("default", near, upstream.Address.String())

	sids := func(key peerKey, p string) string {
		a, _ := r.sentTo(key).route(p)
		return fmt.Sprint(slices.Collect(a.PrefixSID.Services()))
	}
	own := r.vrfs["default"].sids[0]
	if sid := must(r.tables.SID(own)); sid.VRF != "default" || sids(rr1, near.String()) != fmt.Sprintf("[{%v 64 32 16 16 0 0 0}]", own.Addr()) {
		t.Errorf("the SID is %+v, and is sent as %s", sid, sids(rr1, near.String()))
	}
	if sids(upstream, far.String()) != "[]" || sids(rr1, "fc00:0:1::/48") != "[]" {
		t.Errorf("another AS gets %s, and the locator has %s", sids(upstream, far.String()), sids(rr1, "fc00:0:1::/48"))
	}
	r.editPeer(upstream, func(p *model.BGPPeer) { p.ExchangeSIDs = true })
	r.expect("default", near, "fc00:0:3:f001::")

	r.setLocator(2, false)
	r.converge()
	r.expect("default", far, "none")
	transposed := fromPE(3, 100)
	editService(transposed, func(s *bgpwire.Service) { s.Length, s.Offset = 16, 48 })
	r.announce(rr1, transposed, 0, far)
	r.expect("default", far, "none")

	foreign.NextHop = red1.Address
	r.announce(red1, foreign, 0, site)
	r.expect("red", site, "10.0.0.2")
}

func TestEachPrefixHasABackupBeforehand(t *testing.T) {
	r := newRig(t)
	installed := func() routing.RouteState { route, _, _ := r.tables.Match("red", site.Addr()); return route }
	r.announce(red1, fromCustomer(red1, 65001), 0, site)
	r.announce(red2, fromCustomer(red2, 65002, 7), 0, site)
	if backup := installed().Backup; backup == nil || backup.Via[0].Address != red2.Address {
		t.Errorf("beside another site: %+v", installed())
	}
	second, third := fromPE(2, 100), fromPE(3, 50)
	second.ASPath = bgpwire.Sequence(65001)
	r.announce(rr1, second, 2, site)
	r.announce(rr1, third, 3, site)
	r.expect("red", site, "10.0.0.2")
	r.check(r.tables.SetLink("r", false)) // and BGP has not heard of it yet
	if route := installed(); route.Policy != "bgp~fc00:0:2:f001::" {
		t.Errorf("without the link: %+v", route)
	}
	r.converge()
	paths := must(r.tables.Policy(installed().Policy)).Paths
	if len(paths) != 2 || !paths[0].Active || paths[1].Active || !paths[1].Usable || paths[1].Segments[0] != serviceOfPE(3).SID {
		t.Errorf("the tunnel has %+v", paths)
	}
}

func colored(name string, color uint32, endpoint string, first int) model.Policy {
	path := model.Path{Segments: []netip.Addr{addr(fmt.Sprintf("fc00:0:%d::9", first))}, Weight: 1}
	return model.Policy{Name: name, Headend: "H.Encaps.Red", Color: color, Endpoint: addr(endpoint), Paths: []model.Path{path}}
}

func TestColorOnlyBits(t *testing.T) {
	r := newRig(t)
	put := func(p model.Policy) {
		r.apply(&model.Change{Policies: model.Delta[string, model.Policy]{Put: []model.Policy{p}}})
	}
	prefixes := somePrefixes(4)
	for only, p := range prefixes {
		a := fromPE(2, 100)
		a.SetColors(bgpwire.Color{Value: 5, Only: uint8(only)})
		r.announce(rr1, a, 2, p)
	}
	expect := func(firsts ...string) {
		t.Helper()
		for only, first := range firsts {
			r.expect("red", prefixes[only], first+"fc00:0:2:f001::")
		}
	}
	put(colored("any", 5, "fc00:0:4::1", 4))
	expect("", "", "fc00:0:4::9 ", "")
	put(colored("null", 5, "::", 3))
	expect("", "fc00:0:3::9 ", "fc00:0:3::9 ", "")
	put(colored("own", 5, "fc00:0:2::1", 2))
	expect("fc00:0:2::9 ", "fc00:0:2::9 ", "fc00:0:2::9 ", "fc00:0:2::9 ")
}

func TestPoliciesAreMadeOnDemand(t *testing.T) {
	r := newRig(t)
	r.check(r.tables.SetPathFinderOf(igp, func(_ *model.Policy, path *model.Path) routing.FoundPath {
		list := []netip.Addr{addr(path.Via[0].Router), addr(path.Endpoint)}
		return routing.FoundPath{Segments: list, Packed: list, Tail: srv6.Tail{Endpoint: true}}
	}))
	template := func(via string) {
		r.edit(func(section *model.BGP) {
			section.OnDemand = []model.OnDemand{{Color: 5, Paths: []model.OnDemandPath{{Via: []model.Place{{Router: via}}, Weight: 1}}}}
		})
	}
	r.announce(rr1, fromPE(2, 100, 5), 2, site)
	template("fc00:0:4::")
	r.expect("red", site, "fc00:0:4:: fc00:0:2:f001::")
	r.announce(rr1, fromPE(3, 100, 5), 3, somePrefixes(5)...)
	r.announce(rr1, withTarget(fromPE(4, 100, 5), "65000:77"), 4, site) // which no VRF imports
	r.expect("red", somePrefixes(1)[0], "fc00:0:4:: fc00:0:3:f001::")
	r.shows(RouteQuery{VRF: "red"}, func(r RouteState) any { return r.Policy }, "[bgp~5~fc00:0:2::1]")
	if len(r.demands) != 2 {
		t.Errorf("%d policies were made", len(r.demands))
	}
	template("fc00:0:3::")
	r.expect("red", site, "fc00:0:3:: fc00:0:2:f001::")
	r.announce(rr1, nil, 3, somePrefixes(5)...)
	r.edit(func(section *model.BGP) { section.OnDemand = nil })
	r.expect("red", site, "fc00:0:2:f001::")
	if left := r.tables.Occupancy().Policies; left != 1 {
		t.Errorf("%d policies are left", left)
	}
}

func TestADirectPeersNextHopMustBeOnALink(t *testing.T) {
	r := newRig(t)
	r.apply(&model.Change{Routes: model.Delta[model.RouteKey, model.Route]{Put: []model.Route{
		{VRF: "red", Prefix: prefix("0.0.0.0/0"), Via: []model.NextHop{{Interface: "r", Address: red2.Address}}},
	}}})
	for hop, want := range map[string]string{"10.0.0.77": "10.0.0.77", "192.0.2.1": "none", "10.0.0.1": "none"} {
		a := fromCustomer(red1, 65001)
		a.NextHop = addr(hop)
		r.announce(red1, a, 0, site)
		r.expect("red", site, want)
	}
}

func TestAnACLsColorGivesTunnelsATwin(t *testing.T) {
	r := newRig(t)
	r.announce(rr1, fromPE(2, 100), 2, site)
	expectTwin := func(want string) {
		t.Helper()
		route, _, _ := r.tables.Match("red", site.Addr())
		got := "none"
		if twin, err := r.tables.Policy(route.Policy + "~color5"); err == nil {
			got = fmt.Sprint(twin.Paths[0].Segments)
		}
		if r.expect("red", site, "fc00:0:2:f001::"); got != want {
			t.Errorf("the twin is %s, and should be %s", got, want)
		}
	}
	acl := model.ACL{Name: "a", Rules: []model.ACLRule{{Action: model.Permit, Color: 5}}}
	policies := []model.Policy{colored("own", 5, "fc00:0:2::1", 3), colored("another's", 5, "fc00:0:4::1", 4)}
	r.apply(&model.Change{Policies: model.Delta[string, model.Policy]{Put: policies}})
	expectTwin("none")
	r.apply(&model.Change{ACLs: model.Delta[string, model.ACL]{Put: []model.ACL{acl}}})
	expectTwin("[fc00:0:3::9 fc00:0:2:f001::]")
	r.setLocator(3, false)
	expectTwin("none")
	r.setLocator(3, true)
	expectTwin("[fc00:0:3::9 fc00:0:2:f001::]")
	r.apply(&model.Change{ACLs: model.Delta[string, model.ACL]{Delete: []string{"a"}}})
	expectTwin("none")
}
