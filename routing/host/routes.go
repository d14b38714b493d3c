package host

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"segue/internal/model"
)

// uplinkMetric puts a route before the one that Linux adds for an IPv6 subnet.
const uplinkMetric = 1

var (
	defaultV4 = netip.PrefixFrom(netip.IPv4Unspecified(), 0)
	defaultV6 = netip.PrefixFrom(netip.IPv6Unspecified(), 0)
	// Nothing answers at gateway. It saves Linux a neighbor entry for each destination.
	gateway = net.ParseIP("fe80::1")
)

// route leads into the uplink, as all of Linux's routes do: the forwarder alone
// chooses the way. A subnet has one only to give its packets a source and an MTU.
type route struct {
	source netip.Addr
	mtu    int
}

func (v *vrf) readRoutes() error {
	routes, err := dump(func() ([]netlink.Route, error) { return netlink.RouteList(v.uplink.link(), netlink.FAMILY_ALL) })
	if err != nil {
		return fmt.Errorf("list the host stack's routes: %w", err)
	}
	v.routes = map[netip.Prefix]route{}
	for _, r := range routes {
		if r.Priority == uplinkMetric {
			v.routes[prefixOf(r.Dst)] = route{addressOf(r.Src), r.MTU}
		}
	}
	return nil
}

// forgetLostRoutes takes in that Linux has removed or changed the routes whose source was removed.
func (v *vrf) forgetLostRoutes() {
	if len(v.removed) == 0 {
		return
	}
	for prefix, r := range v.routes {
		if v.removed[r.source] {
			v.routes[prefix] = route{}
		}
	}
	v.removed = map[netip.Addr]bool{}
}

func (v *vrf) wantedRoutes() map[netip.Prefix]route {
	want := map[netip.Prefix]route{}
	narrowest := model.MaxMTU
	for _, name := range slices.Sorted(maps.Keys(v.members)) {
		a := v.members[name]
		if a.twin == nil {
			continue
		}
		narrowest = min(narrowest, a.MTU)
		for _, address := range a.twin.usable(a.Addresses) {
			_, taken := want[address.Masked()]
			if !taken && !address.IsSingleIP() && (address.Addr().Is4() || !address.Addr().IsLinkLocalUnicast()) {
				want[address.Masked()] = route{address.Addr(), a.MTU}
			}
		}
	}
	want[defaultV4], want[defaultV6] = route{mtu: narrowest}, route{mtu: max(narrowest, minimumIPv6MTU)}
	return want
}

func (v *vrf) linuxRoute(prefix netip.Prefix, r route) *netlink.Route {
	linux := &netlink.Route{LinkIndex: v.uplink.index, Dst: ipNet(prefix), Src: r.source.AsSlice(), MTU: r.mtu, Priority: uplinkMetric}
	if prefix.Addr().Is4() {
		linux.Via = &netlink.Via{AddrFamily: netlink.FAMILY_V6, Addr: gateway}
	} else {
		linux.Gw = gateway
	}
	return linux
}

// settle brings the addresses of lo, and the routes, in line with the VRF's interfaces.
func (v *vrf) settle(source netip.Addr) error {
	var own []netip.Prefix
	if source.IsValid() && v.name == model.DefaultVRF {
		own = append(own, netip.PrefixFrom(source, source.BitLen()))
	}
	for _, name := range slices.Sorted(maps.Keys(v.members)) {
		if a := v.members[name]; a.Loopback && a.Up {
			for _, address := range a.Addresses {
				own = append(own, netip.PrefixFrom(address.Addr(), address.Addr().BitLen()))
			}
		}
	}
	v.virtual = v.virtualIPv4()
	for address := range v.virtual {
		own = append(own, netip.PrefixFrom(address, address.BitLen()))
	}
	faults := []error{v.setAddresses(v.loopback, own)}
	v.forgetLostRoutes()
	want := v.wantedRoutes()
	for prefix, r := range want {
		if v.routes[prefix] == r {
			continue
		}
		if err := netlink.RouteReplace(v.linuxRoute(prefix, r)); err != nil {
			faults = append(faults, fmt.Errorf("add the host stack's route to %s: %w", prefix, err))
			continue
		}
		v.routes[prefix] = r
	}
	for prefix := range v.routes {
		if _, wanted := want[prefix]; wanted {
			continue
		}
		if err := netlink.RouteDel(v.linuxRoute(prefix, route{})); err != nil && !errors.Is(err, unix.ESRCH) {
			faults = append(faults, fmt.Errorf("remove the host stack's route to %s: %w", prefix, err))
		}
		delete(v.routes, prefix)
	}
	return errors.Join(faults...)
}
