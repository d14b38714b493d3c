// Package bgp tests BGP from outside: real routers in the namespaces of internal/lab, among FRR, BIRD and scripted peers.
package bgp

import (
	"bytes"
	"fmt"
	"net/netip"
	"net/url"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"segue/internal/formats/craft"
	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/mgmt/api"
	"segue/routing"
	"segue/routing/bgp"
)

func TestMain(m *testing.M) { os.Exit(labtest.Main(m)) }

// router is a running Segue, with the test that looks at it.
type router struct {
	*labtest.Network
	segue *lab.Router
}

func start(n *labtest.Network, name, config string) router {
	n.T.Helper()
	return router{n, n.RunRouter(name, config)}
}

func (r router) in(t testing.TB) router { return router{r.In(t), r.segue} }

func get[T any](r router, path string) T {
	r.T.Helper()
	return labtest.Fetch[T](r.Network, r.segue, "/v1/state/"+path)
}

func list[T any](r router, path string) []T {
	r.T.Helper()
	return get[api.Page[T]](r, path).Items
}

func (r router) write(method, path, body string) {
	r.T.Helper()
	r.Call(r.segue, method, path, body)
}

func (r router) shows(command string, patterns ...string) {
	r.T.Helper()
	r.AwaitShown(r.segue, "show "+command, patterns...)
}

// awaitPeer waits until the peer at an address is as wanted, and returns it.
func (r router) awaitPeer(address string, wanted func(bgp.PeerState) bool) (found bgp.PeerState) {
	r.T.Helper()
	r.Await(func() error {
		for _, peer := range list[bgp.PeerState](r, "bgp/peers") {
			if peer.Address.String() == address {
				found = peer
			}
		}
		if !found.Address.IsValid() || !wanted(found) {
			return fmt.Errorf("the peer %s is %+v", address, found)
		}
		return nil
	})
	return found
}

func established(peer bgp.PeerState) bool { return peer.State == "Established" }

// awaitSettled waits until every session is up and has had its End-of-RIB, and no change waits.
func (r router) awaitSettled() {
	r.T.Helper()
	r.Await(func() error {
		for _, peer := range list[bgp.PeerState](r, "bgp/peers") {
			if !established(peer) || slices.ContainsFunc(peer.Families, func(f bgp.FamilyState) bool { return !f.EndOfRIB || f.Stale }) {
				return fmt.Errorf("%s has the peer %+v", r.segue.Name, peer)
			}
		}
		if status := get[bgp.Status](r, "bgp"); status.Busy {
			return fmt.Errorf("%s has the status %+v", r.segue.Name, status)
		}
		return nil
	})
}

// awaitFIB waits until these, in their order, are all of BGP's prefixes within another in a VRF's FIB.
func (r router) awaitFIB(vrf, within string, want ...string) {
	r.T.Helper()
	r.Await(func() error {
		var got []string
		for _, route := range list[routing.RouteState](r, "fib?vrf="+vrf+"&prefix="+within) {
			if !slices.Contains([]string{"connected", "local", "static"}, route.Source) {
				got = append(got, route.Prefix.String())
			}
		}
		if !slices.Equal(got, want) {
			return fmt.Errorf("VRF %s of %s has %v, want %v; BGP has\n%s", vrf, r.segue.Name, got, want, r.Call(r.segue, "GET", "/v1/state/bgp/routes?limit=20&prefix="+within, ""))
		}
		return nil
	})
}

// helpers returns the IDs of the controller's children, but for the forwarder.
func (r router) helpers() (pids []int) {
	for _, pid := range lab.Processes("") {
		if parent, _ := statusOf(pid, "PPid"); parent == r.segue.PID() && pid != r.segue.ForwarderPID() {
			pids = append(pids, pid)
		}
	}
	return pids
}

// statusOf reads a number of /proc/PID/status.
func statusOf(pid int, name string) (number int, found bool) {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(text), "\n"+name+":")
	_, err := fmt.Sscan(rest, &number)
	return number, err == nil
}

// pagesAddUp reads a list whole, and again in pages of one. The path is ready for a parameter.
func (r router) pagesAddUp(path string) {
	r.T.Helper()
	whole, paged := list[any](r, path+"limit=1000"), []any{}
	for after := ""; len(paged) <= len(whole); {
		page := get[api.Page[any]](r, path+"limit=1&after="+url.QueryEscape(after))
		if paged, after = append(paged, page.Items...), page.Next; after == "" {
			break
		}
	}
	if len(whole) < 2 || !reflect.DeepEqual(paged, whole) {
		r.T.Errorf("%s has\n%v, and its pages\n%v", path, whole, paged)
	}
}

// The MACs of every link into which a test puts frames of its own.
const (
	routerMAC   = "02:00:00:00:00:01"
	customerMAC = "02:00:00:00:00:02"
)

const (
	ethernetSize = 14
	probeSize    = 40
)

// probe is a datagram, which its port tells from all others.
type probe struct {
	from, to string
	port     uint16
}

func (p probe) packet(hopLimit uint8) craft.Layer {
	if netip.MustParseAddr(p.to).Is4() {
		return craft.IPv4(p.from, p.to, hopLimit, craft.UDP(p.port, 9, probeSize))
	}
	return craft.IPv6(p.from, p.to, hopLimit, craft.UDP(p.port, 9, probeSize))
}

func (p probe) frame() []byte { return craft.Ethernet(customerMAC, routerMAC, p.packet(64)).Bytes }

// isIn reports whether a frame ends with the datagram, whatever headers lead up to it.
func (p probe) isIn(frame []byte) bool {
	packet := p.packet(64).Bytes
	return bytes.HasSuffix(frame, packet[len(packet)-8-probeSize:])
}

// differences compares a frame with the probe in a tunnel that has no SRH. The flow label is a hash, and may be anything but 0.
func (p probe) differences(frame []byte, source, destination string) error {
	got := frame[ethernetSize:]
	want := craft.IPv6(source, destination, 64, p.packet(63)).With(1, got[1]&0x0f, got[2], got[3]).Bytes
	if !bytes.Equal(got, want) || bytes.Equal(got[1:4], []byte{0, 0, 0}) {
		return fmt.Errorf("the packet for %s is\n%x, want, with a flow label,\n%x", p.to, got, want)
	}
	return nil
}
