package bgp

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
	"segue/internal/routing/bgpsession"
)

// withReflection makes rr1 and rr2 clients. The internal peers rr3 and rr4 are none.
func withReflection(c *model.Config) {
	withPeer(rr3, 65000, "vpnv4", "ipv6")(c)
	withPeer(rr4, 65000, "vpnv4", "ipv6")(c)
	peerIn(&c.BGP, rr1).ReflectorClient, peerIn(&c.BGP, rr2).ReflectorClient = true, true
	c.BGP.ClusterID = addr("10.9.9.9")
}

func withTarget(a *bgpwire.Attributes, target string) *bgpwire.Attributes {
	a.SetTargets(parseTargets([]string{target}))
	return a
}

func TestReflectionLeavesARouteUntouched(t *testing.T) {
	r := newRig(t, withReflection)
	// No VRF has the target, and there is no route to the router.
	sent := withTarget(fromPE(9, 150), "65000:77")
	editService(sent, func(s *bgpwire.Service) { s.Length, s.Offset = 16, 48 })
	sent.Originator, sent.HasMED, sent.MED = netip.Addr{}, true, 7
	r.receive(rr1, bgpwire.VPNv4, sent, bgpwire.NLRI{Prefix: site, RD: 9, Label: 0xe00400})
	r.announce(rr3, withTarget(fromPE(3, 100), "65000:77"), 3, site)
	r.announce(rr1, &bgpwire.Attributes{NextHop: addr("fc00:0:2::1"), Clusters: bgpwire.ListOf[uint32](5)}, 0, prefix("3fff::/20"))
	r.sentTo(rr1).expect("10.9.", "0:3 10.9.0.0/16")
	r.sentTo(rr2).expect("10.9.", "0:3 10.9.0.0/16", "0:9 10.9.0.0/16")
	r.sentTo(rr4).expect("10.9.", "0:9 10.9.0.0/16")

	want := *sent
	want.Originator, want.Clusters = addr("9.9.9.17"), bgpwire.ListOf[uint32](0x0a090909)
	if got, label := r.sentTo(rr4).route("0:9 10.9.0.0/16"); got != want || label != 0xe00400 {
		t.Errorf("it is reflected with the label %#x as\n%+v, want\n%+v", label, got, want)
	}
	if got, _ := r.sentTo(rr3).route("3fff::/20"); got.NextHop != addr("fc00:0:2::1") || !slices.Equal(got.Clusters.Slice(), []uint32{0x0a090909, 5}) {
		t.Errorf("a unicast route is reflected as %+v", got)
	}
	if got, _ := r.sentTo(upstream).route("3fff::/20"); got.NextHop != addr("2001:db8:c::1") || got.Clusters != "" {
		t.Errorf("an external peer gets %+v", got)
	}
	if routes := r.routesOf(RouteQuery{VPN: true, Peer: rr1.Address}); !strings.HasPrefix(routes[0].Problem, "no VRF imports it: its route targets are 65000:77") {
		t.Errorf("it is shown as %+v", routes)
	}

	sent.Clusters = bgpwire.ListOf[uint32](1, 0x0a090909)
	r.announce(rr1, sent, 9, site)
	r.sentTo(rr4).expect("10.9.")
}

func TestOnlyAReflectorPassesOnVPNRoutes(t *testing.T) {
	r := newRig(t, func(c *model.Config) { peerIn(&c.BGP, upstream).Families = []string{"vpnv4"} })
	r.announce(rr1, fromPE(2, 100), 2, site)
	r.sentTo(rr2).expect("10.9.")
	r.sentTo(upstream).expect("10.9.")
	r.editPeer(rr1, func(p *model.BGPPeer) { p.ReflectorClient = true })
	r.sentTo(rr2).expect("10.9.", "0:2 10.9.0.0/16")
	r.editPeer(rr1, func(p *model.BGPPeer) { p.ReflectorClient = false })
	r.sentTo(rr2).expect("10.9.")
}

func TestAReflectorPrefersWhatItCanReachAndDropsAnInvalidSID(t *testing.T) {
	r := newRig(t, withReflection)
	reflected := func() netip.Addr { a, _ := r.sentTo(rr4).route("0:1 10.9.0.0/16"); return a.NextHop }
	r.announce(rr1, fromPE(2, 200), 1, site)
	r.announce(rr2, fromPE(3, 100), 1, site)
	first := reflected()
	r.setLocator(2, false)
	if r.converge(); first != addr("fc00:0:2::1") || reflected() != addr("fc00:0:3::1") {
		t.Errorf("it reflects %v, and then %v", first, reflected())
	}
	bad := fromPE(3, 100)
	editService(bad, func(s *bgpwire.Service) { s.Length = 24 })
	r.announce(rr2, bad, 1, site)
	onLink := fromPE(3, 300)
	onLink.NextHop = addr("fe80::3")
	if r.announce(rr3, onLink, 1, site); reflected() != first {
		t.Errorf("it reflects %v", reflected())
	}
}

