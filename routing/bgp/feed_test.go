package bgp

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
	"segue/internal/routing/bgpsession"
)

func (r *rig) drain(key peerKey) {
	r.sentTo(key).full = false
	r.hear(key, bgpsession.Event{Kind: bgpsession.Drained})
}

func TestASlowPeerHoldsUpNoOtherAndGetsOnlyTheLatest(t *testing.T) {
	r, prefixes := newRig(t, withPeer(red3, 65003)), somePrefixes(3*stepSize)
	slow, quick := r.sentTo(red2), r.sentTo(red3)
	slow.full = true
	before := slow.announced
	for round := range uint32(5) {
		r.announce(red1, fromCustomer(red1, 65001, 100+round), 0, prefixes...)
	}
	r.announce(red1, nil, 0, prefixes[10:]...)
	if len(quick.names("20.")) != 10 || slow.announced != before || r.busy() || r.vrfs["red"].tree.Len() != 11 {
		t.Errorf("the quick peer has %d, the slow one was sent %d, and %d prefixes are kept", len(quick.routes), slow.announced-before, r.vrfs["red"].tree.Len())
	}
	r.drain(red2)
	if a, _ := slow.route("20.0.0.0/24"); slow.announced != before+10 || slow.withdrawn != 0 || a.ASPath.String() != "65000 65001 104" {
		t.Errorf("it was sent %d routes and %d withdrawals, with the path %v", slow.announced-before, slow.withdrawn, a.ASPath)
	}
}

func TestPeersWithOnePolicyShareTheirBytes(t *testing.T) {
	r := newRig(t, withPeer(red3, 65003))
	r.announce(red1, fromCustomer(red1, 65001), 0, somePrefixes(500)...)
	if a, b := r.sentTo(red2), r.sentTo(red3); a.lastBytes != b.lastBytes || len(a.names("20.")) != 500 || a.messages > 4 {
		t.Errorf("they have %p and %p, with %d routes in %d messages", a.lastBytes, b.lastBytes, len(a.routes), a.messages)
	}
}

func TestEqualAttributesAreSharedAndSendNothingAgain(t *testing.T) {
	r, prefixes := newRig(t), somePrefixes(1000)
	for range 2 {
		for n, p := range prefixes {
			r.announce(red1, fromCustomer(red1, 65001, uint32(1+n%10)), 0, p)
		}
	}
	distinct := map[*bgpwire.Attributes]bool{}
	for _, p := range prefixes {
		distinct[r.vrfs["red"].find(p, 0).routes[0].Attributes] = true
	}
	if sent := r.sentTo(red2).announced; len(distinct) > 20 || sent != 1001 {
		t.Errorf("%d sets of attributes are held, and %d routes were sent", len(distinct), sent)
	}
}

func TestRefreshAndSoftReset(t *testing.T) {
	r := newRig(t)
	r.announce(red1, fromCustomer(red1, 65001), 0, site)
	peer := r.sentTo(red2)
	r.hear(red2, bgpsession.Event{Kind: bgpsession.Refresh, Family: bgpwire.IPv4})
	r.check(r.SoftReset("red", red2.Address, false, true))
	r.converge()
	r.check(r.SoftReset("red", red2.Address, true, false))
	if r.converge(); peer.announced != 3*2 || peer.withdrawn != 0 || peer.refreshes != 1 || peer.ends != 1 {
		t.Errorf("%+v", peer)
	}
	r.down(red2, false)
	if err := r.SoftReset("red", red2.Address, true, true); err != ErrNoSession { //nolint:errorlint // it is not wrapped
		t.Errorf("without a session: %v", err)
	}
}

// values returns what a peer has, without the path identifiers, which depend on history.
func (l *listener) values() (values []string) {
	for name, route := range l.routes {
		values = append(values, fmt.Sprintf("%s %+v", pathID.ReplaceAllString(name, ""), route))
	}
	slices.Sort(values)
	return values
}

