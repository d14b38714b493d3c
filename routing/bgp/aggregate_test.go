package bgp

import (
	"testing"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
)

// Each of two routers would otherwise send the other what no longer prefix covers.
func TestAnAggregateDropsBesideAnotherRoutersSameOne(t *testing.T) {
	over := prefix("10.8.0.0/14")
	r := newRig(t, func(c *model.Config) { c.BGP.Aggregates = []model.Aggregate{{VRF: "red", Prefix: over}} })
	theirs := fromPE(2, 100)
	theirs.AtomicAggregate, theirs.Aggregator = true, bgpwire.Aggregator{AS: 65000, ID: 2}
	r.announce(rr1, theirs, 2, over)
	r.expect("red", over, "fc00:0:2:f001::")
	r.announce(red1, fromCustomer(red1, 65001), 0, site)
	if route, _, _ := r.tables.Match("red", over.Addr()); route.Action != "blackhole" {
		t.Errorf("it is installed as %+v", route)
	}
	r.announce(rr1, fromPE(2, 100), 2, over) // a site's own route
	r.expect("red", over, "fc00:0:2:f001::")
}
