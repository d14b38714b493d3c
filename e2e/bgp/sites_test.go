package bgp

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"segue/internal/testkit/labtest"
	"segue/routing"
	"segue/routing/bgp"
)

// sites is a PE with a reflector, and two sites in a VRF whose default routes lead to the second.
//
//	a ── pe ── rr
//	b ───┘
type sites struct{ router }

const sitesConfig = `
srv6: {source: "fcba:be00:1::1"}
locators: [{name: main, prefix: "fcba:be00:1::/48"}]
vrfs: [{name: red, rd: "65000:1", route_targets: ["65000:1"], locator: main}]
interfaces:
  - {name: a0, device: "af_packet:a0", vrf: red, addresses: [192.168.1.1/24, "2001:db8:1::1/64"]}
  - {name: b0, device: "af_packet:b0", vrf: red, addresses: [192.168.2.1/24, "2001:db8:2::1/64"]}
  - {name: core0, device: "af_packet:core0", addresses: ["2001:db8:c::1/64"]}
routes:
  - {prefix: "fcba:be00::/32", via: [{interface: core0, address: "2001:db8:c::2"}]}
  - {vrf: red, prefix: 0.0.0.0/0, via: [{interface: b0, address: 192.168.2.2}]}
  - {vrf: red, prefix: "::/0", via: [{interface: b0, address: "2001:db8:2::2"}]}
bgp:
  as: 65000
  router_id: 10.0.0.1
  route_policies: [{name: none}]
  redistribute_policy: none
  groups: [{name: sites, as: 65101, passive: true}]
  peers:
    - {address: "2001:db8:c::2", as: 65000, passive: true, families: [vpnv4, vpnv6]}
    - {vrf: red, address: 192.168.1.2, group: sites}
    - {vrf: red, address: "2001:db8:1::2", group: sites}
    - {vrf: red, address: 192.168.2.2, group: sites, as: 65102}
`

var (
	reflector = peer{node: "rr", address: "2001:db8:c::2", router: "2001:db8:c::1", as: internalAS, families: []family{vpnv4, vpnv6}}
	siteA     = peer{node: "a", address: "192.168.1.2", router: "192.168.1.1", as: 65101, families: []family{ipv4}}
	siteA6    = peer{node: "a", address: "2001:db8:1::2", router: "2001:db8:1::1", as: 65101, families: []family{ipv6}}
	siteB     = peer{node: "b", address: "192.168.2.2", router: "192.168.2.1", as: 65102, families: []family{ipv4}}
)

func TestSitesAndAReflector(t *testing.T) {
	t.Parallel()
	n := labtest.New(t, "a:eth0", "pe:a0", "b:eth0", "pe:b0", "pe:core0", "rr:eth0")
	n.Host("a", "192.168.1.2/24", "2001:db8:1::2/64", "fe80::c2/64", "2001:db8:a::1/128", "via 2001:db8:1::1")
	n.Host("b", "192.168.2.2/24", "2001:db8:2::2/64", "fe80::c2/64", "via 2001:db8:2::1")
	n.Host("rr", "2001:db8:c::2/64")
	pe := start(n, "pe", sitesConfig)
	for _, step := range []struct {
		name string
		run  func(sites)
	}{
		{"hub and spoke", sites.testHubAndSpoke}, {"send_own_as", sites.testSendOwnAS}, {"as_override", sites.testOverride},
		{"own next hop or ID", sites.testOwnValues}, {"link-local next hops", sites.testLinkLocalNextHops},
		{"label", sites.testLabelField}, {"no extended next hop", sites.testNoExtendedNextHop},
		{"4-byte target", sites.testLongTarget}, {"long OPEN", sites.testLongOpen}, {"2-byte peer", sites.testTwoBytePeer},
		{"malformed", sites.testMalformed}, {"views", sites.testViews}, {"lost link", sites.testLostLink},
	} {
		t.Run(step.name, func(t *testing.T) { step.run(sites{pe.in(t)}) })
		pe.awaitFIB("red", "10.0.0.0/8")
	}
}

// set changes the configuration for one subtest.
func (s sites) set(path, value string) {
	s.CLI(s.segue, "set", path, value)
	s.T.Cleanup(func() {
		_, _ = s.segue.Request(background, "POST", "/v1/edit", `{"edits": [{"action": "delete", "path": "`+path+`"}]}`)
	})
}

func (s sites) testHubAndSpoke() {
	s.set("bgp/peers/red/192.168.1.2/allow_own_as", "1")
	rr, a, r := reflector.connect(s.Network), siteA.connect(s.Network), siteA.own("10.1.0.0/24")
	r.path = []uint32{65101, 65000, 65102}
	a.send(r.announce())
	rr.awaitLearned("65000:1:10.1.0.0/24")
	s.Matches(rr.attributesOf("65000:1:10.1.0.0/24"), `\b65101 65000 65102\b`)
}

