package isis

import (
	"fmt"
	"regexp"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/labtest/labkit"
)

// runFRR makes the node frr a router with a locator. Each device has its MTU, and its lines of configuration.
func runFRR(n *labtest.Network, mtus map[string]int, interfaces, router string) labtest.FRR10 {
	node := n.Node("frr")
	n.Must(node.Do(func() error { return netlink.LinkAdd(&netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "sr0"}}) }))
	n.Must(node.SetUp("sr0", true))
	n.Must(node.Sysctl("ipv6/conf/all/forwarding=1", "ipv4/ip_forward=1"))
	number := 0
	for _, device := range []string{"e1", "e2", "e3", "e4"} {
		if number++; mtus[device] != 0 {
			n.Must(labkit.SetMTU(node, device, mtus[device]))
			n.Must(node.Configure(device, fmt.Sprintf("fe80::f:%d/64", number), fmt.Sprintf("192.0.%d.9/24", number)))
		}
	}
	frr := n.RunFRR10With("frr", `segment-routing
 srv6
  locators
   locator main
    prefix fc00:0:9::/48 block-len 32 node-len 16 func-bits 16
    behavior usid
`)
	frr.Start(labtest.FRRDaemon{Name: "bfdd", Config: "bfd\n profile patient\n  detect-multiplier 5\n"})
	// What follows the NET misses FRR's first LSP, and the second would come 30 s later.
	frr.Start(labtest.FRRDaemon{Name: "isisd", Config: "router isis 1\n lsp-gen-interval 1\n is-type level-2-only\n" + router +
		" net 49.0001.0000.0000.0009.00\n segment-routing srv6\n  locator main\n exit\nexit\n" + interfaces})
	return frr
}

func frrInterface(device, lines string) string {
	return "interface " + device + "\n ip router isis 1\n ipv6 router isis 1\n isis hello-interval 1\n isis hello-multiplier 30\n" +
		" isis csnp-interval 1\n" + lines + "exit\n"
}

const frrPointToPoint = " isis network point-to-point\n"

func awaitFRR(n *labtest.Network, frr labtest.FRR10, daemon, command string, patterns ...string) {
	n.T.Helper()
	n.Await(func() error {
		shown, err := frr.AskEnabled(daemon, command)
		for _, pattern := range patterns {
			if !regexp.MustCompile(pattern).MatchString(shown) {
				return fmt.Errorf("FRR's %q lacks %s: %s (%w)", command, pattern, shown, err)
			}
		}
		return nil
	})
}

// r1 has a point-to-point link to FRR, and r2 a LAN. One mode is signed, and makes FRR the DIS.
func TestAVPNCrossesFRR(t *testing.T) {
	for _, multi := range []bool{false, true} {
		t.Run(fmt.Sprint("multi_topology=", multi), func(t *testing.T) {
			t.Parallel()
			n := labtest.New(t, "r2:e", "frr:e2")
			cable := n.Cable("r1:e", "frr:e1")
			h1, h2 := customers(n)
			link, process, keys, chain, priority := " isis bfd\n isis bfd profile patient\n", "", "", "", 100
			if multi {
				link += " isis password md5 hello-secret\n"
				process = " topology ipv6-unicast\n domain-password md5 lsp-secret authenticate snp validate\n"
				keys = "  key_chain: lsps\n  keys: [{chain: lsps, id: 1, algorithm: hmac-md5, secret: lsp-secret}," +
					" {chain: hellos, id: 1, algorithm: hmac-md5, secret: hello-secret}]\n"
				chain, priority = ", key_chain: hellos", 1
			}
			frr := runFRR(n, map[string]int{"e1": 1700, "e2": 1700}, frrInterface("e1", link+frrPointToPoint)+frrInterface("e2", link), process)
			config := func(number int, network string) string {
				port := fmt.Sprintf(`  - {name: e, device: "af_packet:e", mtu: 1700, addresses: [192.0.%d.1/24]}`, number)
				return edge(number, 1, 3-number, port) + keys + fmt.Sprintf(`  multi_topology: %t
  interfaces:
    - {name: lo}
    - {name: e, network: %s, priority: %d, %s, bfd: {interval_ms: 300, multiplier: 5}%s}
`, multi, network, priority, timers, chain)
			}
			r1, r2 := n.RunRouter("r1", config(1, "point-to-point")), n.RunRouter("r2", config(2, "broadcast"))
			awaitUp(n, r1, 1)
			n.AwaitPing(h1, "10.2.0.2")
			n.AwaitPing(n.HostStackOf(r1, "e"), "10.255.0.2")
			n.AwaitShown(r2, "show isis sids --router 0000.0000.0009", `fc00:0:9:: .*locator fc00:0:9::/48`,
				`fc00:0:9:\w+:: .*to 0000.0000.0001`, `fc00:0:9:\w+:: .*to 0000.0000.0002`)
			n.AwaitShown(r1, "show isis routes", `fc00:0:9::/48 .*locator`, `192.0.2.0/24 `)
			awaitFRR(n, frr, "isisd", "show isis database detail", `SRv6 Locator: fc00:0:1::/48`, `SRv6 Locator: fc00:0:2::/48`,
				`SRv6 End.X SID: fc00:0:1:e000::`, `SRv6 Lan End.X SID: fc00:0:2:e000::.*0000.0000.0009`)
			awaitFRR(n, frr, "bfdd", "show bfd peers brief", `(?s)\bup\b.*\bup\b`)
			if problem := statusOf(n, r1).Problem + statusOf(n, r2).Problem; problem != "" {
				t.Error(problem)
			}

			// FRR helps with no restart, and its adjacencies must last all the same.
			flow := n.Flow(h1, h2, "10.2.0.2")
			for _, r := range []*lab.Router{r1, r2} {
				n.Must(r.End(syscall.SIGKILL))
				n.Must(r.Start(n.Deadline()))
				n.AwaitShown(r, "show isis", `state +converged`)
			}
			n.AwaitShown(r1, "show bgp peers", `Established`)
			n.LosesNothing(flow)

			n.AwaitShown(r1, "show bfd", ` Up `)
			n.Must(cable.Cut())
			awaitUp(n, r1, 0)
			n.Matches(r1.Log(), `is Down: .*BFD`)
		})
	}
}

func TestPaddedHellosMeetFRRAtEveryMTU(t *testing.T) {
	t.Parallel()
	n := labtest.New(t)
	mtus, ports, interfaces := map[string]int{"e1": 1500, "e2": 1508, "e3": 1600, "e4": 9000}, "", ""
	for device, mtu := range mtus {
		n.Must(n.Connect("r:"+device, "frr:"+device))
		ports += fmt.Sprintf("  - {name: %[1]s, device: \"af_packet:%[1]s\", mtu: %d}\n", device, mtu)
		interfaces += frrInterface(device, frrPointToPoint)
	}
	frr := runFRR(n, mtus, interfaces, "")
	r := n.RunRouter("r", router(1, 1, ports)+pointToPoint("e1", "e2", "e3", "e4"))
	awaitUp(n, r, 4)
	awaitFRR(n, frr, "isisd", "show isis neighbor", `(?s)(\bUp\b.*){4}`)
	n.CLI(r, "set", "interfaces/e3/mtu", "1500")
	n.AwaitShown(r, "show isis neighbors --interface e3", `MTU mismatch: 1600 there, 1500 here`)
}
