package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestServicesForHostsAreChecked(t *testing.T) {
	const link = "device: 'tap:a', addresses: [10.1.0.2/24, '2001:db8::2/64'], "
	one := func(fields string) string { return link + "vrrp: [{id: 1, " + fields + "}]" }
	long := strings.Repeat("a", 60)
	for _, c := range [][2]string{
		{"device: loopback, vrrp: [{id: 1, addresses: [10.1.0.1]}]", "vrrp: applies only to a routed"},
		{"device: loopback, dhcp_relay: {servers: [10.1.0.1]}", "dhcp_relay: applies only to a routed"},
		{"device: loopback, detect_duplicates: true", "detect_duplicates: applies only to a routed"},
		{"device: 'tap:a', vrrp: [{id: 1, addresses: [10.1.0.1]}]", "needs an IPv4 address of its own"},
		{link + "vrrp: [{id: 0, addresses: [10.1.0.1]}]", "from 1 to 255"},
		{one("addresses: []"), "needs at least one address"},
		{one("addresses: [nonsense, 10.1.0.1]"), "addresses[0]"},
		{one("addresses: [10.1.0.1, 'fe80::1']"), "addresses[1]: a virtual router has one family"},
		{one("addresses: ['2001:db8::1', 'fe80::1']"), "must come first"},
		{one("addresses: [224.0.0.1]"), "not a unicast address"},
		{one("addresses: [10.1.0.2]"), "needs priority 255"},
		{one("addresses: [10.1.0.1], priority: 255"), "is for the owner"},
		{one("addresses: [10.9.0.1]"), "in none of the interface's subnets"},
		{one("addresses: [10.1.0.1], interval_ms: 15"), "multiple of 10"},
		{one("addresses: ['fe80::1'], checksum: rfc9568"), "applies only to IPv4"},
		{one("addresses: [10.1.0.1], track: [{}]"), "exactly one of interface and destination"},
		{one("addresses: [10.1.0.1], track: [{interface: b}]"), "track[0].interface"},
		{one("addresses: [10.1.0.1], track: [{destination: 10.9.0.1, vrf: red}]"), "track[0].vrf"},
		{one("addresses: [10.1.0.1]}, {id: 1, addresses: [10.1.0.3]"), "vrrp[1].id: repeats"},
		{one("addresses: [10.1.0.1]}, {id: 2, addresses: [10.1.0.1]"), "already an address of vrrp[0]"},
		{one("addresses: [10.1.0.1]}, {id: 1, addresses: ['2001:db8::1']"), "warnings: ."},
		{link + "router_advertisements: {lifetime: 599}", "at least the interval of 600"},
		{link + "router_advertisements: {valid_lifetime: 9}", "exceeds the valid_lifetime"},
		{link + "router_advertisements: {mtu: 1501}", "exceeds the interface's MTU"},
		{link + "router_advertisements: {dns_servers: [10.0.0.1]}", "not an IPv6 address"},
		{link + "router_advertisements: {dns_search: ['a..b']}", "a domain such as"},
		{link + fmt.Sprintf("router_advertisements: {dns_search: [%s.%[1]s.%[1]s.%[1]s]}", long), "240 fit"},
		{"device: 'tap:a', addresses: ['2001:db8::/127'], router_advertisements: {}", "has no /64"},
		{link + "dhcp_relay: {servers: []}", "needs at least one address"},
		{link + "dhcp_relay: {servers: ['fe80::1']}", "can be routed"},
		{link + "dhcp_relay: {servers: [10.1.0.2]}", "the interface's own"},
		{"device: 'tap:a', dhcp_relay: {servers: [10.1.0.2]}", "needs an IPv4 address"},
	} {
		document, err := Parse("file", []byte("interfaces: [{name: a, "+c[0]+"}]"))
		said := fmt.Sprint(err)
		if err == nil {
			said = fmt.Sprintf("warnings: %v.", document.Warnings)
		}
		if !strings.Contains(said, c[1]) {
			t.Errorf("%s: got %s, want %s", c[0], said, c[1])
		}
	}
}
