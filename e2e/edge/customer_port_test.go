package edge

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"

	"segue/internal/lab"
	"segue/internal/testkit/collector"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/manual"
	"segue/internal/testkit/testenv"
	"segue/routing"
)

// customerPort is the network of the manual's page.
type customerPort struct {
	*labtest.Network
	pe1          *lab.Router
	host, server *lab.Node
	collector    *collector.Listener
}

func startCustomerPort(t *testing.T) *customerPort {
	n := labtest.New(t, "host:eth0", "switch:desk", "switch:m1", "pe1:m1", "switch:m2", "pe1:m2",
		"pe1:core0", "pe2:core0", "pe2:office", "server:eth0", "pe1:noc", "noc:eth0")
	file := func(name string) string {
		text, err := os.ReadFile(filepath.Join(testenv.Repository(t), "examples", "customer-port", name+".yaml"))
		n.Must(err)
		return string(text)
	}
	manual.Check(t, "customer-port.md", "pe1.yaml", "```yaml\n# examples/customer-port/pe1.yaml\n"+file("pe1")+"```\n")
	n.Host("noc", "192.0.2.9/24")
	c := &customerPort{Network: n, host: n.Node("host"), collector: listenForIPFIX(n, "noc")}
	c.server = n.Host("server", "10.2.0.67/24", "2001:db8:c2::67/64", "via 10.2.0.1", "via 2001:db8:c2::1")
	n.RunDaemon("server", "/usr/sbin/dnsmasq", "--no-daemon", "--conf-file="+os.DevNull, "--port=0", "--no-ping",
		"--leasefile-ro", "--dhcp-option=option:router,10.1.0.1", "--dhcp-range=10.1.0.100,10.1.0.199,255.255.255.0")
	n.RunRouter("switch", file("switch"))
	c.pe1 = n.RunRouter("pe1", file("pe1"))
	n.RunRouter("pe2", file("pe2"))
	awaitMembers(n, c.pe1, "bond0", "m1 m2")
	n.AwaitShown(c.pe1, "show vrrp", `(?s)Active.*Active`)
	return c
}

// sendUntilDropped sends datagrams until the router has dropped some for a reason.
func (c *customerPort) sendUntilDropped(from *lab.Node, source, destination string, burst int, reason string) {
	c.T.Helper()
	socket, err := from.ListenPacket("udp", net.JoinHostPort(source, "0"))
	c.Must(err)
	defer socket.Close()
	to, err := net.ResolveUDPAddr("udp", destination)
	c.Must(err)
	dropped := func() uint64 {
		type counters struct{ Dropped map[string]uint64 }
		return labtest.Fetch[counters](c.Network, c.pe1, "/v1/state/counters").Dropped[reason]
	}
	before := dropped()
	c.Await(func() error {
		for range burst {
			_, _ = socket.WriteTo(make([]byte, 1000), to)
		}
		if dropped() == before {
			return fmt.Errorf("nothing for %s has been dropped as %s", destination, reason)
		}
		return nil
	})
}

func TestTheCustomersPortOfTheManual(t *testing.T) {
	t.Parallel()
	c := startCustomerPort(t)

	t.Log("the host configures itself, and reaches the far site through the virtual routers")
	c.Must(c.host.Sysctl("ipv6/conf/eth0/accept_ra=1", "ipv6/conf/eth0/router_solicitation_delay=0",
		"ipv6/conf/eth0/accept_dad=0"))
	c.Host("host")
	address := lease(c.Network, "-4", `fixed-address (10\.1\.0\.1\d\d)`)
	c.Host("host", address+"/24", "10.9.9.9/32", "via 10.1.0.1")
	awaitLinux(c.Network, c.host, "-6 route", `default via fe80::1 .*proto ra`, true)
	c.AwaitPing(c.host, "10.2.0.67", "2001:db8:c2::67", "10.1.0.1")
	awaitLinux(c.Network, c.host, "neighbor", `10\.1\.0\.1 .*00:00:5e:00:01:01`, true)
	c.RunExamples(c.pe1, "customer-port.md", 4)

	t.Log("each guard drops what it should")
	c.sendUntilDropped(c.host, "", "[fc00:0:1:e100::]:9", 1, "external")
	c.sendUntilDropped(c.host, "10.9.9.9", "10.2.0.67:9", 1, "reverse_path")
	c.sendUntilDropped(c.host, "", "10.2.0.67:5005", 1, "acl_in")
	c.sendUntilDropped(c.host, "", "[2001:db8:c2::67]:5005", 1, "acl_in")
	c.sendUntilDropped(c.server, "", address+":161", 1, "acl_out")
	c.sendUntilDropped(c.host, "", "10.2.0.67:7001", 100, "police_in")
	c.sendUntilDropped(c.server, "", address+":7002", 100, "police_out")

	t.Log("the collector hears of both directions")
	in := labtest.Fetch[struct{ Items []routing.SamplerState }](c.Network, c.pe1, "/v1/state/ipfix/interfaces").Items[0]
	for port, from := range map[int]*lab.Node{7003: c.host, 7004: c.server} {
		want, to := elements{11: port, 8: address, 10: int(in.IfIndex)}, "10.2.0.67"
		if from == c.server {
			want, to = elements{11: port, 12: address, 14: int(in.IfIndex)}, address
		}
		c.sendUntilSampled(from, fmt.Sprint(to, ":", port), want)
	}
	for _, denied := range []int{5005, 161} {
		if collector.Count(c.collector.Packets, elements{11: denied}) != 0 {
			t.Errorf("a packet for port %d was sampled", denied)
		}
	}

	t.Log("all of it goes on without the controller, and on one member")
	_ = c.pe1.End(syscall.SIGKILL)
	c.Must(c.Node("switch").SetUp("m1", false))
	carriesFlows(c.Network, c.host, c.server, address, "10.2.0.67")
	flow := c.Flow(c.host, c.server, "10.2.0.67")
	c.Must(c.pe1.Start(c.Deadline()))
	c.AwaitShown(c.pe1, "show vrrp", `(?s)Active.*Active`)
	c.LosesNothing(flow)
	c.AwaitPing(c.host, "2001:db8:c2::67")
}

func (c *customerPort) sendUntilSampled(from *lab.Node, destination string, want elements) {
	c.T.Helper()
	socket, err := from.Dial(c.Deadline(), "udp", destination)
	c.Must(err)
	var sender sync.WaitGroup
	defer sender.Wait()
	defer socket.Close()
	sender.Go(func() {
		for _, err := socket.Write(nil); !errors.Is(err, net.ErrClosed); _, err = socket.Write(nil) {
			time.Sleep(time.Millisecond)
		}
	})
	c.Must(c.collector.Await(c.Deadline(), want))
}
