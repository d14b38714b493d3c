package e2e

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"segue/internal/formats/craft"
	"segue/internal/formats/craft/crafttest"
	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/labtest/labkit"
	"segue/mgmt/api"
	"segue/routing"
)

// narrowCore is the manual's L3VPN, with the links pe1 -1700- p -1500- pe2 and red's hosts.
type narrowCore struct {
	*labtest.Network
	h1, h2   *lab.Node
	pe1, pe2 *lab.Router
}

const siteMAC = "02:00:00:00:00:01" // of pe1's red0

// newNarrowCore gives each edge router's file to a function, with its number.
func newNarrowCore(t *testing.T, edit func(config string, pe int) string) *narrowCore {
	n := &narrowCore{Network: labtest.New(t, "h1:eth0", "pe1:red0", "pe1:core0", "p:west", "p:east", "pe2:core0",
		"pe2:red0", "h2:eth0", "pe1:blue0", "b1:eth0", "pe2:blue0", "b2:eth0")}
	n.h1 = n.Host("h1", "10.1.0.2/24", "2001:db8:1::2/64", "via 10.1.0.1", "via 2001:db8:1::1")
	n.h2 = n.Host("h2", "10.2.0.2/24", "2001:db8:2::2/64", "via 10.2.0.1", "via 2001:db8:2::1")
	example := func(name string, mtus ...string) string {
		file, err := os.ReadFile("../examples/l3vpn/" + name + ".yaml")
		n.Must(err)
		text := strings.Replace(string(file), `"af_packet:red0",`, `"af_packet:red0", mac: "`+siteMAC+`",`, 1)
		for _, mtu := range mtus {
			text = strings.Replace(text, "mtu: 1600", "mtu: "+mtu, 1)
		}
		return text
	}
	n.RunRouter("p", example("p", "1700", "1500"))
	n.pe1 = n.RunRouter("pe1", edit(example("pe1", "1700"), 1))
	n.pe2 = n.RunRouter("pe2", edit(example("pe2", "1500"), 2))
	n.AwaitPing(n.h1, "10.2.0.2", "2001:db8:2::2")
	return n
}

func unchanged(config string, _ int) string { return config }

// withBGP has BGP make red's SIDs, tunnels and routes.
func withBGP(config string, pe int) string {
	var lines []string
	for line := range strings.Lines(config) {
		if !strings.Contains(line, "red-to-") && !strings.Contains(line, "uDT46") {
			lines = append(lines, line)
		}
	}
	vpn := fmt.Sprintf(`{name: red, rd: "65000:%d", route_targets: ["65000:1"], locator: main}`, pe)
	return strings.Replace(strings.Join(lines, ""), "{name: red}", vpn, 1) + fmt.Sprintf(`bgp:
  as: 65000
  router_id: 10.0.0.%d
  peers: [{address: "fc00:0:%d::1", source: "fc00:0:%[1]d::1", as: 65000, families: [vpnv4, vpnv6]}]
`, pe, 3-pe)
}

// fullSized are packets of 1,500 bytes from h1 to h2.
var (
	fullSized4 = craft.IPv4("10.1.0.2", "10.2.0.2", 64, craft.UDP(4000, 9, 1500-28))
	fullSized6 = craft.IPv6("2001:db8:1::2", "2001:db8:2::2", 64, craft.UDP(4000, 9, 1500-48))
)

func (n *narrowCore) send(tap *labkit.Wiretap, packet craft.Layer) {
	n.T.Helper()
	n.Must(tap.Send(craft.Ethernet("02:00:00:00:00:02", siteMAC, packet).Bytes))
}

// mtuIn returns the MTU of a frame's Packet Too Big or Fragmentation Needed, or 0.
func mtuIn(frame []byte) int {
	switch {
	case len(frame) > 62 && frame[12] == 0x86 && frame[20] == 58 && frame[54] == 2:
		return int(binary.BigEndian.Uint32(frame[58:]))
	case len(frame) > 42 && frame[12] == 0x08 && frame[23] == 1 && frame[34] == 3 && frame[35] == 4:
		return int(binary.BigEndian.Uint16(frame[40:]))
	}
	return 0
}

// told sends a packet, and checks the MTU that h1 hears of.
func (n *narrowCore) told(packet craft.Layer, want int, wait time.Duration) error {
	tap := n.Tap("h1", "eth0")
	defer tap.Close()
	n.send(tap, packet)
	ctx, cancel := context.WithTimeout(n.T.Context(), wait)
	defer cancel()
	frame, err := tap.Next(ctx, func(frame []byte) bool { return mtuIn(frame) != 0 })
	if err != nil {
		return fmt.Errorf("the customer was told of no MTU: %w", err)
	} else if mtuIn(frame) != want {
		return fmt.Errorf("the customer was told %d, not %d", mtuIn(frame), want)
	}
	return nil
}

func (n *narrowCore) awaitTold(want int) {
	n.T.Helper()
	for _, packet := range []craft.Layer{fullSized4, fullSized6} {
		n.Await(func() error { return n.told(packet, want, 300*time.Millisecond) })
	}
}

func (n *narrowCore) transfer() {
	n.T.Helper()
	for _, address := range []string{"10.2.0.2", "2001:db8:2::2"} {
		_, err := n.h1.Transfer(n.Deadline(), n.h2, address, 300_000)
		n.Must(err)
	}
}

func (n *narrowCore) learned() []routing.TunnelMTUState {
	n.T.Helper()
	return labtest.Fetch[api.Page[routing.TunnelMTUState]](n.Network, n.pe1, "/v1/state/mtus").Items
}

