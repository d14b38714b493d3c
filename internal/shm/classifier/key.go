package classifier

import (
	"encoding/binary"
	"unsafe"

	"segue/internal/formats/wire"
)

var be = binary.BigEndian

// Key is all that rules can ask of a packet.
type Key struct {
	// Addresses has both of IPv4's in its first word, and the rest is then ignored. The source comes first.
	Addresses [4]uint64
	// Transport has the source port, the destination port, and below them 32 bits of traits.
	// ICMP's type and code take the place of the source port.
	Transport uint64
}

// The traits.
const (
	protocolBits   = 0xff
	flagsShift     = 8
	dscpShift      = 16
	dscpBits       = 63 << dscpShift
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

// upperLayer says what a key takes from the start of a protocol's header.
type upperLayer struct {
	ports     uint32 // a mask of the first four bytes
	size      uint16 // the least
	flagsAt   uint8
	flagsMask uint8
}

var upperLayers = [256]upperLayer{
	wire.ProtoTCP: {0xffffffff, 20, 13, 0xff}, wire.ProtoUDP: {ports: 0xffffffff, size: 8},
	wire.ProtoSCTP: {ports: 0xffffffff, size: 12}, protoDCCP: {ports: 0xffffffff, size: 12},
	protoUDPLite:   {ports: 0xffffffff, size: 8},
	wire.ProtoICMP: {ports: 0xffff0000, size: 4}, wire.ProtoICMPv6: {ports: 0xffff0000, size: 4},
}

const protoDCCP, protoUDPLite = 33, 136

// transport reads at least four bytes of a header, and as many as its size.
func (u *upperLayer) transport(header unsafe.Pointer) uint64 {
	ports := be.Uint32((*[4]byte)(header)[:]) & u.ports
	return uint64(ports)<<32 | uint64(*(*uint8)(unsafe.Add(header, u.flagsAt))&u.flagsMask)<<flagsShift
}

// Read makes the key of an IP packet whose fixed header and lengths are sound.
func (k *Key) Read(packet []byte) Kind {
	if packet[0]>>4 == 6 {
		return k.read6(packet)
	}
	ip := (*wire.IPv4)(packet)
	k.Addresses[0], k.Transport = be.Uint64(packet[12:]), uint64(ip.TOS()>>2)<<dscpShift
	if ip.IsFragment() {
		k.Transport |= fragmentBit
	}
	return k.readUpperLayer(Whole4, ip.Protocol(), ip.Fragment()&wire.FragmentOffset, packet[ip.HeaderLength():])
}

func (k *Key) read6(packet []byte) Kind {
	ip := (*wire.IPv6)(packet)
	k.readAddresses6(ip)
	k.Transport = uint64(ip.TrafficClass()>>2) << dscpShift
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

func (k *Key) readAddresses6(ip *wire.IPv6) {
	k.Addresses[0], k.Addresses[1] = be.Uint64(ip[8:]), be.Uint64(ip[16:])
	k.Addresses[2], k.Addresses[3] = be.Uint64(ip[24:]), be.Uint64(ip[32:])
}

// readUpperLayer refuses the fragments by which TCP's flags can be rewritten (RFC 1858 §3.2), and those that
// leave a part of the header to the next one (RFC 7112 §5).
func (k *Key) readUpperLayer(whole Kind, protocol uint8, offset uint16, rest []byte) Kind {
	const dataOffset = 12
	k.Transport |= uint64(protocol)
	layer, isTCP := &upperLayers[protocol], protocol == wire.ProtoTCP
	switch {
	case offset == 1 && isTCP:
		return Malformed
	case offset != 0:
		return whole + Later4
	case len(rest) < int(layer.size), isTCP && k.Transport&fragmentBit != 0 && len(rest) < int(rest[dataOffset]>>4)*4:
		return Malformed
	case layer.size != 0:
		k.Transport |= layer.transport(unsafe.Pointer(&rest[0]))
	}
	return whole
}

// ReadPlain4 is Read for the packets of a set, which have no options and at least four bytes behind the header.
// It returns those that are fragments or too short, and has then made no key.
func (b *Burst) ReadPlain4(packets uint64, data *[Size]uintptr, lengths *[Size]uint32) (others uint64) {
	for ; packets != 0; packets &= packets - 1 {
		i := first(packets)
		start := unsafe.Add(nil, data[i])
		ip := (*wire.IPv4)(start)
		layer := &upperLayers[ip.Protocol()]
		if ip.IsFragment() || lengths[i] < wire.IPv4Size+uint32(layer.size) {
			others |= packets & -packets
			continue
		}
		b.Keys[i].Addresses[0] = be.Uint64(ip[12:])
		b.Keys[i].Transport = layer.transport(unsafe.Add(start, wire.IPv4Size)) |
			uint64(ip.Protocol()) | uint64(ip.TOS()>>2)<<dscpShift
	}
	return others
}

// ReadPlain6 is the same for IPv6, and returns those with extension headers.
func (b *Burst) ReadPlain6(packets uint64, data *[Size]uintptr, lengths *[Size]uint32) (others uint64) {
	for ; packets != 0; packets &= packets - 1 {
		i := first(packets)
		start := unsafe.Add(nil, data[i])
		ip := (*wire.IPv6)(start)
		layer := &upperLayers[ip.NextHeader()]
		if headerBits[ip.NextHeader()] != 0 || lengths[i] < wire.IPv6Size+uint32(layer.size) {
			others |= packets & -packets
			continue
		}
		b.Keys[i].readAddresses6(ip)
		b.Keys[i].Transport = layer.transport(unsafe.Add(start, wire.IPv6Size)) |
			uint64(ip.NextHeader()) | uint64(ip.TrafficClass()>>2)<<dscpShift
	}
	return others
}
