package wire

import "encoding/binary"

// IPv4Size is the length of an IPv4 header without options.
const IPv4Size = 20

// The flags and offset of an IPv4 fragment.
const (
	DontFragment   = 0x4000
	MoreFragments  = 0x2000
	FragmentOffset = 0x1fff
)

// IPv4 is the fixed part of the header (RFC 791 §3.1).
type IPv4 [IPv4Size]byte

func (h *IPv4) Version() uint8        { return h[0] >> 4 }
func (h *IPv4) HeaderLength() int     { return int(h[0]&15) * 4 }
func (h *IPv4) TOS() uint8            { return h[1] }
func (h *IPv4) TotalLength() int      { return int(be.Uint16(h[2:])) }
func (h *IPv4) SetTotalLength(n int)  { be.PutUint16(h[2:], uint16(n)) }
func (h *IPv4) Fragment() uint16      { return be.Uint16(h[6:]) }
func (h *IPv4) SetFragment(f uint16)  { be.PutUint16(h[6:], f) }
func (h *IPv4) TTL() uint8            { return h[8] }
func (h *IPv4) Protocol() uint8       { return h[9] }
func (h *IPv4) Source() *[4]byte      { return (*[4]byte)(h[12:]) }
func (h *IPv4) Destination() *[4]byte { return (*[4]byte)(h[16:]) }

// IsPlain reports whether the header is of version 4 and has no options.
func (h *IPv4) IsPlain() bool { return h[0] == 0x45 }

// IsFragment reports whether the packet is any part of a fragmented datagram.
func (h *IPv4) IsFragment() bool { return h.Fragment()&(MoreFragments|FragmentOffset) != 0 }

// ChecksumOK checks a header that has no options. The sum is the same in either
// byte order, and is right when it is a multiple of 0xffff.
func (h *IPv4) ChecksumOK() bool {
	le := binary.LittleEndian
	return (uint64(le.Uint32(h[0:]))+uint64(le.Uint32(h[4:]))+uint64(le.Uint32(h[8:]))+
		uint64(le.Uint32(h[12:]))+uint64(le.Uint32(h[16:])))%0xffff == 0
}

// LowerTTL takes one from the TTL and mends the checksum, to the value that summing anew would give (RFC 1624).
func (h *IPv4) LowerTTL() {
	h[8]--
	sum := uint32(be.Uint16(h[10:])) + 0x100
	be.PutUint16(h[10:], uint16(sum+(sum+1)>>16))
}

// SealIPv4 sets the checksum of a whole header, options included.
func SealIPv4(header []byte) {
	header[10], header[11] = 0, 0
	be.PutUint16(header[10:], Checksum(0, header))
}

// Mapped returns an IPv4 address in its IPv4-mapped form.
func Mapped(address *[4]byte) Address { return Address{0, 0xffff<<32 | uint64(be.Uint32(address[:]))} }

// RoutableIPv4 reports whether an address may be the source or destination of
// a forwarded packet: it is not in 0/8, 127/8, 169.254/16 or 224/3 (RFC 1812 §5.3.7, RFC 3927 §7).
func RoutableIPv4(address *[4]byte) bool {
	return !OddIPv4(address) || address[0] == 169 && address[1] != 254
}

// IsGroupIPv4 reports whether an address is multicast, reserved or the broadcast: in 224/3.
func IsGroupIPv4(address *[4]byte) bool { return address[0] >= 224 }

// OddIPv4 is a quick test that holds for every address that is not routable, and few others.
func OddIPv4(address *[4]byte) bool { return oddIPv4[address[0]] }

var oddIPv4 = func() (odd [256]bool) {
	for first := range odd {
		odd[first] = first == 0 || first == 127 || first == 169 || first >= 224
	}
	return odd
}()
