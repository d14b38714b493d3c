package config

import (
	"fmt"
	"strings"
	"testing"
)

// withBase adds one object to a small valid configuration.
func withBase(section, object string) string {
	text := "srv6: {source: 'fc00::1', hmac_keys: [{id: 1, secret: s}]}\n"
	for _, base := range [][2]string{
		{"vrfs", "{name: red}"}, {"bridges", "{name: lan}"}, {"neighbors", ""}, {"sids", ""},
		{"interfaces", `{name: p, device: "tap:p"}, {name: p.1, parent: p, vlan: 1, vrf: red}, {name: lo, device: loopback}, {name: m, device: "tap:m", bridge: lan}`},
		{"routes", "{prefix: 'fc00::/16', via: [{interface: p, address: 'fe80::1'}]}"},
		{"locators", "{name: wide, prefix: '2001:db8:1:1::/64', block_bits: 48}"},
		{"policies", `{name: l3, paths: [{segments: ["fd00::2"]}]}, {name: l2, headend: H.Encaps.L2, paths: [{segments: ["fc00::2"]}]},
  {name: insert, headend: H.Insert, paths: [{segments: ["fd00::2"]}]}, {name: signed, hmac_key: 1, paths: [{segments: ["fd00::2"]}]}`},
	} {
		if base[0] == section {
			base[1] = strings.TrimPrefix(base[1]+", "+object, ", ")
		}
		text += base[0] + ": [" + base[1] + "]\n"
	}
	return text
}

func repeated(count int, format string) string {
	items := make([]string, count)
	for i := range items {
		items[i] = fmt.Sprintf(format, i+1)
	}
	return strings.Join(items, ", ")
}

