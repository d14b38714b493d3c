package faults

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"segue/dataplane/control"
	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/labtest/labkit"
)

func TestMain(m *testing.M) { os.Exit(labtest.Main(m)) }

// edge takes its own number and the other's. OSPF carries the locators, and BGP the customers' routes and SIDs.
const edge = `
srv6: {source: "fc00:0:%[1]d::1"}
locators: [{name: main, prefix: "fc00:0:%[1]d::/48"}]
vrfs:
  - {name: red, rd: "10.0.0.%[1]d:1", route_targets: ["65000:1"], locator: main}
  - {name: blue, rd: "10.0.0.%[1]d:2", route_targets: ["65000:2"], locator: main}
interfaces:
  - {name: lo, device: loopback, addresses: ["2001:db8:ff::%[1]d/128"]}
  - {name: core, device: "af_packet:core"}
  - {name: red, device: "af_packet:red", vrf: red, mac: "02:00:00:00:00:01", addresses: [10.%[1]d.0.1/24]}
  - {name: blue, device: "af_packet:blue", vrf: blue, mac: "02:00:00:00:00:01", addresses: [10.%[1]d.0.1/24]}
ospf:
  router_id: 10.0.0.%[1]d
  locators: [main]
  areas:
    - id: 0
      interfaces:
        - {name: lo}
        - {name: core, network: point-to-point, hello_interval: 1, dead_interval: 5, retransmit_interval: 1}
bgp:
  as: 65000
  router_id: 10.0.0.%[1]d
  redistribute: [connected]
  peers: [{address: "2001:db8:ff::%[2]d", as: 65000, source: "2001:db8:ff::%[1]d", families: [vpnv4]}]
`

// network has the faults at pe1. The customers have the same MACs too, so a stray frame would be taken.
//
//	red1 ──┐             ┌── red2
//	      pe1 ── core ── pe2
//	blue1 ─┘             └── blue2
type network struct {
	*labtest.Network
	pe1, pe2 *lab.Router
	sites    []*site
	dead     map[*lab.Router]bool // their controllers
}

// site is a customer's host. It sends its customer's mark to the other site, and reads all frames on its link.
type site struct {
	name          string
	own, stranger atomic.Int64 // frames from the other site, by their marks
}

func markOf(customer string) []byte { return []byte("a datagram of customer " + customer) }

func newNetwork(t *testing.T) *network {
	n := &network{dead: map[*lab.Router]bool{}}
	n.Network = labtest.New(t, "pe1:core", "pe2:core", "away:a", "away:b",
		"red1:eth0", "pe1:red", "blue1:eth0", "pe1:blue", "red2:eth0", "pe2:red", "blue2:eth0", "pe2:blue")
	var err error
	n.pe1, err = n.NewRouter("pe1", fmt.Sprintf(edge, 1, 2))
	n.Must(err)
	n.Must(os.MkdirAll(n.pe1.StateDir, 0o755))
	n.Must(syscall.Mount("tmpfs", n.pe1.StateDir, "tmpfs", 0, "size=4m"))
	t.Cleanup(func() { n.Must(syscall.Unmount(n.pe1.StateDir, syscall.MNT_DETACH)) })
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("log of pe1:\n%s", n.pe1.Log())
		}
		// A forwarder is found by its state directory, so it goes first.
		_ = n.pe1.End(syscall.SIGTERM) // it may be dead
		n.Must(control.Terminate(n.pe1.StateDir))
	})
	n.Must(n.pe1.Start(n.Deadline()))
	n.pe2 = n.RunRouter("pe2", fmt.Sprintf(edge, 2, 1))
	for customer, other := range map[string]string{"red": "blue", "blue": "red"} {
		for number := 1; number <= 2; number++ {
			n.addSite(customer, other, number)
		}
	}
	return n
}

func (n *network) addSite(customer, other string, number int) {
	s := &site{name: fmt.Sprint(customer, number)}
	n.sites = append(n.sites, s)
	n.Must(labkit.SetMAC(n.Node(s.name), "eth0", "02:00:00:00:00:02"))
	host := n.Host(s.name, fmt.Sprintf("10.%d.0.2/24", number), fmt.Sprintf("via 10.%d.0.1", number))
	socket, err := host.ListenPacket("udp4", ":9")
	n.Must(err)
	tap, far := n.Tap(s.name, "eth0"), net.IPv4(10, byte(3-number), 0, 2).To4()

	ctx := n.T.Context()
	var workers sync.WaitGroup
	n.T.Cleanup(func() { workers.Wait(); _ = socket.Close() })
	workers.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
			_, _ = socket.WriteTo(markOf(customer), &net.UDPAddr{IP: far, Port: 9}) // it fails without carrier
		}
	})
	workers.Go(func() {
		const sourceAt = 26
		_, err := tap.Next(ctx, func(frame []byte) bool {
			if bytes.Contains(frame, markOf(other)) { // also as quoted by an ICMP error
				s.stranger.Add(1)
			} else if bytes.HasSuffix(frame, markOf(customer)) && bytes.HasPrefix(frame[sourceAt:], far) {
				s.own.Add(1)
			}
			return false
		})
		if !errors.Is(err, context.Canceled) {
			n.T.Errorf("%s is not watched any more: %v", s.name, err)
		}
	})
}

func (n *network) checkIsolation() {
	n.T.Helper()
	for _, s := range n.sites {
		if count := s.stranger.Swap(0); count > 0 {
			n.T.Errorf("%s has got %d packets of the other customer", s.name, count)
		}
	}
}

// awaitTraffic waits until each site has had some more of its own packets.
func (n *network) awaitTraffic() {
	n.T.Helper()
	goals := map[*site]int64{}
	for _, s := range n.sites {
		goals[s] = s.own.Load() + 50
	}
	n.Await(func() error {
		for s, goal := range goals {
			if s.own.Load() < goal {
				return fmt.Errorf("%s gets no packets", s.name)
			}
		}
		return nil
	})
}
