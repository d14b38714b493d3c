package labkit

import (
	"errors"
	"net"

	"github.com/vishvananda/netlink"

	"segue/internal/lab"
)

// SetMTU changes a device's MTU.
func SetMTU(n *lab.Node, device string, mtu int) error {
	return n.ChangeLink(device, func(link netlink.Link) error { return netlink.LinkSetMTU(link, mtu) })
}

// SetMAC changes a device's MAC.
func SetMAC(n *lab.Node, device, mac string) error {
	address, err := net.ParseMAC(mac)
	if err != nil {
		return err
	}
	return n.ChangeLink(device, func(link netlink.Link) error { return netlink.LinkSetHardwareAddr(link, address) })
}

// Rename gives a device another name, and leaves it up.
func Rename(n *lab.Node, device, name string) error {
	return n.ChangeLink(device, func(link netlink.Link) error {
		return errors.Join(netlink.LinkSetDown(link), netlink.LinkSetName(link, name), netlink.LinkSetUp(link))
	})
}

// Move takes a device to another node, where it is down.
func Move(n *lab.Node, device string, to *lab.Node) error {
	return n.ChangeLink(device, func(link netlink.Link) error { return netlink.LinkSetNsFd(link, int(to.Namespace.Fd())) })
}
