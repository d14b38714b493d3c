package bgp

import (
	"fmt"
	"slices"
	"testing"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
)

var permitAll = model.RouteRule{Action: model.Permit}

func (r *rig) setPolicy(name string, rules ...model.RouteRule) {
	r.edit(func(section *model.BGP) {
		section.RoutePolicies = slices.DeleteFunc(section.RoutePolicies, func(p model.RoutePolicy) bool { return p.Name == name })
		section.RoutePolicies = append(section.RoutePolicies, model.RoutePolicy{Name: name, Rules: rules})
	})
}

func denying(communities ...string) model.RouteRule {
	return model.RouteRule{Match: &model.RouteMatch{Communities: communities}, Action: model.Deny}
}

func tagged(a *bgpwire.Attributes, communities ...uint32) *bgpwire.Attributes {
	a.Communities = bgpwire.ListOf(communities...)
	return a
}

func (r *rig) routesOf(query RouteQuery) []RouteState {
	r.tb.Helper()
	routes, _, err := r.Routes(query)
	r.check(err)
	return routes
}

// shows compares one field of the routes to site.
func (r *rig) shows(query RouteQuery, field func(RouteState) any, want string) {
	r.tb.Helper()
	var got []any
	query.Prefix = site
	for _, route := range r.routesOf(query) {
		got = append(got, field(route))
	}
	if text := fmt.Sprintf("%q", fmt.Sprint(got)); text != fmt.Sprintf("%q", want) {
		r.tb.Errorf("%+v shows %s, want %q", query, text, want)
	}
}

func problem(r RouteState) any { return r.Problem }

func TestPoliciesChangeWithoutAReset(t *testing.T) {
	r := newRig(t)
	r.announce(red1, tagged(fromCustomer(red1, 65001), 666), 0, site)
	r.setPolicy("in", model.RouteRule{Set: &model.RouteSet{LocalPreference: new(uint32(200)), AddCommunities: []string{"65000:1:2"}}}, permitAll)
	r.setPolicy("out", model.RouteRule{Match: &model.RouteMatch{ASPath: "^65001$"}, Set: &model.RouteSet{Prepend: []uint32{65000, 65000}, MED: new(uint32(5))}, Action: model.Permit})
	r.editPeer(red1, func(p *model.BGPPeer) { p.ImportPolicy = "in" })
	r.editPeer(red2, func(p *model.BGPPeer) { p.ExportPolicy = "out" })
	r.sentTo(red2).expect("", site.String())
	if a, _ := r.sentTo(red2).route(site.String()); fmt.Sprint(a.ASPath, a.MED, a.Large.Slice()) != "65000 65000 65000 650015 [[65000 1 2]]" {
		t.Errorf("the site gets %+v", a)
	}
	preference := func(r RouteState) any { return r.LocalPreference }
	r.shows(RouteQuery{VRF: "red", Peer: red1.Address, View: ViewReceived}, preference, "[0]")
	r.shows(RouteQuery{VRF: "red", Peer: red1.Address, View: ViewAccepted}, preference, "[200]")
	r.shows(RouteQuery{Peer: rr1.Address, View: ViewSent}, preference, "[200]")
	r.shows(RouteQuery{VRF: "red", Peer: red2.Address, View: ViewSent}, func(r RouteState) any { return r.ASPath }, "[65000 65000 65000 65001]")
	r.shows(RouteQuery{VRF: "red", Peer: red1.Address, View: ViewWithheld}, problem, "[it came from this peer]")

	trial := &Trial{Section: r.section}
	trial.Section.RoutePolicies = []model.RoutePolicy{{Name: "in", Rules: []model.RouteRule{denying("0:666"), permitAll}}}
	r.shows(RouteQuery{VRF: "red", Peer: red1.Address, View: ViewReceived, Trial: trial},
		func(r RouteState) any { return r.Change + ": " + r.Problem }, "[denied: rules[0] of the policy in denies it]")
	r.expect("red", site, "10.0.0.2")

	r.setPolicy("out", denying("*:*"))
	r.shows(RouteQuery{VRF: "red", Peer: red2.Address, View: ViewWithheld}, problem, "[rules[0] of the policy out denies it]")
	r.setPolicy("in", denying("0:1"), denying("0:666"), permitAll)
	r.expect("red", site, "none")
	r.shows(RouteQuery{VRF: "red"}, problem, "[rules[1] of the policy in denies it]")
	r.shows(RouteQuery{VRF: "red", Peer: red1.Address, View: ViewAccepted}, problem, "[]")
	if state := r.peerState(r.peers[red1]); state.Flaps != 0 || state.Families[0].Received != 1 || state.Families[0].Accepted != 0 {
		t.Errorf("%+v", state)
	}
}

