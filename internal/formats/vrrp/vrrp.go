// Package vrrp reads and writes what a virtual router says (RFC 9568): its advertisements, and the ARP and ND for
// its addresses. Lcores use it, so it never allocates. It may import internal/formats/wire.
package vrrp

import (
	"encoding/binary"

	"segue/internal/formats/wire"
)

var be = binary.BigEndian

// The priorities that mean something of their own.
const (
	Resigning = 0
	Owner     = 255
)

const (
	// MaxAddresses is the most that are sent. Any number is received.
	MaxAddresses = 16
	// MaxFrame holds any frame that this package writes.
	MaxFrame = wire.EthernetSize + wire.IPv6Size + fixedSize + 16*MaxAddresses
	// HopLimit shows that a packet has passed no router.
	HopLimit = 255

	fixedSize      = 8
	versionAndType = 3<<4 | 1
	networkControl = 0xc0
)

// The groups that advertisements are sent to.
var (
	Group4 = [4]byte{224, 0, 0, 18}
	Group6 = [16]byte{0xff, 2, 15: 0x12}
)

// ID is a VRID with its family, as the last two bytes of the virtual MAC have them (§7.3). 0 is none.
type ID uint16

// FirstID is the least, of IDs in a row.
const FirstID, IDs = ID(0x100), 0x200

// NewID joins a VRID and its family.
func NewID(vrid uint8, ipv6 bool) ID {
	if ipv6 {
		return 0x200 | ID(vrid)
	}
	return 0x100 | ID(vrid)
}

// IDOf takes a MAC as a little-endian load gives it, and reports whether it is a virtual router's.
func IDOf(mac uint64) (ID, bool) {
	id := ID(mac>>32)<<8 | ID(mac>>40)
	return id, uint32(mac) == 0x005e0000 && id-FirstID < IDs
}

func (id ID) VRID() uint8  { return uint8(id) }
func (id ID) IsIPv6() bool { return id>>8 == 2 }
func (id ID) MAC() [6]byte { return [6]byte{0, 0, 0x5e, 0, byte(id >> 8), byte(id)} }

// inFamily returns the bytes of an address that go on the wire.
func (id ID) inFamily(address *[16]byte) []byte {
	if id.IsIPv6() {
		return address[:]
	}
	return address[12:]
}

// Sums is a set of ways to make the checksum.
type Sums uint8

// IPv6 always has a pseudo-header. IPv4 has none (§5.2.8), but many routers have read RFC 5798 to ask for one.
const (
	Plain Sums = 1 << iota
	PseudoHeader
)

// Addresses are a virtual router's. IPv4 ones are in their IPv4-mapped form, here and in all of the package.
type Addresses struct {
	Items [MaxAddresses][16]byte
	Count uint8
}

// All returns those in use.
func (a *Addresses) All() [][16]byte { return a.Items[:min(a.Count, MaxAddresses)] }

// Has reports whether an address is among them.
func (a *Addresses) Has(address *[16]byte) bool {
	for i := range a.All() {
		if a.Items[i] == *address {
			return true
		}
	}
	return false
}

// Header is an advertisement without its addresses.
type Header struct {
	Source   [16]byte
	ID       ID
	Interval uint16 // centiseconds
	Priority uint8
}

// Advertisement is one to be sent.
type Advertisement struct {
	Header
	Addresses Addresses
}

// Received is one that has come. It refers to the packet's bytes.
type Received struct {
	Header
	Sum       Sums
	addresses []byte
}

// Fault is why an advertisement is refused (§7.1).
type Fault uint8

// The faults.
const (
	Sound Fault = iota
	WrongHopLimit
	WrongVersion
	WrongLength
	WrongChecksum
	WrongSource
	NoInterval
)

func (f Fault) String() string {
	return [8]string{"", "a hop limit other than 255", "a version other than 3, or an unknown type",
		"a length that does not fit its addresses", "a wrong checksum",
		"this router's own source, or one that is not link-local", "an interval of 0"}[f%8]
}

func pseudoHeader(id ID, source *[16]byte, length int) uint64 {
	group := Group4[:]
	if id.IsIPv6() {
		group = Group6[:]
	}
	return wire.Sum(wire.Sum(wire.ProtoVRRP+uint64(length), id.inFamily(source)), group)
}

