package e2e

import (
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"segue/internal/lab"
	"segue/internal/testkit/labtest/labkit"
	"segue/internal/testkit/manual"
	"segue/routing"
)

// newOSPFPair builds h1 – pe1 – pe2 – h2, and starts no router.
func newOSPFPair(t *testing.T) (n *network, h1 *lab.Node) {
	n = newNetwork(t, "h1:eth0", "pe1:cust0", "pe1:core0", "pe2:core0", "pe2:cust0", "h2:eth0")
	n.Host("h2", onSubnet(2)...)
	return n, n.Host("h1", onSubnet(1)...)
}

func TestOSPFAdjacencySIDFollowsItsNeighbor(t *testing.T) {
	t.Parallel()
	n, h1 := newOSPFPair(t)
	quick := strings.NewReplacer("dead_interval: 30", "dead_interval: 5", `"af_packet:core0"`, `"af_packet:core0", addresses: [fe80::2/64]`)
	pe1 := n.RunRouter("pe1", strings.NewReplacer("dead_interval: 30", "dead_interval: 5", "endpoint: pe2", "via: [{router: pe1, to: pe2}]").Replace(ospfEdge(1, 2)))
	crosses := func(sid string) {
		t.Helper()
		n.awaitAdvertised(pe1, "pe1", "uN fc00:0:1::", "uA "+sid, "End.DT46 fc00:0:1:e100::")
		n.AwaitPing(h1, "10.2.0.2")
		before := fetch[routing.SIDState](n, pe1, "/v1/state/sids/"+sid+"/64")
		n.AwaitPing(h1, "10.2.0.2")
		if after := fetch[routing.SIDState](n, pe1, "/v1/state/sids/"+sid+"/64"); after.Packets == before.Packets || !after.Allocated {
			t.Fatalf("the ping did not pass %+v", after)
		}
	}
	n.AwaitShown(pe1, "show policies", `far .* down .* no_path +no reachable router has the ID or hostname "pe2"`)
	n.Refuses(pe1, http.StatusNotFound, "GET", "/v1/state/sids/fc00:0:1:e000::/64", "")

	pe2 := n.RunRouter("pe2", quick.Replace(ospfEdge(2, 1))) // it comes late
	crosses("fc00:0:1:e000::")

	for _, disturb := range []func(working bool){
		func(working bool) { n.Must(pe2.SetUp("core0", working)) },
		func(working bool) {
			n.Call(pe1, "PUT", "/v1/interfaces/core0", `{"device": "af_packet:core0"`+when(!working, `, "mtu": 1200`)+"}")
		},
	} {
		disturb(false)
		n.awaitAdvertised(pe1, "pe1", "uN fc00:0:1::", "End.DT46 fc00:0:1:e100::")
		disturb(true)
		crosses("fc00:0:1:e000::")
	}

	replace := func(mac, routerID string) {
		t.Helper()
		n.Must(pe2.End(syscall.SIGTERM))
		n.awaitAdvertised(pe1, "pe1", "uN fc00:0:1::", "End.DT46 fc00:0:1:e100::")
		n.Must(labkit.SetMAC(pe2.Node, "core0", mac))
		n.Must(os.WriteFile(pe2.ConfigPath, []byte(strings.Replace(quick.Replace(ospfEdge(2, 1)), "10.0.0.2", routerID, 1)), 0o600))
		n.Must(pe2.Start(n.Deadline()))
	}
	replace("02:00:00:00:02:01", "10.0.0.2") // by other hardware
	crosses("fc00:0:1:e000::")
	replace("02:00:00:00:02:02", "10.0.0.22") // by another router
	crosses("fc00:0:1:e001::")

	n.Must(pe1.End(syscall.SIGTERM)) // a fresh allocation would give e000
	n.Must(pe1.Start(n.Deadline()))
	crosses("fc00:0:1:e001::")

	n.Call(pe1, "POST", "/v1/sids", `{"sid": "fc00:0:1:e001::/64", "behavior": "End.DX2", "interface": "cust0"}`)
	crosses("fc00:0:1:e002::")
	if sid := fetch[routing.SIDState](n, pe1, "/v1/state/sids/fc00:0:1:e001::/64"); sid.Behavior != "End.DX2" || sid.Allocated {
		t.Errorf("the configured SID is %+v", sid)
	}

	// The interface goes from under its SID and routes.
	n.Refuses(pe1, http.StatusConflict, "DELETE", "/v1/interfaces/core0", "")
	n.Call(pe1, "POST", "/v1/batch", `{"delete": {"interfaces": ["core0"]}, "put": {"ospf": {"router_id": "10.0.0.1", "locators": ["main"]}}}`)
	n.Refuses(pe1, http.StatusNotFound, "GET", "/v1/state/sids/fc00:0:1:e002::/64", "")
	n.Refuses(pe1, http.StatusNotFound, "GET", "/v1/state/fib/default/fc00:0:2::1", "")
}

