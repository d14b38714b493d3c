package host

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"segue/internal/formats/vrrp"
)

// The lcores answer ARP and ND for virtual addresses, and decide which packets for them reach Linux.
// So no twin has them.

// virtualGroups returns what a twin joins for IPv6 virtual routers, so that switches that snoop MLD pass their
// packets. They are set as addresses, which outlast the controller as no socket would.
func (i *Interface) virtualGroups() (groups []netip.Prefix) {
	for _, address := range i.Virtual {
		if a := address.As16(); address.Is6() {
			solicited := [16]byte{0xff, 2, 11: 1, 0xff, a[13], a[14], a[15]}
			groups = withMore(groups, []netip.Prefix{
				netip.PrefixFrom(netip.AddrFrom16(vrrp.Group6), 128),
				netip.PrefixFrom(netip.AddrFrom16(solicited), 128),
			})
		}
	}
	return groups
}

// acceptLinkLocal extends acceptAnyAddress to a twin's link-local virtual addresses, whose route must name the device.
func (d *device) acceptLinkLocal() error {
	linkLocal := ipNet(netip.MustParsePrefix("fe80::/64"))
	err := netlink.RouteAppend(&netlink.Route{Dst: linkLocal, LinkIndex: d.index, Table: anyIPTable,
		Type: unix.RTN_LOCAL})
	if err != nil && !errors.Is(err, unix.EEXIST) {
		return fmt.Errorf("add the route for link-local virtual addresses: %w", err)
	}
	return nil
}

// virtualIPv4 returns the virtual addresses that lo must have. Every IPv6 packet is local as it is.
func (v *vrf) virtualIPv4() map[netip.Addr]bool {
	addresses := map[netip.Addr]bool{}
	for _, a := range v.members {
		for _, address := range a.Virtual {
			isOwn := slices.ContainsFunc(a.Addresses, func(own netip.Prefix) bool { return own.Addr() == address })
			if address.Is4() && !isOwn {
				addresses[address] = true
			}
		}
	}
	return addresses
}
