package edge

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"segue/internal/lab"
	"segue/internal/routing/vrrpstate"
	"segue/internal/testkit/labtest"
)

// gatewayRouter is one of two on a LAN, by its number and priority.
const gatewayRouter = `
interfaces:
  - {name: core0, device: "af_packet:core0", addresses: [10.9.%[1]d.1/24, "2001:db8:9:%[1]d::1/64"]}
  - name: site
    device: "af_packet:site"
    addresses: [10.1.0.1%[1]d/24, "2001:db8:1::1%[1]d/64"]
    vrrp:
      - {id: 7, addresses: [10.1.0.1], priority: %[2]d, interval_ms: 200, track: [{interface: core0}]}
      - {id: 7, addresses: ["fe80::7", "2001:db8:1::1"], priority: %[2]d, interval_ms: 200, track: [{interface: core0}]}
routes:
  - {prefix: 0.0.0.0/0, via: [{interface: core0, address: 10.9.%[1]d.9}]}
  - {prefix: "::/0", via: [{interface: core0, address: "2001:db8:9:%[1]d::9"}]}
`

const far4, far6 = "10.9.9.9", "2001:db8:9:9::9"

// newLAN has a host and two gateways, behind which is a far host. That answers by the second.
func newLAN(t *testing.T) (n *labtest.Network, host *lab.Node) {
	n = labtest.New(t, "pe1:core0", "far:eth1", "pe2:core0", "far:eth2")
	n.Switch("lan", "host:eth0", "pe1:site", "pe2:site")
	n.Must(n.Node("far").Configure("eth1", "10.9.1.9/24", "2001:db8:9:1::9/64"))
	n.Must(n.Node("far").Configure("eth2", "10.9.2.9/24", "2001:db8:9:2::9/64", far4+"/32", far6+"/128",
		"via 10.9.2.1", "via 2001:db8:9:2::1"))
	return n, n.Host("host", "10.1.0.9/24", "2001:db8:1::9/64", "via 10.1.0.1", "via fe80::7")
}

func awaitBoth(n *labtest.Network, r *lab.Router, pattern string) {
	n.T.Helper()
	n.AwaitShown(r, "show vrrp", "^site/ipv4/7 +"+pattern, "^site/ipv6/7 +"+pattern)
}

func TestVRRPBetweenTwoSegues(t *testing.T) {
	t.Parallel()
	n, host := newLAN(t)
	pe1, pe2 := n.RunRouter("pe1", fmt.Sprintf(gatewayRouter, 1, 200)),
		n.RunRouter("pe2", fmt.Sprintf(gatewayRouter, 2, 100))
	activeIs := func(active, backup *lab.Router) {
		t.Helper()
		awaitBoth(n, active, "Active")
		awaitBoth(n, backup, "Backup")
		n.AwaitPing(host, far4, far6, "10.1.0.1", "2001:db8:1::1")
	}
	activeIs(pe1, pe2)
	n.AwaitPing(n.Node("far"), "10.1.0.1", "2001:db8:1::1") // through the Backup
	awaitLinux(n, host, "neighbor", `(?s)10\.1\.0\.1 \S+ eth0 lladdr 00:00:5e:00:01:07`, true)
	awaitLinux(n, n.HostStackOf(pe2, "site"), "maddress", `(?s)ff02::1:ff00:7\b`, true)

	t.Log("no host notices a controller's restart")
	state := func(r *lab.Router) vrrpstate.Router {
		return labtest.Fetch[vrrpstate.Router](n, r, "/v1/state/vrrp/site/ipv4/7")
	}
	before, flow := state(pe1), n.Flow(host, n.Node("far"), far4)
	n.Must(pe1.End(syscall.SIGKILL))
	heard := state(pe2).Received
	n.Await(func() error {
		if now := state(pe2); now.Received < heard+4 {
			return fmt.Errorf("the Backup has %+v", now)
		}
		return nil
	})
	n.Must(pe1.Start(n.Deadline()))
	n.LosesNothing(flow)
	if after := state(pe1); after.Transitions != before.Transitions || after.State != "Active" {
		t.Errorf("%+v has become %+v", before, after)
	}

	t.Log("tracking")
	expect, events := n.WatchStream(pe1, "/v1/events")
	n.Must(n.Node("far").SetUp("eth1", false))
	expect("Backup with priority 1: core0 is down")
	events.Close()
	activeIs(pe2, pe1)
	n.Must(n.Node("far").SetUp("eth1", true))
	activeIs(pe1, pe2)

	t.Log("draining, and stopping")
	n.CLI(pe1, "set", "maintenance/drain", "true")
	activeIs(pe2, pe1)
	n.CLI(pe1, "set", "maintenance/drain", "false")
	activeIs(pe1, pe2)
	tap := n.Tap("host", "eth0")
	n.Must(pe1.End(syscall.SIGTERM))
	_, err := tap.Next(n.Deadline(), func(frame []byte) bool {
		return len(frame) > 36 && frame[12] == 8 && frame[23] == 112 && frame[36] == 0 // IPv4, VRRP, and priority 0
	})
	n.Must(err)
	awaitBoth(n, pe2, "Active")
	n.AwaitPing(host, far4, far6)
}

