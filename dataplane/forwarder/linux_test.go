package forwarder

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"segue/bench/generator"
	"segue/dataplane/control"
	"segue/internal/formats/craft"
	"segue/internal/formats/craft/crafttest"
	"segue/internal/lab"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/testkit/labtest/labkit"
	"segue/internal/testkit/testenv"
	"segue/routing"
)

// wired is a rig in the node r, between a:eth and b:eth.
type wired struct {
	*rig
	lab      *lab.Lab
	from, to *labkit.Wiretap
}

func newWired(t *testing.T, options control.Options) *wired {
	testenv.NeedRoot(t)
	network, err := lab.New("")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = network.Close() })
	for _, link := range [][2]string{{"a:eth", "r:in"}, {"r:out", "b:eth"}} {
		if err := network.Connect(link[0], link[1]); err != nil {
			t.Fatal(err)
		}
	}
	w := &wired{rig: newRig(t, options, network.Node("r")), lab: network}
	w.from, w.to = w.wiretap("a", "eth"), w.wiretap("b", "eth")
	return w
}

func (w *wired) wiretap(node, device string) *labkit.Wiretap {
	w.Helper()
	tap, err := labkit.OpenWiretap(w.lab.Node(node), device)
	w.must(err)
	return tap
}

func (w *wired) link(node, device string) (link netlink.Link) {
	w.Helper()
	w.must(w.lab.Node(node).Do(func() (err error) {
		link, err = netlink.LinkByName(device)
		return err
	}))
	return link
}

func fromMAC(mac string) func([]byte) bool {
	return func(frame []byte) bool { return net.HardwareAddr(frame[6:12]).String() == mac }
}

// expectNext compares the next frame with want's source MAC.
func (w *wired) expectNext(tap *labkit.Wiretap, want []byte) {
	w.Helper()
	got, err := tap.Next(w.ctx, fromMAC(net.HardwareAddr(want[6:12]).String()))
	if w.must(err); !bytes.Equal(got, want) {
		w.Fatalf("received\n%x, want\n%x", got, want)
	}
}

func (w *wired) cross(sent, want []byte) {
	w.Helper()
	w.must(w.from.Send(sent))
	w.expectNext(w.to, want)
}

func TestEveryLinuxDeviceForwardsUpToItsMTU(t *testing.T) {
	for _, c := range []struct {
		in, out kind
		mtu     int
	}{{afPacket, afPacket, 1500}, {afPacket, afPacket, 1960}, {afPacket, afPacket, 9000}, {afXDP, afXDP, 1500}, {afXDP, afPacket, 3000}, {afPacket, afXDP, 3000}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			w := newWired(t, control.Options{})
			for _, end := range [][2]string{{"a", "eth"}, {"r", "in"}, {"r", "out"}, {"b", "eth"}} {
				w.must(labkit.SetMTU(w.lab.Node(end[0]), end[1], c.mtu))
			}
			for range 2 {
				w.load(twoPorts, c.in+":in", c.out+":out", c.mtu)
				for range 50 { // around every ring
					for i := range 100 {
						sent, _ := transit(c.mtu - 13*i)
						w.must(w.from.Send(sent))
					}
					for i := range 100 {
						_, forwarded := transit(c.mtu - 13*i)
						w.expectNext(w.to, forwarded)
					}
				}
				for name, port := range w.ports {
					w.must(w.ClosePort(port.Number))
					delete(w.ports, name)
				}
				w.awaitBalance()
			}
		})
	}
}

func TestTapForwardsFromAnotherNamespace(t *testing.T) {
	w := newWired(t, control.Options{Cores: twoCores(t)})
	w.load(twoPorts, "tap:t0", "tap:t1", 1500)
	w.awaitLink("in", true)
	w.from, w.to = w.wiretap("r", "t0"), w.wiretap("r", "t1")
	w.cross(transit(1500))
	w.must(w.lab.Node("r").SetUp("t1", false))
	w.awaitLink("out", false)

	var namespace *os.File
	w.must(w.lab.Node("b").Do(func() (err error) {
		namespace, err = os.Open("/proc/thread-self/ns/net")
		return err
	}))
	defer namespace.Close()
	link := w.link("r", "t1")
	w.must(w.lab.Node("r").Do(func() error { return netlink.LinkSetNsFd(link, int(namespace.Fd())) }))
	w.must(w.lab.Node("b").SetUp("t1", true))
	w.awaitLink("out", true)
	w.to = w.wiretap("b", "t1")
	w.cross(transit(100))
	for _, port := range w.ports {
		w.must(w.ClosePort(port.Number))
	}
	w.awaitBalance()
}