func TestRulesRefuse(t *testing.T) {
	const hop, path = "via: [{interface: p, address: 'fe80::1'}]", "paths: [{segments: ['fc00::2']}]"
	for _, c := range [][3]string{
		{"vrfs", "{name: red}", `vrfs[1].name: VRF "red" is already given as vrfs[0]`},
		{"interfaces", "{name: host, device: x}", "stands for the router's own stack"},
		{"interfaces", "{name: a}", "needs a device, or a parent and a vlan"},
		{"interfaces", "{name: a, device: 'tap:'}", "lacks the name"},
		{"interfaces", "{name: a, device: 'tap:p'}", `another interface has the device "tap:p"`},
		{"interfaces", "{name: a, device: x, parent: p, vlan: 2}", "remove device or parent"},
		{"interfaces", "{name: a, device: x, vlan: 2}", "belongs on an interface of its own"},
		{"interfaces", "{name: a, parent: p}", "vlan: is required with parent"},
		{"interfaces", "{name: a, parent: p, vlan: 1}", "another interface has VLAN 1"},
		{"interfaces", "{name: a, parent: p.1, vlan: 2}", "a parent must be a port"},
		{"interfaces", "{name: a, parent: lo, vlan: 2}", "is a loopback"},
		{"interfaces", "{name: a, parent: p, vlan: 2, mtu: 1501}", "has an MTU of 1500"},
		{"interfaces", "{name: a, parent: p, vlan: 2, mac: '02:00:00:00:00:01'}", "has its parent's MAC"},
		{"interfaces", "{name: a, device: x, mac: '03:00:00:00:00:01'}", "multicast"},
		{"interfaces", "{name: a, device: x, mtu: 67}", "from 68 to 9000"},
		{"interfaces", "{name: a, device: x, vrf: Red}", `there is no VRF "Red"; did you mean "red"?`},
		{"interfaces", "{name: a, device: x, bridge: lan, vrf: red}", "vrf: applies only to a routed interface"},
		{"interfaces", "{name: a, device: x, policy: l2, addresses: [10.0.0.1/8]}", "addresses: applies only to a routed"},
		{"interfaces", "{name: a, device: x, policy: l2, bridge: lan}", "not both"},
		{"interfaces", "{name: a, device: loopback, bridge: lan}", "a loopback carries no frames"},
		{"interfaces", "{name: a, device: x, policy: l3}", "Ethernet frames need H.Encaps.L2"},
		{"interfaces", "{name: a, device: x, spread: rss}", "software"},
		{"interfaces", "{name: a, parent: p, vlan: 2, spread: auto}", "spread: applies only to a port"},
		{"interfaces", "{name: a, device: loopback, spread: software}", "spread: applies only to a port"},
		{"interfaces", "{name: a, device: 'tap:a', spread: nic}", "spread: tap cannot hash the IPv6 flow label"},
		{"interfaces", "{name: a, device: loopback, neighbor_limit: 9}", "only to a routed port or VLAN interface"},
		{"interfaces", "{name: a, device: x, esi_argument: 1}", "only to a member of a bridge"},
		{"interfaces", "{name: a, device: x, addresses: [10.0.0.1/8, 10.0.0.1/24]}", "addresses[1]: repeats addresses[0]"},
		{"interfaces", "{name: a, device: x, addresses: ['ff02::1/64']}", "not a unicast address"},
		{"interfaces", repeated(63, "{name: a%[1]d, device: x%[1]d}"), "interfaces[66].device: a router has at most 64 ports"},
		{"interfaces", repeated(256, "{name: a%[1]d, parent: m, vlan: %[1]d, bridge: lan}"), "at most 256 members and peers"},
		{"bridges", "{name: b, peers: [{source: 'fc00::9', unicast: l2, flood: l3}]}", "peers[0].flood: policy"},
		{"bridges", "{name: b, peers: [{source: 10.0.0.1, unicast: l2, flood: l2}]}", "not an IPv6 address"},
		{"neighbors", "{interface: m, address: 10.0.0.1, mac: '02:00:00:00:00:01'}", "works at layer 2"},
		{"neighbors", "{interface: p, address: 10.0.0.1, mac: '00:00:00:00:00:00'}", "all zeros"},
		{"routes", "{prefix: 10.0.0.0/8}", "exactly one of"},
		{"routes", "{prefix: 10.0.0.0/8, blackhole: true, policy: l3}", "exactly one of"},
		{"routes", "{prefix: 'FC00:0::/16', blackhole: true}", "is already given as routes[0]"},
		{"routes", "{prefix: 10.0.0.0/8, policy: l2}", "carries Ethernet frames"},
		{"routes", "{prefix: 10.0.0.0/8, policy: insert}", "cannot carry IPv4"},
		{"routes", "{prefix: 10.0.0.0/8, via: [{interface: lo, address: 10.0.0.1}]}", "is a loopback"},
		{"routes", "{prefix: 10.0.0.0/8, via: [{interface: p, address: 1.1.1.1}, {interface: p, address: 1.1.1.1, weight: 2}]}", "repeats via[0]"},
		{"locators", "{name: a, prefix: 'fc00::/24'}", "longer than the locator"},
		{"locators", "{name: a, prefix: 'fc00::/120'}", "function_bits: 16 bits do not fit"},
		{"locators", "{name: a, prefix: 'fc00::/48', local_ranges: ['fd00::/36']}", "outside the locator's block"},
		{"sids", "{sid: 10.0.0.1, behavior: uN}", "not an IPv6 unicast prefix"},
		{"sids", "{sid: 'fc00:0:1::1/48', behavior: uN}", "did you mean fc00:0:1::/48?"},
		{"sids", "{sid: 'fc00::/32', behavior: uN}", "leaves no CSID"},
		{"sids", "{sid: '2001:db8:1::/48', behavior: uN}", "after a block of 48 bits"},
		{"sids", "{sid: 'fc00::/56', behavior: End, flavors: [replace-csid]}", "16 or 32 bits, but this one has 24"},
		{"sids", "{sid: 'fc00::/127', behavior: End, flavors: [replace-csid], block_bits: 95}", "do not fit"},
		{"sids", "{sid: 'fc00::/48', behavior: uN, flavors: [replace-csid]}", "not both"},
		{"sids", "{sid: 'fc00::/48', behavior: End.DT4, vrf: red, flavors: [psp]}", "cannot have the flavor psp"},
		{"sids", "{sid: 'fc00::/48', behavior: End.DT4}", "vrf: is required for End.DT4"},
		{"sids", "{sid: 'fc00::/48', behavior: End, " + hop + "}", "via: does not apply to End"},
		{"sids", "{sid: 'fc00::/48', behavior: End.BM, labels: [1048576], " + hop + "}", "from 0 to 1048575"},
		{"sids", "{sid: 'fc00::/48', behavior: App, interface: lo}", "is a loopback"},
		{"sids", "{sid: 'fc00::/48', behavior: End.DX2V, vlans: [{vlan: 1, interface: p}, {vlan: 1, interface: m}]}", "repeats vlans[0]"},
		{"sids", "{sid: 'fc00::/48', behavior: End.DT2U, bridge: wan}", `there is no bridge "wan"`},
		{"sids", "{sid: 'fd00::/64', behavior: End.B6.Encaps, policy: l3}", "begins with its own binding SID"},
		{"sids", "{sid: 'fc00::/48', behavior: End.B6.Insert, policy: signed}", "an inserted SRH cannot carry"},
		{"policies", "{name: a, paths: []}", "at least one path"},
		{"policies", "{name: a, paths: [{segments: []}]}", "at least one segment"},
		{"policies", "{name: a, paths: [{segments: ['fc00::1', 10.0.0.1]}]}", "paths[0].segments[1]: 10.0.0.1 is not an IPv6"},
		{"policies", "{name: a, paths: [{segments: [" + repeated(33, "'fc00::%d'") + "]}]}", "more than the limit of 32"},
		{"policies", "{name: a, headend: H.Encap, " + path + "}", `did you mean "H.Encaps"?`},
		{"policies", "{name: a, headend: H.Insert, hmac_key: 1, " + path + "}", "cannot be used with H.Insert"},
		{"policies", "{name: a, hmac_key: 2, " + path + "}", "no key with the id 2"},
		{"policies", "{name: a, compress: {flavor: replace-csid, csid_bits: 8}, " + path + "}", "16 or 32 bits"},
		{"policies", "{name: a, compress: {flavor: next-csid, block_bits: 120}, " + path + "}", "do not fit"},
	} {
		wantOneFault(t, withBase(c[0], c[1]), c[2])
	}
	wantOneFault(t, "policies: [{name: a, "+path+"}, {name: b, "+path+"}]", "needs srv6.source")
	wantOneFault(t, "policies: [{name: a, headend: H.Insert, "+path+"}]\nsids: [{sid: 'fd00::1', behavior: End.B6.Encaps, policy: a}]", "f:2: sids[0].behavior: encapsulation needs")
	wantOneFault(t, "srv6: {hmac_keys: [{id: 1}]}", "hmac_keys[0].secret: is required")
}

