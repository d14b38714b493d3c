package packet

import (
	"encoding/binary"
	"hash/crc32"
	"math/bits"

	"segue/internal/formats/wire"
)

// Hasher hashes flows. Routers have different seeds, so that two stages of ECMP both spread.
type Hasher [4]uint64

// NewHasher derives the keys from a seed.
func NewHasher(seed uint64) (h Hasher) {
	for i := range h {
		seed += Golden
		h[i] = mix(mix(seed, 0xbf58476d1ce4e5b9), 0x94d049bb133111eb)
	}
	return h
}

// Golden is the multiplier that ends a hash, and its upper half that of Rehash.
const Golden = 0x9e3779b97f4a7c15

var le = binary.LittleEndian

func mix(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a, b)
	return hi ^ lo
}

// Flow returns a hash of the addresses, the flow label and the ports (RFC 6438).
// Fragments hash without ports, so those of one datagram stay together.
func (h *Hasher) Flow(p *Packet) uint32 {
	var sum uint64
	switch {
	case p.Hash != 0:
		return p.Hash
	case p.Type == wire.EtherTypeIPv4:
		sum = h.ipv4(p.Bytes())
	case p.Type == wire.EtherTypeIPv6:
		sum = h.ipv6(p.Bytes())
	default:
		sum = h.frame(p.Bytes())
	}
	return finish(sum)
}

func finish(sum uint64) uint32 { return uint32(sum * Golden >> 32) }

// Rehash gives a second choice that does not follow the first. It is never 0, so it can be a packet's Hash.
func Rehash(hash uint32) uint32 { return hash*(Golden>>32) | 1 }

// HasPorts marks the protocols that begin with two ports.
var HasPorts = [256]bool{wire.ProtoTCP: true, wire.ProtoUDP: true, wire.ProtoSCTP: true}

func (h *Hasher) ipv4(packet []byte) uint64 {
	ip := (*wire.IPv4)(packet)
	rest := uint64(ip.Protocol()) << 32
	if ports := ip.HeaderLength(); HasPorts[ip.Protocol()] && !ip.IsFragment() && ports+4 <= len(packet) {
		rest |= uint64(le.Uint32(packet[ports : ports+4]))
	}
	return mix(le.Uint64(ip[12:])^h[0], rest^h[1])
}

// ipv6 takes a CRC, at one instruction a word.
// The key only offsets that, but finish then makes routers choose independently.
func (h *Hasher) ipv6(packet []byte) uint64 {
	ip := (*wire.IPv6)(packet)
	rest := uint64(le.Uint32(ip[:]) & LabelMask)
	at := wire.FirstHeader(ip)
	for rest == 0 && (at.AtOptions() || at.Type == wire.ProtoRouting) &&
		at.Depth < wire.MaxExtensionHeaders && at.Length(packet) != 0 {
		at = at.Skip(packet, at.Length(packet)) // without a label, only the ports tell flows apart
	}
	if HasPorts[at.Type] && at.Offset+4 <= len(packet) {
		rest |= uint64(le.Uint32(packet[at.Offset:at.Offset+4])) << 32
	}
	if hasCRC {
		return uint64(crcInstructions(uint32(h[0]), (*[32]byte)(ip[8:]), rest))
	}
	return uint64(crcByTable(uint32(h[0]), (*[32]byte)(ip[8:]), rest))
}

// LabelMask is the flow label in a little-endian load of an IPv6 header's first word.
const LabelMask = 0xffff0f00

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// crcByTable is CRC-32C without its two inversions.
func crcByTable(state uint32, addresses *[32]byte, rest uint64) uint32 {
	var all [40]byte
	le.PutUint64(all[copy(all[:], addresses[:]):], rest)
	for _, b := range all {
		state = castagnoli[byte(state)^b] ^ state>>8
	}
	return state
}

// frame hashes the MACs, the VLAN and, where the frame holds IP, its flow.
func (h *Hasher) frame(frame []byte) uint64 {
	ethernet := (*wire.Ethernet)(frame)
	vlan, _ := wire.VLANOf(frame)
	sum := mix(ethernet.Destination()^h[2], (ethernet.Source()|uint64(vlan)<<48)^h[3])
	switch etherType, payload := wire.Payload(frame); {
	case etherType == wire.EtherTypeIPv4 && len(payload) >= wire.IPv4Size:
		sum ^= h.ipv4(payload)
	case etherType == wire.EtherTypeIPv6 && len(payload) >= wire.IPv6Size:
		sum ^= h.ipv6(payload)
	}
	return sum
}
