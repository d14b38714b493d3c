package config

import (
	"strings"
	"testing"
)

const aclBase = `
srv6: {source: 'fc00::1'}
policies: [{name: l3, paths: [{segments: ['fd00::2']}]}, {name: insert, headend: H.Insert, paths: [{segments: ['fd00::2']}]}]
bridges: [{name: lan}]
`

func TestARuleIsStoredInOneSpelling(t *testing.T) {
	document, err := Parse("x", []byte(`{"acls": [{"name": "a", "rules": [
		{"action": "Permit", "protocol": 6, "source": "10.0.0.1", "source_port": 80, "destination_port": "7 - 7", "tcp_flags": ["SYN"]}]}]}`))
	if err != nil {
		t.Fatal(err)
	}
	if got := document.Config.ACLs[0].Rules[0].String(); got != "permit tcp from 10.0.0.1/32 from port 80 to port 7 with syn" {
		t.Error(got)
	}
}

func TestFaultsOfACLs(t *testing.T) {
	rule := func(fields string) string { return "acls: [{name: a, rules: [{action: " + fields + "}]}]\n" }
	steers := rule("permit, policy: l3")
	for text, want := range map[string]string{
		rule("deny, destination_port: 80"):                                       "rules[0].destination_port: needs a protocol of: tcp",
		rule("deny, protocol: udp, source_port: 9-5"):                            "did you mean 5-9?",
		rule("deny, protocol: udp, source_port: 65536"):                          "a port from 0 to 65535",
		rule("deny, protocol: upd"):                                              "udp",
		rule("deny, protocol: 256"):                                              "from 0 to 255",
		rule("deny, protocol: udp, established: true"):                           "established: needs a protocol of: tcp",
		rule("deny, protocol: tcp, tcp_flags: [syn], without_tcp_flags: [syn]"):  "matches nothing",
		rule("deny, protocol: icmp, icmp_code: 0"):                               "needs icmp_type",
		rule("deny, protocol: icmp, source: '::/0'"):                             "mixes IPv4 and IPv6",
		rule("deny, source: 10.0.0.0/8, destination: '::/0'"):                    "mixes IPv4 and IPv6",
		rule("deny, source: 10.0.0.1/8"):                                         "did you mean 10.0.0.0/8?",
		rule("deny, protocol: udp, destination_port: 1, fragment: later"):        "has no ports",
		rule("deny, set_dscp: 0"):                                                "need permit",
		rule("permit, dscp: 64"):                                                 "from 0 to 63",
		rule("permit, policy: l3, color: 1"):                                     "not both",
		rule("permit, policy: insert"):                                           "cannot carry IPv4",
		rule("permit, policy: l4"):                                               `no policy "l4"`,
		"interfaces: [{name: p, device: x, acl_in: a}]":                          `acl_in: there is no ACL "a"`,
		"interfaces: [{name: p, device: x, bridge: lan, reverse_path: loose}]":   "only to a routed",
		"acls: [{name: a, guards_host: true}, {name: b, guards_host: true}]":     "another ACL has guards_host",
		steers + "interfaces: [{name: p, device: x, acl_out: a}]":                "only the acl_in of a routed interface",
		steers + "interfaces: [{name: p, device: x, bridge: lan, acl_in: a}]":    "only the acl_in of a routed interface",
		steers + "vrfs: [{name: red, host_acl: a}]":                              "only the acl_in of a routed interface",
		rule("permit") + "interfaces: [{name: lo, device: loopback, acl_in: a}]": "guards_host",
	} {
		if _, err := Parse("x", []byte(aclBase+text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\n got %v\nwant %s", text, err, want)
		}
	}
}
