//go:build interop

package interop

import (
	"net"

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
