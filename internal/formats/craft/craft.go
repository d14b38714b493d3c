// Package craft builds packets for tests and benchmarks, from the inside out and
// apart from the forwarding code, so that it can say what that code must produce.
// It imports only the standard library.
package craft

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
)

// Layer is a header with all that it carries.
type Layer struct {
	Protocol  uint8  // the number that names it in an IP header
	EtherType uint16 // and in a frame
	Bytes     []byte
	// ChecksumAt is the offset of a checksum that still lacks its pseudo-header, or 0.
	ChecksumAt int
}

var be = binary.BigEndian

// Address is an IP address, as text or parsed.
type Address interface{ string | netip.Addr }

func bytesOf[A Address](address A) []byte {
	if text, ok := any(address).(string); ok {
		return netip.MustParseAddr(text).AsSlice()
	}
	return any(address).(netip.Addr).AsSlice()
}

func checksum(parts ...[]byte) uint16 {
	var sum uint32
	for i, b := range slices.Concat(parts...) {
		sum += uint32(b) << (8 - i%2*8)
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}

// Raw is any payload.
func Raw(protocol uint8, bytes ...byte) Layer { return Layer{Protocol: protocol, Bytes: bytes} }

// Filler is the data that a message of this size carries.
func Filler(size int) []byte {
	bytes := make([]byte, size)
	for i := range bytes {
		bytes[i] = byte(i%199 + 1)
	}
	return bytes
}

// UDP has size bytes of data.
func UDP(source, destination uint16, size int) Layer {
	header := be.AppendUint16(be.AppendUint16(be.AppendUint16(nil, source), destination), uint16(8+size))
	return Layer{Protocol: 17, Bytes: slices.Concat(header, []byte{0, 0}, Filler(size)), ChecksumAt: 6}
}

// sealed returns the bytes of a payload, with the checksum that the addresses give it.
func (l Layer) sealed(source, destination []byte) []byte {
	bytes := slices.Clone(l.Bytes)
	if l.ChecksumAt != 0 {
		sum := checksum(source, destination, be.AppendUint16([]byte{0, l.Protocol}, uint16(len(bytes))), bytes)
		if sum == 0 {
			sum = 0xffff
		}
		be.PutUint16(bytes[l.ChecksumAt:], sum)
	}
	return bytes
}

// IPv4 has no options, and DF set.
func IPv4[A Address](source, destination A, ttl uint8, payload Layer) Layer {
	from, to := bytesOf(source), bytesOf(destination)
	header := slices.Concat([]byte{0x45, 0, 0, 0, 0, 1, 0x40, 0, ttl, payload.Protocol, 0, 0}, from, to)
	return Layer{Protocol: 4, EtherType: 0x0800, Bytes: append(header, payload.sealed(from, to)...)}.Resealed()
}

// Resealed mends the length and checksum of an IPv4 header after a change.
func (l Layer) Resealed() Layer {
	l = l.With(10, 0, 0)
	be.PutUint16(l.Bytes[2:], uint16(len(l.Bytes)))
	be.PutUint16(l.Bytes[10:], checksum(l.Bytes[:l.Bytes[0]&15*4]))
	return l
}

// IPv6 has traffic class and flow label 0.
func IPv6[A Address](source, destination A, hopLimit uint8, payload Layer) Layer {
	from, to := bytesOf(source), bytesOf(destination)
	header := append(be.AppendUint16([]byte{0x60, 0, 0, 0}, uint16(len(payload.Bytes))), payload.Protocol, hopLimit)
	return Layer{Protocol: 41, EtherType: 0x86dd, Bytes: slices.Concat(header, from, to, payload.sealed(from, to))}
}

// Extension is an extension header. Its body, behind the first two bytes, must make it a multiple of 8 bytes long.
func Extension(protocol uint8, body []byte, payload Layer) Layer {
	return Layer{
		Protocol: protocol,
		Bytes:    slices.Concat([]byte{payload.Protocol, byte((len(body)+2)/8 - 1)}, body, payload.Bytes),
	}
}

// SRH lists segments that are given in travel order.
func SRH[A Address](left int, segments []A, payload Layer, tlvs ...byte) Layer {
	body := []byte{4, byte(left), byte(len(segments) - 1), 0, 0, 0}
	for _, segment := range slices.Backward(segments) {
		body = append(body, bytesOf(segment)...)
	}
	return Extension(43, append(body, tlvs...), payload)
}

// Labels is an MPLS label stack, top first.
func Labels(labels []uint32, ttl uint8, payload Layer) Layer {
	var stack []byte
	for _, label := range labels {
		stack = be.AppendUint32(stack, label<<12|uint32(ttl))
	}
	stack[len(stack)-2] |= 1
	return Layer{EtherType: 0x8847, Bytes: append(stack, payload.Bytes...)}
}

// VLAN is an 802.1Q tag.
func VLAN(id uint16, payload Layer) Layer {
	return Layer{
		EtherType: 0x8100,
		Bytes:     append(be.AppendUint16(be.AppendUint16(nil, id), payload.EtherType), payload.Bytes...),
	}
}

// Ethernet is a frame, padded to 60 bytes.
func Ethernet(source, destination string, payload Layer) Layer {
	frame := append(be.AppendUint16(append(mac(destination), mac(source)...), payload.EtherType), payload.Bytes...)
	return Layer{Protocol: 143, Bytes: append(frame, make([]byte, max(0, 60-len(frame)))...)}
}

func mac(text string) []byte {
	address, err := net.ParseMAC(text)
	if err != nil {
		panic(err)
	}
	return address
}

// With returns a copy that has other bytes at an offset.
func (l Layer) With(offset int, bytes ...byte) Layer {
	l.Bytes = slices.Clone(l.Bytes)
	copy(l.Bytes[offset:], bytes)
	return l
}
