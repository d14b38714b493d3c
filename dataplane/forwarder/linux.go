package forwarder

import (
	"errors"
	"fmt"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"segue/dataplane/control"
	"segue/internal/model"
)

// linuxInterface is the interface under an af_packet, af_xdp or tap port. All that it
// asks of the kernel hangs on sockets, and so ends with the process, but for a raised MTU.
type linuxInterface struct {
	name  string
	index int // 0 for a tap
	mac   model.MAC
	up    bool
	mtu   int

	isVirtualFunction bool // its host may ignore a wish for all multicast

	claim       int   // a socket with an abstract name, which only one router in the namespace can have
	packet      int   // a socket that receives nothing, but holds the memberships; -1 for a tap
	tap         int   // a descriptor of the tap driver's, or -1
	detached    []int // the TAP's queues, while a successor has it
	memberships []unix.PacketMreq
	raisedFrom  int // the MTU to restore, or 0
}

func claimInterface(p *port) (_ *linuxInterface, err error) {
	name := p.name
	l := &linuxInterface{name: name.target, claim: -1, packet: -1, tap: -1}
	defer func() {
		if err != nil {
			l.release()
		}
	}()
	if name.kind != tap {
		link, err := netlink.LinkByName(l.name)
		if err != nil {
			return nil, noInterface(l.name)
		}
		if link.Attrs().EncapType != "ether" {
			return nil, fmt.Errorf("%s is no Ethernet interface: choose another", l.name)
		}
		l.index = link.Attrs().Index
		if l.packet, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0); err != nil {
			return nil, fmt.Errorf("a packet socket is refused (%w): run as root", err)
		}
		if unix.Bind(l.packet, &unix.SockaddrLinklayer{Ifindex: l.index}) != nil {
			return nil, noInterface(l.name)
		}
		if info, err := unix.IoctlGetEthtoolDrvinfo(l.packet, l.name); err == nil {
			l.isVirtualFunction = strings.HasSuffix(unix.ByteSliceToString(info.Driver[:]), "vf")
		}
	}
	if !p.inherited {
		if err := l.claimName(); err != nil {
			return nil, err
		}
	}
	return l, nil
}

func (l *linuxInterface) claimName() (err error) {
	if l.claim, err = unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); err != nil {
		return err
	}
	if unix.Bind(l.claim, &unix.SockaddrUnix{Name: "@segue/interface/" + l.name}) != nil {
		return errors.New("another router has it: stop that one, or choose another interface")
	}
	return nil
}

// isBound is false once the interface has left the namespace, even if it is back under the same index.
// Linux then unbinds all its packet and XDP sockets for good, and the drivers do not notice.
func (l *linuxInterface) isBound() bool {
	address, _ := unix.Getsockname(l.packet)
	bound, ok := address.(*unix.SockaddrLinklayer)
	return ok && bound.Ifindex == l.index
}

// refresh reads the interface's state. It reports whether the driver's sockets have lost the interface of that name.
func (l *linuxInterface) refresh() (gone bool) {
	if l.index == 0 {
		return l.refreshTAP()
	}
	link, err := netlink.LinkByName(l.name)
	if errors.As(err, new(netlink.LinkNotFoundError)) || err == nil && link.Attrs().Index != l.index || !l.isBound() {
		l.up = false
		return true
	}
	if err == nil { // else it is read again within a second
		l.read(link.Attrs())
	}
	return false
}

func (l *linuxInterface) read(attrs *netlink.LinkAttrs) {
	l.up, l.mtu = attrs.RawFlags&unix.IFF_LOWER_UP != 0, attrs.MTU
	copy(l.mac[:], attrs.HardwareAddr)
}

func (l *linuxInterface) setMTU(mtu int) error {
	return netlink.LinkSetMTU(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: l.index}}, mtu)
}

// adjust makes the interface pass the port's frames, without a change to its address.
func (l *linuxInterface) adjust(mac model.MAC, spec control.PortSpec, groups []model.MAC) error {
	if l.refresh() {
		return noInterface(l.name)
	}
	if l.mtu < spec.MTU {
		if err := l.setMTU(spec.MTU); err != nil {
			return fmt.Errorf("%s has an MTU of %d, and refuses %d (%w): lower mtu", l.name, l.mtu, spec.MTU, err)
		}
		if l.raisedFrom == 0 {
			l.raisedFrom = l.mtu
		}
		l.mtu = spec.MTU
	}
	var wanted []unix.PacketMreq
	want := func(kind uint16, address []byte) {
		membership := unix.PacketMreq{Ifindex: int32(l.index), Type: kind, Alen: uint16(len(address))}
		copy(membership.Address[:], address)
		wanted = append(wanted, membership)
	}
	want(unix.PACKET_MR_ALLMULTI, nil)
	for _, group := range groups {
		want(unix.PACKET_MR_MULTICAST, group[:])
	}
	// A socket cannot add a tag to a NIC's filter, but promiscuous mode turns that filter off.
	if spec.Promiscuous || spec.VLANs != (control.VLANSet{}) {
		want(unix.PACKET_MR_PROMISC, nil)
	}
	if !spec.Promiscuous && mac != l.mac {
		want(unix.PACKET_MR_UNICAST, mac[:])
	}
	// The kernel counts memberships, so one that is in both lists never lapses.
	old := l.memberships
	for i := range wanted {
		if err := unix.SetsockoptPacketMreq(l.packet, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &wanted[i]); err != nil {
			return fmt.Errorf("%s refuses to receive for the port (%w): check that it still exists", l.name, err)
		}
		l.memberships = append(l.memberships, wanted[i])
	}
	for i := range old {
		_ = unix.SetsockoptPacketMreq(l.packet, unix.SOL_PACKET, unix.PACKET_DROP_MEMBERSHIP, &old[i])
	}
	l.memberships = wanted
	return nil
}

func (l *linuxInterface) release() {
	if l.raisedFrom != 0 && l.isBound() { // else its index may be another's by now
		_ = l.setMTU(l.raisedFrom)
	}
	for _, fd := range []int{l.packet, l.claim} {
		if fd >= 0 {
			_ = unix.Close(fd)
		}
	}
}