func TestTunnelsLearnTheMTUOfANarrowCore(t *testing.T) {
	t.Parallel()
	for name, edit := range map[string]func(string, int) string{"a policy": unchanged, "BGP": withBGP} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := newNarrowCore(t, edit)
			n.transfer()
			n.awaitTold(1460)

			far, near := n.Tap("h2", "eth0"), n.Tap("h1", "eth0")
			n.send(near, fullSized4.With(6, 0).Resealed()) // without DF
			for _, length := range []int{1460, 60} {
				_, err := far.Next(n.Deadline(), func(frame []byte) bool { return len(frame) == 14+length && frame[23] == 17 })
				n.Must(err)
			}
			n.Matches(n.Call(n.pe1, "GET", "/metrics", ""), `segue_learned_mtus 1\n`,
				`segue_learned_mtu_bytes\{overhead="40",segments="fc00:0:2:\w+::"\} 1500\n`,
				`segue_too_big_messages_total\{outcome="learned"\} 1\n`)

			n.Must(n.pe1.End(syscall.SIGUSR1))
			n.Must(n.pe1.Start(n.Deadline()))
			n.Must(n.told(fullSized6, 1460, labtest.Patience)) // the first packet, so nothing was learned again

			n.Matches(n.Call(n.pe1, "DELETE", "/v1/state/mtus", ""), `"forgotten": ?1`)
			if learned := n.learned(); len(learned) != 0 {
				t.Errorf("%+v are not forgotten", learned)
			}
			n.awaitTold(1460)
		})
	}
}

func TestACustomerCannotLowerATunnelsMTU(t *testing.T) {
	t.Parallel()
	n := newNarrowCore(t, unchanged)
	// The message reaches red's own host stack, which then has the tunnels' source as an address.
	n.Call(n.pe1, "PUT", "/v1/interfaces/red0", `{"device": "af_packet:red0", "mac": "`+siteMAC+`", "vrf": "red",
		"addresses": ["10.1.0.1/24", "2001:db8:1::1/64", "fc00:0:1::1/128"]}`)
	n.AwaitPing(n.h1, "fc00:0:1::1")
	quoted := craft.IPv6("fc00:0:1::1", "fc00:0:2:e100::", 63, fullSized4)
	n.send(n.Tap("h1", "eth0"), craft.IPv6("2001:db8:1::2", "fc00:0:1::1", 64, crafttest.TooBig(1300, quoted.Bytes)))
	n.awaitTold(1460) // p's message comes later, and could not raise 1,300
}

// TestTheManualsNarrowCore runs the commands of docs/l3vpn.md on pe1.
func TestTheManualsNarrowCore(t *testing.T) {
	t.Parallel()
	n := newNarrowCore(t, unchanged)
	n.awaitTold(1460)
	v := &vpn{network: &network{n.Network}, pe1: n.pe1}
	sending, stop := context.WithCancel(t.Context())
	tap, stopped := n.Tap("h1", "eth0"), make(chan struct{})
	go func() { // for the trace
		defer close(stopped)
		for ticks := time.Tick(50 * time.Millisecond); sending.Err() == nil; <-ticks {
			_ = tap.Send(craft.Ethernet("02:00:00:00:00:02", siteMAC, fullSized4).Bytes)
		}
	}()
	defer func() { stop(); <-stopped }()
	v.RunExamples(v.pe1, "l3vpn.md", 3)

	// The last of them sets tunnel_mtu and tcp_mss. Those alone then carry TCP.
	stop()
	<-stopped
	n.Call(n.pe1, "DELETE", "/v1/state/mtus", "")
	n.Matches(n.Call(n.pe1, "GET", "/v1/vrfs/red", ""), `"tunnel_mtu": ?1500`, `"tcp_mss": ?"auto"`)
	n.Must(n.told(fullSized6, 1460, labtest.Patience))
	near, far := n.Tap("h1", "eth0"), n.Tap("h2", "eth0")
	n.transfer()
	for _, mss := range []uint16{1420, 1400} {
		for flags, tap := range map[byte]*labkit.Wiretap{synFlag: far, synFlag | ackFlag: near} {
			_, err := tap.Next(n.Deadline(), func(frame []byte) bool { return announces(frame, flags, mss) })
			n.Must(err)
		}
	}
	if learned := n.learned(); len(learned) != 0 {
		t.Errorf("a packet was too long for the core: %+v", learned)
	}
}

const synFlag, ackFlag = 0x02, 0x10

// announces reports whether a frame is a TCP segment with these flags, whose first option is this MSS.
func announces(frame []byte, flags byte, mss uint16) bool {
	protocol, segment := 23, 34
	if frame[12] == 0x86 {
		protocol, segment = 20, 54
	}
	return len(frame) >= segment+24 && frame[protocol] == unix.IPPROTO_TCP && frame[segment+13] == flags &&
		bytes.HasPrefix(frame[segment+20:], binary.BigEndian.AppendUint16([]byte{2, 4}, mss))
}

func TestAVPNsTunnelLimitsChangeUnderTraffic(t *testing.T) {
	t.Parallel()
	n := newNarrowCore(t, withBGP)
	flow := n.Flow(n.h1, n.h2, "10.2.0.2")
	const vpn = `{"rd": "65000:1", "route_targets": ["65000:1"], "locator": "main"`
	n.Call(n.pe1, "PUT", "/v1/vrfs/red", vpn+`, "tunnel_mtu": 1400, "tcp_mss": 1200}`)
	n.Must(n.told(fullSized4, 1360, labtest.Patience))
	near := n.Tap("h1", "eth0")
	n.transfer()
	_, err := near.Next(n.Deadline(), func(frame []byte) bool { return announces(frame, synFlag|ackFlag, 1200) })
	n.Must(err)
	n.Call(n.pe1, "PUT", "/v1/vrfs/red", vpn+"}")
	n.awaitTold(1460)
	n.LosesNothing(flow)
}
