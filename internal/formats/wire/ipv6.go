package wire

// Sizes and offsets of IPv6 (RFC 8200).
const (
	IPv6Size       = 40
	IPv6NextHeader = 6 // the field's offset
	IPv6MinMTU     = 1280
)

// IPv6 is the fixed header.
type IPv6 [IPv6Size]byte

func (h *IPv6) Version() uint8         { return h[0] >> 4 }
func (h *IPv6) TrafficClass() uint8    { return uint8(be.Uint16(h[0:]) >> 4) }
func (h *IPv6) FlowLabel() uint32      { return be.Uint32(h[0:]) & 0xfffff }
func (h *IPv6) PayloadLength() int     { return int(be.Uint16(h[4:])) }
func (h *IPv6) SetPayloadLength(n int) { be.PutUint16(h[4:], uint16(n)) }
func (h *IPv6) NextHeader() uint8      { return h[IPv6NextHeader] }
func (h *IPv6) SetNextHeader(n uint8)  { h[IPv6NextHeader] = n }
func (h *IPv6) HopLimit() uint8        { return h[7] }
func (h *IPv6) SetHopLimit(n uint8)    { h[7] = n }
func (h *IPv6) Source() *[16]byte      { return (*[16]byte)(h[8:]) }
func (h *IPv6) Destination() *[16]byte { return (*[16]byte)(h[24:]) }

// LowerHopLimit takes one from the hop limit, and reports false if there is none to spare.
func (h *IPv6) LowerHopLimit() bool {
	if h[7] <= 1 {
		return false
	}
	h[7]--
	return true
}

// SetFlow writes the version, traffic class and flow label.
func (h *IPv6) SetFlow(class uint8, label uint32) { be.PutUint32(h[0:], 6<<28|uint32(class)<<20|label) }

// OddIPv6 is a quick test that holds for every address that is not routable, and few others: 00, fe and ff.
func OddIPv6(address *[16]byte) bool { return address[0]+2 < 3 }

// IsLinkLocal reports whether the address is in fe80::/10.
func IsLinkLocal(address *[16]byte) bool { return address[0] == 0xfe && address[1]&0xc0 == 0x80 }

// IsMulticast reports whether the address is in ff00::/8.
func IsMulticast(address *[16]byte) bool { return address[0] == 0xff }

// RoutableIPv6 reports whether an address may be the source or destination of a
// forwarded packet: it is not unspecified, loopback, IPv4-mapped, link-local or multicast (RFC 4291).
func RoutableIPv6(address *[16]byte) bool {
	if a := LoadAddress(address); a.Hi == 0 && (a.Lo <= 1 || a.Lo>>32 == 0xffff) {
		return false
	}
	return !IsLinkLocal(address) && !IsMulticast(address)
}

// MaxExtensionHeaders is the most that are walked in one packet.
const MaxExtensionHeaders = 8

// Cursor is a place in the header chain of an IPv6 packet.
type Cursor struct {
	Type  uint8 // of the header at Offset
	Depth uint8 // the extension headers passed
	// Offset is where the header begins, and Link where the Next Header field that names it is.
	Offset, Link int
}

// FirstHeader returns a cursor on what follows the fixed header.
func FirstHeader(h *IPv6) Cursor {
	return Cursor{Type: h.NextHeader(), Offset: IPv6Size, Link: IPv6NextHeader}
}

// AtOptions reports whether the header is Hop-by-Hop or Destination Options.
func (c Cursor) AtOptions() bool { return c.Type == ProtoHopByHop || c.Type == ProtoDestination }

// AtExtension reports whether the header is one that Length and Skip understand.
func (c Cursor) AtExtension() bool {
	return c.AtOptions() || c.Type == ProtoRouting || c.Type == ProtoFragment || c.Type == ProtoAH
}

// Length returns the length of the extension header, or 0 if it is not wholly in the packet.
func (c Cursor) Length(packet []byte) int {
	if c.Offset+8 > len(packet) {
		return 0
	}
	length := (int(packet[c.Offset+1]) + 1) * 8
	switch c.Type {
	case ProtoFragment:
		length = 8
	case ProtoAH:
		length = length/2 + 4
	}
	if c.Offset+length > len(packet) {
		return 0
	}
	return length
}

// Skip moves past an extension header of the given length.
func (c Cursor) Skip(packet []byte, length int) Cursor {
	return Cursor{Type: packet[c.Offset], Depth: c.Depth + 1, Offset: c.Offset + length, Link: c.Offset}
}

// Fragment returns the offset of a Fragment header, in units of 8 bytes, and its M flag.
func (c Cursor) Fragment(packet []byte) (offset uint16, more bool) {
	field := be.Uint16(packet[c.Offset+2:])
	return field >> 3, field&1 != 0
}

// UpperLayer walks past all extension headers. It fails on a later fragment, and on a broken or overlong chain.
func UpperLayer(packet []byte) (Cursor, bool) {
	c := FirstHeader((*IPv6)(packet))
	for c.AtExtension() {
		length := c.Length(packet)
		if length == 0 || c.Depth == MaxExtensionHeaders {
			return c, false
		}
		if c.Type == ProtoFragment {
			if offset, _ := c.Fragment(packet); offset != 0 {
				return c, false
			}
		}
		c = c.Skip(packet, length)
	}
	return c, true
}

// CutHeader removes the extension header at c by moving the headers in front of it.
// The packet then begins `length` bytes further on, and the cursor is on the header that followed.
func CutHeader(packet []byte, c Cursor, length int) Cursor {
	c.Type = packet[c.Offset]
	packet[c.Link] = c.Type
	(*IPv6)(packet).SetPayloadLength(len(packet) - length - IPv6Size)
	copy(packet[length:], packet[:c.Offset])
	c.Depth++
	return c
}
