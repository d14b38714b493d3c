package config

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
)

func TestOSPFRulesRefuse(t *testing.T) {
	const id = "router_id: 10.0.0.1, "
	inArea := func(interfaces string) string { return id + "areas: [{id: 0, interfaces: [" + interfaces + "]}]" }
	for section, want := range map[string]string{
		"locators: [wide]":                                       "ospf.router_id: is required",
		"router_id: 0.0.0.0":                                     "ospf.router_id: must be a dotted quad",
		"router_id: '::1'":                                       "ospf.router_id: must be a dotted quad",
		id + "locators: [wid]":                                   `ospf.locators[0]: there is no locator "wid"; did you mean "wide"?`,
		id + "areas: [{id: 1}, {id: 0.0.0.1}]":                   "ospf.areas[1].id: repeats areas[0]",
		id + "areas: [{id: 4294967296}]":                         "is not an area ID",
		id + "areas: [{id: 0, type: stub}]":                      "ospf.areas[0].type: the backbone cannot be stub",
		id + "areas: [{id: 1, no_summaries: true}]":              "no_summaries: applies only",
		id + "areas: [{id: 1, ranges: [{prefix: 'fe80::/64'}]}]": "ranges[0].prefix: fe80::/64 is not a routable",
		id + "redistribute: [{source: bgp}]":                     "is not a source of routes",
		id + "keys: [{chain: c, id: 1}]":                         "ospf.keys[0].secret: is required",
		id + "keys: [{chain: c, id: 1, secret: s, send_from: '2030-01-01T01:00:00Z', send_until: '2030-01-01T02:00:00+02:00'}]": "must be later than send_from",
		inArea("{name: p.1}"):                  `interfaces[0].name: interface "p.1" is not a routed interface of the default VRF`,
		inArea("{name: p}, {name: p}"):         `interfaces[1].name: interface "p" is already in area 0.0.0.0`,
		inArea("{name: p, dead_interval: 10}"): "must be longer than the hello_interval of 10",
		inArea("{name: p, key_chain: c}"):      `has no key of the chain "c"`,
	} {
		if _, err := Parse("f", []byte(withBase("", "")+"ospf: {"+section+"}")); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", section, err, want)
		}
	}
	for path, want := range map[string]string{
		"{}": "segments: needs at least one segment", "{avoid: [{router: a}]}": "endpoint: is required",
		"{via: [{router: a, to: a}]}": "via[0].to: must be another router", "{endpoint: b, avoid: [{router: a, interface_id: 1}]}": "avoid[0].to: is required",
	} {
		if _, err := Parse("f", []byte(withBase("policies", "{name: x, paths: ["+path+"]}"))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", path, err, want)
		}
	}
}

func TestOSPFKeepsItsSecretsAndWhatItNeeds(t *testing.T) {
	const section = "ospf: {router_id: 10.0.0.1, locators: [wide], keys: [{chain: c, id: 1, secret: hush}]}"
	plan := must(Empty().Replace(must(Parse("f", []byte(withBase("", "")+section)))))
	state := plan.Next
	if shown := encoded(state) + string(must(json.Marshal(slices.Collect(plan.Differences())))); strings.Contains(shown, "hush") {
		t.Errorf("the secret shows in %s", shown)
	}
	if stored := throughStore(plan.Change).OSPF.Keys[0].Secret.Reveal(); stored != "hush" {
		t.Errorf("the store has the secret %q", stored)
	}
	shown := must(ParseReplacement("f", []byte(encoded(state))))
	if size := Size(must(state.Replace(shown)).Change) + Size(must(state.Plan(must(ParseOSPF("f", must(json.Marshal(state.OSPF())))))).Change); size != 0 {
		t.Errorf("writing back what was read makes %d changes", size)
	}
	if _, err := Empty().Replace(shown); err == nil || !strings.Contains(err.Error(), "ospf.keys[0].secret") {
		t.Errorf("a router without the secret: %v", err)
	}
	if _, err := state.Plan(must(Locators.Delete("wide"))); !errors.Is(err, ErrInUse) {
		t.Errorf("deleting its locator: %v", err)
	}
}
