package ledger

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"segue/hugepages"
	"segue/internal/model"
	"segue/internal/shm/live"
	"segue/mgmt/config"
	"segue/routing"
)

const twoCustomers = `
srv6: {source: "fc00:0:1::1"}
locators: [{name: main, prefix: "fc00:0:1::/48"}]
bgp: {as: 65000, router_id: 10.0.0.1}
vrfs:
  - {name: red, rd: "1:1", route_targets: ["1:1"], locator: main}
  - {name: blue, rd: "1:2", route_targets: ["1:2"], locator: main}
interfaces:
  - {name: core, device: "af_packet:core"}
  - {name: cust, device: "af_packet:cust", vrf: red, addresses: [10.0.0.1/24]}
`

var (
	ebgp, _ = routing.SourceNamed("ebgp")
	ospf, _ = routing.SourceNamed("ospf")
	ibgp, _ = routing.SourceNamed("ibgp")
)

// controller is a set of tables with its ledger.
type controller struct {
	*testing.T
	*Ledger
}

func (c controller) must(err error) {
	c.Helper()
	if err != nil {
		c.Fatal(err)
	}
}

func newController(t *testing.T, text string) controller {
	c := controller{T: t}
	region, err := hugepages.Create("tables", 64<<20, hugepages.Ordinary)
	c.must(err)
	state, err := live.Create(1, 1)
	c.must(err)
	tables, err := routing.New(region, state)
	c.must(err)
	c.Ledger, err = New(tables)
	c.must(err)
	t.Cleanup(func() { c.Close(); _, _ = state.Close(), region.Close() })
	c.configure(text)
	return c
}

func (c controller) configure(text string) {
	document, err := config.Parse("test.yaml", []byte(text))
	c.must(err)
	change := document.Config.AsChange()
	c.must(c.Prepare(change))
	c.must(c.tables.Apply(change, map[string]routing.Port{"core": {Up: true}, "cust": {Number: 1, Up: true}}))
	c.Configured(change)
}

func via(vrf, prefix, name, address string) []routing.Route {
	hop := model.NextHop{Interface: name, Address: netip.MustParseAddr(address), Weight: 1}
	route := model.Route{VRF: vrf, Prefix: netip.MustParsePrefix(prefix), Via: []model.NextHop{hop}}
	return []routing.Route{{Route: route}}
}

// learnTunnel gives a VRF a route into a tunnel, which always has the same name.
func (c controller) learnTunnel(vrf, sid string) {
	path := model.Path{Segments: []netip.Addr{netip.MustParseAddr(sid)}, Weight: 1}
	var update routing.Update
	policy := model.Policy{Name: "bgp/1", Headend: "H.Encaps.Red", Paths: []model.Path{path}}
	update.Tunnels.Put = []routing.Tunnel{{Policy: policy}}
	route := model.Route{VRF: vrf, Prefix: netip.MustParsePrefix("10.2.0.0/16"), Policy: "bgp/1"}
	update.Routes = []routing.RouteChanges{{Source: ibgp, Put: []routing.Route{{Route: route}}}}
	c.must(c.tables.Update(&update))
}

const (
	byCore   = "default fc00:0:2::/48 ospf fe80::2"
	bySite   = "red 10.1.0.0/16 ebgp 10.0.0.2"
	byTunnel = "red 10.2.0.0/16 ibgp fc00:0:2:1::"
)

func earlierController(t *testing.T) controller {
	c := newController(t, twoCustomers)
	c.must(c.write(routing.RouteChanges{Source: ospf, Put: via("default", "fc00:0:2::/48", "core", "fe80::2")}))
	c.must(c.write(routing.RouteChanges{Source: ebgp, Put: via("red", "10.1.0.0/16", "cust", "10.0.0.2")}))
	c.learnTunnel("red", "fc00:0:2:1::")
	withdrawn := via("red", "10.3.0.0/16", "cust", "10.0.0.2")
	c.must(c.write(routing.RouteChanges{Source: ebgp, Put: withdrawn}))
	key := model.RouteKey{VRF: "red", Prefix: withdrawn[0].Prefix}
	c.must(c.write(routing.RouteChanges{Source: ebgp, Delete: []model.RouteKey{key}}))
	_, err := c.Flush()
	c.must(err)
	return c
}

func all(routing.Source) bool { return true }

func (c controller) inherit(earlier controller) {
	_, err := c.Inherit(earlier.File(), all)
	c.must(err)
}

