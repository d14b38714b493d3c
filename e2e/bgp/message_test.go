package bgp

import (
	"encoding/binary"
	"net/netip"
	"slices"
)

// This file writes messages byte by byte, so that they can be wrong, and owe nothing to the library that reads them.

var be = binary.BigEndian

const (
	messageOpen = iota + 1
	messageUpdate
	messageNotification
	messageKeepalive

	markerSize = 16
	headerSize = 19
)

func be16(n int) []byte    { return be.AppendUint16(nil, uint16(n)) }
func be32(n uint32) []byte { return be.AppendUint32(nil, n) }

func octets(address string) []byte { return netip.MustParseAddr(address).AsSlice() }

func message(kind byte, parts ...[]byte) []byte {
	body := slices.Concat(parts...)
	return slices.Concat(slices.Repeat([]byte{0xff}, markerSize), be16(headerSize+len(body)), []byte{kind}, body)
}

// family is an AFI and a SAFI.
type family [3]byte

var (
	ipv4  = family{0, 1, 1}
	ipv6  = family{0, 2, 1}
	vpnv4 = family{0, 1, 128}
	vpnv6 = family{0, 2, 128}
)

func (f family) isVPN() bool { return f[2] == vpnv4[2] }

// open asks for the longest hold time, so that a peer need not keep a session alive.
func (p peer) open() []byte {
	const multiprotocol, extendedNextHop, gracefulRestart, longAS, restarting, forwardingKept, asTrans = 1, 5, 64, 65, 0x8000, 0x80, 23456
	option := func(code byte, parts ...[]byte) []byte {
		value := slices.Concat(parts...)
		return append([]byte{code, byte(len(value))}, value...)
	}
	capabilities, restart := option(longAS, be32(p.as)), be16(p.restartTime)
	if p.twoByteAS {
		capabilities = nil
	}
	if p.restarted {
		restart = be16(p.restartTime | restarting)
	}
	for _, f := range p.families {
		capabilities = append(capabilities, option(multiprotocol, f[:2], []byte{0, f[2]})...)
		if restart = append(restart, f[0], f[1], f[2], forwardingKept); f == vpnv4 && !p.plainNextHops {
			capabilities = append(capabilities, option(extendedNextHop, f[:2], []byte{0, f[2]}, ipv6[:2])...)
		}
	}
	if p.restartTime != 0 {
		capabilities = append(capabilities, option(gracefulRestart, restart)...)
	}
	shortAS, address, parameters := int(p.as), octets(p.address), option(2, capabilities)
	if p.as > 0xffff {
		shortAS = asTrans
	}
	parameters = append([]byte{byte(len(parameters))}, parameters...)
	if p.longOpen { // RFC 9072
		parameters = slices.Concat([]byte{255, 255}, be16(3+len(capabilities)), []byte{2}, be16(len(capabilities)), capabilities)
	}
	return message(messageOpen, []byte{4}, be16(shortAS), be16(0xffff), []byte{10, 255, 0, address[len(address)-1]}, parameters)
}

// The flags of an attribute.
const (
	wellKnown          = 0x40
	optional           = 0x80
	optionalTransitive = 0xc0
)

func attribute(flags, code byte, parts ...[]byte) []byte {
	const longLength = 0x10
	value := slices.Concat(parts...)
	if len(value) > 0xff {
		return slices.Concat([]byte{flags | longLength, code}, be16(len(value)), value)
	}
	return append([]byte{flags, code, byte(len(value))}, value...)
}

// routes are prefixes of one family that share their attributes.
type routes struct {
	prefixes    []netip.Prefix
	nextHop     string
	path        []uint32
	preference  uint32 // for an internal peer
	communities []uint32
	linkLocal   string // a second next hop
	more        []byte // attributes

	// With an RD, 65000:rd, they are VPN routes with the target 65000:1.
	rd, label, color uint32
	prefixSID        []byte
	target           []uint32 // in place of that one
	openLabel        bool     // it lacks the bottom-of-stack bit
}

func prefixes(texts ...string) (parsed []netip.Prefix) {
	for _, text := range texts {
		parsed = append(parsed, netip.MustParsePrefix(text))
	}
	return parsed
}

