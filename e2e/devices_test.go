package e2e

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"segue/internal/lab"
	"segue/internal/testkit/labtest/labkit"
)

// onLink calls do with one of a node's devices, in that node.
func (n *network) onLink(node *lab.Node, device string, do func(netlink.Link) error) {
	n.T.Helper()
	n.Must(node.Do(func() error {
		link, err := netlink.LinkByName(device)
		if err != nil {
			return err
		}
		return do(link)
	}))
}

func TestStartDoesWithoutMissingDevices(t *testing.T) {
	t.Parallel()
	n, h1, _ := newTwoHosts(t)
	sockets := filepath.Join(n.Dir, "sockets")
	r := n.RunRouter("r", twoSubnets+fmt.Sprintf(`
  - {name: e3, device: "af_packet:e3", addresses: [10.3.0.1/24, "2001:db8:3::1/64"]}
  - {name: e3.7, parent: e3, vlan: 7, addresses: [10.7.0.1/24]}
  - {name: xdp, device: "af_xdp:xdp"}
  - {name: nic, device: "00ee:ee:1f.7"}
  - {name: memif, device: "memif:%s/a"}
`, sockets))
	n.Ping(h1, "10.2.0.2")
	n.Matches(r.Log(), `interface=e3 .*there is no Linux interface e3`, `interface=nic .*no such PCI device`)
	for _, noun := range []string{"interfaces", "ports"} {
		n.Matches(n.CLI(r, "show", noun), `^e3 .*no Linux interface e3`, `^xdp .*no Linux interface xdp`,
			`^nic .*no such PCI device`, `^memif .*directory`)
	}
	n.Matches(n.Call(r, "GET", "/v1/state/interfaces/e3", ""), `"up":false`,
		`"problem":"there is no Linux interface e3`)

	problem := n.Refuses(r, http.StatusUnprocessableEntity, "POST", "/v1/interfaces",
		`{"name": "e4", "device": "af_packet:e4"}`)
	n.Matches(problem.Detail, "there is no Linux interface e4")
	n.Call(r, "POST", "/v1/interfaces", `{"name": "e3.8", "parent": "e3", "vlan": 8}`)
	// From the store, with and without a forwarder.
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} {
		n.Must(r.End(signal))
		n.Must(r.Start(n.Deadline()))
		n.Ping(h1, "10.2.0.2")
	}

	n.Must(n.Connect("h3:eth0", "r:e3"))
	n.Host("h3", onSubnet(3)...)
	n.Must(os.Mkdir(sockets, 0o700))
	n.AwaitPing(h1, "10.3.0.2", "2001:db8:3::2")
	n.AwaitShown(r, "show ports", `^e3 +net_af_packet .*\d$`, `^memif +net_memif .*\d$`)
}

func TestMissingDeviceBlocksNoReturn(t *testing.T) {
	t.Parallel()
	n, h1, h2 := newTwoHosts(t)
	r := n.RunRouter("r", twoSubnets)
	n.onLink(h2, "eth0", netlink.LinkDel)

	n.Call(r, "DELETE", "/v1/interfaces/e2?confirm=1s", "")
	n.AwaitShown(r, "show interfaces", `^e2 +down .*no Linux interface e2`)
	n.Call(r, "DELETE", "/v1/interfaces/e2", "")
	n.CLI(r, "rollback", "1")
	n.AwaitShown(r, "show interfaces", `^e2 +down .*no Linux interface e2`)

	n.Must(n.Connect("h2:eth0", "r:e2"))
	n.Host("h2", onSubnet(2)...)
	n.AwaitPing(h1, "10.2.0.2")
}

