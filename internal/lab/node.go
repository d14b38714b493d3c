package lab

import (
	"context"
	"fmt"
	"net"
	"os"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"segue/internal/machine/namespace"
)

// Node is a network namespace.
type Node struct {
	Name      string
	Lab       *Lab
	Namespace *os.File
}

// Do runs f in the node. Sockets that f opens and processes that it starts stay there.
func (n *Node) Do(f func() error) error { return namespace.Do(n.Namespace, f) }

// Sysctl writes settings such as "ipv4/ip_forward=1".
func (n *Node) Sysctl(settings ...string) error {
	return n.Do(func() error { return namespace.Sysctl(settings...) })
}

// ChangeLink runs f in the node, on one of its devices.
func (n *Node) ChangeLink(device string, f func(netlink.Link) error) error {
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

// Configure makes the node a host on a device, with an MTU of 1500 unless it has been given another.
// A setting is an address ("10.1.0.2/24"), a default route ("via 10.1.0.1") or a route ("fc00::/16 via 2001:db8::1").
func (n *Node) Configure(device string, settings ...string) error {
	return n.ChangeLink(device, func(link netlink.Link) error {
		if link.Attrs().MTU == LinkMTU {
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
		return n.ChangeLink(device, netlink.LinkSetUp)
	}
	return n.ChangeLink(device, netlink.LinkSetDown)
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
