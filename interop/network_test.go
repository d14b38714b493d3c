//go:build interop

package interop

import (
	"context"
	"fmt"
	"os/signal"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"segue/internal/lab"
	"segue/internal/testkit/guest"
	"segue/internal/testkit/labtest/labkit"
	"segue/internal/testkit/testenv"
)

// The limits are for a busy machine that emulates the guest's CPU.
const (
	startTimeout = 10 * time.Minute // with the kernel's download
	caseTimeout  = 2 * time.Minute
	pingTimeout  = 20 * time.Second
	transferSize = 64 << 10
)

// side is one of the two routers. Its number is in its addresses.
type side int

const (
	segue side = 1
	linux side = 2
)

var sides = []side{segue, linux}

func (s side) String() string { return map[side]string{segue: "Segue", linux: "Linux"}[s] }
func (s side) other() side    { return segue + linux - s }

// The links between the routers. Routes use only the core, so what crosses the bypass was sent by an adjacency.
const (
	core   = "core"
	bypass = "bypass"
)

var linkNumbers = map[string]int{core: 0xc, bypass: 0xb}

func (s side) address(link string) string {
	return fmt.Sprintf("2001:db8:%x::%d", linkNumbers[link], s)
}
func (s side) mac(link string) string {
	return fmt.Sprintf("02:00:00:00:%02x:%02d", linkNumbers[link], s)
}
func (s side) source() string  { return fmt.Sprintf("fc00:0:%d::1", s) }
func (s side) locator() string { return fmt.Sprintf("fc00:0:%d::/48", s) }

type family int

const (
	ipv4 family = 4
	ipv6 family = 6
)

var families = []family{ipv4, ipv6}

func (f family) String() string { return fmt.Sprintf("IPv%d", int(f)) }

// subnet is a side's customer network, which has the side's number, or the LAN that both share.
type subnet int

const lan subnet = 9

// The addresses in a customer network.
const (
	gateway  = 1
	customer = 2
)

func (s subnet) address(f family, host int) string {
	if f == ipv4 {
		return fmt.Sprintf("10.%d.0.%d", s, host)
	}
	return fmt.Sprintf("2001:db8:%d::%d", s, host)
}

func (s subnet) prefix(f family, host int) string {
	return s.address(f, host) + map[family]string{ipv4: "/24", ipv6: "/64"}[f]
}

func (s side) hostName() string    { return fmt.Sprintf("host%d", s) }
func (s side) stationName() string { return fmt.Sprintf("station%d", s) }
func (s side) stationMAC() string  { return fmt.Sprintf("02:00:00:00:09:%02d", s) }

// router is what a case needs of either implementation.
type router interface {
	configure(ctx context.Context, s setup) error
	// counters returns the bytes that each SID has processed, by the SID's address.
	counters(ctx context.Context) (map[string]uint64, error)
}

// network is the two routers, each with a routed host and a station on the LAN:
//
//	host1 ──── edge ┐       ┌── core ──┐       ┌ edge ──── host2
//	                ├ Segue ┤          ├ Linux ┤
//	station1 ─ wire ┘       └─ bypass ─┘       └ wire ─ station2
type network struct {
	*lab.Lab
	// ctx ends with a signal, so that an interrupted test fails and cleans up.
	ctx   context.Context
	segue segueRouter
	linux linuxRouter
}

func (n *network) router(s side) router {
	if s == segue {
		return n.segue
	}
	return n.linux
}

func TestLinux(t *testing.T) {
	n := startNetwork(t)
	t.Run("paths", n.testPaths)
	t.Run("MTU", n.testMTU)
	t.Run("HMAC", n.testHMAC)
}

// newNetwork returns an empty network, the context in which to start it, and its guest's kernel.
func newNetwork(t *testing.T) (*network, context.Context, guest.Kernel) {
	testenv.NeedRoot(t)
	for _, program := range append([]string{"ip", "ping"}, guest.Programs...) {
		testenv.NeedCommand(t, program)
	}
	uninterrupted, stop := signal.NotifyContext(t.Context(), syscall.SIGINT, syscall.SIGTERM)
	t.Cleanup(stop)
	ctx, cancel := context.WithTimeout(uninterrupted, startTimeout)
	t.Cleanup(cancel)
	repository := testenv.Repository(t)
	kernel, err := guest.FetchKernel(ctx, filepath.Join(repository, "build", "guest"))
	must(t, err)
	t.Logf("Linux %s", kernel.Release)

	n := &network{ctx: uninterrupted}
	n.Lab, err = lab.New(filepath.Join(repository, "bin", "segue"))
	must(t, err)
	t.Cleanup(func() { must(t, n.Close()) })
	return n, ctx, kernel
}

func (n *network) boot(ctx context.Context, t *testing.T, kernel guest.Kernel, nics []guest.NIC) {
	var err error
	n.linux.Guest, err = guest.Boot(ctx, kernel, guest.Options{NICs: nics, Modules: []string{"vrf"}})
	must(t, err)
	t.Cleanup(func() { must(t, n.linux.Close()) })
}

func startNetwork(t *testing.T) *network {
	n, ctx, kernel := newNetwork(t)
	must(t, n.Connect("segue:edge", segue.hostName()+":eth0"))
	must(t, n.Connect("segue:wire", segue.stationName()+":eth0"))
	nics := []guest.NIC{
		n.nic(t, core, linux.mac(core), "segue:"+core),
		n.nic(t, bypass, linux.mac(bypass), "segue:"+bypass),
		n.nic(t, "edge", "02:00:00:00:0e:02", linux.hostName()+":eth0"),
		// Linux tunnels only the frames that it would route, so it poses as the far station.
		n.nic(t, "wire", segue.stationMAC(), linux.stationName()+":eth0"),
	}
	n.boot(ctx, t, kernel, nics)
	must(t, n.linux.prepare(ctx))
	var err error
	n.segue, err = startSegue(ctx, n.Lab)
	must(t, err)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("Segue's log:\n%s\nLinux's console:\n%s", n.segue.Log(), n.linux.Console())
		}
	})
	for _, s := range sides {
		n.configureHosts(t, s)
	}
	return n
}

func (n *network) nic(t *testing.T, name, mac, farEnd string) guest.NIC {
	tap, err := labkit.TAP(n.Lab, farEnd)
	must(t, err)
	return guest.NIC{Name: name, MAC: mac, TAP: tap}
}

func (n *network) configureHost(t *testing.T, s side) {
	for _, f := range families {
		must(t, n.Node(s.hostName()).Configure("eth0", subnet(s).prefix(f, customer), "via "+subnet(s).address(f, gateway)))
	}
}

func (n *network) configureHosts(t *testing.T, s side) {
	n.configureHost(t, s)
	station := n.Node(s.stationName())
	must(t, labkit.SetMAC(station, "eth0", s.stationMAC()))
	for _, f := range families {
		must(t, station.Configure("eth0", lan.prefix(f, int(s))))
		// Linux's layer-2 headend carries neither ARP nor multicast.
		must(t, addNeighbor(station, lan.address(f, int(s.other())), s.other().stationMAC()))
	}
}

// begin gives both routers a case's setup, and returns the case's context.
func (n *network) begin(t *testing.T, s setup) context.Context {
	t.Helper()
	ctx, cancel := context.WithTimeout(n.ctx, caseTimeout)
	t.Cleanup(cancel)
	for _, side := range sides {
		must(t, n.router(side).configure(ctx, s))
	}
	return ctx
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