func TestPortFollowsItsDevice(t *testing.T) {
	for _, kind := range []string{"af_packet", "af_xdp"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			n := newNetwork(t, "h1:eth0", "r:e1", "h2:eth0", "r:e2", "away:unused", "h3:eth0")
			h1, h2, away := n.Host("h1", onSubnet(1)...), n.Host("h2", onSubnet(2)...), n.Node("away")
			const static = `neighbors: [{interface: e2, address: 10.2.0.2, mac: "02:00:00:00:02:02"}]`
			n.Must(labkit.SetMAC(h2, "eth0", "02:00:00:00:02:02"))
			r := n.RunRouter("r", strings.Replace(twoSubnets, "af_packet:e2", kind+":e2", 1)+static)
			awayAndBack := func() {
				n.Must(labkit.Move(r.Node, "e2", away))
				n.Must(labkit.Move(away, "e2", r.Node))
				n.Must(r.SetUp("e2", true))
			}
			changes := []func(){
				awayAndBack,
				func() { // too quickly for the forwarder to see it gone
					n.Must(labkit.SignalForwarder(r, syscall.SIGSTOP))
					awayAndBack()
					n.Must(labkit.SignalForwarder(r, syscall.SIGCONT))
				},
				func() {
					n.Must(labkit.Rename(r.Node, "e2", "other"))
					n.Await(func() error { return n.isSilent(h1, h2) })
					n.Must(labkit.Rename(r.Node, "other", "e2"))
				},
				func() {
					n.onLink(h2, "eth0", netlink.LinkDel)
					n.Must(n.Connect("h2:eth0", "r:e2"))
					n.Must(labkit.SetMAC(h2, "eth0", "02:00:00:00:02:02"))
					n.Host("h2", onSubnet(2)...)
				},
			}
			for _, controller := range []bool{true, false} {
				if !controller {
					n.AwaitShown(r, "show interfaces e2", `^e2 +up`)
					n.Must(r.End(syscall.SIGKILL))
				}
				for i, change := range changes {
					t.Logf("change %d, with a controller: %t", i, controller)
					change()
					n.AwaitPing(h1, "10.2.0.2")
				}
			}
			n.Must(r.Start(n.Deadline()))
			n.AwaitPing(h1, "10.2.0.2", "2001:db8:2::2")
		})
	}
}

// isSilent pings 10.2.0.2, and fails if the request comes out at the node given.
func (n *network) isSilent(from, to *lab.Node) error {
	tap := n.Tap(to.Name, "eth0")
	defer tap.Close()
	_, _ = from.Ping(n.T.Context(), "10.2.0.2", lab.Probe{Timeout: 100 * time.Millisecond})
	ctx, cancel := context.WithTimeout(n.T.Context(), 200*time.Millisecond)
	defer cancel()
	fromH1 := func(frame []byte) bool { return bytes.Contains(frame, []byte{10, 1, 0, 2, 10, 2, 0, 2}) }
	if frame, err := tap.Next(ctx, fromH1); err == nil {
		return fmt.Errorf("a device that is not the port's has sent %x", frame)
	}
	return nil
}

func TestTAPIsFollowedAndMadeAgain(t *testing.T) {
	t.Parallel()
	n, h1, h2 := newTwoHosts(t)
	n.onLink(h2, "eth0", netlink.LinkDel)
	r := n.RunRouter("r", strings.Replace(twoSubnets, "af_packet:e2", "tap:eth0", 1))
	n.Must(labkit.Rename(r.Node, "eth0", "other"))
	n.Must(r.SetUp("other", false))
	n.AwaitShown(r, "show interfaces e2", `^e2 +down`)
	n.Must(labkit.Rename(r.Node, "other", "eth0"))
	for range 2 {
		n.Await(func() error { return r.SetUp("eth0", true) })
		n.AwaitShown(r, "show interfaces e2", `^e2 +up`)
		n.Must(labkit.Move(r.Node, "eth0", h2))
		n.Must(h2.SetUp("eth0", true))
		n.Host("h2", onSubnet(2)...)
		n.AwaitPing(h1, "10.2.0.2")
		n.onLink(h2, "eth0", netlink.LinkDel)
	}
}
