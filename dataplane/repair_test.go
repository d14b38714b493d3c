package dataplane_test

import (
	"maps"
	"net/netip"
	"slices"
	"testing"

	"segue/internal/formats/craft"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/shm/live"
	"segue/routing"
)

var (
	interior = routing.DefineSource(routing.SourceTraits{Name: "interior", Distance: 100})
	exterior = routing.DefineSource(routing.SourceTraits{Name: "exterior", Distance: 200, Recursive: true})

	byOut  = model.NextHop{Interface: "out", Address: netip.MustParseAddr("2001:db8:2::2")}
	byIn   = model.NextHop{Interface: "in", Address: netip.MustParseAddr("2001:db8:1::2")}
	byEdge = model.NextHop{Interface: "edge", Address: netip.MustParseAddr("2001:db8:3::2"), Weight: 3}
)

const repairSID = "2001:db8:a:7::1" // its own route is by out

// protected returns twins with routes and policies that all have a way round the port out.
func protected(t *testing.T) twins {
	route := func(prefix string, via ...model.NextHop) model.Route {
		return model.Route{VRF: model.DefaultVRF, Prefix: netip.MustParsePrefix(prefix), Via: via}
	}
	path := func(segment string, preference uint32) model.Path {
		return model.Path{Segments: []netip.Addr{netip.MustParseAddr(segment)}, Preference: preference, Weight: 1}
	}
	pair := newTwins(t, false, func(c *model.Config) {
		weighted, standby := route("3fff:4::/32"), route("3fff:5::/32")
		weighted.Policy, standby.Policy = "weighted", "standby"
		c.Routes = append(c.Routes, weighted, standby, route("fc00:7::/32", byIn), route("3fff:7::/32", byOut, byIn, byEdge))
		c.Policies = append(c.Policies,
			model.Policy{Name: "weighted", Headend: "H.Encaps.Red", Paths: []model.Path{path("fc00:6::", 1), path("fc00:7::", 1)}},
			model.Policy{Name: "standby", Headend: "H.Encaps.Red", Paths: []model.Path{path("fc00:6::", 2), path("fc00:7::", 1)}})
	})
	listed := &routing.Backup{Via: []model.NextHop{byIn}, Segments: []netip.Addr{netip.MustParseAddr(repairSID)}}
	for _, r := range []*router{pair.roomy, pair.tight} {
		r.must(r.tables.Update(&routing.Update{Routes: []routing.RouteChanges{
			{Source: interior, Put: []routing.Route{
				{Route: route("3fff:1::/32", byOut, byIn)},
				{Route: route("3fff:2::/32", byOut), Backup: listed},
				{Route: route("3fff:3::/32", byOut), Backup: &routing.Backup{Via: []model.NextHop{byIn}}},
			}},
			{Source: exterior, Put: []routing.Route{
				{Route: route("3fff:6::/32"), Through: []netip.Addr{netip.MustParseAddr("3fff:2::1")}},
				{Route: route("10.66.0.0/16"), Through: []netip.Addr{netip.MustParseAddr("3fff:2::1")}},
			}},
		}}))
	}
	return pair
}

func (pair twins) each(do func(*router)) { do(pair.roomy); do(pair.tight) }

// setCarrier does what the forwarder does, and tells no controller.
func (pair twins) setCarrier(port string, up bool) {
	pair.each(func(r *router) { r.state.Liveness.Set(slices.Index(r.ports, port), live.CauseCarrier, !up) })
}

// exits returns the port by which each of some flows leaves, and checks that the kernels and the Go code agree.
func (pair twins) exits(t *testing.T, flows int, frame func(flow int) craft.Layer) (ports []string) {
	t.Helper()
	var burst []craft.Layer
	for flow := range flows {
		burst = append(burst, frame(flow))
		pair.roomy.feed("in", frame(flow))
		sent := pair.tight.feed("in", frame(flow))
		if len(sent) != 1 {
			t.Fatalf("flow %d gave %v", flow, summarize(sent))
		}
		ports = append(ports, sent[0].Port)
	}
	pair.compare(t, "in", burst, pair.tight.headroom)
	pair.compareCounters(t)
	return ports
}

func flowsTo(destination string) func(int) craft.Layer {
	if netip.MustParseAddr(destination).Is4() {
		return func(flow int) craft.Layer { return to4(destination, craft.UDP(uint16(flow), 9, 32)) }
	}
	return func(flow int) craft.Layer { return to6(destination, craft.UDP(uint16(flow), 9, 32)) }
}

