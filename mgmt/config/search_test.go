package config

import (
	"fmt"
	"testing"

	"segue/internal/model"
)

const searched = `
vrfs: [{name: red}]
interfaces:
  - {name: core0, device: "af_packet:a", description: To the West, addresses: [10.9.0.1/24]}
  - {name: cust0, device: "af_packet:b", vrf: red}
routes:
  - {prefix: 10.0.0.0/8, blackhole: true}
  - {prefix: 10.2.0.0/24, vrf: red, blackhole: true}
  - {prefix: 192.0.2.0/24, via: [{interface: core0, address: 10.9.0.2}]}
`

func TestSearchFindsWhatCoversOrHoldsIt(t *testing.T) {
	state := stateOf(t, searched)
	for _, c := range []struct {
		list       Collection
		text, want string
	}{
		{Routes, "10.2.0.7", "[10.0.0.0/8 10.2.0.0/24]"},
		{Routes, "10.2.0.0/16", "[10.0.0.0/8 10.2.0.0/24]"},
		{Routes, "10.9.0.2", "[10.0.0.0/8 192.0.2.0/24]"},
		{Routes, "192.0.", "[192.0.2.0/24]"},
		{Routes, "fc00::1", "[]"},
		{Routes, "RED", "[10.2.0.0/24]"},
		{Interfaces, "cust", "[cust0]"},
		{Interfaces, "west", "[core0]"},
		{Interfaces, "10.9.0.77", "[core0]"},
		{Interfaces, "nothing", "[]"},
		{Interfaces, "", "[core0 cust0]"},
	} {
		var found []any
		for _, item := range must(c.list.List(state, Query{Search: c.text})).Items {
			if route, isRoute := item.(model.Route); isRoute {
				found = append(found, route.Prefix)
			} else {
				found = append(found, item.(model.Interface).Name)
			}
		}
		if got := fmt.Sprint(found); got != c.want {
			t.Errorf("%q finds the %s %s, not %s", c.text, c.list.Name(), got, c.want)
		}
	}
}

func TestPruneDeletesWhatIsNotPut(t *testing.T) {
	const prune = "\nprune: {routes: [default/10.0.0.0/8, red/10.2.0.0/24]}"
	for puts, left := range map[string]int{"[{prefix: 10.0.0.0/8, blackhole: true}]": 2, "[]": 1, "": 1} {
		plan := must(stateOf(t, searched).Plan(batch("put:\n  routes: " + puts + prune)))
		if got := len(plan.Next.Config().Routes); got != left {
			t.Errorf("%q leaves %d routes, not %d", puts, got, left)
		}
	}
}