// Parse reads what came to the family's group. Even with a fault, it returns the ID if the message has one.
func Parse(message []byte, ipv6 bool, source *[16]byte, hopLimit uint8) (Received, Fault) {
	if len(message) < fixedSize {
		return Received{}, WrongLength
	}
	r := Received{addresses: message[fixedSize:]}
	r.Header = Header{*source, NewID(message[1], ipv6), be.Uint16(message[4:]) & 0xfff, message[2]}
	if wire.Checksum(pseudoHeader(r.ID, source, len(message)), message) == 0 {
		r.Sum = PseudoHeader
	} else if !ipv6 && wire.Checksum(0, message) == 0 {
		r.Sum = Plain
	}
	length := int(message[3]) * len(r.ID.inFamily(source))
	switch {
	case hopLimit != HopLimit:
		return r, WrongHopLimit
	case message[0] != versionAndType:
		return r, WrongVersion
	case length == 0 || length > len(r.addresses):
		return r, WrongLength
	case r.Sum == 0:
		return r, WrongChecksum
	case ipv6 && !wire.IsLinkLocal(source):
		return r, WrongSource
	case r.Interval == 0 && r.Priority != Resigning:
		return r, NoInterval
	}
	r.addresses = r.addresses[:length]
	return r, Sound
}

// Lists reports whether a sound advertisement has these addresses, in any order.
func (r *Received) Lists(addresses *Addresses) bool {
	address := [16]byte{10: 0xff, 11: 0xff}
	part := r.ID.inFamily(&address)
	if len(r.addresses) != len(part)*int(addresses.Count) {
		return false
	}
	for rest := r.addresses; len(rest) > 0; rest = rest[len(part):] {
		if copy(part, rest); !addresses.Has(&address) {
			return false
		}
	}
	return true
}

// Write returns the frame of an advertisement, with one kind of checksum.
func (a *Advertisement) Write(room *[MaxFrame]byte, sum Sums) []byte {
	length := fixedSize + len(a.Addresses.All())*len(a.ID.inFamily(&a.Source))
	var frame []byte
	if a.ID.IsIPv6() {
		frame = appendEthernet(room[:0], groupMAC6(&Group6), a.ID.MAC(), wire.EtherTypeIPv6)
		frame = appendIPv6(frame, &a.Source, &Group6, wire.ProtoVRRP, length)
	} else {
		frame = appendEthernet(room[:0], [6]byte{1, 0, 0x5e, 0, 0, Group4[3]}, a.ID.MAC(), wire.EtherTypeIPv4)
		ip := wire.IPv4{0x45, networkControl, 8: HopLimit, wire.ProtoVRRP}
		*ip.Source(), *ip.Destination() = [4]byte(a.Source[12:]), Group4
		ip.SetTotalLength(wire.IPv4Size + length)
		ip.SetFragment(wire.DontFragment)
		wire.SealIPv4(ip[:])
		frame = append(frame, ip[:]...)
	}
	frame = append(frame, versionAndType, a.ID.VRID(), a.Priority, a.Addresses.Count)
	frame = be.AppendUint32(frame, uint32(a.Interval)<<16)
	for i := range a.Addresses.All() {
		frame = append(frame, a.ID.inFamily(&a.Addresses.Items[i])...)
	}
	message, partial := frame[len(frame)-length:], uint64(0)
	if sum == PseudoHeader {
		partial = pseudoHeader(a.ID, &a.Source, length)
	}
	be.PutUint16(message[6:], wire.Checksum(partial, message))
	return frame
}

func groupMAC6(group *[16]byte) [6]byte {
	return [6]byte{0x33, 0x33, group[12], group[13], group[14], group[15]}
}

func appendEthernet(frame []byte, destination, source [6]byte, etherType uint16) []byte {
	return be.AppendUint16(append(append(frame, destination[:]...), source[:]...), etherType)
}

func appendIPv6(frame []byte, source, destination *[16]byte, protocol uint8, length int) []byte {
	ip := wire.IPv6{wire.IPv6NextHeader: protocol, HopLimit}
	ip.SetFlow(networkControl, 0)
	ip.SetPayloadLength(length)
	*ip.Source(), *ip.Destination() = *source, *destination
	return append(frame, ip[:]...)
}
