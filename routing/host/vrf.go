package host

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"segue/internal/machine/namespace"
	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

const (
	uplinkName    = "uplink"
	loopbackIndex = 1
	keptPrefix    = "namespace/"
	anyIPTable    = 100
)

// vrf is a VRF's namespace. Methods that talk to Linux run inside it, through do.
type vrf struct {
	name             string
	file             *os.File
	events           *os.File // a netlink socket that reports neighbors; nil once closed
	loopback, uplink *device
	members          map[string]*attachment
	twins            map[int]*attachment // by index
	routes           map[netip.Prefix]route
	removed          map[netip.Addr]bool // addresses, since routes was last brought in line
	virtual          map[netip.Addr]bool // of lo's addresses
	account          account
	requests         int // of its interfaces
	// listed has the addresses of each device, by index, from the first adoption in a Prepare to its end.
	listed map[int][]netip.Prefix
}

// A new namespace inherits the machine's IPv4 options, so each one that matters is set.
var namespaceOptions = func() (options []string) {
	for _, scope := range []string{"all", "default"} {
		for _, option := range []string{"forwarding=0", "rp_filter=0", "accept_redirects=0", "proxy_arp=0", "arp_filter=0",
			"arp_accept=0", "arp_announce=0", "arp_ignore=1", "arp_notify=1", "promote_secondaries=1", "route_localnet=0"} {
			options = append(options, "ipv4/conf/"+scope+"/"+option)
		}
		// With seg6_enabled, Linux would unwrap tunnels. The forwarder removes a spent SRH instead.
		for _, option := range []string{"disable_ipv6=0", "accept_ra=0", "accept_redirects=0", "accept_dad=0", "autoconf=0",
			"keep_addr_on_down=1", "ndisc_notify=1", "seg6_enabled=0", "forwarding=0"} {
			options = append(options, "ipv6/conf/"+scope+"/"+option)
		}
	}
	return append(options, "ipv6/conf/default/addr_gen_mode=1")
}()

func vrfOfKey(key string) (string, bool) { return strings.CutPrefix(key, keptPrefix) }

func (v *vrf) do(f func() error) error { return namespace.Do(v.file, f) }

// openVRF makes or adopts a namespace. After an error too, a VRF that it returns must be released.
func (s *Stack) openVRF(spec VRF) (*vrf, error) {
	file, adopted := s.unclaimed[spec.Name]
	if !adopted {
		var err error
		if file, err = namespace.Create(); err != nil {
			return nil, err
		}
	}
	delete(s.unclaimed, spec.Name)
	v := &vrf{name: spec.Name, file: file, members: map[string]*attachment{}, twins: map[int]*attachment{}}
	v.removed = map[netip.Addr]bool{}
	err := v.do(func() error { return s.furnish(v, spec.Slot, adopted) })
	if err == nil {
		err = s.attach(v.uplink)
	}
	if err == nil {
		// A namespace that the forwarder keeps is complete.
		err = s.forwarder.Keep(keptPrefix+v.name, file)
	}
	return v, err
}

func (s *Stack) furnish(v *vrf, slot fib.Slot, adopted bool) (err error) {
	if !adopted {
		if err := namespace.Sysctl(namespaceOptions...); err != nil {
			return err
		}
	}
	if v.events, err = subscribe(); err != nil {
		return err
	}
	events := v.events
	s.readers.Go(func() { s.follow(v, events) })
	if v.loopback, err = v.findDevice("lo", 0); err != nil {
		return err
	}
	if err := v.loopback.raise(); err != nil {
		return err
	}
	if !adopted {
		if err := acceptAnyAddress(); err != nil {
			return err
		}
	}
	if v.uplink, err = s.claimDevice(v, uplinkName, slot); err != nil {
		return err
	}
	if err := v.uplink.becomeUplink(); err != nil {
		return err
	}
	return v.readRoutes()
}

func (d *device) becomeUplink() error {
	// ICMP errors that the forwarder sends to the host stack come from the host stack's own addresses.
	if err := namespace.Sysctl("ipv4/conf/" + d.name + "/accept_local=1"); err != nil {
		return err
	}
	if err := netlink.LinkSetARPOff(d.link()); err != nil {
		return fmt.Errorf("turn ARP off on the uplink: %w", err)
	}
	if err := d.setLink(live.UplinkMAC.Bytes(), model.MaxMTU); err != nil {
		return err
	}
	return d.raise()
}

// acceptAnyAddress makes every IPv6 packet that arrives a local one. The forwarder
// hands over only what is for the router, so no SID has to be copied to Linux.
func acceptAnyAddress() error {
	own, arriving := netlink.NewRule(), netlink.NewRule()
	own.Family, own.Priority, own.Table, own.IifName = unix.AF_INET6, 100, unix.RT_TABLE_MAIN, "lo"
	arriving.Family, arriving.Priority, arriving.Table = unix.AF_INET6, 102, anyIPTable
	unrouted := *own
	unrouted.Priority, unrouted.Table, unrouted.Type = 101, 0, unix.FR_ACT_UNREACHABLE
	everything := &netlink.Route{Dst: ipNet(defaultV6), LinkIndex: loopbackIndex, Table: anyIPTable, Type: unix.RTN_LOCAL}
	if err := errors.Join(netlink.RuleAdd(own), netlink.RuleAdd(&unrouted), netlink.RuleAdd(arriving), netlink.RouteAdd(everything)); err != nil {
		return fmt.Errorf("add IPv6 routing rules (the kernel needs CONFIG_IPV6_MULTIPLE_TABLES): %w", err)
	}
	return nil
}

// unclaim stops using a namespace, but leaves it as it is for a later transaction.
func (s *Stack) unclaim(v *vrf) {
	if v.events != nil {
		v.events.Close()
		v.events = nil
	}
	s.unclaimed[v.name] = v.file
}

// dropNamespace removes an unclaimed namespace.
func (s *Stack) dropNamespace(name string) error {
	defer delete(s.unclaimed, name)
	return errors.Join(s.forwarder.Drop(keptPrefix+name), s.unclaimed[name].Close())
}

// removeVRF removes a VRF that has no interfaces left.
func (s *Stack) removeVRF(v *vrf) error {
	s.unclaim(v)
	return errors.Join(s.removeDevice(v.uplink), s.dropNamespace(v.name))
}

func ipNet(prefix netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: prefix.Addr().AsSlice(), Mask: net.CIDRMask(prefix.Bits(), prefix.Addr().BitLen())}
}

func addressOf(ip net.IP) netip.Addr {
	address, _ := netip.AddrFromSlice(ip)
	return address.Unmap()
}

func prefixOf(network *net.IPNet) netip.Prefix {
	bits, _ := network.Mask.Size()
	return netip.PrefixFrom(addressOf(network.IP), bits)
}

// dump repeats a netlink listing that a change interrupted.
func dump[T any](list func() ([]T, error)) (items []T, err error) {
	for range 10 {
		if items, err = list(); !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	return items, err
}
