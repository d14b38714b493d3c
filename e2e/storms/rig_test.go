// Package storms tests that no customer's flood costs another customer, or the core, anything.
package storms

import (
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"segue/internal/formats/craft"
	"segue/internal/formats/craft/crafttest"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/labtest/labkit"
)

func TestMain(m *testing.M) { os.Exit(labtest.Main(m)) }

const routerMAC, hostMAC = "02:00:00:00:00:01", "02:00:00:00:00:02"

// VLAN n has the subnets 10.n.0.0/16 and 2001:db8:n::/64. The router is host 1 there.
func v4(vlan, host int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, byte(vlan), byte(host >> 8), byte(host)})
}

func v6(vlan, host int) netip.Addr {
	return netip.MustParseAddr(fmt.Sprintf("2001:db8:%d::%x", vlan, host))
}

// vlanLine is an interface on the port trunk.
func vlanLine(vlan int, more string) string {
	return fmt.Sprintf(`  - {name: v%d, parent: trunk, vlan: %[1]d, external: true,
     addresses: [%s/16, "%s/64"], %s}
`, vlan, v4(vlan, 1), v6(vlan, 1), more)
}

func tagged(vlan int, packet craft.Layer) []byte {
	return craft.Ethernet(hostMAC, routerMAC, craft.VLAN(uint16(vlan), packet)).Bytes
}

func arp(operation byte, sender, target netip.Addr) craft.Layer {
	mac, _ := net.ParseMAC(hostMAC)
	header := []byte{0, 1, 8, 0, 6, 4, 0, operation}
	return craft.Layer{EtherType: 0x0806, Bytes: slices.Concat(header, mac, sender.AsSlice(), mac, target.AsSlice())}
}

func solicitation(source, target netip.Addr) craft.Layer {
	mac, _ := net.ParseMAC(hostMAC)
	body := slices.Concat(make([]byte, 4), target.AsSlice(), []byte{1, 1}, mac)
	return craft.IPv6(source, target, 255, crafttest.ICMPv6(135, 24).With(4, body...))
}

func ping(source, destination netip.Addr, number int) craft.Layer {
	return craft.IPv6(source, destination, 64, crafttest.ICMPv6(128, 8).With(6, byte(number>>8), byte(number)))
}

// toBGP is a SYN or else an ACK.
func toBGP(source, destination netip.Addr, port int, opens bool) craft.Layer {
	segment := &layers.TCP{SrcPort: layers.TCPPort(port), DstPort: 179, SYN: opens, ACK: !opens}
	buffer := gopacket.NewSerializeBuffer()
	_ = segment.SetNetworkLayerForChecksum(&layers.IPv6{SrcIP: source.AsSlice(), DstIP: destination.AsSlice()})
	_ = segment.SerializeTo(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true})
	return craft.IPv6(source, destination, 64, craft.Raw(6, buffer.Bytes()...))
}

// link is the far end of one of the router's ports.
type link struct{ *labkit.Wiretap }

// patience is for one answer, which takes a millisecond on an idle machine.
const patience = 5 * time.Second

// receives reports whether a frame with a layer that fits comes on a VLAN or, for 0, untagged.
func receives[L gopacket.Layer](l link, vlan int, fits func(L) bool) bool {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	_, err := l.Next(ctx, func(frame []byte) bool {
		if vlan != 0 && binary.BigEndian.Uint32(frame[12:]) != 0x8100<<16|uint32(vlan) {
			return false
		}
		decoded := gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.NoCopy)
		return slices.ContainsFunc(decoded.Layers(), func(layer gopacket.Layer) bool {
			wanted, ok := layer.(L)
			return ok && fits(wanted)
		})
	})
	return err == nil
}

func (l link) asksByARP(vlan, host int) bool {
	_ = l.Send(tagged(vlan, arp(layers.ARPRequest, v4(vlan, host), v4(vlan, 1))))
	return receives(l, vlan, func(a *layers.ARP) bool {
		return a.Operation == layers.ARPReply && slices.Equal(a.DstProtAddress, v4(vlan, host).AsSlice())
	})
}

func (l link) receivesICMPv6(vlan int, kind uint8) bool {
	return receives(l, vlan, func(m *layers.ICMPv6) bool { return m.TypeCode.Type() == kind })
}
