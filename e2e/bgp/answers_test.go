package bgp

import (
	"strings"
)

func (r router) testLookups() {
	for _, route := range []string{"10.2.0.0/24", "10.2.0.77", "10.2.0.77/25"} {
		r.shows("routes "+route, `^red +10.2.0.0/24 +ibgp`, `^  route targets +65000:1$`)
		r.shows("bgp routes "+route, `^red +10.2.0.0/24 `, `^  peer +2001:db8:c::2$`)
	}
	r.shows("sids fc00:0:1:ee9e::1", `^fc00:0:1:ee9e::/64 +uDT46`, `^  origin +allocated$`)
	r.shows("bgp peers 2001:db8:c::2", ` Established `, `^  hold time +90s`)
	for _, command := range []string{
		"show routes", "show fib", "show routes 10.2.0.1", "show interfaces", "show sids", "show bgp routes", "show bgp peers",
		"ping 10.1.0.2",
	} {
		r.CLIFails(r.segue, `"blue"`, append(strings.Fields(command), "--vrf", "blue")...)
	}
	for limit, cut := range map[string]bool{"1": true, "1000": false} {
		if _, notes, err := r.RunCLI(r.segue, "show", "routes", "--limit", limit); err != nil || strings.Contains(notes, "--limit") != cut {
			r.T.Errorf("with the limit %s it says %q (%v)", limit, notes, err)
		}
	}
}

func (r router) testFlags() {
	r.Matches(r.CLI(r.segue, "--version"), `\Asegue `, `^DPDK `)
	r.Matches(r.CLI(r.segue, "--json", "show", "system"), `\A\{"forwarding":true`)
	for _, command := range []string{
		"--json show interfaces none", "show routes --no-such-flag --json", "--json set limits/oam_copies many",
		"apply --json /no/such/file", "--json no-such-command",
	} {
		out, notes, err := r.RunCLI(r.segue, strings.Fields(command)...)
		if r.Matches(out, `\A\{.*"status":4\d\d.*\}\n\z`); err == nil || notes != "" {
			r.T.Errorf("segue %s: %v, and %q beside the JSON", command, err, notes)
		}
	}
	r.Matches(r.CLI(r.segue, "ping", "--vrf", "red", "-c", "2", "-W", "30", "-i", "0.2", "10.1.0.2"), `2 sent, 2 `)

	out, _ := r.Shell(r.segue, `echo '{bgp: {as: 1, router_id: 1.1.1.1, peers: [{address: 10.0.0.2, as: 2, hold_tme: 9, password: p}]}}' | segue check -`)
	r.Matches(out, `:1: .*hold_tme.*hold_time`)

	for typed, offered := range map[string]string{
		"show bgp peers ": `^2001:db8:c::2\b`, "rollback ": `^1\t`, "show sids ": `^fc00:0:1:ee9e::/64\tuDT46$`,
		"show routes --vrf ": `^red$`, "show neighbors --state ": `^unresolved$`,
		"set interfaces/cust0/vrf r": `^red$`, "set bgp/peers/2001:db8:c::2/families vpnv4,vpn": `^vpnv4,vpnv6$`,
	} {
		r.Matches(r.CLI(r.segue, strings.Split("__complete "+typed, " ")...), offered)
	}
}
