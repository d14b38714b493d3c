// Package describe puts packets and the steps of traces into words, one line each.
// It may import other internal packages.
package describe

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"

	"segue/internal/formats/wire"
	"segue/internal/model"
	"segue/internal/shm/fib"
)

// Describer knows which addresses are uSID containers. The zero value takes those in
// fc00::/7 and 5f00::/16 for containers of 16-bit uSIDs under a 32-bit block.
type Describer struct{ Locators []model.Locator }

// Frame describes an Ethernet frame, which may be cut short.
func Frame(frame []byte) string { return Describer{}.Frame(frame) }

const (
	separator = " | "
	cutShort  = "cut short"
	maxLayers = 24
)

var be = binary.BigEndian

// Frame is like the function of that name. MACs are shown only where there is no IP header to show.
func (d Describer) Frame(frame []byte) string { return strings.Join(d.frame(nil, frame), separator) }

// Packet describes an IP packet, which may be cut short.
func (d Describer) Packet(packet []byte) string { return strings.Join(d.ip(nil, packet), separator) }

func (d Describer) frame(layers []string, frame []byte) []string {
	if len(frame) < wire.EthernetSize {
		return append(layers, cutShort)
	}
	etherType, payload := wire.Payload(frame)
	if len(layers) > 0 ||
		etherType != wire.EtherTypeIPv4 && etherType != wire.EtherTypeIPv6 && etherType != wire.EtherTypeMPLS {
		header := (*wire.Ethernet)(frame)
		layers = append(layers,
			fmt.Sprintf("Ethernet %v > %v", fib.MAC(header.Source()).Bytes(), fib.MAC(header.Destination()).Bytes()))
	}
	if id, tagged := wire.VLANOf(frame); tagged {
		layers = append(layers, fmt.Sprintf("VLAN %d", id))
	}
	switch etherType {
	case wire.EtherTypeIPv4, wire.EtherTypeIPv6:
		return d.ip(layers, payload)
	case wire.EtherTypeMPLS:
		return d.labels(layers, payload)
	case wire.EtherTypeARP:
		return append(layers, "ARP")
	}
	if wire.IsISIS(etherType, payload) {
		return append(layers, "IS-IS")
	}
	return append(layers, fmt.Sprintf("type %#04x", etherType))
}

func (d Describer) labels(layers []string, stack []byte) []string {
	var labels []uint32
	for bottom := false; !bottom && len(stack) >= 4 && len(labels) < maxLayers; stack = stack[4:] {
		labels, bottom = append(labels, be.Uint32(stack)>>12), stack[2]&1 != 0
	}
	return d.ip(append(layers, fmt.Sprint("MPLS ", labels)), stack)
}

func (d Describer) ip(layers []string, packet []byte) []string {
	switch {
	case len(layers) >= maxLayers:
		return append(layers, "…")
	case len(packet) >= wire.IPv6Size && packet[0]>>4 == 6:
		return d.ipv6(layers, packet)
	case len(packet) < wire.IPv4Size || packet[0]>>4 == 6:
		return append(layers, cutShort)
	case packet[0]>>4 != 4:
		return append(layers, "not IP")
	}
	ip := (*wire.IPv4)(packet)
	layers = append(layers,
		fmt.Sprintf("IPv4 %v > %v ttl %d", netip.AddrFrom4(*ip.Source()), netip.AddrFrom4(*ip.Destination()), ip.TTL()))
	if ip.IsFragment() {
		return append(layers, fmt.Sprintf("fragment at %d", int(ip.Fragment()&wire.FragmentOffset)*8))
	}
	return d.upperLayer(layers, ip.Protocol(), packet[min(max(ip.HeaderLength(), wire.IPv4Size), len(packet)):])
}

