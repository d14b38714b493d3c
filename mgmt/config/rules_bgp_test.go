package config

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"

	"segue/internal/model"
)

const (
	bgpIdentity = "as: 65000, router_id: 10.0.0.1, "
	blueVPN     = "{name: blue, rd: '65000:1', route_targets: ['65000:1'], locator: wide}"
)

func TestBGPRulesRefuse(t *testing.T) {
	peer := func(fields string) string { return bgpIdentity + "peers: [{as: 65000, " + fields + "}]" }
	rule := func(fields string) string {
		return bgpIdentity + "prefix_lists: [{name: l, rules: [{" + fields + "}]}]"
	}
	policy := func(fields string) string {
		return bgpIdentity + "route_policies: [{name: p, rules: [{" + fields + "}]}]"
	}
	cases := [][2]string{
		{"router_id: 10.0.0.1", "bgp.as: is required"},
		{"as: 1", "bgp.router_id: is required"},
		{"as: 1, router_id: '::1'", "bgp.router_id: must be a dotted quad"},
		{"as: 1, router_id: 0.0.0.0", "bgp.router_id: must be a dotted quad"},
		{bgpIdentity + "redistribute: [ospf]", "is not a source of routes"},
		{bgpIdentity + "redistribute: [static, Static]", "redistribute[1]: repeats redistribute[0]"},
		{bgpIdentity + "prefix_lists: [{name: l}, {name: l}]", "prefix_lists[1].name: repeats"},
		{rule("prefix: 10.0.0.1/8"), "rules[0].prefix: 10.0.0.1/8 has host bits"},
		{rule("prefix: 10.0.0.0/8, min_length: 7"), "min_length: must be from 8 to 32"},
		{rule("prefix: 10.0.0.0/8, max_length: 33"), "max_length: must be from 8 to 32"},
		{rule("prefix: 'fc00::/8', min_length: 48, max_length: 47"), "max_length: must be from 48 to 128"},
		{peer("address: 10.0.0.2}, {as: 2, vrf: default, address: 10.0.0.2"), "peers[1].address: repeats peers[0]"},
		{peer("address: '::ffff:10.0.0.2'"), "IPv4-mapped"},
		{peer("address: 10.0.0.2, vrf: Red"), `peers[0].vrf: there is no VRF "Red"; did you mean "red"?`},
		{peer("address: 10.0.0.2, source: 'fc00::1'"), "source: must be of the same family"},
		{peer("address: 10.0.0.2, source: 10.0.0.2"), "source: is the peer's address"},
		{peer("address: 10.0.0.2, source: 127.0.0.1"), "source: 127.0.0.1 is not a global"},
		{peer("address: 10.0.0.2, families: [evpn]"), "is not a family"},
		{peer("address: 10.0.0.2, families: [ipv4, IPv4]"), "families[1]: repeats ipv4"},
		{peer("address: 10.0.0.2, families: [ipv6]"), "ipv6 needs a peer with an IPv6 address"},
		{peer("address: 10.0.0.2, vrf: red, families: [vpnv4]"), "vpnv4 applies only to a peer in the default VRF"},
		{peer("address: 10.0.0.2, multihop: 2"), "multihop: applies only to a peer of another AS"},
		{peer("address: 10.0.0.2, as_override: true"), "as_override: applies only to a peer of another AS"},
		{peer("address: 10.0.0.2, import: l"), `import: bgp.prefix_lists has no list "l"`},
		{peer("address: 10.0.0.2, export: l"), `export: bgp.prefix_lists has no list "l"`},
		{peer("address: 10.0.0.2, import_policy: l"), `import_policy: bgp.route_policies has no policy "l"`},
		{peer("address: 10.0.0.2, group: g"), `group: bgp.groups has no group "g"`},
		{peer("address: 10.0.0.2, vrf: red, families: [rtc]"), "rtc applies only to a peer in the default VRF"},
		{peer("address: 'fe80::2', interface: nowhere"), `interface: there is no interface "nowhere"`},
		{bgpIdentity + "peers: [{address: 10.0.0.2}]", "peers[0].as: is required"},
		{bgpIdentity + "peers: [{address: 10.0.0.2, as: 1, multihop: 2, ttl_security: 2}]", "cannot be used with ttl_security"},
		{bgpIdentity + "groups: [{name: g, reflector_client: true}], peers: [{address: 10.0.0.2, as: 1, group: g}]", "reflector_client: applies only"},
		{bgpIdentity + "groups: [{name: g, md5: true}]", "groups[0].password: is required with md5"},
		{bgpIdentity + "aggregates: [{prefix: 10.0.0.1/32}]", "is a single address"},
		{bgpIdentity + "aggregates: [{prefix: 10.0.0.0/8, vrf: nowhere}]", "aggregates[0].vrf: there is no VRF"},
		{bgpIdentity + "locator: wid", `locator: there is no locator "wid"`},
		{bgpIdentity + "cluster_id: '::1'", "cluster_id: must be a dotted quad"},
		{policy("match: {as_path: '(1'}, action: permit"), "is not a regular expression: missing closing )"},
		{policy("match: {communities: ['65536:1']}, action: permit"), "is not a community"},
		{policy("match: {prefix_list: l}, action: permit"), "rules[0].match.prefix_list: bgp.prefix_lists has no list"},
		{policy("set: {add_communities: ['1:*']}"), "has a *"},
		{policy("match: {as_path: '1'}"), "rules[0].action: is required"},
		{policy("set: {med: 0}, action: deny"), "rules[0].set: has no effect"},
		{peer("address: 10.0.0.2, md5: true"), "password: is required with md5"},
		{peer("address: 10.0.0.2, password: " + strings.Repeat("é", 41)), "password: is longer than the limit of 80 bytes"},
		{peer("address: 10.0.0.2, password: first,second-half"), "peers[0].(hidden): unknown field"},
	}
	for _, address := range []string{"fe80::2", "169.254.0.2", "::1", "127.0.0.2", "ff02::5", "224.0.0.5", "::", "0.0.0.0", "255.255.255.255"} {
		cases = append(cases, [2]string{peer("address: '" + address + "'"), "address: " + address + " is not a global or private unicast"})
	}
	for _, c := range cases {
		wantOneFault(t, withBase("", "")+"bgp: {"+c[0]+"}", c[1])
	}
	wantOneFault(t, `interfaces: [{name: a, device: "tap:a"}, {name: b, device: "tap:b"}]`+"\nbgp: {"+bgpIdentity+
		"peers: [{address: 'fe80::2', interface: a, as: 1, password: x}, {address: 'fe80::2', interface: b, as: 1}]}",
		"peers[1].password: must be that of the other peers at fe80::2")
	inVRFs := func(count int) string {
		return withBase("vrfs", repeated(count, "{name: v%d}")) + "bgp: {" + bgpIdentity + "peers: [" + repeated(count, "{address: 10.0.0.2, as: 1, vrf: v%d}") + "]}"
	}
	stateOf(t, inVRFs(1000))
}