func TestAFPacketSpreadsFlowsAndKeepsFragmentsApart(t *testing.T) {
	w := newWired(t, control.Options{Cores: twoCores(t)})
	w.load(twoPorts, "af_packet:in", "af_packet:out", 1500)
	for flow := range 64 {
		for _, fragment := range [][]byte{{0x20, 0}, {0, 13}} { // both halves of a datagram
			packet := func(ttl uint8) craft.Layer {
				return craft.IPv4(fmt.Sprint("10.1.0.", 2+flow), "10.2.0.2", ttl, craft.Raw(17, make([]byte, 104)...)).With(6, fragment...).Resealed()
			}
			w.cross(craft.Ethernet(hostMAC, inMAC, packet(64)).Bytes, craft.Ethernet(outMAC, nextMAC, packet(63)).Bytes)
		}
	}
	for i := range 2 {
		w.await(func() error { return expect("the lcore sent", w.Live().Lcore(i).Sent() > 0, true) })
	}
}

const bridged = `
bridges: [{name: lan}]
interfaces:
  - {name: in, device: "af_packet:in", bridge: lan}
  - {name: out, device: "%s", bridge: lan}
`

func TestAFPacketPassesFramesAsTheyWereOnTheLink(t *testing.T) {
	w := newWired(t, control.Options{})
	w.load(bridged, "af_packet:out")
	udp := craft.IPv6("2001:db8::1", "ff02::5", 1, craft.UDP(1, 2, 100))

	// Neither what Linux sends on the router's interface, nor a frame that was cut, comes through.
	w.must(w.wiretap("r", "in").Send(craft.Ethernet(hostMAC, nextMAC, udp).Bytes))
	w.must(w.from.Send(craft.Ethernet(hostMAC, nextMAC, craft.Layer{EtherType: 0x9000, Bytes: make([]byte, 4000)}).Bytes))
	multicast := craft.Ethernet(hostMAC, "33:33:00:00:00:05", udp).Bytes
	w.cross(multicast, multicast)
	w.await(func() error { return expect("cut frames", w.Live().Total().Drops[drop.FrameTooLong].Packets, 1) })
	w.must(expect("promiscuity", w.link("r", "in").Attrs().Promisc, 1))
}

func TestAFPacketReceivesMulticast(t *testing.T) {
	w := newWired(t, control.Options{})
	// Unlike a veth, a macvlan filters by group.
	filter := &netlink.Macvlan{LinkAttrs: netlink.LinkAttrs{Name: "filter", ParentIndex: w.link("r", "in").Attrs().Index, Flags: net.FlagUp}}
	if err := w.lab.Node("r").Do(func() error { return netlink.LinkAdd(filter) }); err != nil {
		t.Skipf("needs macvlan devices: %v", err)
	}
	port, err := w.OpenPort(control.PortSpec{Device: "af_packet:filter"})
	w.must(err)
	w.ports["in"] = routing.Port{Number: port.Number, MAC: port.MAC, Up: true}
	w.load(bridged, "af_packet:out")
	frame := craft.Ethernet(hostMAC, "33:33:00:00:00:05", craft.IPv6("fe80::1", "ff02::5", 1, craft.UDP(1, 2, 100))).Bytes
	w.cross(frame, frame)
}

func TestAFPacketKeepsAServiceTag(t *testing.T) {
	w := newWired(t, control.Options{})
	for _, node := range []string{"a", "r"} { // so that the test's frame is the only one
		w.must(w.lab.Node(node).Sysctl("ipv6/conf/all/disable_ipv6=1"))
	}
	w.load(bridged, "memif:"+w.socket("out")+",role=client")
	tagged := craft.VLAN(5, craft.VLAN(6, craft.IPv4("10.0.0.1", "10.0.0.2", 9, craft.UDP(1, 2, 100))))
	tagged.EtherType = 0x88a8
	frame := craft.Ethernet(hostMAC, nextMAC, tagged).Bytes
	reflector := w.generate(generator.Options{Sockets: []string{w.socket("out")}, Reflect: true})
	w.awaitLink("out", true)
	w.must(w.from.Send(frame))
	w.await(func() error {
		return expect("reflected", w.Live().Total().Ports[w.ports["out"].Number].Received.Packets, 1)
	})
	result, err := reflector.Stop()
	if w.must(err); !bytes.Equal(result.FirstReceived, frame) {
		t.Errorf("forwarded\n%x, want\n%x", result.FirstReceived, frame)
	}
}

func TestAFPacketFinishesAnOffloadedChecksum(t *testing.T) {
	w := newWired(t, control.Options{})
	router, server := w.lab.Node("r"), w.lab.Node("b")
	// Unlike the lab's links, a plain veth has its offloads on.
	w.must(router.Do(func() error {
		veth := netlink.NewVeth(netlink.NewLinkAttrs())
		veth.Name, veth.PeerName = "plain", "peer"
		return netlink.LinkAdd(veth)
	}))
	for _, device := range []string{"plain", "peer"} {
		w.must(router.SetUp(device, true))
	}
	w.must(router.Configure("peer", "10.7.0.1/24", "2001:db8:7::1/64"))
	w.must(server.Configure("eth", "10.7.0.2/24", "2001:db8:7::2/64"))
	w.must(router.Sysctl("ipv4/conf/all/arp_ignore=1"))
	w.load(strings.Replace(bridged, "af_packet:in", "af_packet:plain", 1), "af_packet:out")
	for _, address := range []string{"10.7.0.2:9", "[2001:db8:7::2]:9"} {
		listener, err := server.Listen("tcp", address)
		w.must(err)
		defer listener.Close()
		connection, err := router.Dial(w.ctx, "tcp", address)
		w.must(err)
		_ = connection.Close()
	}
}