func (c controller) expect(want ...string) {
	c.Helper()
	routes, _, err := c.tables.Routes(routing.RouteQuery{})
	c.must(err)
	var got []string
	for _, route := range routes {
		if route.Action == "forward" {
			got = append(got, fmt.Sprint(route.VRF, " ", route.Prefix, " ", route.Source, " ", route.Via[0].Address))
		} else if tunnel, err := c.tables.Policy(route.Policy); err == nil {
			got = append(got, fmt.Sprint(route.VRF, " ", route.Prefix, " ", route.Source, " ",
				tunnel.Paths[0].Segments[0]))
		}
	}
	if !slices.Equal(got, want) {
		c.Errorf("got %q, want %q", got, want)
	}
}

func TestStaleRoutesLastUntilTheyAreReplacedOrSwept(t *testing.T) {
	c := newController(t, twoCustomers)
	c.learnTunnel("blue", "fc00:0:2:2::")
	const blue = "blue 10.2.0.0/16 ibgp fc00:0:2:2::"
	c.inherit(earlierController(t))
	c.expect(blue, byCore, bySite, byTunnel)

	c.must(c.write(routing.RouteChanges{Source: ebgp, Put: via("red", "10.1.0.0/16", "cust", "10.0.0.2")}))
	c.must(c.Sweep(routing.Source.Recursive))
	c.expect(blue, bySite, byTunnel)
	c.must(c.Sweep(func(routing.Source) bool { return false }))
	c.expect(blue, bySite)
	if policies, _ := c.tables.Policies("", 0); len(policies) != 1 {
		t.Errorf("the tunnels are %+v", policies)
	}
}

func TestOwnRouteWinsOverAnInheritedOne(t *testing.T) {
	c := newController(t, twoCustomers)
	c.learnTunnel("red", "fc00:0:3:1::")
	c.inherit(earlierController(t))
	c.expect(byCore, bySite, "red 10.2.0.0/16 ibgp fc00:0:3:1::")
}

func TestNoStaleRouteLeadsToAnotherCustomer(t *testing.T) {
	for _, change := range []struct {
		old, new string
		left     []string
	}{
		{"vrf: red", "vrf: blue", []string{byCore, byTunnel}},
		{`["1:1"]`, `["1:3"]`, []string{byCore}},
		{"10.0.0.1/24", "10.0.0.9/24", []string{byCore, bySite, byTunnel}},
	} {
		changed := strings.Replace(twoCustomers, change.old, change.new, 1)
		before := newController(t, changed)
		before.inherit(earlierController(t))
		before.expect(change.left...)

		after := newController(t, twoCustomers)
		after.inherit(earlierController(t))
		after.configure(changed)
		after.expect(change.left...)
	}
}

func TestADeletedVRFLeavesItsSuccessorNoRoutes(t *testing.T) {
	earlier := newController(t, twoCustomers)
	earlier.learnTunnel("blue", "fc00:0:2:2::")
	deletion := &model.Change{VRFs: model.Delta[string, model.VRF]{Delete: []string{"blue"}}}
	earlier.must(earlier.tables.Apply(deletion, nil))
	earlier.Configured(deletion)
	successor := strings.Replace(twoCustomers, `["1:2"]`, `["1:9"]`, 1)
	earlier.configure(successor)
	_, err := earlier.Flush()
	earlier.must(err)

	c := newController(t, successor)
	c.inherit(earlier)
	c.expect()
}

func TestAStaleRouteIntoALocalVRFGoesWithThatOnesTargets(t *testing.T) {
	const bluesSID, leaked = "fc00:0:1:e500::", "red 10.2.0.0/16 ibgp fc00:0:1:e500::"
	earlier := newController(t, twoCustomers)
	sid := model.SID{SID: netip.MustParsePrefix(bluesSID + "/64"), Behavior: "uDT46", VRF: "blue"}
	earlier.must(earlier.tables.SetSIDs("vrf", []model.SID{sid}))
	earlier.learnTunnel("red", bluesSID)
	_, err := earlier.Flush()
	earlier.must(err)
	changed := strings.Replace(twoCustomers, `["1:2"]`, `["1:9"]`, 1)

	before := newController(t, changed)
	before.inherit(earlier)
	before.expect()

	after := newController(t, twoCustomers)
	after.inherit(earlier)
	after.expect(leaked)
	after.configure(changed)
	after.expect()
}
