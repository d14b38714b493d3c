package isis

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/labtest/labkit"
	"segue/internal/testkit/manual"
)

func TestTheManualsExample(t *testing.T) {
	t.Parallel()
	n := labtest.New(t, "h1:eth0", "pe1:cust0", "pe1:core0", "pe2:core0", "pe2:cust0", "h2:eth0")
	h1, _ := n.Host("h1", "10.1.0.2/24", "via 10.1.0.1"), n.Host("h2", "10.2.0.2/24", "via 10.2.0.1")
	config := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindStringSubmatch(manual.Read(t, "isis.md"))[1]
	mirrored := strings.NewReplacer("pe1", "pe2", "pe2", "pe1", "fc00:0:1:", "fc00:0:2:", "fc00:0:2:", "fc00:0:1:",
		"10.1.", "10.2.", "10.2.", "10.1.", ".0001.00\n", ".0002.00\n").Replace(config)
	pe1, _ := n.RunRouter("pe1", config), n.RunRouter("pe2", mirrored)
	n.AwaitPing(h1, "10.2.0.2")
	n.AwaitShown(pe1, "show isis", `converged`)
	n.RunExamples(pe1, "isis.md", 6)
	n.Matches(n.Call(pe1, "GET", "/v1/state/isis/neighbors/pe2", ""), `"state": ?"Up"`)
	n.Refuses(pe1, http.StatusNotFound, "GET", "/v1/state/isis/neighbors/pe3", "")
	n.Matches(n.Call(pe1, "GET", "/v1/state/topology", ""), `"protocol": ?"IS-IS"`, `"hostname": ?"pe2"`)
	n.Matches(n.Call(pe1, "GET", "/metrics", ""), `segue_isis_neighbors\{interface="core0",state="Up"\} 1`)
	if shown := n.Call(pe1, "GET", "/v1/isis", ""); strings.Contains(shown, "change-me") {
		t.Errorf("the secret is in %s", shown)
	}
	n.CLI(pe1, "set", "isis/interfaces/core0/metric", "25")
	n.AwaitShown(pe1, "show isis routes", `fc00:0:2::/48 +level-2 +25 `)
	n.Call(pe1, "PUT", "/v1/isis", "{}")
	n.Refuses(pe1, http.StatusNotFound, "GET", "/v1/state/isis", "")
	n.AwaitShown(pe1, "show counters", `unknown_ethertype`) // pe2's hellos no longer reach the controller
}

// inARow runs r1, r3 and r2, with tags and a LAN between the first two. More follows each one's section.
func inARow(t *testing.T, more func(number int) string) (n *labtest.Network, h1, h2 *lab.Node, routers []*lab.Router) {
	n = labtest.New(t, "r1:t", "r3:t", "r3:e", "r2:e")
	h1, h2 = customers(n)
	tagged := ports("t") + "  - {name: v, parent: t, vlan: 7}\n"
	lan := "    - {name: v, " + timers + "}\n"
	return n, h1, h2, []*lab.Router{
		n.RunRouter("r1", edge(1, 1, 2, tagged)+pointToPoint()+lan+more(1)),
		n.RunRouter("r3", router(3, 1, tagged+ports("e"))+pointToPoint("e")+lan+more(3)),
		n.RunRouter("r2", edge(2, 1, 1, ports("e"))+pointToPoint("e")+more(2)),
	}
}

func TestRestartsOfTheControllerLoseNoPacket(t *testing.T) {
	t.Parallel()
	n, h1, h2, routers := inARow(t, func(int) string { return "  ti_lfa: link\n" })
	r1, r3 := routers[0], routers[1]
	n.Call(r1, "POST", "/v1/batch", `{"put": {"policies": [{"name": "strict", "color": 1, "endpoint": "2001:db8:ff::2",
		"paths": [{"via": [{"router": "r3", "to": "r2"}]}]}]}}`)
	n.AwaitPing(h1, "10.2.0.2")
	n.AwaitShown(r1, "show policies strict", `fc00:0:3:e00\d`)
	sids, changes := n.CLI(r1, "show", "isis", "sids"), statusOf(n, routers[2]).Counters.NeighborChanges
	flow := n.Flow(h1, h2, "10.2.0.2")
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGUSR1} {
		for _, r := range []*lab.Router{r3, r1} {
			n.Must(r.End(signal))
			n.Must(r.Start(n.Deadline()))
			n.AwaitShown(r, "show isis", `state +converged`)
			n.Must(flow.Advance(n.Deadline(), 50))
		}
		n.AwaitShown(r1, "show bgp peers", `Established`)
	}
	n.LosesNothing(flow)
	if now := n.CLI(r1, "show", "isis", "sids"); now != sids || statusOf(n, routers[2]).Counters.NeighborChanges != changes {
		t.Errorf("an adjacency has flapped, or the SIDs were\n%sand are\n%s", sids, now)
	}
	n.Must(labkit.SignalForwarder(r3, syscall.SIGKILL))
	n.AwaitPing(h1, "10.2.0.2")
}