func (r routes) family() family {
	f := ipv6
	if r.prefixes[0].Addr().Is4() {
		f = ipv4
	}
	if r.rd != 0 {
		f[2] = vpnv4[2]
	}
	return f
}

func (r routes) nlri() (encoded []byte) {
	var front []byte
	if r.rd != 0 {
		bottomOfStack := uint32(1)
		if r.openLabel {
			bottomOfStack = 0
		}
		front = slices.Concat(be32(r.label<<4 | bottomOfStack)[1:], be32(internalAS), be32(r.rd))
	}
	for _, prefix := range r.prefixes {
		encoded = append(append(append(encoded, byte(8*len(front)+prefix.Bits())), front...), prefix.Addr().AsSlice()[:(prefix.Bits()+7)/8]...)
	}
	return encoded
}

const (
	codeOrigin, codeASPath, codeNextHop, codePreference, codeCommunities = 1, 2, 3, 5, 8
	codeReach, codeUnreach, codeExtendedCommunities, codePrefixSID       = 14, 15, 16, 40
)

func update(withdrawn, attributes, reachable []byte) []byte {
	return message(messageUpdate, be16(len(withdrawn)), withdrawn, be16(len(attributes)), attributes, reachable)
}

func numbers(values []uint32) (encoded []byte) {
	for _, value := range values {
		encoded = be.AppendUint32(encoded, value)
	}
	return encoded
}

func (r routes) announce() []byte {
	var path, reachable []byte
	if len(r.path) > 0 {
		const sequence = 2
		path = append([]byte{sequence, byte(len(r.path))}, numbers(r.path)...)
	}
	attributes := append(attribute(wellKnown, codeOrigin, []byte{0}), attribute(wellKnown, codeASPath, path)...)
	add := func(flags, code byte, parts ...[]byte) {
		attributes = append(attributes, attribute(flags, code, parts...)...)
	}
	f, nextHop := r.family(), octets(r.nextHop)
	if f == ipv4 {
		reachable = r.nlri()
		add(wellKnown, codeNextHop, nextHop)
	}
	if r.preference != 0 {
		add(wellKnown, codePreference, be32(r.preference))
	}
	if r.communities != nil {
		add(optionalTransitive, codeCommunities, numbers(r.communities))
	}
	if r.linkLocal != "" {
		nextHop = append(nextHop, octets(r.linkLocal)...)
	}
	if f.isVPN() {
		nextHop = append(make([]byte, 8), nextHop...)
	}
	if f != ipv4 {
		add(optional, codeReach, f[:], []byte{byte(len(nextHop))}, nextHop, []byte{0}, r.nlri())
	}
	if f.isVPN() {
		const target, color = 0x0002 << 16, 0x030b << 16
		communities := []uint32{target | internalAS, 1}
		if r.target != nil {
			communities = r.target
		}
		if r.color != 0 {
			communities = append(communities, color, r.color)
		}
		add(optionalTransitive, codeExtendedCommunities, numbers(communities))
		add(optionalTransitive, codePrefixSID, r.prefixSID)
	}
	return update(nil, append(attributes, r.more...), reachable)
}

func (r routes) withdraw() []byte { return withdrawal(r.family(), r.nlri()) }

// withdrawal of nothing is the End-of-RIB.
func withdrawal(f family, nlri []byte) []byte {
	if f == ipv4 {
		return update(nlri, nil, nil)
	}
	return update(nil, attribute(optional, codeUnreach, f[:], nlri), nil)
}

// structure is the lengths of block, node, function and argument, and the length and offset of the transposition.
type structure [6]byte

var microSID = structure{32, 16, 16}

// implicitNull is the label of a route that transposes nothing.
const implicitNull = 3

// service returns an SRv6 L3 Service TLV (RFC 9252 §2) with one End.DT46 SID.
func service(sid string, s structure) []byte {
	const l3Service, sidInformation, sidStructure, endDT46 = 5, 1, 1, 0x14
	tlv := func(kind byte, parts ...[]byte) []byte {
		value := slices.Concat(parts...)
		return slices.Concat([]byte{kind}, be16(len(value)), value)
	}
	zero := []byte{0}
	return tlv(l3Service, zero, tlv(sidInformation, zero, octets(sid), zero, be16(endDT46), zero, tlv(sidStructure, s[:])))
}
