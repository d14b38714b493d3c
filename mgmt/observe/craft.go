package observe

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"segue/internal/formats/wire"
)

const (
	defaultHopLimit = 64
	defaultPayload  = 56
	maxSegments     = 127 // what an SRH holds
)

// datagram is an IP packet to build.
type datagram struct {
	source, destination netip.Addr
	segments            []netip.Addr // to visit before the destination, by an SRH
	protocol            uint8        // ICMP of either family is an echo request
	first, second       uint16       // the ports, or an echo's identifier and sequence number
	hopLimit            uint8
	flowLabel           uint32
	dontFragment        bool
	payload             []byte
}

func (d datagram) build() ([]byte, error) {
	protocol := d.protocol
	var network interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	}
	if d.destination.Is4() {
		ip := &layers.IPv4{Version: 4, TTL: d.hopLimit, Protocol: layers.IPProtocol(protocol), SrcIP: d.source.AsSlice(), DstIP: d.destination.AsSlice()}
		if network = ip; d.dontFragment {
			ip.Flags = layers.IPv4DontFragment
		}
	} else {
		network = &layers.IPv6{Version: 6, HopLimit: d.hopLimit, FlowLabel: d.flowLabel, NextHeader: layers.IPProtocol(protocol), SrcIP: d.source.AsSlice(), DstIP: d.destination.AsSlice()}
	}
	stack := slices.Concat([]gopacket.SerializableLayer{network}, d.transport(), []gopacket.SerializableLayer{gopacket.Payload(d.payload)})
	if summed, ok := stack[1].(interface {
		SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
	}); ok {
		if err := summed.SetNetworkLayerForChecksum(network); err != nil {
			return nil, err
		}
	}
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, stack...); err != nil {
		return nil, err
	}
	if len(d.segments) == 0 {
		return buffer.Bytes(), nil
	}
	return withSRH(buffer.Bytes(), append(slices.Clone(d.segments), d.destination)), nil
}

func (d datagram) transport() []gopacket.SerializableLayer {
	switch d.protocol {
	case wire.ProtoICMP:
		return []gopacket.SerializableLayer{&layers.ICMPv4{TypeCode: layers.CreateICMPv4TypeCode(layers.ICMPv4TypeEchoRequest, 0), Id: d.first, Seq: d.second}}
	case wire.ProtoICMPv6:
		return []gopacket.SerializableLayer{
			&layers.ICMPv6{TypeCode: layers.CreateICMPv6TypeCode(layers.ICMPv6TypeEchoRequest, 0)},
			&layers.ICMPv6Echo{Identifier: d.first, SeqNumber: d.second},
		}
	case wire.ProtoUDP:
		return []gopacket.SerializableLayer{&layers.UDP{SrcPort: layers.UDPPort(d.first), DstPort: layers.UDPPort(d.second)}}
	case wire.ProtoTCP:
		return []gopacket.SerializableLayer{&layers.TCP{SrcPort: layers.TCPPort(d.first), DstPort: layers.TCPPort(d.second), SYN: true}}
	}
	return nil
}

// withSRH sends an IPv6 packet along segments, of which the last is its destination (RFC 8754 §4.1).
func withSRH(packet []byte, segments []netip.Addr) []byte {
	ip, last := (*wire.IPv6)(packet), byte(len(segments)-1)
	srh := []byte{ip.NextHeader(), byte(2 * len(segments)), wire.RoutingTypeSRH, last, last, 0, 0, 0}
	for _, segment := range slices.Backward(segments) {
		srh = append(srh, segment.AsSlice()...)
	}
	ip.SetNextHeader(wire.ProtoRouting)
	ip.SetPayloadLength(len(packet) - wire.IPv6Size + len(srh))
	*ip.Destination() = segments[0].As16()
	return slices.Concat(packet[:wire.IPv6Size], srh, packet[wire.IPv6Size:])
}

// encapsulate puts a packet in a tunnel along segments. A single segment needs no SRH.
func encapsulate(packet []byte, source netip.Addr, segments []netip.Addr, hopLimit uint8) ([]byte, error) {
	protocol, last := uint8(wire.ProtoIPv6), len(segments)-1
	if packet[0]>>4 == 4 {
		protocol = wire.ProtoIPv4
	}
	return datagram{source: source, segments: segments[:last], destination: segments[last], protocol: protocol, hopLimit: hopLimit, payload: packet}.build()
}

// sized builds the packet with a payload that makes it size bytes long, or an ordinary one for 0.
func (d datagram) sized(size int) ([]byte, error) {
	bare, err := d.build()
	if err != nil {
		return nil, err
	}
	if size = cmp.Or(size, len(bare)+defaultPayload); size < len(bare) {
		return nil, invalid("size", "must be at least %d, which the headers take", len(bare))
	}
	d.payload = make([]byte, size-len(bare))
	return d.build()
}

func echoProtocol(address netip.Addr) uint8 {
	if address.Is4() {
		return wire.ProtoICMP
	}
	return wire.ProtoICMPv6
}

// checkAddresses checks what all made packets have. The source may be absent.
func checkAddresses(source, destination netip.Addr, segments []netip.Addr) error {
	odd := func(address netip.Addr) bool { return address.Zone() != "" || address.Is4In6() }
	switch {
	case !destination.IsValid() || odd(destination):
		return invalid("destination", "must be an IPv4 or IPv6 address, without a zone")
	case source.IsValid() && (odd(source) || source.Is4() != destination.Is4()):
		return invalid("source", "must be of the destination's family, without a zone")
	case len(segments) >= maxSegments:
		return invalid("segments", "has more than the limit of %d", maxSegments-1)
	}
	for _, segment := range segments {
		if !segment.Is6() || odd(segment) {
			return invalid("segments", "%v is not an IPv6 address without a zone", segment)
		}
	}
	return nil
}
