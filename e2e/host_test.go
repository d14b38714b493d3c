package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"segue/internal/formats/craft"
	"segue/internal/formats/craft/crafttest"
	"segue/internal/formats/describe"
	"segue/internal/lab"
	"segue/internal/shm/drop"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/labtest/labkit"
)

// described matches the frames whose description holds a text.
func described(text string) func([]byte) bool {
	return func(frame []byte) bool { return strings.Contains(describe.Frame(frame), text) }
}

func (n *network) expectFrame(tap *labkit.Wiretap, text string) []byte {
	n.T.Helper()
	frame, err := tap.Next(n.Deadline(), described(text))
	if err != nil {
		n.T.Fatalf("no frame with %q: %v", text, err)
	}
	return frame
}

func TestTwoVRFsWithTheSameAddresses(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, "red1:eth0", "r:red1", "red2:eth0", "r:red2", "blue1:eth0", "r:blue1", "blue2:eth0", "r:blue2")
	config := "vrfs: [{name: red}, {name: blue}]\ninterfaces:\n"
	for _, vrf := range []string{"red", "blue"} {
		for subnet := 1; subnet <= 2; subnet++ {
			name := fmt.Sprint(vrf, subnet)
			n.Host(name, onSubnet(subnet)...)
			config += fmt.Sprintf(`- {name: %s, device: "af_packet:%[1]s", vrf: %s, addresses: [10.%d.0.1/24, "2001:db8:%[3]d::1/64"]}`+"\n", name, vrf, subnet)
		}
	}
	r := n.RunRouter("r", config+`- {name: lo, device: loopback, vrf: red, addresses: [192.0.2.1/32, "2001:db8:ff::1/128"]}`)
	for _, vrf := range []string{"red", "blue"} {
		near, far := n.Node(vrf+"1"), n.Node(vrf+"2")
		// No neighbor is known yet, and each ping is a single packet.
		n.Ping(near, "10.2.0.2", "2001:db8:2::2", "10.1.0.1", "2001:db8:1::1", "10.2.0.1", "2001:db8:2::1")
		n.Ping(n.HostStackOf(r, vrf+"1"), "10.1.0.2", "2001:db8:2::2")
		_, err := near.Transfer(n.Deadline(), far, "10.2.0.2", 100_000) // only this VRF's host listens
		n.Must(err)
	}
	n.Ping(n.Node("red1"), "192.0.2.1", "2001:db8:ff::1")
	if _, err := n.Node("blue1").Ping(n.Deadline(), "192.0.2.1", lab.Probe{Timeout: labtest.Patience}); !errors.As(err, new(*lab.ICMPError)) {
		t.Errorf("red's loopback, pinged in blue: %v, want Destination Unreachable", err)
	}
}

func TestVLANsAndJumboFrames(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, "h1:eth0", "r1:lan", "r1:trunk", "r2:trunk", "r2:lan", "h2:eth0")
	var routers []*lab.Router
	for own, other := range []int{2, 1} {
		own++
		n.Must(labkit.SetMTU(n.Host(fmt.Sprint("h", own), onSubnet(own)...), "eth0", 9000))
		routers = append(routers, n.RunRouter(fmt.Sprint("r", own), fmt.Sprintf(`
interfaces:
  - {name: lan, device: "af_packet:lan", mtu: 9000, addresses: [10.%[1]d.0.1/24, "2001:db8:%[1]d::1/64"]}
  - {name: trunk, device: "af_packet:trunk", mtu: 9000}
  - {name: trunk.100, parent: trunk, vlan: 100, addresses: [10.100.0.%[1]d/24, "2001:db8:100::%[1]d/64"]}
routes:
  - {prefix: 10.%[2]d.0.0/24, via: [{interface: trunk.100, address: 10.100.0.%[2]d}]}
  - {prefix: "2001:db8:%[2]d::/64", via: [{interface: trunk.100, address: "2001:db8:100::%[2]d"}]}
`, own, other)))
	}
	trunk := n.Tap("r2", "trunk")
	n.AwaitPing(n.Node("h1"), "10.2.0.2", "2001:db8:2::2")
	if frame := n.expectFrame(trunk, "10.1.0.2 > 10.2.0.2"); !bytes.Equal(frame[12:18], []byte{0x81, 0, 0, 100, 8, 0}) {
		t.Errorf("the trunk carried %x, want VLAN 100", frame[:18])
	}
	for _, from := range []*lab.Node{n.Node("h1"), n.HostStackOf(routers[0], "lan")} {
		for _, address := range []string{"10.2.0.2", "2001:db8:2::2", "10.100.0.2", "2001:db8:100::2"} {
			_, err := from.Ping(n.Deadline(), address, lab.Probe{Size: 9000, Timeout: labtest.Patience})
			n.Must(err)
		}
	}
}

