package e2e

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"segue/internal/formats/craft"
	"segue/internal/formats/wire"
	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/labtest/labkit"
	"segue/mgmt/api"
)

const twoWaysOut = `
srv6: {source: "fc00:0:1::1"}
interfaces:
  - {name: in, device: "af_packet:e0", mac: "02:00:00:00:01:00", addresses: ["2001:db8::1/64"]}
  - {name: east, device: "af_packet:e1"}
  - {name: west, device: "af_packet:e2"}
neighbors:
  - {interface: east, address: "fe80::2", mac: "02:00:00:00:02:01"}
  - {interface: west, address: "fe80::2", mac: "02:00:00:00:02:02"}
routes:
  - {prefix: "3fff:1::/32", via: [{interface: east, address: "fe80::2"}, {interface: west, address: "fe80::2"}]}
  - {prefix: "3fff:2::/32", policy: protected}
  - {prefix: "fc00:e::/32", via: [{interface: east, address: "fe80::2"}]}
  - {prefix: "fc00:f::/32", via: [{interface: west, address: "fe80::2"}]}
policies:
  - {name: protected, paths: [{preference: 200, segments: ["fc00:e::1"]}, {preference: 100, segments: ["fc00:f::1"]}]}
`

// awaitFlows sends 32 flows to a destination again and again, until so many of them have been seen on a wire.
func (n *network) awaitFlows(in, out *labkit.Wiretap, destination string, want int) {
	n.T.Helper()
	const flows, payload = 32, 16
	seen := map[byte]bool{}
	marker := craft.IPv6("2001:db8::2", destination, 64, craft.Layer{}).Bytes[24:40]
	n.Await(func() error {
		for flow := range uint16(flows) {
			packet := craft.IPv6("2001:db8::2", destination, 64, craft.UDP(flow, 9, payload))
			n.Must(in.Send(craft.Ethernet("02:00:00:00:00:02", "02:00:00:00:01:00", packet).Bytes))
		}
		ctx, cancel := context.WithTimeout(n.Deadline(), 100*time.Millisecond)
		defer cancel()
		_, err := out.Next(ctx, func(frame []byte) bool {
			if udp := len(frame) - payload - 8; udp >= wire.EthernetSize+40 && bytes.Equal(frame[udp-16:udp], marker) {
				seen[frame[udp+1]] = true
			}
			return len(seen) >= want
		})
		if err != nil {
			return fmt.Errorf("%d flows to %s were seen, of %d: %w", len(seen), destination, want, err)
		}
		return nil
	})
}

func TestFlowsLeaveALostLinkWhileTheControllerIsStopped(t *testing.T) {
	n := newNetwork(t, "r:e0", "user:eth0", "r:e1", "east:eth0", "r:e2", "west:eth0")
	east := n.Host("east")
	r := n.RunRouter("r", twoWaysOut)
	in := n.Tap("user", "eth0")
	n.awaitFlows(in, n.Tap("east", "eth0"), "3fff:1::1", 1)
	n.awaitFlows(in, n.Tap("east", "eth0"), "3fff:2::1", 32)

	n.Must(syscall.Kill(r.PID(), syscall.SIGSTOP))
	resume := func() { _ = syscall.Kill(r.PID(), syscall.SIGCONT) }
	t.Cleanup(resume)
	n.Must(east.SetUp("eth0", false))
	n.awaitFlows(in, n.Tap("west", "eth0"), "3fff:1::1", 32)
	n.awaitFlows(in, n.Tap("west", "eth0"), "3fff:2::1", 32)

	n.Must(east.SetUp("eth0", true))
	n.awaitFlows(in, n.Tap("east", "eth0"), "3fff:1::1", 1)
	n.awaitFlows(in, n.Tap("east", "eth0"), "3fff:2::1", 32)

	resume()
	n.Await(func() error {
		if !strings.Contains(r.Log(), "a link failed and came back") {
			return errors.New("the controller has not noticed the failure that it slept through")
		}
		return nil
	})
}

// BenchmarkCarrierLoss reports how long a flow is silent when its link is cut: with the controller
// stopped, and while a write adds VLAN interfaces to another port.
func BenchmarkCarrierLoss(b *testing.B) {
	b.Run("stopped", func(b *testing.B) {
		measureCarrierLoss(b, func(n *network, r *lab.Router) (end func()) {
			n.Must(syscall.Kill(r.PID(), syscall.SIGSTOP))
			return func() { n.Must(syscall.Kill(r.PID(), syscall.SIGCONT)) }
		})
	})
	for _, vlans := range []int{15, 150} {
		b.Run(fmt.Sprint("vlans=", vlans), func(b *testing.B) {
			measureCarrierLoss(b, func(n *network, r *lab.Router) (end func()) { return n.addVLANs(r, vlans) })
		})
	}
}

// addVLANs returns once the write has made its first twin. End waits for the write, and undoes it.
func (n *network) addVLANs(r *lab.Router, count int) (end func()) {
	var interfaces []string
	for id := 1; id <= count; id++ {
		interfaces = append(interfaces, fmt.Sprintf(`{"name": "v%d", "parent": "trunk", "vlan": %d}`, id, id))
	}
	stack, revision := n.HostStackOf(r, "e1"), fetch[api.SystemState](n, r, "/v1/state/system").Revision
	twins := func() (count int) {
		n.Must(stack.Do(func() error { links, err := net.Interfaces(); count = len(links); return err }))
		return count
	}
	before, written := twins(), make(chan error, 1)
	go func() {
		_, err := r.Request(n.Deadline(), "POST", "/v1/batch", `{"put": {"interfaces": [`+strings.Join(interfaces, ",")+`]}}`)
		written <- err
	}()
	for twins() == before && len(written) == 0 {
		time.Sleep(time.Millisecond)
	}
	return func() {
		n.Must(<-written)
		n.Call(r, "POST", fmt.Sprint("/v1/rollback/", revision), "")
	}
}

func measureCarrierLoss(b *testing.B, occupy func(*network, *lab.Router) (end func())) {
	n := &network{labtest.New(b, "h1:eth0", "r:e1", "h2:eth0", "r:e2", "h2:eth1", "r:e3", "h3:eth0", "r:e4")}
	h1, h2 := n.Host("h1", onSubnet(1)...), n.Host("h2", "10.2.0.2/24")
	n.Must(h2.Configure("eth1", "10.3.0.2/24", "10.9.0.9/32", "via 10.3.0.1"))
	r := n.RunRouter("r", twoSubnets+`  - {name: e3, device: "af_packet:e3", addresses: [10.3.0.1/24]}
  - {name: trunk, device: "af_packet:e4"}
routes: [{prefix: 10.9.0.0/16, via: [{interface: e2, address: 10.2.0.2, weight: 1000}, {interface: e3, address: 10.3.0.2}]}]`)
	var silences []time.Duration
	for b.Loop() {
		n.AwaitPing(h1, "10.2.0.2", "10.3.0.2")
		var end func()
		outage, err := h1.MeasureOutage(n.Deadline(), h2, "10.9.0.9", func() error {
			end = occupy(n, r)
			return h2.SetUp("eth0", false)
		})
		n.Must(errors.Join(err, h2.SetUp("eth0", true)))
		end()
		silences = append(silences, outage.Silence)
	}
	slices.Sort(silences)
	b.ReportMetric(silences[len(silences)/2].Seconds()*1000, "median-ms")
	b.ReportMetric(slices.Max(silences).Seconds()*1000, "worst-ms")
}