func (s sites) testSendOwnAS() {
	rr, a, r := reflector.connect(s.Network), siteA.connect(s.Network), behind(2, "e002", "10.2.0.0/24")
	r.path = []uint32{65101}
	rr.send(r.announce(), behind(2, "e002", "10.2.1.0/24").announce())
	a.awaitLearned("10.2.1.0/24")
	s.shows("bgp routes --vrf red --peer 192.168.1.2 --view withheld", `10.2.0.0/24 .*neither send_own_as`)
	s.set("bgp/peers/red/192.168.1.2/send_own_as", "true")
	a.awaitLearned("10.2.0.0/24", "10.2.1.0/24")
	s.Matches(a.attributesOf("10.2.0.0/24"), `\b65000 65101\b`)
}

func (s sites) testOverride() {
	s.set("bgp/peers/red/192.168.1.2/as_override", "true")
	rr, a, b := reflector.connect(s.Network), siteA.connect(s.Network), siteB.connect(s.Network)
	var all []string
	for i := range 1000 {
		all = append(all, fmt.Sprintf("10.%d.%d.0/24", 100+i/100, 100+i%100))
	}
	remote, near := behind(2, "e002", all[:200]...), siteB.own(all...)
	remote.path = []uint32{65101, 7}
	for from := 0; from < len(all); from += 200 {
		remote.prefixes = prefixes(all[from : from+200]...)
		rr.send(remote.announce())
	}
	awaitPath := func(path string) {
		s.Await(func() error {
			for _, prefix := range all {
				if got := a.attributesOf(prefix); !strings.Contains(got, path) {
					return fmt.Errorf("%s has %s", prefix, got)
				}
			}
			return nil
		})
	}
	awaitPath("65000 65000 7")
	b.send(near.announce())
	awaitPath("65000 65102")
	b.connection.Close()
	awaitPath("65000 65000 7")
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.withdrawn > 0 {
		s.T.Errorf("the site was sent %d withdrawals", a.withdrawn)
	}
}

func (s sites) testOwnValues() {
	const codeOriginator = 9
	rr, a := reflector.connect(s.Network), siteA.connect(s.Network)
	remote, near := behind(2, "e002", "10.4.0.0/24"), siteA.own("10.4.0.0/24")
	for _, c := range []struct {
		from  *session
		good  routes
		spoil func(*routes)
	}{
		{a, near, func(r *routes) { r.nextHop = "192.168.1.1" }},
		{a, near, func(r *routes) { r.nextHop = "192.168.2.1" }},
		{rr, remote, func(r *routes) { r.nextHop = "2001:db8:c::1" }},
		{rr, remote, func(r *routes) { r.nextHop = "fcba:be00:1::1" }},
		{rr, remote, func(r *routes) { r.more = attribute(optional, codeOriginator, octets("10.0.0.1")) }},
	} {
		c.from.send(c.good.announce())
		s.awaitFIB("red", "10.4.0.0/16", "10.4.0.0/24")
		c.spoil(&c.good)
		c.from.send(c.good.announce())
		s.awaitFIB("red", "10.4.0.0/16")
	}
	s.Must(errors.Join(rr.ended(), a.ended()))
}

func (s sites) testLinkLocalNextHops() {
	a := siteA6.connect(s.Network)
	for _, hops := range [][2]string{{"::", "fe80::c2"}, {"fe80::c2", "fe80::c2"}, {"fe80::c2", ""}} {
		r := siteA6.own("2001:db8:a::/48")
		r.nextHop, r.linkLocal = hops[0], hops[1]
		a.send(r.announce())
		s.awaitFIB("red", "2001:db8:a::/48", "2001:db8:a::/48")
		if via := get[routing.RouteState](s.router, "fib/red/2001:db8:a::1").Via; len(via) != 1 || via[0].Interface != "a0" || via[0].Address != netip.MustParseAddr("fe80::c2") {
			s.T.Errorf("with %q it leads to %+v", hops, via)
		}
		s.AwaitPing(s.Node("b"), "2001:db8:a::1")
		a.send(r.withdraw())
		s.awaitFIB("red", "2001:db8:a::/48")
	}
}

func (s sites) testLabelField() {
	rr, r := reflector.connect(s.Network), behind(2, "0", "10.6.0.0/24")
	r.label, r.openLabel, r.prefixSID = 0xe0040, true, service("fcba:be00:2::", structure{32, 16, 16, 0, 16, 48})
	for _, label := range []uint32{0xe0040, 0x80000, 0, 7} {
		rr.send(r.announce())
		s.shows("bgp routes --vrf red --prefix 10.6.0.0/24", `\* .* fcba:be00:2:e004:: `)
		gone := r
		gone.label = label
		rr.send(gone.withdraw())
		s.awaitFIB("red", "10.6.0.0/16")
	}
	s.Must(rr.ended())
}

