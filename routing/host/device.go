package host

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

// minimumIPv6MTU is the MTU below which Linux takes IPv6 off a device.
const minimumIPv6MTU = 1280

// device is a Linux device as it was last set. Its methods run inside its namespace.
type device struct {
	name      string
	alias     string // as it was found
	index     int
	slot      fib.Slot
	tap       *os.File    // until the forwarder has it; the device ends with its last descriptor
	serves    *attachment // the interface whose twin it is
	adopted   bool        // an earlier controller made it
	mac       model.MAC
	mtu       int
	up        bool
	addresses []netip.Prefix
	withheld  []netip.Addr
}

func (d *device) link() netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: d.index, Name: d.name}}
}

// findDevice reads a device's state from Linux.
func (v *vrf) findDevice(name string, slot fib.Slot) (*device, error) {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return nil, fmt.Errorf("find device %s: %w", name, err)
	}
	attrs := link.Attrs()
	d := &device{name: name, index: attrs.Index, slot: slot, mtu: attrs.MTU, up: attrs.Flags&net.FlagUp != 0}
	d.alias = attrs.Alias
	copy(d.mac[:], attrs.HardwareAddr)
	if !d.up {
		return d, nil // no device gets addresses before it is up
	}
	if v.listed == nil {
		if v.listed, err = listAddresses(); err != nil {
			return nil, fmt.Errorf("list the addresses of %s: %w", name, err)
		}
	}
	d.addresses = v.listed[d.index]
	return d, nil
}

// listAddresses returns those of all devices, by index. Asking for one device's costs as much.
func listAddresses() (map[int][]netip.Prefix, error) {
	addresses, err := dump(func() ([]netlink.Addr, error) { return netlink.AddrList(nil, netlink.FAMILY_ALL) })
	if err != nil {
		return nil, err
	}
	listed := map[int][]netip.Prefix{}
	for _, address := range addresses {
		if !address.IP.IsLoopback() {
			listed[address.LinkIndex] = append(listed[address.LinkIndex], prefixOf(address.IPNet))
		}
	}
	return listed, nil
}

// claimDevice adopts the TAP that the forwarder carries in a slot, or else makes one.
func (s *Stack) claimDevice(v *vrf, name string, slot fib.Slot) (*device, error) {
	d, err := v.findDevice(name, slot)
	if owner, carried := s.attached[slot]; err == nil && carried && owner == nil {
		d.adopted = true
		return d, nil
	}
	if err == nil {
		if err := netlink.LinkDel(d.link()); err != nil {
			return nil, fmt.Errorf("remove the stale device %s: %w", name, err)
		}
	}
	tap, err := openTAP(name)
	if err != nil {
		return nil, err
	}
	if d, err = v.findDevice(name, slot); err != nil {
		tap.Close()
		return nil, err
	}
	d.tap = tap
	return d, nil
}

func openTAP(name string) (*os.File, error) {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return nil, err
	}
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("open /dev/net/tun (load the tun module, or give the container that device): %w", err)
	}
	request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("make the TAP device %s: %w", name, err)
	}
	return os.NewFile(uintptr(fd), name), nil
}

// attach has the forwarder carry a device, in place of any other in its slot.
func (s *Stack) attach(d *device) error {
	if d.tap != nil {
		if err := s.forwarder.AttachTwin(d.slot, d.tap); err != nil {
			return fmt.Errorf("hand %s to the forwarder: %w", d.name, err)
		}
		d.tap.Close()
		d.tap = nil
	}
	s.attached[d.slot] = d
	return nil
}

func (s *Stack) detach(slot fib.Slot) error {
	if _, carried := s.attached[slot]; !carried {
		return nil
	}
	delete(s.attached, slot)
	return s.forwarder.DetachTwin(slot)
}

func (s *Stack) removeDevice(d *device) error {
	switch {
	case d == nil:
		return nil
	case d.tap != nil:
		return d.tap.Close()
	case s.attached[d.slot] == d:
		return s.detach(d.slot)
	}
	return nil
}

