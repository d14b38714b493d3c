package bgp

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"segue/hugepages"
	"segue/internal/formats/bgpwire"
	"segue/internal/model"
	"segue/internal/routing/bgpsession"
	"segue/internal/shm/live"
	"segue/routing"
)

var (
	addr   = netip.MustParseAddr
	prefix = netip.MustParsePrefix
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// rig is an instance on real tables. It has no sockets: the test makes the sessions' events.
type rig struct {
	*Instance
	tb     testing.TB
	tables *routing.Tables
	events []string
}

// The rig's peers: two reflectors and an upstream, and customers in red and blue.
var (
	rr1      = peerKey{"default", addr("2001:db8:c::11")}
	rr2      = peerKey{"default", addr("2001:db8:c::12")}
	upstream = peerKey{"default", addr("2001:db8:c::13")}
	red1     = peerKey{"red", addr("10.0.0.2")}
	red2     = peerKey{"red", addr("10.0.0.3")}
	blue1    = peerKey{"blue", addr("10.0.0.2")}
)

// Those that withPeer can add.
var (
	rr3  = peerKey{"default", addr("2001:db8:c::14")}
	rr4  = peerKey{"default", addr("2001:db8:c::15")}
	red3 = peerKey{"red", addr("10.0.0.4")}
)

func withPeer(key peerKey, as uint32, families ...string) func(*model.Config) {
	return func(c *model.Config) {
		c.BGP.Peers = append(c.BGP.Peers, model.BGPPeer{VRF: key.VRF, Address: key.Address, AS: as, Enabled: true, Families: families})
	}
}

func baseConfig() *model.Config {
	port := func(name, vrf, address string) model.Interface {
		return model.Interface{Name: name, Device: "tap:" + name, MTU: 1500, Enabled: true, VRF: vrf, Addresses: []netip.Prefix{prefix(address)}}
	}
	peer := func(key peerKey, as uint32, families ...string) model.BGPPeer {
		return model.BGPPeer{VRF: key.VRF, Address: key.Address, AS: as, Enabled: true, Families: families}
	}
	return &model.Config{
		SRv6:       model.SRv6{Source: addr("fc00:0:1::1"), HopLimit: 64},
		Locators:   []model.Locator{{Name: "main", Prefix: prefix("fc00:0:1::/48"), BlockBits: 32, FunctionBits: 16}},
		VRFs:       []model.VRF{vpnVRF("red", "65000:1"), vpnVRF("blue", "65000:2")},
		Interfaces: []model.Interface{port("core", "default", "2001:db8:c::1/64"), port("r", "red", "10.0.0.1/24"), port("b", "blue", "10.0.0.1/24")},
		BGP: model.BGP{AS: 65000, RouterID: addr("10.0.0.1"), Peers: []model.BGPPeer{
			peer(rr1, 65000, "vpnv4", "ipv6"), peer(rr2, 65000, "vpnv4", "ipv6"), peer(upstream, 64999), peer(red1, 65001), peer(red2, 65002), peer(blue1, 65001),
		}},
	}
}

func vpnVRF(name, number string) model.VRF {
	return model.VRF{Name: name, RD: number, RouteTargets: []string{number}, Locator: "main"}
}

func newTables(tb testing.TB, size int64) *routing.Tables {
	state, region := must(live.Create(1, 1)), must(hugepages.Create("test-tables", size, hugepages.Ordinary))
	tb.Cleanup(func() { _, _ = state.Close(), region.Close() })
	return must(routing.New(region, state))
}

func openRig(tb testing.TB, dir string, adopted bool, size int64, config *model.Config) *rig {
	r := &rig{tb: tb, tables: newTables(tb, size)}
	r.Instance = must(Open(Options{
		StateDir: dir, Adopted: adopted, Log: slog.New(slog.DiscardHandler),
		Event: func(_ string, peer netip.Addr, _ bool, reason string) {
			r.events = append(r.events, fmt.Sprint(peer, " ", reason))
		},
		InVRF: func(string, func() error) error { return errors.New("the rig has no network") },
	}))
	tb.Cleanup(func() { r.Close(false) })
	r.apply(config.AsChange())
	return r
}

// newRig has every session up, and routes to the locators of the routers 2 to 4.
func newRig(tb testing.TB, edits ...func(*model.Config)) *rig {
	config := baseConfig()
	for _, edit := range edits {
		edit(config)
	}
	r := openRig(tb, tb.TempDir(), false, 256<<20, config)
	for key := range r.peers {
		r.up(key, nil)
	}
	for pe := 2; pe <= 4; pe++ {
		r.setLocator(pe, true)
	}
	r.converge()
	return r
}

func (r *rig) check(err error) {
	r.tb.Helper()
	if err != nil {
		r.tb.Fatal(err)
	}
}

func (r *rig) apply(change *model.Change) {
	r.tb.Helper()
	r.check(r.tables.Apply(change, map[string]routing.Port{"core": {Number: 0, Up: true}, "r": {Number: 1, Up: true}, "b": {Number: 2, Up: true}}))
	r.Configure(change, r.tables)
	r.followTwins(func(string) int { return 1 })
	r.Follow()
	r.converge()
}

func (r *rig) converge() {
	for r.Step(); r.busy(); {
		r.Step()
	}
}

var igp = routing.DefineSource(routing.SourceTraits{Name: "igp", Distance: 100})

// setLocator does what an IGP would, and takes no Step.
func (r *rig) setLocator(pe int, reachable bool) { r.setLocatorAt(pe, reachable, 0) }

func (r *rig) setLocatorAt(pe int, reachable bool, metric uint64) {
	route := model.Route{VRF: "default", Prefix: prefix(fmt.Sprintf("fc00:0:%d::/48", pe)), Via: []model.NextHop{{Interface: "core", Address: addr("2001:db8:c::2")}}}
	changes := routing.RouteChanges{Source: igp, Delete: []model.RouteKey{route.Key()}}
	if reachable {
		changes = routing.RouteChanges{Source: igp, Put: []routing.Route{{Route: route, Metric: metric}}}
	}
	r.check(r.tables.Update(&routing.Update{Routes: []routing.RouteChanges{changes}}))
	r.Follow()
}

// edit changes a copy of the bgp section, whose peers and policies may be changed in place.
func (r *rig) edit(change func(*model.BGP)) {
	r.tb.Helper()
	section := r.section
	section.Peers, section.RoutePolicies = slices.Clone(section.Peers), slices.Clone(section.RoutePolicies)
	change(&section)
	r.apply(&model.Change{BGP: &section})
}

func peerIn(section *model.BGP, key peerKey) *model.BGPPeer {
	return &section.Peers[slices.IndexFunc(section.Peers, func(p model.BGPPeer) bool { return p.VRF == key.VRF && p.Zoned() == key.Address })]
}

func (r *rig) editPeer(key peerKey, change func(*model.BGPPeer)) {
	r.tb.Helper()
	r.edit(func(section *model.BGP) { change(peerIn(section, key)) })
}

// tell takes no Step.
func (r *rig) tell(key peerKey, e bgpsession.Event) {
	p := r.peers[key]
	if e.Peer = p.line; e.Session == nil {
		e.Session = p.session
	}
	r.take(&e)
}

func (r *rig) hear(key peerKey, e bgpsession.Event) {
	r.tell(key, e)
	r.converge()
}

var allFamilies = bgpwire.Families{true, true, true, true, true}

func (r *rig) up(key peerKey, restart *bgpwire.Restart, edits ...func(*bgpsession.Terms)) *listener {
	p, id := r.peers[key], netip.AddrFrom4([4]byte{9, 9, 9, key.Address.As16()[15]})
	terms := &bgpsession.Terms{Theirs: &bgpwire.Open{AS: p.config.AS, RouterID: id, Restart: restart, RouteRefresh: true}, Families: p.carries}
	terms.Sends = bgpwire.Encoding{External: p.config.AS != r.section.AS, ExtendedNextHop: allFamilies}
	if restart != nil {
		terms.RetainedFamilies = restart.Families.And(p.carries)
	}
	if p.config.AddPath {
		terms.Sends.AddPath = p.carries
	}
	for _, edit := range edits {
		edit(terms)
	}
	local := addr("2001:db8:c::1")
	if key.Address.Is4() {
		local = addr("10.0.0.1")
	}
	l := newListener(r.tb, terms)
	r.hear(key, bgpsession.Event{Kind: bgpsession.Up, Session: &bgpsession.Session{Sender: l, Terms: terms, Local: local}})
	return l
}

func (r *rig) down(key peerKey, graceful bool) {
	e := bgpsession.Event{Kind: bgpsession.Down, Reason: "the test says so"}
	if graceful {
		e.Retained = r.peers[key].session.Terms.RetainedFamilies
	}
	r.hear(key, e)
}

func (r *rig) endOfRIB(key peerKey) {
	for f := range bgpwire.FamilyCount {
		if r.peers[key].negotiated(f) {
			r.hear(key, bgpsession.Event{Kind: bgpsession.EndOfRIB, Family: f})
		}
	}
}

func (r *rig) receive(key peerKey, f bgpwire.Family, a *bgpwire.Attributes, routes ...bgpwire.NLRI) {
	r.tell(key, bgpsession.Event{Kind: bgpsession.Received, Updates: []bgpwire.Update{{Family: f, Attributes: a, Routes: routes}}, Messages: 1})
}

// announce withdraws if there are no attributes.
func (r *rig) announce(key peerKey, a *bgpwire.Attributes, rd model.VPNNumber, prefixes ...netip.Prefix) {
	var routes []bgpwire.NLRI
	for _, p := range prefixes {
		routes = append(routes, bgpwire.NLRI{Prefix: p, RD: rd, Label: bgpwire.ImplicitNull})
	}
	r.receive(key, bgpwire.FamilyOf(prefixes[0], rd != 0), a, routes...)
	r.converge()
}

func serviceOfPE(pe int) bgpwire.Service {
	return bgpwire.Service{SID: addr(fmt.Sprintf("fc00:0:%d:f001::", pe)), Behavior: 64, Block: 32, Node: 16, Function: 16}
}

// fromPE returns the attributes of red's routes at another router.
func fromPE(pe int, preference uint32, colors ...uint32) *bgpwire.Attributes {
	a := &bgpwire.Attributes{
		LocalPreference: preference, NextHop: addr(fmt.Sprintf("fc00:0:%d::1", pe)), Originator: addr(fmt.Sprintf("10.0.0.%d", pe)),
		PrefixSID: bgpwire.PrefixSIDOf(serviceOfPE(pe)),
	}
	var all []bgpwire.Color
	for _, color := range colors {
		all = append(all, bgpwire.Color{Value: color})
	}
	a.SetTargets(parseTargets([]string{"65000:1"}))
	a.SetColors(all...)
	return a
}

func editService(a *bgpwire.Attributes, edit func(*bgpwire.Service)) {
	service := slices.Collect(a.PrefixSID.Services())[0]
	edit(&service)
	a.PrefixSID = bgpwire.PrefixSIDOf(service)
}

func fromCustomer(key peerKey, path ...uint32) *bgpwire.Attributes {
	return &bgpwire.Attributes{NextHop: key.Address.WithZone(""), ASPath: bgpwire.Sequence(path...)}
}

// way says what the tables do with a prefix: its next hops, or its policy's active lists.
func (r *rig) way(vrf string, p netip.Prefix) string {
	route, found, _ := r.tables.Match(vrf, p.Addr())
	if !found || route.Prefix != p {
		return "none"
	}
	var ways []string
	for _, hop := range route.Via {
		ways = append(ways, hop.Address.String())
	}
	if route.Policy != "" {
		for _, path := range must(r.tables.Policy(route.Policy)).Paths {
			if path.Active {
				ways = append(ways, strings.Trim(fmt.Sprint(path.Segments), "[]"))
			}
		}
	}
	return strings.Join(ways, ", ")
}

func (r *rig) expect(vrf string, p netip.Prefix, want string) {
	r.tb.Helper()
	if got := r.way(vrf, p); got != want {
		r.tb.Errorf("%v in %s: got %q, want %q", p, vrf, got, want)
	}
}

func somePrefixes(count int) (prefixes []netip.Prefix) {
	for i := range count {
		prefixes = append(prefixes, netip.PrefixFrom(netip.AddrFrom4([4]byte{20 + byte(i>>16), byte(i >> 8), byte(i), 0}), 24))
	}
	return prefixes
}