func TestANetworkMovesFromOSPFAndBackWithoutLoss(t *testing.T) {
	t.Parallel()
	ospf := func(number int) string {
		var links []string
		for _, name := range map[int][]string{1: {"v"}, 2: {"e"}, 3: {"v", "e"}}[number] {
			links = append(links, `{"name": "`+name+`", "network": "point-to-point", "hello_interval": 1, "dead_interval": 30, "retransmit_interval": 1}`)
		}
		return fmt.Sprintf(`{"router_id": "10.0.0.%d", "locators": ["main"], "areas": [{"id": "0", "interfaces": [{"name": "lo"}, %s]}]}`,
			number, strings.Join(links, ","))
	}
	n, h1, h2, routers := inARow(t, func(number int) string { return "ospf: " + ospf(number) + "\n" })
	r1, r2 := routers[0], routers[2]
	settle := func(source string) {
		t.Helper()
		for _, r := range routers {
			for _, other := range routers {
				for _, format := range []string{"fc00:0:%s::", "2001:db8:ff::%s"} {
					if r != other {
						awaitSource(n, r, fmt.Sprintf(format, other.Name[1:]), source)
					}
				}
			}
		}
	}
	settle("ospf")
	n.AwaitShown(r1, "show isis routes", `fc00:0:2::/48`)
	n.AwaitShown(r2, "show isis routes", `fc00:0:1::/48`)
	n.AwaitPing(h1, "10.2.0.2")
	// The way back is over r3's uN, which both protocols have.
	n.Call(r2, "POST", "/v1/batch", `{"put": {"policies": [{"name": "back", "paths": [{"segments": ["fc00:0:3:1:e100::"]}]}],
		"routes": [{"vrf": "red", "prefix": "10.1.0.0/24", "policy": "back"}]}}`)
	n.Call(r1, "POST", "/v1/batch", `{"put": {"sids": [{"sid": "fc00:0:1:e100::/64", "behavior": "uDT46", "vrf": "red"}]}}`)
	n.AwaitPing(h1, "10.2.0.2")
	there, back := n.Flow(h1, h2, "10.2.0.2"), n.Flow(h2, h1, "10.1.0.2")
	for _, r := range routers {
		n.Call(r, "PUT", "/v1/ospf", "{}")
		n.Must(back.Advance(n.Deadline(), 50))
	}
	settle("isis")
	for _, r := range routers {
		n.Call(r, "PUT", "/v1/ospf", ospf(int(r.Name[1]-'0')))
	}
	settle("ospf")
	for _, r := range routers {
		n.Call(r, "PUT", "/v1/isis", "{}")
		n.Must(back.Advance(n.Deadline(), 50))
	}
	n.LosesNothing(there)
	n.LosesNothing(back)
}

func TestBGPLeavesALocatorThatIsLostBehindASummary(t *testing.T) {
	t.Parallel()
	n, h1, _, routers := inARow(t, func(number int) string {
		return map[int]string{1: "  levels: [1]\n", 2: "", 3: `  levels: [1, 2]
  leak: ["::/0"]
  unreachable: {announce: true}
  summaries: [{prefix: "fc00::/32"}, {prefix: "2001:db8:ff::/64"}]
  redistribute: [{source: static, metric: 7, tag: 9}]
routes: [{prefix: 198.51.100.0/24, blackhole: true}]
`}[number]
	})
	r2 := routers[2]
	n.AwaitPing(h1, "10.2.0.2")
	n.AwaitShown(r2, "show isis routes", `fc00::/32 +level-2 .*locator`, `198.51.100.0/24 +level-2 +17 .*external tag 9`)
	n.Must(n.Node("r1").SetUp("t", false))
	n.AwaitShown(r2, "show isis routes", `fc00:0:1::/48 +unreachable`)
	n.AwaitShown(r2, "show bgp routes --json", `SID is not reachable`)
	n.Matches(n.CLI(r2, "show", "bgp", "peers"), `Established`)
	n.Must(n.Node("r1").SetUp("t", true))
	n.AwaitPing(h1, "10.2.0.2")
}
