// Package icmp turns a packet into the error that answers it, in place (RFC 4443,
// RFC 792, RFC 1812 §4.3). It may import other internal packages.
package icmp

import (
	"encoding/binary"

	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
)

const (
	headerSize = 8
	hopLimit   = 64
	maxIPv4    = 576
	// Headroom is what an error needs in front of the packet that it quotes.
	Headroom = wire.IPv6Size + headerSize

	firstInformational = 128
	redirect           = 137
)

var be = binary.BigEndian

type message struct{ kind, code uint8 }

var (
	messages6 = [...]message{
		packet.NoRoute: {1, 0}, packet.NoNeighbor: {1, 3}, packet.TooBig: {2, 0}, packet.TimeExceeded: {3, 0},
		packet.BadField: {4, 0}, packet.BadNextHeader: {4, 1}, packet.BadOption: {4, 2}, packet.BadUpperLayer: {4, 4},
	}
	messages4 = [len(messages6)]message{
		packet.NoRoute: {3, 0}, packet.NoNeighbor: {3, 1}, packet.TooBig: {3, 4}, packet.TimeExceeded: {11, 0},
	}
	// queries4 are the ICMP types that are known not to be errors.
	queries4 = [256]bool{
		0: true, 8: true, 9: true, 10: true, 13: true, 14: true, 15: true, 16: true, 17: true,
		18: true, 42: true, 43: true,
	}
)

// MayAnswer reports whether an error may be sent about a packet (RFC 4443 §2.4 e, RFC 1812 §4.3.2.7).
func MayAnswer(p *packet.Packet) bool {
	bytes := p.Bytes()
	switch p.Type {
	case wire.EtherTypeIPv6:
		if !wire.RoutableIPv6(p.IPv6().Source()) || wire.IsMulticast(p.IPv6().Destination()) {
			return false
		}
		at, found := wire.UpperLayer(bytes)
		if !found {
			// A chain that is cut short hides no error; a later fragment or a long chain may.
			return at.Length(bytes) == 0
		}
		return at.Type != wire.ProtoICMPv6 ||
			at.Offset < len(bytes) && bytes[at.Offset] >= firstInformational && bytes[at.Offset] != redirect
	case wire.EtherTypeIPv4:
		ip := p.IPv4()
		if !p.Routable() || ip.Fragment()&wire.FragmentOffset != 0 {
			return false
		}
		return ip.Protocol() != wire.ProtoICMP || ip.HeaderLength() < len(bytes) && queries4[bytes[ip.HeaderLength()]]
	}
	return false
}

// Shorten cuts a packet to as much as an error may quote.
func Shorten(p *packet.Packet) {
	if p.Type == wire.EtherTypeIPv6 {
		p.Length = min(p.Length, wire.IPv6MinMTU-wire.IPv6Size-headerSize)
	} else {
		p.Length = min(p.Length, maxIPv4-wire.IPv4Size-headerSize)
	}
}

// Answer6 puts the headers of an error in front of a shortened IPv6 packet.
func Answer6(p *packet.Packet, fault packet.Fault, source *[16]byte) {
	sender := *p.IPv6().Source()
	p.Push(wire.IPv6Size + headerSize)
	ip, body := p.IPv6(), p.Bytes()[wire.IPv6Size:]
	ip.SetFlow(0, 0)
	ip.SetPayloadLength(len(body))
	ip.SetNextHeader(wire.ProtoICMPv6)
	ip.SetHopLimit(hopLimit)
	*ip.Source(), *ip.Destination() = *source, sender
	seal(body, messages6[fault.Answer], fault.Value, wire.Sum(uint64(len(body))+wire.ProtoICMPv6, ip[8:]))
}

// Answer4 is like Answer6, for IPv4. id tells the router's datagrams apart.
func Answer4(p *packet.Packet, fault packet.Fault, source *[4]byte, id uint16) {
	const internetworkControl = 0xc0 // RFC 1812 §4.3.2.5
	sender := *p.IPv4().Source()
	p.Push(wire.IPv4Size + headerSize)
	ip := p.IPv4()
	*ip = wire.IPv4{0: 0x45, 1: internetworkControl, 4: byte(id >> 8), 5: byte(id), 8: hopLimit, 9: wire.ProtoICMP}
	ip.SetTotalLength(p.Length)
	*ip.Source(), *ip.Destination() = *source, sender
	wire.SealIPv4(ip[:])
	seal(p.Bytes()[wire.IPv4Size:], messages4[fault.Answer], fault.Value, 0)
}

func seal(body []byte, m message, value uint32, pseudoHeader uint64) {
	body[0], body[1], body[2], body[3] = m.kind, m.code, 0, 0
	be.PutUint32(body[4:], value)
	be.PutUint16(body[2:], wire.Checksum(pseudoHeader, body))
}
