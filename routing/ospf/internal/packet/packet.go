// Package packet encodes and decodes the five OSPFv3 packets (RFC 5340 A.3)
// and their authentication trailer (RFC 7166). It imports only lsa and internal/wire.
package packet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"segue/internal/formats/wire"
	"segue/routing/ospf/internal/lsa"
)

var be = binary.BigEndian

// Lengths in bytes, for filling a packet up to an MTU.
const (
	HeaderLength      = 16
	DescriptionLength = 12
	RequestLength     = 12
	UpdateLength      = 4

	version  = 3
	protocol = 89
)

// Type is the kind of a packet.
type Type uint8

// The packet types.
const (
	TypeHello Type = iota + 1
	TypeDescription
	TypeRequest
	TypeUpdate
	TypeAck
)

// Packet is a header and one of the five bodies.
type Packet struct {
	Router   lsa.ID
	Area     lsa.ID
	Instance uint8
	Body     Body
}

// Body is *Hello, *Description, Request, Update or Ack.
type Body interface {
	Type() Type
	append(b []byte) []byte
}

// Encode returns the packet with a zero checksum: SetChecksum or Key.Sign completes it.
func (p Packet) Encode() []byte {
	b := append(make([]byte, 0, 128), version, byte(p.Body.Type()), 0, 0)
	b = be.AppendUint32(be.AppendUint32(b, uint32(p.Router)), uint32(p.Area))
	b = p.Body.append(append(b, 0, 0, p.Instance, 0))
	be.PutUint16(b[2:], uint16(len(b)))
	return b
}

// Decode reads an IPv6 payload. The trailer is what follows the packet and its
// link-local signaling block, if it has one. An Update points into data.
func Decode(data []byte) (p Packet, trailer []byte, err error) {
	if len(data) < HeaderLength {
		return p, nil, fmt.Errorf("%d bytes are too few for a header", len(data))
	}
	length := int(be.Uint16(data[2:]))
	if data[0] != version {
		return p, nil, fmt.Errorf("version %d is not 3", data[0])
	}
	if length < HeaderLength || length > len(data) {
		return p, nil, fmt.Errorf("length %d does not fit the %d bytes received", length, len(data))
	}
	p = Packet{Router: readID(data[4:]), Area: readID(data[8:]), Instance: data[14]}
	if p.Body, err = decodeBody(Type(data[1]), data[HeaderLength:length]); err != nil {
		return p, nil, err
	}
	trailer = data[length:]
	if options, _ := p.Options(); options&lsa.OptionL != 0 && len(trailer) >= 4 {
		signaling := 4 * int(be.Uint16(trailer[2:]))
		if signaling > len(trailer) {
			return p, nil, errors.New("the link-local signaling block is cut off")
		}
		trailer = trailer[signaling:]
	}
	return p, trailer, nil
}

// Options returns the options of a Hello or a Description, and false for the other packets.
func (p Packet) Options() (lsa.Options, bool) {
	switch body := p.Body.(type) {
	case *Hello:
		return body.Options, true
	case *Description:
		return body.Options, true
	}
	return 0, false
}

func readID(b []byte) lsa.ID { return lsa.ID(be.Uint32(b)) }

// SetChecksum completes an encoded packet.
func SetChecksum(data []byte, source, destination netip.Addr) {
	be.PutUint16(data[12:], ^sum(data, source, destination))
}

// ChecksumValid checks a payload that Decode accepted. RFC 5340 §2.6 sums the
// packet alone; stacks that leave the sum to their kernel include what follows it.
func ChecksumValid(data []byte, source, destination netip.Addr) bool {
	return sum(data[:be.Uint16(data[2:])], source, destination) == 0xffff || sum(data, source, destination) == 0xffff
}

func sum(data []byte, source, destination netip.Addr) uint16 {
	from, to := source.As16(), destination.As16()
	return wire.Fold(wire.Sum(wire.Sum(wire.Sum(uint64(len(data)+protocol), from[:]), to[:]), data))
}
