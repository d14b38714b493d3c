package config

import (
	"strings"
	"testing"
)

func TestProtectionRulesRefuse(t *testing.T) {
	base, ospf := withBase("", ""), "ospf: {router_id: 10.0.0.1, "
	for text, want := range map[string]string{
		base + "bfd: {keys: [{name: k, id: 1}]}":                                                  "bfd.keys[0].secret: is required",
		base + "bfd: {keys: [{name: k, id: 1, algorithm: keyed-md5, secret: seventeen-letters}]}": "longer than the 16 bytes",
		base + ospf + "areas: [{id: 0, interfaces: [{name: p, bfd: {key: k}}]}]}":                 `bfd.key: bfd.keys has no key "k"`,
		base + ospf + "areas: [{id: 0, interfaces: [{name: p, bfd: {interval_ms: 2}}]}]}":         "from 3 to 60000",
		base + ospf + "ti_lfa: path}":                                                             "ospf.ti_lfa",
		base + ospf + "spf_delay: {holddown_ms: 10}}":                                             "holddown_ms",
		base + "te: {affinities: [{name: a, bit: 1}, {name: b, bit: 1}]}":                         "te.affinities[1].bit: repeats",
		base + "te: {algorithms: [{id: 127}]}":                                                    "te.algorithms[0].id",
		base + "te: {algorithms: [{id: 128, exclude_any: [a]}]}":                                  `has no affinity "a"`,

		withBase("locators", "{name: x, prefix: 'fc00:99::/48', block_bits: 32, algorithm: 1}"):    "algorithm: must be 0",
		withBase("policies", "{name: x, paths: [{endpoint: b, include_all: [a]}]}"):                `include_all[0]: te.affinities has no affinity "a"`,
		withBase("policies", "{name: x, locator: wide, paths: [{endpoint: b}]}"):                   "locator: applies only with binding_sid",
		withBase("policies", "{name: x, headend: H.Insert, liveness: {}, paths: [{endpoint: b}]}"): "liveness: cannot be used with H.Insert",
	} {
		if _, err := Parse("f", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestWhatSessionsAndLinksNeedCannotGo(t *testing.T) {
	state := stateOf(t, string(reference()))
	for _, path := range []string{"bfd/keys/core", "te/affinities/fibre", "te/affinities/satellite"} {
		if _, err := operate(state, "delete "+path); err == nil {
			t.Errorf("%s was deleted", path)
		}
	}
}

func TestOneFieldTurnsASessionOn(t *testing.T) {
	const session = "policies/engineered/liveness"
	state := stateOf(t, string(reference()))
	if _, err := state.valueAt(must(ParsePath(session))); err == nil {
		t.Error("what is off reads as its defaults")
	}
	plan := must(operate(state, "set "+session+"/interval_ms 50"))
	if got := written(plan.Next, session, Form{}); !strings.Contains(got, `"interval_ms":50,"multiplier":3`) {
		t.Errorf("got %s", got)
	}
}