func TestAFPacketSendsNoOldFrames(t *testing.T) {
	w := newWired(t, control.Options{})
	w.load(twoPorts, "af_packet:in", "af_packet:out", 1500)
	lost := uint64(0)
	lose := func() {
		sent, _ := transit(1400)
		for range 10 {
			w.must(w.from.Send(sent))
		}
		lost += 10
		w.await(func() error { return expect("transmit errors", w.port("out").TxErrors, lost) })
	}
	for _, end := range [][2]string{{"r", "out"}, {"b", "eth"}} {
		w.must(w.lab.Node(end[0]).SetUp(end[1], false))
		w.awaitLink("out", false)
		lose()
		w.must(w.lab.Node(end[0]).SetUp(end[1], true))
		w.awaitLink("out", true)
		w.to = w.wiretap("b", "eth")
		w.cross(transit(100))
	}
	// A frame that the peer refuses must not block those behind it.
	w.must(labkit.SetMTU(w.lab.Node("b"), "eth", 1300))
	lose()
	w.cross(transit(100))
	w.awaitBalance()
}

func TestAFPacketFollowsItsInterface(t *testing.T) {
	w := newWired(t, control.Options{})
	router := w.lab.Node("r")
	w.must(labkit.SetMTU(router, "out", 1400))
	w.load(twoPorts, "af_packet:in", "af_packet:out", 2000)
	w.must(expect("the raised MTU", w.link("r", "out").Attrs().MTU, 2000))
	w.must(labkit.SetMTU(router, "in", 1600))
	w.await(func() error { return expect("the link's MTU", w.port("in").LinkMTU, 1600) })

	link := w.link("r", "in")
	w.must(router.Do(func() error { return netlink.LinkDel(link) }))
	w.awaitLink("in", false)
	w.must(w.lab.Connect("a:eth", "r:in"))
	w.awaitLink("in", true)
	w.from = w.wiretap("a", "eth")
	w.cross(transit(2000))

	w.must(w.Stop())
	after := w.link("r", "out").Attrs()
	w.must(expect("MTU, promiscuity and all-multicast", [3]int{after.MTU, after.Promisc, after.Allmulti}, [3]int{1400, 0, 0}))
}

func TestTwinAnswersWithoutAController(t *testing.T) {
	w := newWired(t, control.Options{Cores: twoCores(t)})
	w.load(twoPorts, "af_packet:in", "af_packet:out", 1500)
	stack, slot := w.lab.Node("b"), w.tables.InterfaceSlot("in")
	w.must(stack.Do(func() error {
		fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC, 0)
		w.must(err)
		tap := os.NewFile(uintptr(fd), "tap")
		defer tap.Close()
		request, _ := unix.NewIfreq("twin")
		request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
		w.must(unix.IoctlIfreq(fd, unix.TUNSETIFF, request))
		return w.AttachTwin(slot, tap)
	}))
	w.must(labkit.SetMAC(stack, "twin", inMAC))
	w.must(stack.SetUp("twin", true))
	w.must(stack.Configure("twin", "10.1.0.1/24", "2001:db8:1::1/64"))
	twins, err := w.Twins()
	if w.must(err); !slices.Equal(twins, []fib.Slot{slot}) {
		t.Errorf("twins: %v", twins)
	}
	w.must(w.Close())

	host := w.lab.Node("a")
	w.must(labkit.SetMAC(host, "eth", hostMAC))
	w.must(host.Configure("eth", "10.1.0.2/24", "2001:db8:1::2/64"))
	for _, address := range []string{"10.1.0.1", "2001:db8:1::1"} {
		_, err := host.Ping(w.ctx, address, lab.Probe{Size: 1500})
		w.must(err)
	}
	_, err = stack.Transfer(w.ctx, host, "10.1.0.2", 4<<20)
	w.must(err)
	const echoRequest, echoReply = 128, 129
	w.from = w.wiretap("a", "eth")
	w.must(w.from.Send(craft.Ethernet(hostMAC, inMAC, craft.IPv6("2001:db8:1::2", "2001:db8:1::1", 64,
		craft.SRH(0, []string{"2001:db8:1::1"}, sealedEcho(echoRequest)))).Bytes))
	_, err = w.from.Next(w.ctx, func(frame []byte) bool { return len(frame) == 14+40+8+33 && frame[54] == echoReply })
	w.must(err)

	w.Client, err = control.Adopt(w.dir)
	w.must(err)
	w.must(w.DetachTwin(slot))
	if stack.SetUp("twin", false) == nil {
		t.Error("the TAP outlived its last descriptor")
	}
}

// sealedEcho has the checksum of a packet from the host to the router.
func sealedEcho(kind uint8) craft.Layer {
	return craft.Raw(58, craft.IPv6("2001:db8:1::2", "2001:db8:1::1", 64, crafttest.ICMPv6(kind, 33)).Bytes[40:]...)
}
