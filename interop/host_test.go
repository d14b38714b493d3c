//go:build interop

package interop

import (
	"context"
	"errors"
	"net"
	"os"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"segue/internal/lab"
)

func addNeighbor(node *lab.Node, address, mac string) error {
	return node.Do(func() error {
		link, err := netlink.LinkByName("eth0")
		if err != nil {
			return err
		}
		station, err := net.ParseMAC(mac)
		if err != nil {
			return err
		}
		return netlink.NeighSet(&netlink.Neigh{LinkIndex: link.Attrs().Index, State: netlink.NUD_PERMANENT,
			IP: net.ParseIP(address), HardwareAddr: station})
	})
}

// lendAddress gives a host an address until the test ends. Kept longer, it might become the source of later cases.
func lendAddress(t *testing.T, node *lab.Node, prefix string) {
	t.Helper()
	must(t, node.Configure("eth0", prefix))
	t.Cleanup(func() {
		must(t, node.Do(func() error {
			link, err := netlink.LinkByName("eth0")
			if err != nil {
				return err
			}
			address, err := netlink.ParseAddr(prefix)
			if err != nil {
				return err
			}
			return netlink.AddrDel(link, address)
		}))
	})
}

// expectSilence wants neither a reply nor an error for a ping. The caller shows by a counter what became of it.
func expectSilence(ctx context.Context, t *testing.T, from *lab.Node, address string, size int) {
	t.Helper()
	if _, err := from.Ping(ctx, address, lab.Probe{Size: size, Timeout: time.Second}); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("a ping from %s to %s ended with %v, want no answer", from.Name, address, err)
	}
}

// learnedMTU returns the path MTU that a host has discovered, or 0.
func learnedMTU(node *lab.Node, address string) (mtu int, err error) {
	err = node.Do(func() error {
		routes, err := netlink.RouteGet(net.ParseIP(address))
		if err == nil {
			mtu = routes[0].MTU
		}
		return err
	})
	return mtu, err
}
