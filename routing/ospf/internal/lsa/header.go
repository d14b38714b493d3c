// Package lsa encodes and decodes OSPFv3 link state advertisements: those of
// RFC 5340, the Grace-LSA, and the TLV-based ones that carry SRv6 (RFC 9513).
// Decoders apply the rules that need no more than the LSA itself. The package
// imports only internal/srv6.
package lsa

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"

	"segue/internal/formats/wire"
)

var be = binary.BigEndian

// Architectural constants (RFC 2328 Appendix B). Ages are in seconds.
const (
	HeaderLength    = 20
	RefreshAge      = 1800
	MaxAge          = 3600
	MaxAgeDiff      = 900
	Infinity        = 0xffffff
	InitialSequence = -0x7fffffff
	MaxSequence     = 0x7fffffff
)

// ID is a router, area or link state ID. Its text is a dotted quad.
type ID uint32

func (id ID) String() string {
	return netip.AddrFrom4([4]byte{byte(id >> 24), byte(id >> 16), byte(id >> 8), byte(id)}).String()
}

// MarshalText writes the dotted quad.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads a dotted quad.
func (id *ID) UnmarshalText(text []byte) error {
	address, err := netip.ParseAddr(string(text))
	if err != nil || !address.Is4() {
		return fmt.Errorf("%q is not a dotted quad such as 10.0.0.1", text)
	}
	*id = readID(address.AsSlice())
	return nil
}

func readID(b []byte) ID { return ID(be.Uint32(b)) }

func appendWords[T ~uint32](b []byte, words ...T) []byte {
	for _, word := range words {
		b = be.AppendUint32(b, uint32(word))
	}
	return b
}

// Type is the U-bit, the scope and the function code (RFC 5340 A.4.2.1).
type Type uint16

// The types that this package decodes. Router Information and Locator LSAs
// exist in every scope: see In.
const (
	TypeRouter          Type = 0x2001
	TypeNetwork         Type = 0x2002
	TypeInterAreaPrefix Type = 0x2003
	TypeInterAreaRouter Type = 0x2004
	TypeExternal        Type = 0x4005
	TypeNSSA            Type = 0x2007
	TypeLink            Type = 0x0008
	TypeIntraAreaPrefix Type = 0x2009
	TypeGrace           Type = 0x000b
	TypeInformation     Type = 0xa00c
	TypeExtendedRouter  Type = 0xa021
	TypeLocator         Type = 0xa02a

	floodUnknown Type = 0x8000
	scopeBits    Type = 0x6000
)

// Scope is how far an LSA is flooded.
type Scope uint8

// The scopes, by the value of the S bits.
const (
	LinkScope Scope = iota
	AreaScope
	ASScope
	ReservedScope
)

func (s Scope) String() string { return [...]string{"link", "area", "as", "reserved"}[s] }

// In returns the type with another flooding scope.
func (t Type) In(s Scope) Type { return t&^scopeBits | Type(s)<<13 }

// Base maps the types that exist in every scope to their area-scoped constant.
func (t Type) Base() Type {
	if base := t.In(AreaScope); base == TypeInformation || base == TypeLocator {
		return base
	}
	return t
}

// Scope returns where the LSA is stored and flooded. An unknown type whose
// U-bit is clear stays on the link (RFC 5340 §4.5.2).
func (t Type) Scope() Scope {
	scope := Scope(t & scopeBits >> 13)
	if t&floodUnknown == 0 && scope != ReservedScope && t.name() == "" {
		return LinkScope
	}
	return scope
}

func (t Type) name() string {
	switch t.Base() {
	case TypeRouter:
		return "router"
	case TypeNetwork:
		return "network"
	case TypeInterAreaPrefix:
		return "inter-area-prefix"
	case TypeInterAreaRouter:
		return "inter-area-router"
	case TypeExternal:
		return "as-external"
	case TypeNSSA:
		return "nssa"
	case TypeLink:
		return "link"
	case TypeIntraAreaPrefix:
		return "intra-area-prefix"
	case TypeGrace:
		return "grace"
	case TypeInformation:
		return "router-information"
	case TypeExtendedRouter:
		return "e-router"
	case TypeLocator:
		return "srv6-locator"
	}
	return ""
}

func (t Type) String() string {
	if name := t.name(); name != "" {
		return name
	}
	return fmt.Sprintf("0x%04x", uint16(t))
}

// Key names an LSA within its scope.
type Key struct {
	Type   Type
	ID     ID
	Router ID
}

func (k Key) String() string { return fmt.Sprintf("%v LSA %v of %v", k.Type, k.ID, k.Router) }

// Compare orders keys by type, router and ID.
func (k Key) Compare(other Key) int {
	return cmp.Or(cmp.Compare(k.Type, other.Type), cmp.Compare(k.Router, other.Router), cmp.Compare(k.ID, other.ID))
}

// Header names one instance of an LSA.
type Header struct {
	Key
	Age      uint16
	Sequence int32
	Checksum uint16
	Length   uint16
}

// ReadHeader reads the first HeaderLength bytes.
func ReadHeader(b []byte) Header {
	return Header{
		Age:      be.Uint16(b),
		Key:      Key{Type: Type(be.Uint16(b[2:])), ID: readID(b[4:]), Router: readID(b[8:])},
		Sequence: int32(be.Uint32(b[12:])),
		Checksum: be.Uint16(b[16:]),
		Length:   be.Uint16(b[18:]),
	}
}

// Append encodes the header.
func (h Header) Append(b []byte) []byte {
	return appendWords(b, uint32(h.Age)<<16|uint32(h.Type), uint32(h.ID), uint32(h.Router),
		uint32(h.Sequence), uint32(h.Checksum)<<16|uint32(h.Length))
}

// Seconds returns the age without the DoNotAge bit of RFC 1793, and at most MaxAge.
func (h Header) Seconds() uint16 { return min(h.Age&0x7fff, MaxAge) }

// Recency is positive if h is the more recent instance, and zero if both are
// the same (RFC 2328 §13.1).
func (h Header) Recency(other Header) int {
	if order := cmp.Or(cmp.Compare(h.Sequence, other.Sequence), cmp.Compare(h.Checksum, other.Checksum)); order != 0 {
		return order
	}
	age, otherAge := int(h.Seconds()), int(other.Seconds())
	switch {
	case age == MaxAge || otherAge == MaxAge:
		return age - otherAge
	case max(age-otherAge, otherAge-age) > MaxAgeDiff:
		return otherAge - age
	}
	return 0
}

// Build returns a whole LSA, with its length and checksum filled in.
func Build(h Header, body []byte) []byte {
	h.Length, h.Checksum = uint16(HeaderLength+len(body)), 0
	raw := append(h.Append(make([]byte, 0, h.Length)), body...)
	be.PutUint16(raw[16:], wire.Fletcher(raw[2:], 14)) // of all but the age
	return raw
}

// ChecksumValid checks a whole LSA (RFC 2328 §12.1.7).
func ChecksumValid(raw []byte) bool { return wire.FletcherOK(raw[2:]) }