func (d Describer) ipv6(layers []string, packet []byte) []string {
	ip := (*wire.IPv6)(packet)
	layers = append(layers, fmt.Sprintf("IPv6 %v > %s hlim %d",
		netip.AddrFrom16(*ip.Source()), d.Segment(netip.AddrFrom16(*ip.Destination())), ip.HopLimit()))
	at := wire.FirstHeader(ip)
	for ; at.AtExtension() && len(layers) < maxLayers; at = at.Skip(packet, at.Length(packet)) {
		header := packet[at.Offset:][:at.Length(packet)]
		switch {
		case len(header) == 0:
			return append(layers, cutShort)
		case at.Type == wire.ProtoFragment:
			offset, _ := at.Fragment(packet)
			return append(layers, fmt.Sprintf("fragment at %d", int(offset)*8))
		case at.Type == wire.ProtoRouting && header[wire.SRHRoutingType] == wire.RoutingTypeSRH:
			layers = append(layers, d.srh(header))
		default:
			layers = append(layers, protocolName(at.Type))
		}
	}
	return d.upperLayer(layers, at.Type, packet[at.Offset:])
}

// srh lists the segments in travel order.
func (d Describer) srh(header []byte) string {
	srh := (*wire.SRH)(header)
	var segments []string
	for i := min(srh.LastEntry(), srh.MaxLastEntry()); i >= 0; i-- {
		segments = append(segments, d.Segment(netip.AddrFrom16([16]byte(header[wire.SegmentOffset(i):]))))
	}
	text := fmt.Sprintf("SRH <%s> left %d", strings.Join(segments, ", "), srh.SegmentsLeft())
	if srh.Flags()&wire.FlagOAM != 0 {
		text += " O-flag"
	}
	return text
}

var (
	protocolNames = map[uint8]string{
		wire.ProtoHopByHop: "Hop-by-Hop", wire.ProtoICMP: "ICMP", wire.ProtoTCP: "TCP", wire.ProtoUDP: "UDP",
		wire.ProtoRouting: "routing header", wire.ProtoAH: "AH", wire.ProtoICMPv6: "ICMPv6",
		wire.ProtoNone: "no next header", wire.ProtoDestination: "Destination Options",
		wire.ProtoOSPF: "OSPF", wire.ProtoVRRP: "VRRP", wire.ProtoSCTP: "SCTP",
	}
	messageNames = map[[2]uint8]string{
		{wire.ProtoICMP, 0}: "echo reply", {wire.ProtoICMP, 3}: "unreachable", {wire.ProtoICMP, 8}: "echo request",
		{wire.ProtoICMP, 11}: "time exceeded", {wire.ProtoICMPv6, 1}: "unreachable",
		{wire.ProtoICMPv6, 2}: "packet too big", {wire.ProtoICMPv6, 3}: "time exceeded",
		{wire.ProtoICMPv6, 4}:   "parameter problem",
		{wire.ProtoICMPv6, 128}: "echo request", {wire.ProtoICMPv6, 129}: "echo reply",
		{wire.ProtoICMPv6, 135}: "neighbor solicitation", {wire.ProtoICMPv6, 136}: "neighbor advertisement",
	}
)

func protocolName(protocol uint8) string {
	if name, known := protocolNames[protocol]; known {
		return name
	}
	return fmt.Sprint("protocol ", protocol)
}

func (d Describer) upperLayer(layers []string, protocol uint8, body []byte) []string {
	text := protocolName(protocol)
	switch {
	case protocol == wire.ProtoIPv4 || protocol == wire.ProtoIPv6:
		return d.ip(layers, body)
	case protocol == wire.ProtoEthernet:
		return d.frame(layers, body)
	case len(body) < 4:
	case protocol == wire.ProtoTCP || protocol == wire.ProtoUDP || protocol == wire.ProtoSCTP:
		text += fmt.Sprintf(" %d > %d", be.Uint16(body), be.Uint16(body[2:]))
	case protocol == wire.ProtoICMP || protocol == wire.ProtoICMPv6:
		name, known := messageNames[[2]uint8{protocol, body[0]}]
		if !known {
			name = fmt.Sprint("type ", body[0])
		}
		if text += " " + name; body[1] != 0 {
			text += fmt.Sprint(" code ", body[1])
		}
	}
	return append(layers, text)
}
