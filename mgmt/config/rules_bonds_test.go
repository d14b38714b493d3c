package config

import (
	"strings"
	"testing"
)

const twoPorts = "interfaces:\n- {name: m1, device: 'tap:m1'}\n- {name: m2, device: 'tap:m2'}\n"

func TestBondAndTagRulesRefuse(t *testing.T) {
	const bond, vlan = "- {name: b, members: [m1]}\n", "- {name: v, parent: m2, vlan: 5, inner_vlan: 7}\n"
	for text, want := range map[string]string{
		"- {name: b, members: [m1, m3]}":                   `members[1]: there is no interface "m3"`,
		"- {name: b, members: [m1, m1]}":                   "members[1]: repeats",
		"- {name: b, members: [b]}":                        "is no port",
		"- {name: b, members: [m1], device: 'tap:b'}":      "a bond uses its members' devices",
		"- {name: b, members: [m1], vlan: 5}":              "vlan: belongs on an interface of its own",
		"- {name: b, members: [m1], min_links: 2}":         "has only 1 members",
		"- {name: b, members: [m1], lacp_rate: fast}":      "lacp_rate: applies only to a bond with lacp",
		"- {name: b, members: [m1], lacp: always}":         "is not a mode of LACP",
		"- {name: p, device: 'tap:p', lacp: active}":       "lacp: applies only to a bond with members",
		"- {name: b, members: [m1], bfd: {peer: 1.0.0.2}}": "bfd.source: is required",

		"- {name: b, members: [m1], bfd: {peer: 1.0.0.2, source: 1.0.0.1, key: k}}":       `has no key "k"`,
		"- {name: b, members: [p]}\n- {name: p, device: 'tap:p', addresses: [1.0.0.1/8]}": `"p" has addresses`,
		"- {name: b, members: [p]}\n- {name: p, device: 'tap:p', external: true}":         `"p" has external`,
		"- {name: b, members: [m1], lacp: active, lacp_key: 5}\n" +
			"- {name: c, members: [m2], lacp: active, lacp_key: 5}": "another bond has the key 5",

		bond + "- {name: c, members: [m1]}":                                              `another bond has the member "m1"`,
		bond + "- {name: v, parent: m1, vlan: 5}":                                        `"m1" is a member of the bond "b"`,
		bond + "routes: [{prefix: 1.0.0.0/8, via: [{interface: m1, address: 1.0.0.1}]}]": "is a member of the bond",
		bond + "ospf: {router_id: 1.0.0.1, areas: [{id: 0, interfaces: [{name: m1}]}]}":  "is a member of the bond",
		vlan + "- {name: w, parent: m2, vlan: 5, inner_vlan: 7}":                         "VLAN 5 and inner VLAN 7",
		vlan + "- {name: w, parent: v, vlan: 5}":                                         "inner_vlan gives a second tag",
		"- {name: p, device: 'tap:p', inner_vlan: 7}":                                    "inner_vlan: needs a parent",
		"- {name: v, parent: m1, vlan: 5, outer_tag: 802.1ad}":                           "outer_tag: applies only",
		"- {name: v, parent: m1, vlan: 5, lldp: true}":                                   "lldp: applies only",
	} {
		if _, err := Parse("f", []byte(twoPorts+text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAChangeKeepsMembersUnused(t *testing.T) {
	state := stateOf(t, twoPorts+"- {name: b, members: [m1]}\n- {name: v, parent: m2, vlan: 5}")
	for change, want := range map[string]string{
		"delete interfaces/m1":              "in use by interfaces/b",
		"set interfaces/m1/external true":   "move that to its bond",
		"set interfaces/b/members [m1, m2]": "would break interfaces/v",
		"set interfaces/v/parent m1":        "is a member of the bond",
	} {
		if _, err := operate(state, change); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", change, err, want)
		}
	}
	if _, err := operate(must(operate(state, "delete interfaces/b")).Next, "set interfaces/v/parent m1"); err != nil {
		t.Errorf("a port that has left its bond: %v", err)
	}
}
