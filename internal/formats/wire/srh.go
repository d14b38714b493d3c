package wire

// Sizes, offsets and values of the Segment Routing Header (RFC 8754 §2).
const (
	SRHSize         = 8 // before the segment list
	SRHLength       = 1 // the offset of Hdr Ext Len
	SRHRoutingType  = 2
	SRHSegmentsLeft = 3

	RoutingTypeSRH = 4
	FlagOAM        = 0x20 // RFC 9259 §2.1

	TLVPad1 = 0
	TLVHMAC = 5
	// HMACSize is the length of an HMAC TLV with a whole SHA-256 digest.
	HMACSize = 8 + 32
)

// SRH is the fixed part of the header. Its first four bytes are those of any routing header.
type SRH [SRHSize]byte

func (h *SRH) NextHeader() uint8     { return h[0] }
func (h *SRH) Length() int           { return (int(h[SRHLength]) + 1) * 8 }
func (h *SRH) RoutingType() uint8    { return h[SRHRoutingType] }
func (h *SRH) SegmentsLeft() int     { return int(h[SRHSegmentsLeft]) }
func (h *SRH) SetSegmentsLeft(n int) { h[SRHSegmentsLeft] = uint8(n) }
func (h *SRH) LastEntry() int        { return int(h[4]) }
func (h *SRH) Flags() uint8          { return h[5] }

// MaxLastEntry is the highest Last Entry that the header's length allows; it is -1 with no room for a segment.
func (h *SRH) MaxLastEntry() int { return int(h[SRHLength])/2 - 1 }

// SegmentOffset returns where Segment List[i] begins in an SRH.
func SegmentOffset(i int) int { return SRHSize + 16*i }

// FindSRH returns the first whole SRH of an IPv6 packet, behind any options and other routing headers.
func FindSRH(packet []byte) (Cursor, bool) {
	return findRouting(packet, func(h *SRH) bool { return h.RoutingType() == RoutingTypeSRH })
}

// FindSegmentsLeft returns the first routing header, of any type, that has segments left.
func FindSegmentsLeft(packet []byte) (Cursor, bool) {
	return findRouting(packet, func(h *SRH) bool { return h.SegmentsLeft() != 0 })
}

func findRouting(packet []byte, wanted func(*SRH) bool) (Cursor, bool) {
	c := FirstHeader((*IPv6)(packet))
	for (c.AtOptions() || c.Type == ProtoRouting) && c.Depth < MaxExtensionHeaders {
		length := c.Length(packet)
		if length == 0 {
			break
		}
		if c.Type == ProtoRouting && wanted((*SRH)(packet[c.Offset:])) {
			return c, true
		}
		c = c.Skip(packet, length)
	}
	return c, false
}

// InsertionPoint returns where a new SRH belongs: behind a Hop-by-Hop header, or else first.
// The cursor is on the Hop-by-Hop header if that is cut short.
func InsertionPoint(packet []byte) Cursor {
	c := FirstHeader((*IPv6)(packet))
	if length := c.Length(packet); c.Type == ProtoHopByHop && length != 0 {
		return c.Skip(packet, length)
	}
	return c
}

// WithoutSpentRouting returns an IPv6 packet without the routing headers that
// have no segments left. It works in place, and returns a tail of packet.
func WithoutSpentRouting(packet []byte) []byte {
	c := FirstHeader((*IPv6)(packet))
	for (c.AtOptions() || c.Type == ProtoRouting) && c.Depth < MaxExtensionHeaders {
		length := c.Length(packet)
		switch {
		case length == 0:
			return packet
		case c.Type == ProtoRouting && packet[c.Offset+SRHSegmentsLeft] == 0:
			c = CutHeader(packet, c, length)
			packet = packet[length:]
		default:
			c = c.Skip(packet, length)
		}
	}
	return packet
}