func TestPoliciesOfVRFsAndOfRedistribution(t *testing.T) {
	r := newRig(t)
	r.setPolicy("in", denying("0:1"), model.RouteRule{Set: &model.RouteSet{LocalPreference: new(uint32(7))}, Action: model.Permit})
	r.setPolicy("out", denying("0:2"), model.RouteRule{Set: &model.RouteSet{AddCommunities: []string{"rt:65000:2"}}, Action: model.Permit})
	red := vpnVRF("red", "65000:1")
	red.ImportPolicy, red.ExportPolicy = "in", "out"
	r.apply(&model.Change{VRFs: model.Delta[string, model.VRF]{Put: []model.VRF{red}}})

	r.announce(rr1, tagged(fromPE(2, 300), 1), 2, site)
	r.announce(rr1, fromPE(3, 200), 3, site)
	r.expect("red", site, "fc00:0:3:f001::")
	r.shows(RouteQuery{VRF: "red"}, func(r RouteState) any { return fmt.Sprint(r.LocalPreference, r.Problem) }, "[7 300rules[0] of the policy in denies it]")
	r.announce(red1, fromCustomer(red1, 65001), 0, site)
	r.expect("blue", site, redSID)
	r.announce(red1, tagged(fromCustomer(red1, 65001), 2), 0, site)
	r.expect("blue", site, "none")
	r.shows(RouteQuery{VRF: "red", Peer: red1.Address}, func(r RouteState) any { return r.Note }, "[not exported: rules[0] of the policy out denies it]")

	r.sentTo(blue1).expect("10.0.0.0/24", "10.0.0.0/24")
	r.edit(func(section *model.BGP) { section.RedistributePolicy = "none" })
	r.sentTo(blue1).expect("10.0.0.0/24")
	r.sentTo(rr1).expect("")
}

func TestRequirePolicy(t *testing.T) {
	r := newRig(t, func(c *model.Config) { c.BGP.RequirePolicy = true })
	r.announce(red1, fromCustomer(red1, 65001), 0, site)
	r.announce(rr1, fromPE(2, 100), 2, somePrefixes(1)...)
	r.expect("red", site, "none")
	r.expect("red", somePrefixes(1)[0], "fc00:0:2:f001::")
	r.setPolicy("all", permitAll)
	r.editPeer(red1, func(p *model.BGPPeer) { p.ImportPolicy = "all" })
	r.expect("red", site, "10.0.0.2")
	r.sentTo(red1).expect("")
	r.sentTo(red2).expect("")
}

func TestBlackholesNeedConsent(t *testing.T) {
	r := newRig(t)
	r.announce(red1, tagged(fromCustomer(red1, 65001), bgpwire.Blackhole), 0, site)
	r.expect("red", site, "10.0.0.2")
	r.editPeer(red1, func(p *model.BGPPeer) { p.AcceptBlackholes = true })
	if route, _, _ := r.tables.Match("red", site.Addr()); route.Action != "blackhole" {
		t.Errorf("the route is %+v", route)
	}
	r.sentTo(red2).expect("10.9.")
	if a, _ := r.sentTo(rr1).route("65000:1 10.9.0.0/16"); !slices.Equal(a.Communities.Slice(), []uint32{bgpwire.Blackhole, bgpwire.NoExport}) {
		t.Errorf("the AS's own routers get %+v", a)
	}
}

func TestGracefulShutdown(t *testing.T) {
	r := newRig(t)
	r.announce(red2, fromCustomer(red2, 65002, 1, 2), 0, site)
	r.announce(red1, tagged(fromCustomer(red1, 65001), bgpwire.GracefulShutdown), 0, site)
	r.expect("red", site, "10.0.0.3")
	r.announce(red1, fromCustomer(red1, 65001), 0, site)
	r.expect("red", site, "10.0.0.2")
	r.editPeer(red1, func(p *model.BGPPeer) { p.GracefulShutdown = true })
	r.expect("red", site, "10.0.0.3")
	if a, _ := r.sentTo(red1).route(site.String()); !a.Communities.Contains(bgpwire.GracefulShutdown) {
		t.Errorf("the peer gets %+v", a)
	}
}

