package classifier

import (
	"encoding/binary"

	"segue/internal/formats/wire"
)

var be = binary.BigEndian

// Key is all that rules can ask of a packet.
type Key struct {
	// Transport has the source port, the destination port, and below them 32 bits of traits.
	// ICMP's type and code take the place of the source port.
	Transport uint64
	// Addresses has both of IPv4's in its first word, and the rest is then ignored. The source comes first.
	Addresses [4]uint64
}

// The traits.
const (
	protocolBits   = 0xff
	FlagsShift     = 8
	DSCPShift      = 16
	dscpBits       = 63 << DSCPShift
	fragmentBit    = 1 << 22
	hiddenBit      = 1 << 23 // a later fragment that does not say what its upper layer is
	firstHeaderBit = 1 << 24 // see headerBits
)

// headerBits has a trait for each extension header that may stand before an upper layer (RFC 7045 §4).
var headerBits = func() (traits [256]uint32) {
	const mobility, hip, shim6 = 135, 139, 140
	for n, header := range [...]uint8{wire.ProtoHopByHop, wire.ProtoRouting, wire.ProtoFragment, wire.ProtoAH,
		wire.ProtoDestination, mobility, hip, shim6} {
		traits[header] = firstHeaderBit << n
	}
	return traits
}()

// IsHeader reports whether a protocol is such a header.
func IsHeader(protocol uint8) bool { return headerBits[protocol] != 0 }

// MaxHeaders is the most extension headers that a packet may have.
const MaxHeaders = 32

// Kind says which of an ACL's classifiers a packet is for.
type Kind uint8

// The kinds. First fragments count as whole.
const (
	Whole4 Kind = iota
	Whole6
	Later4
	Later6
	Kinds
	Malformed = Kinds // it hides what rules ask for
)

func (k Kind) isIPv6() bool  { return k&1 != 0 }
func (k Kind) isLater() bool { return k >= Later4 }

// UpperLayer says what a key takes from the start of a protocol's header.
type UpperLayer struct {
	ports     uint32 // a mask of the first four bytes
	size      uint16 // the least
	flagsAt   uint8
	flagsMask uint8
}

// UpperLayers is by protocol.
var UpperLayers = [256]UpperLayer{
	wire.ProtoTCP: {0xffffffff, 20, 13, 0xff}, wire.ProtoUDP: {ports: 0xffffffff, size: 8},
	wire.ProtoSCTP: {ports: 0xffffffff, size: 12}, protoDCCP: {ports: 0xffffffff, size: 12},
	protoUDPLite:   {ports: 0xffffffff, size: 8},
	wire.ProtoICMP: {ports: 0xffff0000, size: 4}, wire.ProtoICMPv6: {ports: 0xffff0000, size: 4},
}

const protoDCCP, protoUDPLite = 33, 136

// Read makes the key of an IP packet whose fixed header and lengths are sound.
func (k *Key) Read(packet []byte) Kind {
	if packet[0]>>4 == 6 {
		return k.read6(packet)
	}
	ip := (*wire.IPv4)(packet)
	k.Addresses[0], k.Transport = be.Uint64(packet[12:]), uint64(ip.TOS()>>2)<<DSCPShift
	if ip.IsFragment() {
		k.Transport |= fragmentBit
	}
	return k.readUpperLayer(Whole4, ip.Protocol(), ip.Fragment()&wire.FragmentOffset, packet[ip.HeaderLength():])
}

func (k *Key) read6(packet []byte) Kind {
	ip := (*wire.IPv6)(packet)
	k.Addresses = [4]uint64{be.Uint64(ip[8:]), be.Uint64(ip[16:]), be.Uint64(ip[24:]), be.Uint64(ip[32:])}
	k.Transport = uint64(ip.TrafficClass()>>2) << DSCPShift
	at, offset := wire.FirstHeader(ip), uint16(0)
	for headerBits[at.Type] != 0 {
		if k.Transport |= uint64(headerBits[at.Type]); offset != 0 {
			k.Transport |= hiddenBit
			break
		}
		length := at.Length(packet)
		if length == 0 || at.Depth == MaxHeaders || at.Type == wire.ProtoFragment && k.Transport&fragmentBit != 0 {
			return Malformed
		}
		if at.Type == wire.ProtoFragment {
			k.Transport |= fragmentBit
			offset, _ = at.Fragment(packet)
		}
		at = at.Skip(packet, length)
	}
	return k.readUpperLayer(Whole6, at.Type, offset, packet[at.Offset:])
}

// readUpperLayer refuses the fragments by which TCP's flags can be rewritten (RFC 1858 §3.2), and those that
// leave a part of the header to the next one (RFC 7112 §5).
func (k *Key) readUpperLayer(whole Kind, protocol uint8, offset uint16, rest []byte) Kind {
	const dataOffset = 12
	k.Transport |= uint64(protocol)
	layer, isTCP := &UpperLayers[protocol], protocol == wire.ProtoTCP
	switch {
	case offset == 1 && isTCP:
		return Malformed
	case offset != 0:
		return whole + Later4
	case len(rest) < int(layer.size), isTCP && k.Transport&fragmentBit != 0 && len(rest) < int(rest[dataOffset]>>4)*4:
		return Malformed
	case layer.size != 0:
		k.Transport |= uint64(be.Uint32(rest)&layer.ports)<<32 | uint64(rest[layer.flagsAt]&layer.flagsMask)<<FlagsShift
	}
	return whole
}