func TestTheNextBurstLeavesALostLink(t *testing.T) {
	pair := protected(t)
	cases := map[string]func(int) craft.Layer{
		"a static group": flowsTo("2001:db8:c::1"), "a protocol's group": flowsTo("3fff:1::1"),
		"a backup SID list": flowsTo("3fff:2::1"), "a backup next hop": flowsTo("3fff:3::1"),
		"weighted paths": flowsTo("3fff:4::1"), "a standby path": flowsTo("3fff:5::1"),
		"a nested group": flowsTo("3fff:6::1"), "a nested group, for IPv4": flowsTo("10.66.0.1"),
		"uA":      flowsTo("fc00:0:e001:2::"),
		"End.DX6": func(flow int) craft.Layer { return to6(sid+"8", customer6).With(17, byte(flow+1)) },
	}
	expect := func(when string, port string) {
		for name, frames := range cases {
			if got := pair.exits(t, 64, frames); slices.Contains(got, "out") != (port == "out") {
				t.Errorf("%s, %s: the flows leave by %v", when, name, got)
			}
			if lost := pair.tight.drops(drop.InterfaceDown) + pair.tight.drops(drop.PolicyDown); lost > 0 {
				t.Fatalf("%s, %s: %d packets were refused", when, name, lost)
			}
		}
	}
	expect("at first", "out")
	pair.setCarrier("out", false)
	expect("without the controller", "in")
	pair.each(func(r *router) {
		r.must(r.tables.SetLink("out", false))
		r.tables.Acknowledge(r.state.Liveness.Snapshot())
	})
	expect("with it", "in")
}

func TestABackupSIDListIsPutOnAndLeavesByItsOwnNextHop(t *testing.T) {
	pair := protected(t)
	pair.setCarrier("out", false)
	inner := craft.IPv6(sender6, "3fff:2::1", 63, udp)
	want := craft.Ethernet(routerMAC, senderMAC, craft.IPv6(routerSource, repairSID, 64, inner))
	pair.each(func(r *router) { r.expect(r.feed("in", to6("3fff:2::1", udp)), "in", want) })
}

func TestOnlyTheFlowsOfALostMemberMove(t *testing.T) {
	pair := protected(t)
	before := pair.exits(t, 250, flowsTo("3fff:7::1"))
	pair.setCarrier("out", false)
	moved := map[string]int{}
	for flow, port := range pair.exits(t, 250, flowsTo("3fff:7::1")) {
		if before[flow] == "out" {
			moved[port]++
		} else if port != before[flow] {
			t.Errorf("flow %d went from %s to %s", flow, before[flow], port)
		}
	}
	if !slices.Equal(slices.Sorted(maps.Keys(moved)), []string{"edge", "in"}) || moved["edge"] <= moved["in"] {
		t.Errorf("with weights of 3 and 1, the flows moved to %v", moved)
	}
}

func TestOnlyAStaticMemberReturnsByItself(t *testing.T) {
	pair := protected(t)
	pair.setCarrier("out", false)
	pair.setCarrier("out", true)
	uses := func(destination string) bool { return slices.Contains(pair.exits(t, 32, flowsTo(destination)), "out") }
	if !uses("2001:db8:c::1") || uses("3fff:1::1") || uses("3fff:2::1") || uses("3fff:6::1") {
		t.Error("a static member must return, and a protocol's wait")
	}
	pair.setCarrier("in", false)
	if !uses("3fff:1::1") || !uses("3fff:2::1") {
		t.Error("a member that waits must serve if nothing else can")
	}
	pair.setCarrier("in", true)
	pair.each(func(r *router) { r.tables.Acknowledge(r.state.Liveness.Snapshot()) })
	if !uses("3fff:1::1") || !uses("3fff:2::1") {
		t.Error("the controller has armed the member")
	}
}

func TestWithNoWayRoundAFlowStays(t *testing.T) {
	pair := protected(t)
	destinations := []string{far6, "2001:db8:2::2", "2001:db8:11::1", "2001:db8:c::1", "3fff:2::1", "3fff:4::1"}
	var before [][]string
	for _, destination := range destinations {
		before = append(before, pair.exits(t, 16, flowsTo(destination)))
	}
	pair.setCarrier("out", false)
	pair.setCarrier("in", false)
	for i, destination := range destinations {
		if got := pair.exits(t, 16, flowsTo(destination)); !slices.Equal(got, before[i]) {
			t.Errorf("the flows to %s went from %v to %v", destination, before[i], got)
		}
	}
}