func TestVPNRulesRefuse(t *testing.T) {
	const path = ", paths: [{segments: ['fc00::2']}]}"
	for _, c := range [][3]string{
		{"vrfs", "{name: a, color: 1}", "rd: is required with"},
		{"vrfs", "{name: a, import_targets: ['1:1']}", "rd: is required with"},
		{"vrfs", "{name: a, rd: '1:1', locator: wide}", "route_targets: is required with rd"},
		{"vrfs", "{name: a, rd: '1:1', export_targets: ['1:1']}", "locator: is required with rd"},
		{"vrfs", "{name: a, rd: '1:1', route_targets: ['1:1'], locator: wid}", `there is no locator "wid"; did you mean "wide"?`},
		{"vrfs", "{name: a, rd: '1:1', route_targets: ['1:1', '01:1'], locator: wide}", "route_targets[1]: repeats"},
		{"vrfs", "{name: a, rd: '65536:65536', route_targets: ['1:1'], locator: wide}", "has a number above 65535"},
		{"vrfs", "{name: a, rd: '1:1', route_targets: ['1:1'], locator: wide, export_policy: p}", "export_policy: bgp.route_policies has no policy"},
		{"vrfs", "{name: a, rd: red, route_targets: ['1:1'], locator: wide}", "is not AS:NUMBER"},
		{"vrfs", blueVPN + ", {name: a, rd: '065000:01', route_targets: ['1:1'], locator: wide}", "another VRF has the rd 65000:1"},
		{"vrfs", strings.Replace(blueVPN, "blue", "default", 1), `VRF "default" takes no settings`},
		{"policies", "{name: a, color: 1" + path, "endpoint: is required with color"},
		{"policies", "{name: a, endpoint: 10.0.0.2" + path, "color: is required with endpoint"},
		{"policies", "{name: a, color: 1, endpoint: 'ff02::1'" + path, "not a unicast address"},
		{"policies", "{name: a, color: 1, endpoint: 'fc00::2', headend: H.Insert" + path, "applies only to H.Encaps and H.Encaps.Red"},
		{"policies", "{name: a, color: 1, endpoint: 'fc00::2', headend: H.Encaps.L2" + path, "applies only to H.Encaps and H.Encaps.Red"},
		{"policies", "{name: a, color: 1, endpoint: 'fc00::2'" + path + ", {name: b, color: 1, endpoint: 'FC00::2'" + path, "another policy has color 1 and the endpoint fc00::2"},
	} {
		wantOneFault(t, withBase(c[0], c[1]), c[2])
	}
	wantOneFault(t, "locators: [{name: wide, prefix: 'fc00::/48'}]\nvrfs: ["+blueVPN+"]", "needs srv6.source")
	if warnings := must(Parse("f", []byte(withBase("vrfs", blueVPN)))).Warnings; len(warnings) != 1 || !strings.Contains(warnings.Error(), "until there is a bgp section") {
		t.Errorf("an rd without BGP warns of %v", warnings)
	}
}

