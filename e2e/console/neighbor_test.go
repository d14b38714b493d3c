package console

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"segue/internal/formats/wire"
	"segue/routing/ospf"
)

const neighborID = "10.0.0.9"

// neighbor is an OSPF router on one link, whose hostname no configuration has checked.
type neighbor struct{ socket, link int }

// joinNeighbor attaches one to p, on a broadcast network, until the test ends.
func (r *rig) joinNeighbor(t *testing.T, hostname string) {
	address, n := netip.MustParseAddr("fe80::9"), &neighbor{}
	must(t, r.Connect("p:north", "other:eth0"))
	must(t, r.Node("other").Configure("eth0", address.String()+"/64"))
	r.request(t, "p", "POST", "/v1/interfaces", `{"name": "north", "device": "af_packet:north"}`)
	r.request(t, "p", "PUT", "/v1/ospf", strings.Replace(r.request(t, "p", "GET", "/v1/ospf", ""),
		`"interfaces":[`, `"interfaces":[{"name": "north", "hello_interval": 1, "dead_interval": 3, "retransmit_interval": 1},`, 1))
	must(t, r.Node("other").Do(func() error {
		link, err := net.InterfaceByName("eth0")
		if err == nil {
			n.link = link.Index
			n.socket, err = unix.Socket(unix.AF_INET6, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, wire.ProtoOSPF)
		}
		return errors.Join(err, unix.SetsockoptInt(n.socket, unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1))
	}))
	router, err := ospf.New(ospf.Config{RouterID: 10<<24 | 9, Hostname: hostname, Areas: []ospf.Area{{Interfaces: []ospf.Interface{
		{Name: "eth0", HelloInterval: time.Second, DeadInterval: 3 * time.Second, RetransmitInterval: time.Second},
	}}}}, ospf.Options{Host: n})
	must(t, err)
	router.SetLink(ospf.Link{Name: "eth0", Up: true, LinkLocal: address, MTU: 1500})

	ended := make(chan struct{})
	t.Cleanup(func() { <-ended })
	go func() {
		defer close(ended)
		defer unix.Close(n.socket)
		packet, control := make([]byte, 2000), make([]byte, unix.CmsgSpace(unix.SizeofInet6Pktinfo))
		for ; t.Context().Err() == nil; router.Tick() {
			if size, _, _, from, err := unix.Recvmsg(n.socket, packet, control, 0); err == nil {
				source, destination := netip.AddrFrom16(from.(*unix.SockaddrInet6).Addr), netip.AddrFrom16([16]byte(control[unix.CmsgLen(0):]))
				router.Receive("eth0", source, destination, slices.Clone(packet[:size]))
			} else {
				time.Sleep(10 * time.Millisecond)
			}
		}
	}()
}

func (n *neighbor) Send(_ string, source, destination netip.Addr, payload []byte) {
	from := unix.PktInfo6(&unix.Inet6Pktinfo{Addr: source.As16(), Ifindex: uint32(n.link)})
	_ = unix.Sendmsg(n.socket, payload, from, &unix.SockaddrInet6{Addr: destination.As16(), ZoneId: uint32(n.link)}, 0)
}

// SetMembership never leaves a group, as this router is never the designated one.
func (n *neighbor) SetMembership(_ string, group netip.Addr, _ bool) {
	_ = unix.SetsockoptIPv6Mreq(n.socket, unix.IPPROTO_IPV6, unix.IPV6_JOIN_GROUP, &unix.IPv6Mreq{Multiaddr: group.As16(), Interface: uint32(n.link)})
}

func (*neighbor) Allocate(ospf.SIDKey, ospf.Locator) (netip.Prefix, error) {
	return netip.Prefix{}, errors.ErrUnsupported
}
func (*neighbor) UpdateRoutes([]ospf.Route, []netip.Prefix) {}
func (*neighbor) SetSIDs([]ospf.SID)                        {}
func (*neighbor) TopologyChanged()                          {}
func (*neighbor) Converged()                                {}
func (*neighbor) Save(ospf.State)                           {}
func (*neighbor) Event(ospf.Event)                          {}