func TestAddPathSendsEachPathOnce(t *testing.T) {
	r := newRig(t, withReflection, func(c *model.Config) { peerIn(&c.BGP, rr4).AddPath = true })
	send := func(id uint32, a *bgpwire.Attributes) {
		r.receive(rr1, bgpwire.VPNv4, a, bgpwire.NLRI{Prefix: site, RD: 1, PathID: id})
		r.converge()
	}
	many, one := r.sentTo(rr4), r.sentTo(rr3)
	before := many.announced
	send(7, fromPE(2, 100))
	send(8, fromPE(3, 100))
	send(9, fromPE(4, 200))
	send(8, nil)
	many.expect("10.9.", "0:1 10.9.0.0/16 #1", "0:1 10.9.0.0/16 #3")
	one.expect("10.9.", "0:1 10.9.0.0/16")
	if a, _ := one.route("0:1 10.9.0.0/16"); a.LocalPreference != 200 || many.announced != before+3 || many.withdrawn != 1 {
		t.Errorf("the best is %+v; %d were announced, and %d withdrawn", a, many.announced-before, many.withdrawn)
	}
	for id := range uint32(2 * mostPathsReceived) {
		send(100+id, fromPE(2, 300+id))
	}
	if state := r.peerState(r.peers[rr1]); len(many.names("10.9.")) != mostPathsSent || state.Families[1].Received != mostPathsReceived || state.LastFault == "" {
		t.Errorf("%d paths are sent of %+v", len(many.names("10.9.")), state)
	}
}

func (r *rig) ask(key peerKey, wanted bool, m bgpwire.Membership) {
	a := &bgpwire.Attributes{NextHop: key.Address}
	if !wanted {
		a = nil
	}
	r.receive(key, bgpwire.RTC, a, bgpwire.NLRI{Prefix: netip.Prefix(m)})
	r.converge()
}

func TestRouteTargetConstraint(t *testing.T) {
	r := newRig(t, withReflection, func(c *model.Config) {
		for _, key := range []peerKey{rr1, rr2, rr3} {
			peerIn(&c.BGP, key).Families = []string{"vpnv4", "rtc"}
		}
	})
	client, other := r.sentTo(rr1), r.sentTo(rr3)
	client.expect("", "default")
	other.expect("", "65000:65000:1", "65000:65000:2")
	r.announce(rr4, withTarget(fromPE(2, 100), "65000:77"), 77, site)
	r.announce(rr4, withTarget(fromPE(2, 100), "64999:78"), 78, site)

	r.ask(rr1, true, bgpwire.MembershipOf(65000, 65000<<32+77))
	client.expect(" ", "0:77 10.9.0.0/16")
	other.expect("", "65000:65000:1", "65000:65000:2", "65000:65000:77")
	if client.ends != 1 {
		t.Errorf("%d End-of-RIBs have come before the client's own", client.ends)
	}
	r.hear(rr1, bgpsession.Event{Kind: bgpsession.EndOfRIB, Family: bgpwire.RTC})

	allOfTheAS := netip.PrefixFrom(netip.Prefix(bgpwire.MembershipOf(1, 65000<<32)).Addr(), 64)
	r.ask(rr1, true, bgpwire.Membership(allOfTheAS))
	client.expect(" ", "0:77 10.9.0.0/16", "65000:1 10.0.0.0/24", "65000:2 10.0.0.0/24")
	r.ask(rr1, false, bgpwire.Membership(allOfTheAS))
	client.expect(" ", "0:77 10.9.0.0/16")
	if client.ends != 2 || client.announced != 1+3 {
		t.Errorf("it has been sent %d End-of-RIBs and %d routes", client.ends, client.announced)
	}
	r.ask(rr1, true, bgpwire.Membership(allTargets))
	client.expect("10.9.", "0:77 10.9.0.0/16", "0:78 10.9.0.0/16")

	r.down(rr1, false)
	other.expect("default")
	r.up(rr1, nil, func(terms *bgpsession.Terms) { terms.Families[bgpwire.RTC] = false })
	r.Tick()
	r.converge()
	other.expect("default", "default")
}
