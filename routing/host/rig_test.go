package host

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"segue/internal/lab"
	"segue/internal/machine/namespace"
	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/testkit/testenv"
)

// holder is a forwarder that holds descriptors, and leaves their frames to the test.
type holder struct {
	taps map[fib.Slot]*os.File
	kept map[string]*os.File
}

func newHolder(t testing.TB) *holder {
	h := &holder{map[fib.Slot]*os.File{}, map[string]*os.File{}}
	t.Cleanup(h.die)
	return h
}

func (h *holder) die() {
	for slot := range h.taps {
		_ = h.DetachTwin(slot)
	}
	for name := range h.kept {
		_ = h.Drop(name)
	}
}

func (h *holder) AttachTwin(slot fib.Slot, tap *os.File) error {
	_ = h.DetachTwin(slot)
	fd, err := unix.FcntlInt(tap.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err == nil {
		err = unix.SetNonblock(fd, true)
		h.taps[slot] = os.NewFile(uintptr(fd), "tap")
	}
	return err
}

func (h *holder) DetachTwin(slot fib.Slot) error {
	h.taps[slot].Close()
	delete(h.taps, slot)
	return nil
}

func (h *holder) Twins() ([]fib.Slot, error) { return slices.Sorted(maps.Keys(h.taps)), nil }

func (h *holder) Keep(name string, file *os.File) (err error) {
	_ = h.Drop(name)
	h.kept[name], err = namespace.Duplicate(file)
	return err
}

func (h *holder) Drop(name string) error {
	h.kept[name].Close()
	delete(h.kept, name)
	return nil
}

func (h *holder) Kept() (files map[string]*os.File, err error) {
	files = map[string]*os.File{}
	for name, file := range h.kept {
		if files[name], err = namespace.Duplicate(file); err != nil {
			return nil, err
		}
	}
	return files, nil
}

var (
	defaultVRF = VRF{model.DefaultVRF, fib.FirstVRF}
	redVRF     = VRF{"red", fib.FirstVRF + 1}
	ownMAC     = model.MAC{2, 0, 0, 0, 0, 1}
	peerMAC    = model.MAC{2, 0, 0, 0, 0, 2}
	ip         = netip.MustParseAddr
)

func prefixes(texts ...string) (all []netip.Prefix) {
	for _, text := range texts {
		all = append(all, netip.MustParsePrefix(text))
	}
	return all
}

func core() Interface {
	return Interface{Name: "core 0/1", VRF: model.DefaultVRF, Slot: fib.FirstInterface, MAC: ownMAC, MTU: 1500, Up: true,
		Addresses: prefixes("10.0.0.1/16", "2001:db8::1/64")}
}

func whole(interfaces ...Interface) (change Change) {
	source := ip("fc00:0:1::1")
	change.Source, change.VRFs.Put, change.Interfaces.Put = &source, []VRF{defaultVRF}, interfaces
	return change
}

type rig struct {
	*testing.T
	*Stack
	holder *holder
}

func newRig(t *testing.T) *rig {
	testenv.NeedRoot(t)
	r := &rig{T: t, holder: newHolder(t)}
	r.open()
	r.apply(whole(core()))
	return r
}

func (r *rig) open() {
	stack, err := Open(r.holder, slog.New(slog.NewTextHandler(r.Output(), nil)))
	r.must(err)
	r.Stack = stack
	r.Cleanup(stack.Close)
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) apply(change Change) {
	r.Helper()
	transaction, err := r.Prepare(change)
	r.must(err)
	r.must(transaction.Commit())
}

func (r *rig) await(try func() error) {
	r.Helper()
	ctx, cancel := context.WithTimeout(r.Context(), 20*time.Second)
	defer cancel()
	r.must(lab.Await(ctx, try))
}

// linux describes what a VRF's namespace holds, without the indexes of its devices.
func (r *rig) linux(vrf string) string {
	r.Helper()
	var lines []string
	r.must(r.Do(vrf, func() error {
		links, err := netlink.LinkList()
		for _, link := range links {
			a := link.Attrs()
			lines = append(lines, fmt.Sprintf("%s %q %s mtu %d carrier %v", a.Name, a.Alias, a.HardwareAddr, a.MTU, a.RawFlags&unix.IFF_LOWER_UP != 0))
			addresses, _ := netlink.AddrList(link, netlink.FAMILY_ALL)
			for _, address := range addresses {
				lines = append(lines, fmt.Sprintf("%s address %s", a.Name, address.IPNet))
			}
			routes, _ := netlink.RouteList(link, netlink.FAMILY_ALL)
			for _, route := range routes {
				lines = append(lines, fmt.Sprintf("%s route %s from %s mtu %d", a.Name, route.Dst, route.Src, route.MTU))
			}
			neighbors, _ := netlink.NeighListExecute(netlink.Ndmsg{Index: uint32(a.Index), State: netlink.NUD_PERMANENT})
			for _, neighbor := range neighbors {
				lines = append(lines, fmt.Sprintf("%s static %s %s", a.Name, neighbor.IP, neighbor.HardwareAddr))
			}
		}
		return err
	}))
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

// inject gives Linux a frame from the peer, through the device in a slot.
func (r *rig) inject(slot fib.Slot, to model.MAC, kind layers.EthernetType, rest ...gopacket.SerializableLayer) {
	r.Helper()
	buffer := gopacket.NewSerializeBuffer()
	all := append([]gopacket.SerializableLayer{&layers.Ethernet{SrcMAC: peerMAC[:], DstMAC: to[:], EthernetType: kind}}, rest...)
	r.must(gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, all...))
	_, err := r.holder.taps[slot].Write(buffer.Bytes())
	r.must(err)
}

func (r *rig) injectICMPv6(source, destination string, kind uint8, body gopacket.SerializableLayer) {
	r.Helper()
	header := &layers.IPv6{Version: 6, HopLimit: 255, NextHeader: layers.IPProtocolICMPv6, SrcIP: ip(source).AsSlice(), DstIP: ip(destination).AsSlice()}
	message := &layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(kind, 0)}
	r.must(message.SetNetworkLayerForChecksum(header))
	r.inject(fib.FirstInterface, ownMAC, layers.EthernetTypeIPv6, header, message, body)
}

func (r *rig) injectARP(operation uint16, from netip.Addr, mac model.MAC) {
	r.Helper()
	r.inject(fib.FirstInterface, ownMAC, layers.EthernetTypeARP, &layers.ARP{AddrType: layers.LinkTypeEthernet, Protocol: layers.EthernetTypeIPv4,
		Operation: operation, SourceHwAddress: mac[:], SourceProtAddress: from.AsSlice(), DstHwAddress: ownMAC[:], DstProtAddress: []byte{10, 0, 0, 1}})
}

// next returns the next frame with a certain layer that Linux sends through the device in a slot.
func (r *rig) next(slot fib.Slot, kind gopacket.LayerType) gopacket.Packet {
	r.Helper()
	tap := r.holder.taps[slot]
	r.must(tap.SetReadDeadline(time.Now().Add(20 * time.Second)))
	for buffer := make([]byte, 1<<14); ; {
		size, err := tap.Read(buffer)
		r.must(err)
		if packet := gopacket.NewPacket(buffer[:size], layers.LayerTypeEthernet, gopacket.Default); packet.Layer(kind) != nil {
			return packet
		}
	}
}
