package e2e

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"testing"

	"github.com/vishvananda/netlink"

	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/labtest/labkit"
)

// behindH2 routes two prefixes and an End.X SID to h2, whose addresses there are behindH2Addresses.
const behindH2 = twoSubnets + `
routes:
  - {prefix: 10.9.0.0/24, via: [{interface: e2, address: 10.2.0.2}]}
  - {prefix: "2001:db8:9::/64", via: [{interface: e2, address: "2001:db8:2::2"}]}
sids:
  - {sid: "fc00:0:1:e001::/64", behavior: uA, via: [{interface: e2, address: "fe80::2"}]}
`

var behindH2Addresses = []string{"10.9.0.1/32", "2001:db8:9::1/128", "fc00:0:9::/128", "fe80::2/64"}

// awaitResolved waits, without traffic, until a host stack has resolved some addresses.
func (n *network) awaitResolved(stack *lab.Node, addresses ...string) {
	n.T.Helper()
	for _, address := range addresses {
		n.Await(func() error {
			return stack.Do(func() error {
				entries, err := netlink.NeighList(0, netlink.FAMILY_ALL)
				for _, entry := range entries {
					if entry.IP.Equal(net.ParseIP(address)) && entry.State == netlink.NUD_REACHABLE {
						return nil
					}
				}
				return errors.Join(err, fmt.Errorf("%s is not resolved", address))
			})
		})
	}
}

func TestLateNeighborIsResolvedWithoutTraffic(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, "h1:eth0", "r:e1", "h2:eth0", "r:e2")
	h1 := n.Host("h1", onSubnet(1)...)
	r := n.RunRouter("r", behindH2)
	var answer *lab.ICMPError
	if _, err := h1.Ping(n.Deadline(), "2001:db8:9::1", lab.Probe{Timeout: labtest.Patience}); !errors.As(err, &answer) || answer.From != netip.MustParseAddr("2001:db8:1::1") {
		t.Fatalf("ping to an absent next hop: %v, want Address Unreachable from the router", err)
	}

	h2 := n.Host("h2", append(onSubnet(2), behindH2Addresses...)...)
	n.awaitResolved(n.HostStackOf(r, "e2"), "10.2.0.2", "2001:db8:2::2", "fe80::2")
	n.Ping(h1, "10.9.0.1", "2001:db8:9::1")
	tap := n.Tap(h2.Name, "eth0")
	_, err := n.dialUDP(h1, "fc00:0:1:e001:9::", 64).Write([]byte("by End.X"))
	n.Must(err)
	n.expectFrame(tap, "2001:db8:1::2 > fc00:0:9::")
}

func TestChangedMACIsFollowed(t *testing.T) {
	t.Parallel()
	n, h1, h2 := newTwoHosts(t)
	n.Must(h2.Configure("eth0", behindH2Addresses...))
	n.RunRouter("r", behindH2)
	n.Ping(h1, "10.9.0.1", "2001:db8:9::1")
	// The host does not announce it, so only the router's probes can find out.
	n.Must(labkit.SetMAC(h2, "eth0", "02:00:00:00:02:99"))
	n.AwaitPing(h1, "10.9.0.1", "2001:db8:9::1")
}

func TestLinkFlap(t *testing.T) {
	t.Parallel()
	n, h1, h2 := newTwoHosts(t)
	n.Must(h2.Configure("eth0", behindH2Addresses...))
	n.RunRouter("r", behindH2)
	// First the far end goes down, and then the router's own device.
	for round, end := range [][2]string{{"h2", "eth0"}, {"r", "e2"}} {
		n.Ping(h1, "10.9.0.1", "2001:db8:9::1")
		n.Must(n.Node(end[0]).SetUp(end[1], false))
		n.Await(func() error {
			if _, err := h1.Ping(t.Context(), "10.9.0.1", lab.Probe{Timeout: labtest.Patience / 200}); !errors.As(err, new(*lab.ICMPError)) {
				return fmt.Errorf("ping over a link that is down: %v, want an ICMP error", fmt.Sprint(err))
			}
			return nil
		})
		n.Must(labkit.SetMAC(h2, "eth0", fmt.Sprintf("02:00:00:00:02:%02x", round)))
		n.Must(n.Node(end[0]).SetUp(end[1], true))
		n.Must(h2.Configure("eth0", append(onSubnet(2), behindH2Addresses...)...))
		n.AwaitPing(h1, "10.9.0.1", "2001:db8:9::1", "10.2.0.2")
	}
}