// srv6Pair builds h1 – r1 – r2 – h2. Between the routers, what r1 sends to h2's subnet goes through a policy.
func srv6Pair(t *testing.T) (n *network, r1 *lab.Router) {
	n = newNetwork(t, "h1:eth0", "r1:lan", "r1:core", "r2:core", "r2:lan", "h2:eth0")
	for own, other := range []int{2, 1} {
		own++
		n.Host(fmt.Sprint("h", own), onSubnet(own)...)
		r := n.RunRouter(fmt.Sprint("r", own), fmt.Sprintf(`
srv6: {source: "fc00:0:%[1]d::1", upper_layer: [icmpv6, udp]}
interfaces:
  - {name: lan, device: "af_packet:lan", mac: "02:00:00:00:0%[1]d:01", addresses: [10.%[1]d.0.1/24, "2001:db8:%[1]d::1/64"]}
  - {name: core, device: "af_packet:core", mtu: 1600, addresses: [10.12.0.%[1]d/24, "2001:db8:12::%[1]d/64"]}
sids:
  - {sid: "fc00:0:%[1]d::/48", behavior: uN}
  - {sid: "fc00:0:%[1]d:e100::/64", behavior: uDT46, vrf: default}
  - {sid: "2001:db8:a:%[1]d::100", behavior: End}
policies:
  - {name: across, paths: [{segments: ["fc00:0:%[2]d:e100::"]}]}
routes:
  - {prefix: "fc00:0:%[2]d::/48", via: [{interface: core, address: "2001:db8:12::%[2]d"}]}
  - {prefix: "2001:db8:a:%[2]d::/64", via: [{interface: core, address: "2001:db8:12::%[2]d"}]}
  - {prefix: 10.%[2]d.0.0/24, policy: across}
  - {prefix: "2001:db8:%[2]d::/64", policy: across}
  - {prefix: 10.12.0.%[2]d/32, policy: across}
`, own, other))
		if own == 1 {
			r1 = r
		}
	}
	n.AwaitPing(n.Node("h1"), "10.2.0.2")
	return n, r1
}

// dialUDP opens a socket with a hop limit, and with an SRH if segments, in travel order, are given.
func (n *network) dialUDP(from *lab.Node, destination string, hopLimit int, segments ...string) net.Conn {
	n.T.Helper()
	dialer := net.Dialer{Control: func(_, _ string, raw syscall.RawConn) (err error) {
		if len(segments) > 0 {
			srh := craft.SRH(len(segments), append(segments, destination), craft.Raw(0)).Bytes
			_ = raw.Control(func(fd uintptr) {
				err = unix.SetsockoptString(int(fd), unix.IPPROTO_IPV6, unix.IPV6_RTHDR, string(srh))
			})
		}
		return err
	}}
	var socket net.Conn
	n.Must(from.Do(func() (err error) {
		socket, err = dialer.Dial("udp6", net.JoinHostPort(destination, "33434"))
		return err
	}))
	n.T.Cleanup(func() { socket.Close() })
	n.Must(ipv6.NewConn(socket).SetHopLimit(hopLimit))
	return socket
}

func TestSIDsAnswerPingAndTraceroute(t *testing.T) {
	t.Parallel()
	n, r1 := srv6Pair(t)
	h1 := n.Node("h1")
	n.Ping(h1, "fc00:0:1::", "fc00:0:1::1", "fc00:0:2::", "fc00:0:2:e100::", "2001:db8:a:2::100")
	n.Ping(n.HostStackOf(r1, "lan"), "fc00:0:1::", "fc00:0:2::")

	tap := n.Tap("h1", "eth0")
	for _, probe := range []struct {
		destination string
		hopLimit    int
		segments    []string
		answer      string
	}{
		{"2001:db8:a:2::100", 1, nil, "time exceeded"},
		{"2001:db8:a:2::100", 2, nil, "unreachable"},
		{"fc00:0:1:2::", 1, nil, "time exceeded"},
		{"fc00:0:2::", 2, nil, "unreachable"},
		{"2001:db8:a:2::100", 2, []string{"2001:db8:a:1::100"}, "unreachable"},
	} {
		_, err := n.dialUDP(h1, probe.destination, probe.hopLimit, probe.segments...).Write([]byte("probe"))
		n.Must(err)
		const portUnreachable = 4
		if frame := n.expectFrame(tap, probe.answer); probe.answer == "unreachable" && frame[14+40+1] != portUnreachable {
			t.Errorf("%v: code %d, want Port Unreachable", probe, frame[14+40+1])
		}
	}

	// In a container of several uSIDs, the checksum is for the last one (RFC 9800 §6.5).
	request := craft.IPv6("2001:db8:1::2", "fc00:0:1:2::", 64, echoRequestFor("fc00:0:2::"))
	n.Must(tap.Send(toRouter(request)))
	n.expectFrame(tap, "fc00:0:2:: > 2001:db8:1::2")
}