func (s sites) testNoExtendedNextHop() {
	old := reflector
	old.plainNextHops = true
	rr, a, a6 := old.connect(s.Network), siteA.connect(s.Network), siteA6.connect(s.Network)
	a.send(siteA.own("10.7.0.0/24").announce())
	s.awaitFIB("red", "10.7.0.0/16", "10.7.0.0/24")
	a6.send(siteA6.own("2001:db8:7::/48").announce())
	rr.awaitLearned("65000:1:2001:db8:7::/48")
	s.shows("bgp peers", `2001:db8:c::2 .*vpnv4: the peer lacks the extended next hop capability`)
	s.Matches(s.segue.Log(), `peer=2001:db8:c::2 family=vpnv4 .*lacks the extended next hop capability`)
}

func (s sites) testLongTarget() {
	rr, r := reflector.connect(s.Network), behind(2, "e002", "10.8.0.0/24")
	r.target = []uint32{0x0202 << 16, 65000<<16 | 9}
	s.set("vrfs/red/import_targets", "65000:9")
	rr.send(r.announce())
	s.shows("bgp routes --vpn", `10.8.0.0/24 .*no VRF imports it: its route targets are 65000L:9$`)
	s.CLI(s.segue, "set", "vrfs/red/import_targets", "65000L:9")
	s.awaitFIB("red", "10.8.0.0/16", "10.8.0.0/24")
}

func (s sites) testLongOpen() {
	modern := siteA
	modern.longOpen = true
	a, r := modern.connect(s.Network), siteA.own("10.9.0.0/24")
	r.communities = make([]uint32, 2000) // in an extended message, which the router has offered to take
	a.send(r.announce())
	s.awaitFIB("red", "10.9.0.0/16", "10.9.0.0/24")
}

func (s sites) testTwoBytePeer() {
	const sequence, codeLongPath = 2, 17
	old := siteA
	old.twoByteAS = true
	a, b, r := old.connect(s.Network), siteB.connect(s.Network), siteB.own("10.10.0.0/24")
	r.path = append(r.path, 4200000000)
	b.send(r.announce())
	a.awaitLearned("10.10.0.0/24")
	s.Matches(a.attributesOf("10.10.0.0/24"), `\b65000 65102 23456\b`, `\b65000 65102 4200000000\b`)

	attributes := append(attribute(wellKnown, codeOrigin, []byte{0}), attribute(wellKnown, codeASPath, []byte{sequence, 2}, be16(65101), be16(23456))...)
	attributes = append(attributes, attribute(wellKnown, codeNextHop, octets(old.address))...)
	a.send(update(nil, append(attributes, attribute(optionalTransitive, codeLongPath, []byte{sequence, 1}, be32(4200000001))...), []byte{24, 10, 10, 1}))
	b.awaitLearned("10.10.1.0/24")
	s.Matches(b.attributesOf("10.10.1.0/24"), `\b65000 65101 4200000001\b`)
}

func (s sites) testMalformed() {
	a, b, r := siteA.connect(s.Network), siteB.connect(s.Network), siteA.own("10.11.0.0/24")
	a.send(r.announce())
	b.send(siteB.own("10.11.1.0/24").announce())
	s.awaitFIB("red", "10.11.0.0/16", "10.11.0.0/24", "10.11.1.0/24")
	r.more = attribute(optionalTransitive, codeCommunities, []byte{1, 2, 3})
	a.send(r.announce())
	s.awaitFIB("red", "10.11.0.0/16", "10.11.1.0/24")
	s.shows("bgp peers 192.168.1.2", `last fault +an UPDATE's routes count as withdrawn: COMMUNITIES has a wrong length`)
	a.send(update(nil, nil, []byte{33, 10, 11, 0, 0, 0}))
	if malformedNetwork := (notification{3, 10}); !errors.Is(a.awaitEnd(), malformedNetwork) {
		s.T.Errorf("the session ended with %v", a.ended())
	}
	s.awaitFIB("red", "10.11.0.0/16", "10.11.1.0/24")
	s.Must(b.ended())
}

// testLostLink has the site offer a graceful restart, which must not keep its routes.
func (s sites) testLostLink() {
	patient := siteA
	patient.restartTime = 3600
	rr := reflector.connect(s.Network)
	for _, c := range []struct{ cut, mend func() }{
		{func() { s.Must(s.Node("a").SetUp("eth0", false)) }, func() { s.Must(s.Node("a").SetUp("eth0", true)) }},
		{func() { s.CLI(s.segue, "set", "interfaces/a0/enabled", "false") }, func() { s.CLI(s.segue, "set", "interfaces/a0/enabled", "true") }},
		{func() { s.CLI(s.segue, "delete", "interfaces/a0") }, func() {}},
	} {
		patient.connect(s.Network).send(siteA.own("10.12.0.0/24").announce())
		rr.awaitLearned("65000:1:10.12.0.0/24")
		c.cut()
		rr.awaitLearned()
		s.awaitPeer(siteA.address, func(p bgp.PeerState) bool {
			return !established(p) && strings.Contains(p.LastDown, "its link a0 is down")
		})
		s.awaitFIB("red", "10.12.0.0/16")
		c.mend()
	}
}