// TestAnyHistorySendsWhatAFreshRouterWould changes routes, sessions and the configuration at random, between
// Steps, with peers that stall.
func TestAnyHistorySendsWhatAFreshRouterWould(t *testing.T) {
	type heardKey struct {
		peer   peerKey
		family bgpwire.Family
		bgpwire.NLRI
	}
	setUp := func(c *model.Config) {
		withPeer(red3, 65000)(c)
		withPeer(rr3, 65000, "vpnv4", "ipv6", "rtc")(c)
		peerIn(&c.BGP, upstream).Families = []string{"ipv6", "vpnv4"}
		peerIn(&c.BGP, rr2).AddPath, peerIn(&c.BGP, red2).AddPath = true, true
		c.BGP.RoutePolicies = []model.RoutePolicy{{Name: "p"}, {Name: "q"}}
	}
	for seed := range uint64(40) {
		random, r, known := rand.New(rand.NewPCG(seed, 16)), newRig(t, setUp), map[heardKey]*bgpwire.Attributes{}
		keys, vrfs := slices.SortedFunc(maps.Keys(r.peers), comparePeerKeys), baseConfig().VRFs
		maybe := func() bool { return random.IntN(2) == 0 }
		somePolicy := func() string { return []string{"", "", "p", "q"}[random.IntN(4)] }
		change := func(c *model.Change) {
			r.check(r.tables.Apply(c, nil))
			r.Configure(c, r.tables)
		}
		for range 300 {
			key := keys[random.IntN(len(keys))]
			switch p, action := r.peers[key], random.IntN(20); {
			case action < 11:
				k, a := heardKey{peer: key, family: bgpwire.IPv4}, fromCustomer(key, p.config.AS, 1+random.Uint32N(2))
				k.Prefix, k.PathID = prefix([]string{"20.0.0.0/24", "20.0.1.0/24", "20.0.0.0/16", "0.0.0.0/0"}[random.IntN(4)]), random.Uint32N(2)
				if key.VRF == "default" {
					pe := 2 + random.IntN(3)
					k.family, k.RD, a = bgpwire.VPNv4, model.VPNNumber(2+random.IntN(2)), fromPE(pe, 100+random.Uint32N(2))
					a.SetTargets(parseTargets([]string{fmt.Sprint("65000:", 1+random.IntN(3))}))
					if random.IntN(3) == 0 {
						k.family, k.RD, k.Prefix = bgpwire.IPv6, 0, prefix(fmt.Sprintf("3fff:%d::/32", random.IntN(2)))
					} else if key == rr3 && maybe() {
						k.family, k.RD, k.Prefix = bgpwire.RTC, 0, netip.Prefix(bgpwire.MembershipOf(65000, 65000<<32+model.VPNNumber(1+random.IntN(3))))
					}
				} else if key == red3 {
					a.ASPath = ""
				}
				if a.Communities = bgpwire.ListOf([]uint32{1, 1, 2, 2, bgpwire.NoExport}[random.IntN(5)]); action < 3 {
					a = nil
				}
				known[k] = a
				r.receive(key, k.family, a, k.NLRI)
			case action < 13:
				r.sentTo(key).full = maybe()
				r.tell(key, bgpsession.Event{Kind: bgpsession.Drained})
			case action == 13:
				r.tell(key, bgpsession.Event{Kind: bgpsession.Down})
				maps.DeleteFunc(known, func(k heardKey, _ *bgpwire.Attributes) bool { return k.peer == key })
				r.up(key, nil)
			case action == 14:
				v := &vrfs[random.IntN(2)]
				v.ImportPolicy, v.ExportPolicy, v.ImportTargets = somePolicy(), somePolicy(), []string{fmt.Sprint("65000:", 1+random.IntN(3))}
				change(&model.Change{VRFs: model.Delta[string, model.VRF]{Put: []model.VRF{*v}}})
			case action < 18:
				section := r.section
				section.Peers, section.RoutePolicies = slices.Clone(section.Peers), slices.Clone(section.RoutePolicies)
				c := peerIn(&section, key)
				c.ImportPolicy, c.ExportPolicy, c.DefaultOriginate, c.SendOwnAS = somePolicy(), somePolicy(), maybe(), maybe()
				c.ReflectorClient, c.ASOverride, c.GracefulShutdown = c.AS == 65000 && maybe(), c.AS != 65000 && maybe(), random.IntN(4) == 0
				section.RoutePolicies[random.IntN(2)].Rules = []model.RouteRule{
					{Match: &model.RouteMatch{Communities: []string{fmt.Sprint("0:", 1+random.IntN(3))}}, Action: model.Deny},
					{Match: &model.RouteMatch{Prefixes: somePrefixes(1)}, Set: &model.RouteSet{LocalPreference: new(99 + random.Uint32N(3))}},
					{Action: model.Permit},
				}
				section.Aggregates = []model.Aggregate{{VRF: "red", Prefix: prefix("20.0.0.0/16"), SummaryOnly: maybe()}, {VRF: "red", Prefix: prefix("20.0.0.0/8")}}[:random.IntN(3)]
				section.RequirePolicy, section.Locator = random.IntN(4) == 0, []string{"", "main"}[random.IntN(2)]
				change(&model.Change{BGP: &section})
			}
			if maybe() {
				r.Step()
			}
		}
		fresh := newRig(t, func(c *model.Config) { c.BGP, c.VRFs = r.section, vrfs })
		for k, a := range known {
			fresh.receive(k.peer, k.family, a, k.NLRI)
		}
		fresh.converge()
		// The default VRF's SID rests once it is freed, so it may come back with another value.
		fresh.vrfs["default"].services = r.vrfs["default"].services
		fresh.configureFlows()
		for _, key := range keys {
			r.drain(key)
			fresh.drain(key)
		}
		for _, key := range keys {
			if got, want := r.sentTo(key).values(), fresh.sentTo(key).values(); !slices.Equal(got, want) {
				t.Fatalf("seed %d: %v has\n%q, want\n%q", seed, key, got, want)
			}
			if got, want := r.peerState(r.peers[key]).Families, fresh.peerState(fresh.peers[key]).Families; !slices.Equal(got, want) {
				t.Fatalf("seed %d: %v is counted as %+v, want %+v", seed, key, got, want)
			}
			for _, p := range somePrefixes(2) {
				fresh.expect(key.VRF, p, r.way(key.VRF, p))
			}
		}
		r.apply(&model.Change{BGP: &model.BGP{}, VRFs: model.Delta[string, model.VRF]{Put: baseConfig().VRFs}})
		size := r.tables.Occupancy()
		left := fmt.Sprint(r.routes, len(r.hops), len(r.lists), r.vpn.tree.Len(), r.memberships.tree.Len(), r.vrfs["red"].tree.Len(), r.vrfs["default"].tree.Len(), size.Policies, size.SIDs, size.Groups)
		if left != "0 0 0 0 0 0 0 0 0 0" {
			t.Fatalf("seed %d: without BGP, this much is left: %s", seed, left)
		}
	}
}