// echoRequestFor returns a message from h1, with the checksum for a destination.
func echoRequestFor(destination string) craft.Layer {
	const icmpv6, echoRequest = 58, 128
	return craft.Raw(icmpv6, craft.IPv6("2001:db8:1::2", destination, 64, crafttest.ICMPv6(echoRequest, 56)).Bytes[40:]...)
}

// toRouter makes a frame for the router on h1's link.
func toRouter(packet craft.Layer) []byte {
	return craft.Ethernet("02:00:00:00:00:99", "02:00:00:00:01:01", packet).Bytes
}

func TestOwnPacketsAreSteered(t *testing.T) {
	t.Parallel()
	n, r1 := srv6Pair(t)
	own, core := n.HostStackOf(r1, "lan"), n.Tap("r2", "core")
	// The last is on a connected subnet, and has a more specific route.
	for _, destination := range []string{"10.2.0.2", "2001:db8:2::2", "10.12.0.2"} {
		n.Ping(own, destination)
		if frame := describe.Frame(n.expectFrame(core, "> "+destination+" ")); !strings.HasPrefix(frame, "IPv6 fc00:0:1::1 > fc00:0:2:e100::") {
			t.Errorf("the router sent %s, want it in the policy", frame)
		}
	}
	n.Ping(n.Node("h2"), "10.1.0.1", "2001:db8:1::1")
	_, err := own.Transfer(n.Deadline(), n.Node("h2"), "2001:db8:2::2", 1_000_000)
	n.Must(err)
}

// Linux itself unwraps a packet behind a spent SRH, which would let a remote sender pass for a neighbor.
func TestHostStackDoesNotDecapsulate(t *testing.T) {
	t.Parallel()
	n, h1, _ := newTwoHosts(t)
	n.RunRouter("r", twoSubnets)
	n.Ping(h1, "2001:db8:1::1")
	tap := n.Tap("h1", "eth0")
	inner := craft.IPv6("2001:db8:1::2", "2001:db8:2::1", 255, echoRequestFor("2001:db8:2::1"))
	const fragmentHeader = 44
	spent := func(payload craft.Layer) craft.Layer { return craft.SRH(0, []string{"2001:db8:1::1"}, payload) }
	for _, payload := range []craft.Layer{spent(inner), craft.Extension(fragmentHeader, make([]byte, 6), spent(inner)), spent(echoRequestFor("2001:db8:1::1"))} {
		n.Must(tap.Send(toRouter(craft.IPv6("2001:db8:1::2", "2001:db8:1::1", 64, payload))))
	}
	if reply := describe.Frame(n.expectFrame(tap, "echo reply")); !strings.HasPrefix(reply, "IPv6 2001:db8:1::1 >") {
		t.Errorf("the tunnelled ping was answered: %s", reply)
	}
}

func TestFloodAtTheRouterIsLimited(t *testing.T) {
	t.Parallel()
	const limit = 200
	n, h1, h2 := newTwoHosts(t)
	r := n.RunRouter("r", twoSubnets+fmt.Sprintf("limits: {to_host: %d}", limit))
	flow, start := n.Flow(h1, h2, "10.2.0.2"), time.Now()

	tap, flooding, stop := n.Tap("h1", "eth0"), sync.WaitGroup{}, make(chan struct{})
	defer flooding.Wait()
	defer close(stop)
	request := toRouter(craft.IPv6("2001:db8:1::2", "2001:db8:1::1", 64, echoRequestFor("2001:db8:1::1")))
	flooding.Go(func() {
		// Each round waits for a ping that the router forwards, so the flood overflows no queue on a busy machine.
		for {
			for range 50 {
				_ = tap.Send(request)
			}
			_, _ = h1.Ping(t.Context(), "10.2.0.2", lab.Probe{})
			select {
			case <-stop:
				return
			default:
			}
		}
	})
	limited := func(count uint64) {
		n.Await(func() error {
			if dropped := n.CountersOf(r).Drops[drop.HostRateLimit].Packets.Load(); dropped < count {
				return fmt.Errorf("%d packets were over the limit, want %d", dropped, count)
			}
			return nil
		})
	}
	limited(1000)
	n.Must(h2.Configure("eth0", "2001:db8:2::3/64"))
	n.Ping(h1, "2001:db8:2::3") // takes ND on both links
	limited(20_000)
	n.LosesNothing(flow)
	if delivered, most := n.CountersOf(r).ToHost.Load(), limit*(time.Since(start).Seconds()+2); float64(delivered) > most {
		t.Errorf("%d packets reached the host stack, want at most %.0f", delivered, most)
	}
}
