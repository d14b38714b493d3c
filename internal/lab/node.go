package lab

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"segue/internal/namespace"
)

// Node is a network namespace.
type Node struct {
	Name string
	lab  *Lab
	file *os.File
}

// Do runs f in the node. Sockets that f opens and processes that it starts stay there.
func (n *Node) Do(f func() error) error { return namespace.Do(n.file, f) }

// Sysctl writes settings such as "ipv4/ip_forward=1".
func (n *Node) Sysctl(settings ...string) error {
	return n.Do(func() error { return namespace.Sysctl(settings...) })
}

func (n *Node) change(device string, f func(netlink.Link) error) error {
	err := n.Do(func() error {
		link, err := netlink.LinkByName(device)
		if err != nil {
			return err
		}
		return f(link)
	})
	if err != nil {
		return fmt.Errorf("%s:%s: %w", n.Name, device, err)
	}
	return nil
}

// Configure makes the node a host on a device, with an MTU of 1500 unless SetMTU has set another.
// A setting is an address ("10.1.0.2/24"), a default route ("via 10.1.0.1") or a route ("fc00::/16 via 2001:db8::1").
func (n *Node) Configure(device string, settings ...string) error {
	return n.change(device, func(link netlink.Link) error {
		if link.Attrs().MTU == linkMTU {
			// A veth drops what exceeds its receiver's MTU, so this limits both directions.
			if err := netlink.LinkSetMTU(link, defaultMTU); err != nil {
				return err
			}
		}
		if err := namespace.Sysctl("ipv6/conf/" + device + "/disable_ipv6=0"); err != nil {
			return err
		}
		for _, setting := range settings {
			if err := applySetting(link, setting); err != nil {
				return fmt.Errorf("%s: %w", setting, err)
			}
		}
		return nil
	})
}

func applySetting(link netlink.Link, setting string) error {
	prefix, gateway, isRoute := strings.Cut(setting, "via ")
	if !isRoute {
		address, err := netlink.ParseAddr(setting)
		if err != nil {
			return err
		}
		address.Flags = unix.IFA_F_NODAD
		return netlink.AddrReplace(link, address)
	}
	route := &netlink.Route{LinkIndex: link.Attrs().Index, Gw: net.ParseIP(gateway)}
	if prefix != "" {
		var err error
		_, route.Dst, err = net.ParseCIDR(strings.TrimSpace(prefix))
		if err != nil {
			return err
		}
	}
	return netlink.RouteReplace(route)
}

// SetUp brings a device up or down. Down takes its peer's carrier, and its own routes.
func (n *Node) SetUp(device string, up bool) error {
	if up {
		return n.change(device, netlink.LinkSetUp)
	}
	return n.change(device, netlink.LinkSetDown)
}

// SetMTU changes a device's MTU.
func (n *Node) SetMTU(device string, mtu int) error {
	return n.change(device, func(link netlink.Link) error { return netlink.LinkSetMTU(link, mtu) })
}

// SetMAC changes a device's MAC.
func (n *Node) SetMAC(device, mac string) error {
	address, err := net.ParseMAC(mac)
	if err != nil {
		return err
	}
	return n.change(device, func(link netlink.Link) error { return netlink.LinkSetHardwareAddr(link, address) })
}

// Listen opens a stream listener in the node.
func (n *Node) Listen(network, address string) (listener net.Listener, err error) {
	err = n.Do(func() error {
		listener, err = net.Listen(network, address)
		return err
	})
	return listener, err
}

// ListenPacket opens a datagram socket in the node.
func (n *Node) ListenPacket(network, address string) (socket net.PacketConn, err error) {
	err = n.Do(func() error {
		socket, err = net.ListenPacket(network, address)
		return err
	})
	return socket, err
}

// Dial connects from the node to an IP address and port. It fits http.Transport's DialContext.
func (n *Node) Dial(ctx context.Context, network, address string) (connection net.Conn, err error) {
	err = n.Do(func() error {
		connection, err = new(net.Dialer).DialContext(ctx, network, address)
		return err
	})
	return connection, err
}

// Rename gives a device another name, and leaves it up.
func (n *Node) Rename(device, name string) error {
	return n.change(device, func(link netlink.Link) error {
		return errors.Join(netlink.LinkSetDown(link), netlink.LinkSetName(link, name), netlink.LinkSetUp(link))
	})
}

// Move takes a device to another node, where it is down.
func (n *Node) Move(device string, to *Node) error {
	return n.change(device, func(link netlink.Link) error { return netlink.LinkSetNsFd(link, int(to.file.Fd())) })
}
