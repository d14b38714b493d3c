package headend

import (
	"encoding/binary"

	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/fib"
)

// The functions here run on lcores. The caller has made headroom for the path's header.

// Encapsulate is H.Encaps, H.Encaps.L2 and their reduced forms (RFC 8986 §5.1 to §5.4, S01 to S04).
// The flow label comes from the hash of the inner flow (RFC 6437 §3).
func Encapsulate(p *packet.Packet, path *fib.Path, hash uint32) {
	class, payload := uint8(0), uint8(wire.ProtoEthernet)
	switch p.Type {
	case wire.EtherTypeIPv4:
		class, payload = p.IPv4().TOS(), wire.ProtoIPv4
	case wire.EtherTypeIPv6:
		class, payload = p.IPv6().TrafficClass(), wire.ProtoIPv6
	}
	header := path.Header()
	p.Wrap(len(header), wire.EtherTypeIPv6)
	ip, bytes := p.IPv6(), p.Bytes()
	copy(bytes, header)
	ip.SetFlow(class, max(hash&0xfffff, 1))
	ip.SetPayloadLength(len(bytes) - wire.IPv6Size)
	bytes[path.NextHeader] = payload
}

// Insert is H.Insert, End.B6.Insert and their reduced forms, from the early draft.
// It reports false, and changes nothing, if a Hop-by-Hop header is in the way.
func Insert(p *packet.Packet, path *fib.Path) bool {
	at := wire.InsertionPoint(p.Bytes())
	if at.Type == wire.ProtoHopByHop {
		return false
	}
	header := path.Header()
	srh := header[wire.IPv6Size:]
	p.Widen(at.Offset, len(srh))
	ip, bytes := p.IPv6(), p.Bytes()
	if len(srh) > 0 {
		copy(bytes[at.Offset:], srh)
		bytes[at.Link], bytes[at.Offset] = wire.ProtoRouting, at.Type
	}
	if path.Headend == srv6.HInsert || path.Headend == srv6.HInsertRed {
		*p.Segment(at.Offset, 0) = *ip.Destination()
	}
	*ip.Destination() = *(*wire.IPv6)(header).Destination()
	return true
}

// LabelSize is the length of an entry in an MPLS label stack.
const LabelSize = 4

// PushLabels puts a label stack, top first, on an IPv6 packet (RFC 8986 §4.15, S15; RFC 3032 §2.1).
func PushLabels(p *packet.Packet, labels []uint32) {
	const bottomOfStack = 1 << 8
	ttl := uint32(p.IPv6().HopLimit())
	p.Wrap(len(labels)*LabelSize, wire.EtherTypeMPLS)
	for i, label := range labels {
		entry := label<<12 | ttl
		if i == len(labels)-1 {
			entry |= bottomOfStack
		}
		binary.BigEndian.PutUint32(p.Bytes()[i*LabelSize:], entry)
	}
}