func TestOSPFAdjacencySIDWaitsForTheDisk(t *testing.T) {
	t.Parallel()
	n, _ := newOSPFPair(t)
	pe1 := n.RunRouter("pe1", ospfEdge(1, 2))
	obstacle := filepath.Join(pe1.StateDir, "sids.json") // no file can take a folder's place
	n.Must(os.Mkdir(obstacle, 0o700))
	n.RunRouter("pe2", ospfEdge(2, 1))
	n.Await(func() error {
		if !strings.Contains(pe1.Log(), "a new SID cannot be stored") {
			return errors.New("no SID was refused")
		}
		return nil
	})
	n.Refuses(pe1, http.StatusNotFound, "GET", "/v1/state/sids/fc00:0:1:e000::/64", "")
	n.Must(os.Remove(obstacle))
	n.awaitAdvertised(pe1, "pe1", "uN fc00:0:1::", "uA fc00:0:1:e000::", "End.DT46 fc00:0:1:e100::")
	n.AwaitShown(pe1, "show allocations", `^fc00:0:1:e000::/64 +ospf +core0/10.0.0.2 +main\b`)
}

var (
	manualFile    = regexp.MustCompile("(?s)```yaml\n(# pe1.yaml\n.*?)```")
	manualConsole = regexp.MustCompile("(?s)```console\n(.*?)```")
)

// TestOSPFManual runs the example of docs/ospf.md, and goes on to change its routers while they run.
func TestOSPFManual(t *testing.T) {
	t.Parallel()
	n, h1 := newOSPFPair(t)
	text := manual.Read(t, "ospf.md")
	file := manualFile.FindStringSubmatch(text)[1]
	mirror := strings.NewReplacer("pe1", "pe2", "pe2", "pe1", ":0:1:", ":0:2:", ":0:2:", ":0:1:", "10.1.", "10.2.", "10.2.", "10.1.", "10.0.0.1", "10.0.0.2")
	pe1 := n.RunRouter("pe1", file)
	expect, events := n.WatchStream(pe1, "/v1/events?kind=ospf")
	pe2 := n.RunRouter("pe2", strings.Replace(mirror.Replace(file), "secret: ", "secret: wrong-", 1))
	n.AwaitShown(pe1, "show ospf neighbors", `^10.0.0.2 +core0 .* Down .*(digest|authenticat|key)`)

	section := n.Call(pe2, "GET", "/v1/ospf", "")
	n.Call(pe2, "PUT", "/v1/ospf", strings.Replace(section, `"chain":`, `"secret":"change-me","chain":`, 1))
	expect(`"state":"Full"`)
	n.Must(events.Close())
	n.AwaitPing(h1, "10.2.0.2")
	for _, block := range manualConsole.FindAllStringSubmatch(text, -1) {
		for _, example := range strings.Split(block[1], "$ segue ")[1:] {
			command, output, _ := strings.Cut(example, "\n")
			pattern := regexp.MustCompile(` +`).ReplaceAllString(regexp.QuoteMeta(strings.TrimSpace(output)), " +")
			n.AwaitShown(pe1, command, strings.Split(strings.ReplaceAll(pattern, "…", ".*"), "\n")...)
		}
	}
	n.Matches(n.Call(pe1, "GET", "/metrics", ""), `^segue_ospf_neighbors\{interface="core0",state="Full"\} 1$`, `^segue_ospf_errors_total\{cause="authentication"\} [1-9]`)

	// A write that leaves out the secret keeps it, and redistribution follows routes and interfaces.
	n.Call(pe2, "PUT", "/v1/ospf", strings.Replace(section, "{", `{"redistribute": [{"source": "static", "tag": 7}, {"source": "connected", "metric_type": 1}],`, 1))
	n.Call(pe2, "POST", "/v1/routes", `{"prefix": "2001:db8:5::/48", "blackhole": true}`)
	n.Call(pe2, "POST", "/v1/interfaces", `{"name": "lo", "device": "loopback", "addresses": ["2001:db8:ff::2/128"]}`)
	n.AwaitShown(pe1, "show ospf routes", `^2001:db8:5::/48 +external-2 .* tag 7`, `^2001:db8:ff::2/128 +external-1 .* 30 `)
	n.AwaitShown(pe1, "show fib --source ospf", `2001:db8:5::/48`)
	n.Call(pe2, "DELETE", "/v1/routes/default/2001:db8:5::/48", "")
	n.AwaitShown(pe1, "show fib --source ospf", `\A.*\n.*2001:db8:ff::2/128.*\n.*fc00:0:2::/48.*\n\z`)
	for _, path := range []string{"/v1/config", "/v1/ospf", "/v1/state/ospf/interfaces"} {
		if answer := n.Call(pe2, "GET", path, "") + pe2.Log(); strings.Contains(answer, "change-me") {
			t.Errorf("the secret shows in %s", answer)
		}
	}

	n.Call(pe2, "PUT", "/v1/ospf", "{}")
	n.CLIFails(pe2, "OSPF is not running", "show", "ospf", "neighbors")
	n.Refuses(pe2, http.StatusNotFound, "GET", "/v1/state/sids/fc00:0:2::/48", "")
	n.Refuses(pe2, http.StatusNotFound, "GET", "/v1/state/fib/default/fc00:0:1::1", "")
	n.AwaitShown(pe1, "show fib --source ospf", `\A.*\n\z`)
}