// abandon undoes claimDevice and attach.
func (s *Stack) abandon(d *device) error {
	if d != nil && d.adopted {
		s.attached[d.slot] = nil
		return nil
	}
	return s.removeDevice(d)
}

func (d *device) raise() error {
	if d.up {
		return nil
	}
	if err := netlink.LinkSetUp(d.link()); err != nil {
		return fmt.Errorf("bring %s up: %w", d.name, err)
	}
	d.up = true
	return nil
}

func (d *device) setLink(mac model.MAC, mtu int) error {
	if mac != d.mac {
		if err := netlink.LinkSetHardwareAddr(d.link(), mac[:]); err != nil {
			return fmt.Errorf("set MAC %s: %w", mac, err)
		}
		d.mac = mac
	}
	if mtu != d.mtu {
		if err := netlink.LinkSetMTU(d.link(), mtu); err != nil {
			return fmt.Errorf("set MTU %d: %w", mtu, err)
		}
		d.mtu = mtu
		d.addresses = d.usable(d.addresses)
	}
	return nil
}

func (d *device) usable(addresses []netip.Prefix) []netip.Prefix {
	return slices.DeleteFunc(slices.Clone(addresses), func(p netip.Prefix) bool {
		return p.Addr().Is6() && d.mtu < minimumIPv6MTU || slices.Contains(d.withheld, p.Addr())
	})
}

func (d *device) setCarrier(on bool) error {
	request := nl.NewNetlinkRequest(unix.RTM_SETLINK, unix.NLM_F_ACK)
	header := nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index = int32(d.index)
	request.AddData(header)
	carrier := []byte{0}
	if on {
		carrier[0] = 1
	}
	request.AddData(nl.NewRtAttr(unix.IFLA_CARRIER, carrier))
	if _, err := request.Execute(unix.NETLINK_ROUTE, 0); err != nil {
		return fmt.Errorf("set the carrier of %s: %w", d.name, err)
	}
	// Linux acts on a change of carrier up to a second later, unless someone asks about the device.
	_, err := netlink.LinkByIndex(d.index)
	return err
}

// setAddresses removes before it adds, as an address may come back with another length.
func (v *vrf) setAddresses(d *device, want []netip.Prefix) error {
	want = d.usable(want)
	for _, prefix := range slices.Clone(d.addresses) {
		if slices.Contains(want, prefix) {
			continue
		}
		err := netlink.AddrDel(d.link(), &netlink.Addr{IPNet: ipNet(prefix)})
		if err != nil && !errors.Is(err, unix.EADDRNOTAVAIL) {
			return fmt.Errorf("remove address %s: %w", prefix, err)
		}
		d.addresses = slices.DeleteFunc(d.addresses, func(p netip.Prefix) bool { return p == prefix })
		v.removed[prefix.Addr()] = true
	}
	for _, prefix := range want {
		if slices.Contains(d.addresses, prefix) {
			continue
		}
		// An IPv6 subnet's route stays, behind the uplink's, for sockets that are bound to the twin.
		address := &netlink.Addr{IPNet: ipNet(prefix), Flags: unix.IFA_F_NODAD}
		switch {
		case d == v.loopback && v.virtual[prefix.Addr()]:
			address.Flags, address.Scope = unix.IFA_F_NOPREFIXROUTE, unix.RT_SCOPE_HOST // so never chosen as a source
		case prefix.Addr().Is4():
			address.Flags = unix.IFA_F_NOPREFIXROUTE
		case prefix.Addr().IsMulticast():
			address.Flags = unix.IFA_F_NOPREFIXROUTE | unix.IFA_F_MCAUTOJOIN
		}
		if err := netlink.AddrReplace(d.link(), address); err != nil && prefix.Addr().IsMulticast() {
			continue // net.core.optmem_max bounds the groups, which only some switches need
		} else if err != nil {
			return fmt.Errorf("add address %s: %w", prefix, err)
		}
		d.addresses = append(d.addresses, prefix)
	}
	return nil
}