func TestAggregates(t *testing.T) {
	over := prefix("10.8.0.0/14")
	r := newRig(t, func(c *model.Config) { c.BGP.Aggregates = []model.Aggregate{{VRF: "red", Prefix: over}} })
	r.sentTo(red2).expect("10.8.")
	incomplete := fromCustomer(red1, 65001)
	incomplete.Origin = bgpwire.OriginIncomplete
	r.announce(red1, incomplete, 0, site)
	r.sentTo(red2).expect("", "10.0.0.0/24", over.String(), site.String())
	a, _ := r.sentTo(red2).route(over.String())
	if route, _, _ := r.tables.Match("red", over.Addr()); route.Action != "blackhole" || fmt.Sprint(a.ASPath, a.Origin, a.AtomicAggregate, a.Aggregator) != "650002 true {65000 167772161}" {
		t.Errorf("it is installed as %+v, and sent as %+v", route, a)
	}
	r.edit(func(section *model.BGP) {
		section.Aggregates = []model.Aggregate{{VRF: "red", Prefix: over, SummaryOnly: true}}
	})
	r.sentTo(rr1).expect("65000:1 ", "65000:1 10.0.0.0/24", "65000:1 10.8.0.0/14")
	r.expect("red", site, "10.0.0.2")
	r.announce(red1, nil, 0, site)
	r.sentTo(red2).expect("", "10.0.0.0/24")
	r.expect("red", over, "none")
}

func TestDefaultOriginate(t *testing.T) {
	r := newRig(t)
	r.editPeer(red2, func(p *model.BGPPeer) { p.DefaultOriginate, p.ExportPolicy = true, "none" })
	r.announce(red1, fromCustomer(red1, 65001), 0, prefix("0.0.0.0/0"))
	r.announce(red1, nil, 0, prefix("0.0.0.0/0"))
	r.sentTo(red1).expect("/0")
	r.sentTo(red2).expect("", "0.0.0.0/0")
	if a, _ := r.sentTo(red2).route("0.0.0.0/0"); a.ASPath.String() != "65000" {
		t.Errorf("it is sent as %+v", a)
	}
	r.editPeer(red2, func(p *model.BGPPeer) { p.DefaultOriginate = false })
	r.sentTo(red2).expect("")
}

func TestAnotherASsMEDGoesNoFurther(t *testing.T) {
	r, a := newRig(t), fromCustomer(red1, 65001)
	a.MED, a.HasMED = 5, true
	r.announce(red1, a, 0, site)
	external, _ := r.sentTo(red2).route(site.String())
	if internal, _ := r.sentTo(rr1).route("65000:1 " + site.String()); external.HasMED || internal.MED != 5 {
		t.Errorf("another AS gets %+v, and the own one %+v", external, internal)
	}
}

func TestEachLoserNamesItsStep(t *testing.T) {
	for want, edit := range map[string]func(*bgpwire.Attributes){
		"local preference: 50 against 100":     func(a *bgpwire.Attributes) { a.LocalPreference = 50 },
		"AS path length: 1 against 0":          func(a *bgpwire.Attributes) { a.ASPath = bgpwire.Sequence(7) },
		"origin: egp against igp":              func(a *bgpwire.Attributes) { a.Origin = bgpwire.OriginEGP },
		"MED: 9 against 0":                     func(a *bgpwire.Attributes) { a.MED = 9 },
		"IGP cost: 10 against 0":               func(a *bgpwire.Attributes) { *a = *fromPE(4, 100) },
		"router ID: 10.0.0.3 against 10.0.0.2": func(*bgpwire.Attributes) {},
		"cluster list length: 1 against 0":     func(a *bgpwire.Attributes) { a.Originator, a.Clusters = addr("10.0.0.2"), "abcd" },
		"distinguisher: 0:3 against 0:2":       func(a *bgpwire.Attributes) { a.Originator = addr("10.0.0.2") },
	} {
		r, a := newRig(t), fromPE(3, 100)
		r.setLocatorAt(4, true, 10)
		edit(a)
		r.announce(rr1, a, 3, site)
		r.announce(rr1, fromPE(2, 100), 2, site)
		r.shows(RouteQuery{VRF: "red"}, func(r RouteState) any { return fmt.Sprint(r.Lost, ",", r.Backup) }, "[,false "+want+",true]")
	}
}
