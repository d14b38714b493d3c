package ipfix

import (
	"net/netip"
	"time"

	"segue/internal/formats/wire"
)

// Packet is a sample. Its bytes may be any.
type Packet struct {
	Point
	Time      time.Time
	StandsFor uint32 // packets
	IsFrame   bool   // otherwise it begins at its IP header
	Length    int    // of the whole
	Data      []byte // its start, of at most MaxSample bytes
	// TypeOf, if set, is asked about the active segment of the outermost SRH.
	TypeOf func(segment netip.Addr) SegmentType
}

// MaxSample keeps each record within a message.
const MaxSample = 768

// SegmentType says where a segment was learned (RFC 9487 §5.2).
type SegmentType uint8

// The types that a route can give.
const (
	Unknown SegmentType = 0
	OSPFv3  SegmentType = 3
	ISIS    SegmentType = 4
	BGP     SegmentType = 5
)

// header is a kind of header, and so of a group of fields.
type header uint16

const (
	ethernet header = iota + 1
	ipv4
	ipv6
	ipv6WithSRH
	headerKinds
)

// enter notes a further header. They are the digits of the Template ID, and at most four.
func (r *Record) enter(h header) { r.template = r.template*uint16(headerKinds) + uint16(h) }

// Record describes the packet's headers from the outside in, through one tunnel. So an element may come twice,
// and is then first the outer header's (RFC 7011 §8). Ports are those of the last header.
func (p *Packet) Record() *Record {
	r := &Record{specifiers: make([]byte, 0, 160), values: make([]byte, 0, 256)}
	var interfaces, vrfs [2]uint64
	direction := 0
	if p.Out {
		direction = 1
	}
	interfaces[direction], vrfs[direction] = uint64(p.IfIndex), uint64(p.VRFID)
	r.number(flowStartMilliseconds, 8, uint64(p.Time.UnixMilli()))
	r.number(flowEndMilliseconds, 8, uint64(p.Time.UnixMilli()))
	r.number(packetDeltaCount, 4, 1)
	r.number(octetDeltaCount, 4, uint64(p.octets()))
	r.number(samplingInterval, 4, uint64(p.StandsFor))
	r.number(flowDirection, 1, uint64(direction))
	r.number(ingressInterface, 4, interfaces[0])
	r.number(egressInterface, 4, interfaces[1])
	r.number(ingressVRFID, 4, vrfs[0])
	r.number(egressVRFID, 4, vrfs[1])

	outer := p.Data
	if p.IsFrame {
		outer = r.addFrame(p.Data)
	}
	last := r.addIP(outer, p.TypeOf)
	switch {
	case last.protocol == wire.ProtoEthernet && len(last.payload) >= wire.EthernetSize:
		last = r.addIP(r.addFrame(last.payload), nil)
	case last.protocol == wire.ProtoIPv4 && versionOf(last.payload) == 4,
		last.protocol == wire.ProtoIPv6 && versionOf(last.payload) == 6:
		last = r.addIP(last.payload, nil)
	}
	r.addTransport(last)
	r.template += packetTemplates
	return r
}

// octets leaves out the link's header and padding.
func (p *Packet) octets() int {
	ip, length := p.Data, p.Length
	if p.IsFrame && len(p.Data) >= wire.EthernetSize {
		ip, length = wire.IPIn(p.Data), length-wire.EthernetSize
	}
	switch versionOf(ip) {
	case 4:
		return min((*wire.IPv4)(ip).TotalLength(), length)
	case 6:
		return min(wire.IPv6Size+(*wire.IPv6)(ip).PayloadLength(), length)
	}
	return length
}

// versionOf returns 0 unless a whole fixed header is there.
func versionOf(ip []byte) byte {
	if len(ip) >= wire.IPv4Size && ip[0]>>4 == 4 || len(ip) >= wire.IPv6Size && ip[0]>>4 == 6 {
		return ip[0] >> 4
	}
	return 0
}

// addFrame returns the IP packet in the frame, or nil.
func (r *Record) addFrame(frame []byte) []byte {
	if len(frame) < wire.EthernetSize {
		return nil
	}
	etherType, payload := wire.Payload(frame)
	var vlan uint16
	if len(payload) < len(frame)-wire.EthernetSize {
		vlan = be.Uint16(frame[wire.EthernetSize:]) & 0xfff
	}
	r.enter(ethernet)
	r.octets(sourceMacAddress, frame[6:12])
	r.octets(destinationMacAddress, frame[:6])
	r.number(vlanID, 2, uint64(vlan))
	r.number(ethernetType, 2, uint64(etherType))
	return wire.IPIn(frame)
}