func TestWhatBGPNeedsCannotGo(t *testing.T) {
	state := stateOf(t, withBase("vrfs", blueVPN)+"bgp: {"+bgpIdentity+"peers: [{address: 10.0.0.2, as: 1, vrf: blue}]}")
	for text, want := range map[string]string{
		"delete: {vrfs: [blue]}":     `VRF "blue" is in use by bgp`,
		"delete: {locators: [wide]}": `locator "wide" is in use by vrfs/blue`,
		"put: {locators: [{name: wide, prefix: 'fc00:1::/48', function_bits: 0}]}": "would break vrfs/blue",
		"put: {srv6: {hmac_keys: [{id: 1}]}}":                                      "would break vrfs/blue",
	} {
		if _, err := state.Plan(batch(text)); !errors.Is(err, ErrInUse) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
	if _, err := state.Plan(batch("put: {bgp: {}}\ndelete: {vrfs: [blue], locators: [wide]}")); err != nil {
		t.Errorf("deleting them together: %v", err)
	}
}

func TestAPasswordIsHiddenKeptAndRemoved(t *testing.T) {
	section := func(fields string) string { return "{" + bgpIdentity + "peers: [{as: 1, " + fields + "}]}" }
	plan := must(Empty().Replace(must(Parse("f", []byte("bgp: "+section("address: 10.0.0.2, password: hush"))))))
	state := plan.Next
	if shown := encoded(state) + string(must(json.Marshal(slices.Collect(plan.Differences())))); strings.Contains(shown, "hush") || !strings.Contains(shown, `"md5":true`) {
		t.Errorf("the password shows, or md5 does not, in %s", shown)
	}
	if stored := throughStore(plan.Change).BGP.Peers[0].Password.Reveal(); stored != "hush" {
		t.Errorf("the store has the password %q", stored)
	}
	shown := must(ParseReplacement("f", []byte(encoded(state))))
	if size := Size(must(state.Replace(shown)).Change) + Size(must(state.Plan(must(ParseBGP("f", must(json.Marshal(state.BGP())))))).Change); size != 0 {
		t.Errorf("writing back what was read makes %d changes", size)
	}
	if _, err := Empty().Replace(shown); err == nil || !strings.Contains(err.Error(), "bgp.peers[0].password") {
		t.Errorf("a router without the password: %v", err)
	}
	if _, err := state.Plan(must(ParseBGP("f", []byte(section("address: 10.0.0.3, md5: true"))))); err == nil {
		t.Error("another peer took the password")
	}
	if peer := must(state.Plan(must(ParseBGP("f", []byte(section("address: 10.0.0.2")))))).Next.BGP().Peers[0]; peer.MD5 || peer.Password.Reveal() != "" {
		t.Error("a peer without md5 kept its password")
	}
}

func FuzzVPNNumber(f *testing.F) {
	for _, text := range []string{"65000:1", "0:4294967295", "4200000000:65535", "10.0.0.1:7", "065536:00", "::1", "1.2.3.4%a:1"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		usual, err := parseVPNNumber(text)
		if err != nil {
			return
		}
		if again, err := model.ParseVPNNumber(usual); err != nil || again != must(model.ParseVPNNumber(text)) {
			t.Fatalf("%q is written %q, which reads as %v, %v", text, usual, again, err)
		}
	})
}