func TestRulesAcceptAndWarn(t *testing.T) {
	for _, c := range [][3]string{
		{"interfaces", "{name: a, device: 'net_null0,size=64'}", ""},
		{"interfaces", "{name: a, device: 'afpacket:eth0'}", `did you mean "af_packet:eth0"?`},
		{"interfaces", "{name: a, device: x, mtu: 1280}", ""},
		{"interfaces", "{name: a, device: x, mtu: 68}", "less than the 1280 bytes"},
		{"interfaces", "{name: a, device: x, policy: l2, mtu: 1422}", ""},
		{"interfaces", "{name: a, device: x, policy: l2, mtu: 1423}", `grows to 1501 in policy "l2", more than the MTU of 1500 of interface "p"`},
		{"routes", "{prefix: 10.0.0.0/8, via: [{interface: p.1, address: '2001:db8::9'}]}", ""},
		{"routes", "{prefix: '::/0', policy: insert}", ""},
		{"sids", "{sid: 'fd01::1', behavior: End.B6.Insert, policy: l2}", ""},
		{"sids", "{sid: 'fd01::1', behavior: End.DX2, interface: p.1}", ""},
		{"sids", "{sid: 'fd01::/33', behavior: uN, block_bits: 21}", ""},
		{"sids", "{sid: 'fd01::1', behavior: uN}", "leaves no room for a next CSID"},
		{"sids", "{sid: 'fd01::1', behavior: End, block_bits: 32}", "has no effect"},
		{"policies", "{name: a, mtu: 1320, paths: [{segments: ['fc00::2']}]}", ""},
		{"policies", "{name: a, mtu: 1319, paths: [{segments: ['fc00::2']}]}", "grows to 1320, more than the MTU of 1319 of the policy"},
		{"policies", "{name: a, paths: [{segments: [" + repeated(12, "'fc00::%d'") + "]}]}", `grows to 1504, more than the MTU of 1500 of interface "p"`},
		{"policies", "{name: a, compress: {flavor: next-csid}, paths: [{segments: [" + repeated(40, "'fc00:0:%d::'") + "]}]}", ""},
		{"policies", "{name: a, hmac_key: 1, compress: {flavor: next-csid}, paths: [{segments: ['fc00::2']}]}", "the HMAC may fail"},
	} {
		document, err := Parse("f", []byte(withBase(c[0], c[1])))
		if err != nil {
			t.Errorf("%s: %v", c[1], err)
		} else if got := document.Warnings.Error(); !strings.Contains(got, c[2]) || (got == "") != (c[2] == "") {
			t.Errorf("%s: warned %q, want %q", c[1], got, c[2])
		}
	}
}