// upperLayer is what an IP packet carries. A later fragment has no payload, and what is no packet has no version.
type upperLayer struct {
	version, protocol byte
	payload           []byte
}

func (r *Record) addIP(ip []byte, typeOf func(netip.Addr) SegmentType) upperLayer {
	switch versionOf(ip) {
	case 4:
		return r.addIPv4(ip)
	case 6:
		return r.addIPv6(ip, typeOf)
	}
	return upperLayer{}
}

func (r *Record) addIPv4(packet []byte) upperLayer {
	ip := (*wire.IPv4)(packet)
	r.enter(ipv4)
	r.octets(sourceIPv4Address, ip.Source()[:])
	r.octets(destinationIPv4Address, ip.Destination()[:])
	r.number(ipClassOfService, 1, uint64(ip.TOS()))
	r.number(ipTTL, 1, uint64(ip.TTL()))
	r.number(protocolIdentifier, 1, uint64(ip.Protocol()))
	upper, start, end := upperLayer{4, ip.Protocol(), nil}, ip.HeaderLength(), min(ip.TotalLength(), len(packet))
	if ip.Fragment()&wire.FragmentOffset == 0 && start >= wire.IPv4Size && start <= end {
		upper.payload = packet[start:end]
	}
	return upper
}

func (r *Record) addIPv6(packet []byte, typeOf func(netip.Addr) SegmentType) upperLayer {
	ip := (*wire.IPv6)(packet)
	packet = packet[:min(len(packet), wire.IPv6Size+ip.PayloadLength())]
	at, reached := wire.UpperLayer(packet)
	upper := upperLayer{6, at.Type, nil}
	if reached {
		upper.payload = packet[at.Offset:]
	} else if at.Type == wire.ProtoFragment && at.Offset < len(packet) {
		upper.protocol = packet[at.Offset]
	}
	r.octets(sourceIPv6Address, ip.Source()[:])
	r.octets(destinationIPv6Address, ip.Destination()[:])
	r.number(ipClassOfService, 1, uint64(ip.TrafficClass()))
	r.number(flowLabelIPv6, 4, uint64(ip.FlowLabel()))
	r.number(ipTTL, 1, uint64(ip.HopLimit()))
	r.number(protocolIdentifier, 1, uint64(upper.protocol))
	if srh, found := wire.FindSRH(packet); found {
		r.enter(ipv6WithSRH)
		r.addSRH(packet[srh.Offset:], ip.Destination(), typeOf)
	} else {
		r.enter(ipv6)
	}
	return upper
}

// addSRH takes a header that is whole.
func (r *Record) addSRH(header []byte, active *[16]byte, typeOf func(netip.Addr) SegmentType) {
	const tagOffset = 6
	srh, kind := (*wire.SRH)(header), Unknown
	if typeOf != nil {
		kind = typeOf(netip.AddrFrom16(*active))
	}
	r.number(srhFlagsIPv6, 1, uint64(srh.Flags()))
	r.octets(srhTagIPv6, header[tagOffset:wire.SRHSize])
	r.number(srhSegmentsIPv6Left, 1, uint64(srh.SegmentsLeft()))
	r.octets(srhActiveSegmentIPv6, active[:])
	r.number(srhIPv6ActiveSegmentType, 1, uint64(kind))
	segments := min(srh.LastEntry(), srh.MaxLastEntry()) + 1
	r.variable(srhSegmentIPv6ListSection, header[wire.SRHSize:wire.SegmentOffset(segments)])
}

// addTransport gives 0 for what the protocol does not have, or the sample does not hold.
func (r *Record) addTransport(upper upperLayer) {
	const tcpFlagsOffset, tcpFlagsMask = 12, 0xfff
	if upper.version == 0 {
		return
	}
	field := func(offset int, protocols ...byte) uint64 {
		for _, protocol := range protocols {
			if protocol == upper.protocol && offset+2 <= len(upper.payload) {
				return uint64(be.Uint16(upper.payload[offset:]))
			}
		}
		return 0
	}
	r.number(sourceTransportPort, 2, field(0, wire.ProtoTCP, wire.ProtoUDP, wire.ProtoSCTP))
	r.number(destinationTransportPort, 2, field(2, wire.ProtoTCP, wire.ProtoUDP, wire.ProtoSCTP))
	r.number(tcpControlBits, 2, field(tcpFlagsOffset, wire.ProtoTCP)&tcpFlagsMask)
	if upper.version == 4 {
		r.number(icmpTypeCodeIPv4, 2, field(0, wire.ProtoICMP))
	} else {
		r.number(icmpTypeCodeIPv6, 2, field(0, wire.ProtoICMPv6))
	}
}
