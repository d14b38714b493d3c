package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"segue/internal/testkit/labtest/labkit"
)

func (n *network) file(name, content string) string {
	path := filepath.Join(n.Dir, name)
	n.Must(os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestShow(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, "h1:eth0", "r:e1", "h2:eth0", "r:e2", "h3:eth0", "r:e3")
	h1, _ := n.Host("h1", "10.1.0.1/24"), n.Host("h2", "10.1.0.2/24")
	n.Must(labkit.SetMAC(h1, "eth0", "02:00:00:00:00:11"))
	r := n.RunRouter("r", `
bridges: [{name: lan}]
interfaces:
  - {name: e1, device: "af_packet:e1", bridge: lan}
  - {name: e2, device: "af_packet:e2", bridge: lan}
  - {name: e3, device: "af_packet:e3", addresses: ["2001:db8:3::1/64"]}
  - {name: e3.7, parent: e3, vlan: 7, enabled: false}
locators: [{name: main, prefix: "fc00:0:1::/48"}]
sids: [{sid: "fc00:0:1:e001::/64", behavior: uA, via: [{interface: e3, address: "2001:db8:3::9"}]}]
policies: [{name: lost, headend: H.Insert, paths: [{segments: ["fc00:0:9::"]}]}]`)
	n.AwaitPing(h1, "10.1.0.2")

	want := map[string]string{
		"interfaces": `^e3\.7 +disabled +e3:vlan7 `, "routes": `^default +2001:db8:3::/64 +connected +yes`, "fib": `fc00:0:1:e001::/64 +sid`,
		"neighbors": `^e3 +2001:db8:3::9 +- +unresolved +yes`, "vrfs": `^default +\d+`, "bridges": `^lan +300s +4096`,
		"macs": `^lan +02:00:00:00:00:11 +e1`, "sids": `uA .* via 2001:db8:3::9 on e3 \(unresolved\)`, "policies": `^lost +H.Insert +down .* no_route`,
		"locators": `^main +fc00:0:1::/48 +fc00::/32`, "oam": `^TIME`, "system": `^forwarding +yes`, "counters": `^received +[1-9]`,
		"tables": `^SIDs +1$`, "lcores": `^0 +\d+ +[\d.]+%`, "buffers": `\d+ +\d+$`, "config": `"name":"lost"`, "history": `^1 .* file `,
		"ports": `^e3 +net_af_packet .* (none|software) +\d+`,
	}
	offered := n.CLI(r, "__complete", "show", "")
	for noun, pattern := range want {
		n.Matches(offered, "^"+noun+"\t")
		if n.Matches(n.CLI(r, "show", noun), pattern); !json.Valid([]byte(n.CLI(r, "show", noun, "--json"))) {
			t.Errorf("show %s --json is not JSON", noun)
		}
	}
	n.Matches(n.CLI(r, "show", "routes", "--source", "static", "--json"), `\A\{"items":\[\]\}\n\z`)
	n.Matches(n.CLI(r, "show", "interfaces", "--limit", "1"), `\ANAME.*\ne1 .*\n\z`)
	n.Matches(n.CLI(r, "__complete", "trace", "--interface", ""), `^e3\.7$`)
	n.CLIFails(r, `there is no interface "e9"`, "show", "interfaces", "e9")
	n.CLIFails(r, `"status":404`, "show", "routes", "8.8.8.8", "--json")
	n.CLIFails(r, "the choices are acls, algorithms, allocations, bfd, bgp", "show", "sid-list", "--json")
}

func TestApplyAndRollback(t *testing.T) {
	t.Parallel()
	n, h1, _ := newTwoHosts(t)
	r := n.RunRouter("r", twoSubnets)
	n.CLIFails(r, "no earlier configuration", "rollback")
	changed := n.file("changed.yaml", strings.Replace(twoSubnets, "name: e2,", "name: e2, enabled: false,", 1)+"vrfs: [{name: red}]")

	n.Matches(n.CLI(r, "apply", "-f", changed, "--dry-run"), `^\+ vrfs/red `, `^~ interfaces/e2\n +enabled: true -> false\n`, `^dry run against revision 1`)
	n.Ping(h1, "10.2.0.2")
	n.Matches(n.CLI(r, "apply", "-f", changed, "--comment", "red\x1b[2J\nalert"), `^revision 2: `)
	n.Matches(n.CLI(r, "apply", "-f", changed), `^no change`)
	n.Matches(n.CLI(r, "history"), `^2 .* unix:root .* red\\x1b\[2J\\nalert$`)
	n.CLIFails(r, "it is at revision 2", "apply", "-f", r.ConfigPath, "--if-revision", "1")
	n.Matches(n.CLI(r, "rollback"), `^- vrfs/red$`, `^revision 3: `)
	n.AwaitPing(h1, "10.2.0.2")

	n.Matches(n.CLI(r, "apply", "--batch", "-f", n.file("batch.yaml", "put: {vrfs: [{name: blue}]}"), "--confirm", "1h"), `revision 4 is undone at`)
	n.CLIFails(r, "awaits confirmation", "apply", "-f", changed)
	n.Matches(n.CLI(r, "confirm"), `revision 4 is confirmed`)
	n.CLIFails(r, "not found", "confirm")
	n.CLIFails(r, "the history reaches from 0 to 4", "rollback", "9")

	bad := n.file("bad.yaml", "routes:\n  - {prefix: 10.0.0.1/8, blackhole: true}\n  - {prefx: 10.0.0.0/8}")
	n.CLIFails(r, bad+":2: routes[0].prefix: ", "apply", "-f", bad)
	n.CLIFails(r, bad+":3: routes[1].prefx: ", "apply", "-f", bad)
	n.CLIFails(r, "the document is empty", "apply", "-f", n.file("empty.yaml", ""))
	n.CLIFails(r, "confirm: must be a time", "apply", "-f", changed, "--confirm", "0s")
}

func TestClientsFindTheRouter(t *testing.T) {
	t.Parallel()
	n, _, _ := newTwoHosts(t)
	r := n.RunRouter("r", twoSubnets, n.tcpArguments("r")...)
	in := func(name string) string { return filepath.Join(r.StateDir, name) }
	fingerprint := regexp.MustCompile(`fingerprint=(\w+)`).FindStringSubmatch(r.Log())[1]
	absent := filepath.Join(n.Dir, "absent")
	show := func(flags ...string) []string {
		return append([]string{"show", "system", "--state-dir", absent}, flags...)
	}

	for _, flags := range [][]string{
		{"--state-dir", r.StateDir},
		{"--state-dir", r.StateDir, "--api", "127.0.0.1:8080"},
		{"--state-dir", r.StateDir, "--api", "0.0.0.0:8443"},
		{"--api", "127.0.0.1:8443", "--token-file", in("read-only.token"), "--fingerprint", fingerprint},
		{"--api", tlsAPI, "--token-file", in("admin.token"), "--ca-file", in("api.crt")},
	} {
		n.Matches(n.CLI(r, show(flags...)...), fmt.Sprintf(`controller +pid %d,`, r.PID()))
	}
	n.CLIFails(r, "no router is running at unix:"+absent, show()...)
	n.CLIFails(r, "no router is running at 127.0.0.1:8081", show("--api", "127.0.0.1:8081")...)
	n.CLIFails(r, "SEGUE_TOKEN", show("--api", "127.0.0.1:8080")...)
	n.CLIFails(r, "uses TLS", show("--api", "127.0.0.1:8443")...)
	n.CLIFails(r, "give --fingerprint", show("--api", tlsAPI)...)
	n.CLIFails(r, "not the one pinned", show("--api", tlsAPI, "--fingerprint", strings.Repeat("0", 64))...)
	n.CLIFails(r, "needs the admin token", "rollback", "0", "--api", loopbackAPI, "--token-file", in("read-only.token"))
	n.CLIFails(r, "over its Unix socket", "exec", "--api", loopbackAPI, "--state-dir", r.StateDir, "true")
}

func TestPingTracerouteAndExec(t *testing.T) {
	t.Parallel()
	v := newVPN(t, false)
	probe := func(line string) string { return v.CLI(v.pe1, append(strings.Fields(line), "-W", "10s")...) }
	v.Matches(probe("ping 10.2.0.2 --vrf red -c 3 -i 10ms"), `^  3  10.2.0.2 .* reply`, `^3 sent, 3 received`)
	v.Matches(probe("ping 2001:db8:2::2 --vrf red -c 1 -s 1500 --json"), `"sent":1,"received":1`)
	v.Matches(probe("traceroute 10.2.0.2 --vrf red"), `\A  1  10.2.0.1 .* time_exceeded\n  2  10.2.0.2 .* reply\n\z`)

	// With the route gone, only the probe's own segments lead there.
	v.Call(v.pe1, "DELETE", "/v1/routes/red/10.2.0.0/24", "")
	v.CLIFails(v.pe1, "unreachable", "ping", "10.2.0.2", "--vrf", "red", "-c", "1", "-W", "10s")
	v.Matches(probe("ping 10.2.0.2 --vrf red -c 1 --segments fc00:0:2::,fc00:0:3:e100::"), `^1 sent, 1 received`)
	v.Matches(probe("traceroute 10.2.0.2 --vrf red --segments fc00:0:2:3:e100::"),
		`\A  1  2001:db8:12::2 .*\n.*uSIDs 2 3 e100.*\n  2  10.2.0.1 .*\n.*\n  3  10.2.0.2 .* reply\n\z`)
	v.Matches(probe("traceroute fc00:0:3::1 --segments fc00:0:2::"), `\A  1  2001:db8:12::2 .*\n.*SRH.*\n  2  fc00:0:3::1 .* reply\n\z`)
	v.Matches(probe("ping fc00:0:3:: -c 1"), `fc00:0:3:: .* reply`)

	v.Call(v.p, "PUT", "/v1/routes/default/fc00:0:9::/48", `{"blackhole": true}`)
	v.CLIFails(v.pe1, "no answer", "ping", "fc00:0:9::", "-c", "1", "-W", "100ms")
	for complaint, line := range map[string]string{
		`vrf: there is no VRF "blue"`: "10.2.0.2 --vrf blue", "source: 10.9.9.9 is not an address": "10.2.0.2 --vrf red --source 10.9.9.9",
		"has no address": "10.2.0.2", "segments: 10.0.0.1 is not an IPv6": "fc00::1 --segments 10.0.0.1", "size: must be at least 48": "fc00::1 -s 30",
		"interval: ": "fc00::1 -i 1ms", "not an IPv4 or IPv6 address": "h2",
	} {
		v.CLIFails(v.pe1, complaint, append([]string{"ping"}, strings.Fields(line)...)...)
	}

	v.Matches(v.CLI(v.pe1, "exec", "--vrf", "red", "cat", "/proc/self/net/fib_trie"), `10\.1\.0\.1$`)
	if output := v.CLI(v.pe1, "exec", "cat", "/proc/self/net/fib_trie"); strings.Contains(output, "10.1.0.1") {
		t.Errorf("the default VRF has red's address:\n%s", output)
	}
	v.CLIFails(v.pe1, "it ran", "exec", "sh", "-c", "echo it ran; exit 1")
	v.CLIFails(v.pe1, `there is no vrf "blue"`, "exec", "--vrf", "blue", "true")
}
