package pdu

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

// SystemID names a router. It has 48 bits.
type SystemID uint64

// NodeID is a SystemID and a pseudonode's number, which is 0 for the router itself.
type NodeID uint64

// LSPID is a NodeID and a fragment's number.
type LSPID uint64

// The sizes of the IDs, in bytes.
const systemSize, nodeSize, lspIDSize = 6, 7, 8

// Node returns the router, for 0, or else one of its pseudonodes.
func (s SystemID) Node(pseudonode uint8) NodeID { return NodeID(s)<<8 | NodeID(pseudonode) }

func (n NodeID) System() SystemID         { return SystemID(n >> 8) }
func (n NodeID) Pseudonode() uint8        { return uint8(n) }
func (n NodeID) LSP(fragment uint8) LSPID { return LSPID(n)<<8 | LSPID(fragment) }

func (l LSPID) Node() NodeID     { return NodeID(l >> 8) }
func (l LSPID) System() SystemID { return SystemID(l >> 16) }
func (l LSPID) Fragment() uint8  { return uint8(l) }

func (s SystemID) String() string {
	return fmt.Sprintf("%04x.%04x.%04x", uint16(s>>32), uint16(s>>16), uint16(s))
}
func (n NodeID) String() string { return fmt.Sprintf("%v.%02x", n.System(), n.Pseudonode()) }
func (l LSPID) String() string  { return fmt.Sprintf("%v-%02x", l.Node(), l.Fragment()) }

func (s SystemID) MarshalText() ([]byte, error) { return []byte(s.String()), nil }
func (n NodeID) MarshalText() ([]byte, error)   { return []byte(n.String()), nil }
func (l LSPID) MarshalText() ([]byte, error)    { return []byte(l.String()), nil }

func (s *SystemID) UnmarshalText(text []byte) error { return parseID(s, text, systemSize) }
func (n *NodeID) UnmarshalText(text []byte) error   { return parseID(n, text, nodeSize) }
func (l *LSPID) UnmarshalText(text []byte) error    { return parseID(l, text, lspIDSize) }

func parseID[T ~uint64](id *T, text []byte, size int) error {
	data, err := dottedHex(strings.Replace(string(text), "-", ".", 1))
	if err != nil || len(data) != size {
		return fmt.Errorf("%q is not an ID of %d bytes", text, size)
	}
	*id = T((&reader{data: data}).number(size))
	return nil
}

// dottedHex reads groups of whole bytes.
func dottedHex(text string) (data []byte, err error) {
	for group := range strings.SplitSeq(text, ".") {
		if data, err = hex.AppendDecode(data, []byte(group)); err != nil || group == "" {
			return nil, errors.New("not hexadecimal bytes")
		}
	}
	return data, nil
}

// Area is the bytes of an area's address.
type Area string

const maxAreaSize = 13

func (a Area) String() string {
	var text strings.Builder
	for i := range len(a) {
		if i%2 == 1 {
			text.WriteByte('.')
		}
		fmt.Fprintf(&text, "%02x", a[i])
	}
	return text.String()
}

func (a Area) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

func (a *Area) UnmarshalText(text []byte) error {
	data, err := dottedHex(string(text))
	*a = Area(data)
	return err
}

// ParseNET reads a Network Entity Title, such as 49.0001.0000.0000.0001.00. Its errors read on from the text.
func ParseNET(text string) (Area, SystemID, error) {
	data, err := dottedHex(text)
	areaSize := len(data) - nodeSize
	if err != nil || areaSize < 1 || areaSize > maxAreaSize {
		return "", 0, errors.New("is not a NET such as 49.0001.0000.0000.0001.00: " +
			"an area of 1 to 13 bytes, a system ID of 6, and 00")
	}
	id := NodeID((&reader{data: data[areaSize:]}).number(nodeSize))
	if id.Pseudonode() != 0 {
		return "", 0, errors.New("must end in .00")
	} else if id == 0 {
		return "", 0, errors.New("must have a system ID other than 0000.0000.0000")
	}
	return Area(data[:areaSize]), id.System(), nil
}

// Levels is one level, or a set of them, as a hello has it.
type Levels uint8

// The levels.
const (
	Level1 Levels = 1 << iota
	Level2
	BothLevels = Level1 | Level2
)

// Has reports whether two sets share a level.
func (l Levels) Has(other Levels) bool { return l&other != 0 }

func (l Levels) String() string { return [...]string{"none", "1", "2", "1-2"}[l&BothLevels] }

// MT is a topology (RFC 5120).
type MT uint16

// The topologies that carry unicast routes.
const (
	Standard    MT = 0
	IPv6Unicast MT = 2

	mtMask = 0x0fff
)
