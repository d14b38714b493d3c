// Package wire gives views of packet headers: a pointer to an array with
// one-line accessors. Whoever makes a view has checked that its bytes are there.
// It imports only the standard library.
package wire

import "encoding/binary"

var be = binary.BigEndian

// Ethernet sizes and types.
const (
	EthernetSize = 14
	TagSize      = 4
	MinFrame     = 60 // without the check sequence

	EtherTypeIPv4 = 0x0800
	EtherTypeARP  = 0x0806
	EtherTypeVLAN = 0x8100
	EtherTypeIPv6 = 0x86dd
	EtherTypeMPLS = 0x8847
	EtherTypeQinQ = 0x88a8
)

// Protocol numbers, as in IPv4's Protocol and IPv6's Next Header.
const (
	ProtoHopByHop    = 0
	ProtoICMP        = 1
	ProtoIPv4        = 4
	ProtoTCP         = 6
	ProtoUDP         = 17
	ProtoIPv6        = 41
	ProtoRouting     = 43
	ProtoFragment    = 44
	ProtoAH          = 51
	ProtoICMPv6      = 58
	ProtoNone        = 59
	ProtoDestination = 60
	ProtoOSPF        = 89
	ProtoVRRP        = 112
	ProtoSCTP        = 132
	ProtoEthernet    = 143
)

// Ethernet is the header of a frame.
type Ethernet [EthernetSize]byte

// Destination and Source return a MAC as a little-endian load of its six bytes gives it.
func (h *Ethernet) Destination() uint64 { return binary.LittleEndian.Uint64(h[0:]) << 16 >> 16 }
func (h *Ethernet) Source() uint64      { return binary.LittleEndian.Uint64(h[6:]) << 16 >> 16 }
func (h *Ethernet) Type() uint16        { return be.Uint16(h[12:]) }

// Set writes the whole header. The top 16 bits of each MAC are ignored.
func (h *Ethernet) Set(destination, source uint64, etherType uint16) {
	binary.LittleEndian.PutUint64(h[0:], destination)
	binary.LittleEndian.PutUint64(h[6:], source)
	be.PutUint16(h[12:], etherType)
}

// VLANOf returns the VLAN ID of a frame with an 802.1Q tag.
func VLANOf(frame []byte) (id uint16, tagged bool) {
	if len(frame) < EthernetSize+TagSize || be.Uint16(frame[12:]) != EtherTypeVLAN {
		return 0, false
	}
	return be.Uint16(frame[14:]) & 0xfff, true
}

// Payload returns what a frame holds behind its header and up to two tags.
func Payload(frame []byte) (etherType uint16, payload []byte) {
	etherType, payload = (*Ethernet)(frame).Type(), frame[EthernetSize:]
	for tags := 0; tags < 2 &&
		(etherType == EtherTypeVLAN || etherType == EtherTypeQinQ) && len(payload) >= TagSize; tags++ {
		etherType, payload = be.Uint16(payload[2:]), payload[TagSize:]
	}
	return etherType, payload
}

// Checksum returns the Internet checksum (RFC 1071) of data, on top of a partial sum.
func Checksum(sum uint64, data []byte) uint16 { return ^Fold(Sum(sum, data)) }

// Sum adds data to a partial sum. Only the last part may have an odd length.
func Sum(sum uint64, data []byte) uint64 {
	for ; len(data) >= 4; data = data[4:] {
		sum += uint64(be.Uint32(data))
	}
	for i, b := range data {
		sum += uint64(b) << (8 * (1 - i&1))
	}
	return sum
}

// Fold reduces a partial sum to 16 bits, in ones' complement arithmetic.
func Fold(sum uint64) uint16 {
	for sum>>16 != 0 {
		sum = sum>>16 + sum&0xffff
	}
	return uint16(sum)
}