const keepalivedInstance = `
vrrp_instance %s {
	version 3
	interface site
	virtual_router_id 7
	priority 100
	advert_int 0.2
	virtual_ipaddress {
		%s
	}
}
`

// keepalived sums IPv4 with a pseudo-header, and answers for the virtual addresses with its own MAC.
func TestVRRPWithKeepalived(t *testing.T) {
	t.Parallel()
	n, host := newLAN(t)
	other := n.Node("pe2")
	n.Must(other.Configure("site", "10.1.0.12/24", "2001:db8:1::12/64"))
	n.Must(other.Configure("core0", "10.9.2.1/24", "2001:db8:9:2::1/64", "via 10.9.2.9", "via 2001:db8:9:2::9"))
	n.Must(other.Sysctl("ipv4/ip_forward=1", "ipv6/conf/all/forwarding=1"))
	pe1 := n.RunRouter("pe1", fmt.Sprintf(gatewayRouter, 1, 200))
	awaitBoth(n, pe1, "Active")
	path := filepath.Join(n.Dir, "keepalived.conf")
	n.Must(os.WriteFile(path, []byte(fmt.Sprintf(keepalivedInstance, "four", "10.1.0.1/32")+
		fmt.Sprintf(keepalivedInstance, "six", "fe80::7/64\n2001:db8:1::1/128")), 0o600))
	n.RunDaemon("pe2", "/usr/sbin/keepalived", "--dont-fork", "--log-console", "--no-syslog", "--vrrp", "--use-file",
		path)

	keepalivedIsActive := func(active bool) {
		t.Helper()
		awaitLinux(n, other, "address", `10\.1\.0\.1/`, active)
		awaitLinux(n, other, "address", `2001:db8:1::1/`, active)
		n.AwaitPing(host, far4, far6)
	}
	n.Await(func() error {
		if body := n.Call(pe1, "GET", "/v1/state/vrrp/site/ipv4/7", ""); !strings.Contains(body, "pseudo-header") {
			return fmt.Errorf("the virtual router is %s", body)
		}
		return nil
	})
	keepalivedIsActive(false)
	n.Must(n.Node("far").SetUp("eth1", false))
	awaitBoth(n, pe1, "Backup")
	keepalivedIsActive(true)
	n.Must(n.Node("far").SetUp("eth1", true))
	awaitBoth(n, pe1, "Active")
	keepalivedIsActive(false)
	awaitLinux(n, host, "neighbor", `10\.1\.0\.1 \S+ eth0 lladdr 00:00:5e:00:01:07`, true)
	awaitLinux(n, host, "neighbor", `fe80::7 \S+ eth0 lladdr 00:00:5e:00:02:07`, true)
}
