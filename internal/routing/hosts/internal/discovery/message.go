// Package discovery is the part of Neighbor Discovery that Linux does not do for the router: Router Advertisements
// (RFC 4861 §6.2) and duplicate address detection (RFC 4862 §5.4). It has no I/O and no lock, and goes by its
// caller's clock. It may import internal/model and internal/formats.
package discovery

import (
	"net/netip"

	"github.com/mdlayher/ndp"
	"golang.org/x/net/ipv6"

	"segue/internal/formats/craft"
	"segue/internal/formats/wire"
	"segue/internal/model"
)

const (
	onLinkHopLimit = 255
	optionUnit     = 8
	nonceOption    = 14 // RFC 7527
)

// Node is a station on the link, or a group.
type Node struct {
	Address netip.Addr
	MAC     model.MAC
}

func groupOf(a [16]byte) Node {
	return Node{netip.AddrFrom16(a), model.MAC{0x33, 0x33, a[12], a[13], a[14], a[15]}}
}

var allNodes = groupOf(netip.IPv6LinkLocalAllNodes().As16())

// Message is a Router Solicitation, or a Neighbor Solicitation or Advertisement, that has passed its checks.
type Message struct {
	From Node
	Body ndp.Message // without its options

	nonce []byte
}

var fixedSizes = map[ipv6.ICMPType]int{
	ipv6.ICMPTypeRouterSolicitation: 8, ipv6.ICMPTypeNeighborSolicitation: 24, ipv6.ICMPTypeNeighborAdvertisement: 24,
}

// Parse checks a frame as RFC 4861 §6.1.1 and §7.1 ask.
func Parse(frame []byte) (m Message, sound bool) {
	if len(frame) < wire.EthernetSize+wire.IPv6Size {
		return m, false
	}
	ip, icmp := (*wire.IPv6)(frame[wire.EthernetSize:]), frame[wire.EthernetSize+wire.IPv6Size:]
	if ip.NextHeader() != wire.ProtoICMPv6 || ip.HopLimit() != onLinkHopLimit ||
		ip.PayloadLength() > len(icmp) || ip.PayloadLength() < optionUnit {
		return m, false
	}
	icmp, m.From = icmp[:ip.PayloadLength()], Node{netip.AddrFrom16(*ip.Source()), model.MAC(frame[6:])}
	size := fixedSizes[ipv6.ICMPType(icmp[0])]
	if size == 0 || size > len(icmp) || icmp[1] != 0 ||
		wire.Checksum(wire.Sum(wire.ProtoICMPv6+uint64(len(icmp)), ip[8:]), icmp) != 0 {
		return m, false
	}
	// The library refuses a message for an option that is long, or that has no meaning here and must be ignored.
	for options := icmp[size:]; len(options) > 0; options = options[int(options[1])*optionUnit:] {
		if len(options) < optionUnit || options[1] == 0 || int(options[1])*optionUnit > len(options) {
			return m, false
		}
		switch value := options[2:optionUnit]; {
		case options[0] == byte(ndp.Source) && m.From.Address.IsUnspecified():
			return m, false
		case options[0] == byte(ndp.Source):
			m.From.MAC = model.MAC(value)
		case options[0] == nonceOption:
			m.nonce = value
		}
	}
	var err error
	m.Body, err = ndp.ParseMessage(icmp[:size])
	return m, err == nil && m.From.MAC[0]&1 == 0 && !m.From.Address.IsMulticast() && !m.From.Address.Is4In6()
}

// frameOf returns nil for a message that cannot be written, which the configuration's rules rule out.
func frameOf(from, to Node, message ndp.Message) []byte {
	icmp, err := ndp.MarshalMessage(message)
	if err != nil {
		return nil
	}
	payload := craft.Layer{Protocol: wire.ProtoICMPv6, Bytes: icmp, ChecksumAt: 2}
	packet := craft.IPv6(from.Address, to.Address, onLinkHopLimit, payload)
	return craft.Ethernet(from.MAC.String(), to.MAC.String(), packet).Bytes
}
