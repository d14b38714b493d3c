// Package sidlist packs advertised SIDs into a list, and holds that to their routers' Maximum SID Depths.
// It may import internal packages.
package sidlist

import (
	"fmt"
	"net/netip"

	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
	"segue/internal/routing/linkstate"
)

// Segment is a SID. One that nobody advertises has only its address, and perhaps an owner.
type Segment struct {
	linkstate.SID
	Owner   *linkstate.Node
	Kind    srv6.Behavior
	Flavors srv6.Flavors
}

// Of describes an advertised SID.
func Of(sid linkstate.SID, owner *linkstate.Node) *Segment {
	behavior, flavors, _ := srv6.FromCodePoint(sid.CodePoint)
	return &Segment{sid, owner, behavior, flavors}
}

// Better prefers a SID that compresses. One of the REPLACE-CSID flavor is of no use,
// as it takes the next entry for a container. The old one may be nil.
func Better(old, candidate *Segment) *Segment {
	if candidate.Flavors&srv6.ReplaceCSID == 0 && (old == nil || !old.Compressible() && candidate.Compressible()) {
		return candidate
	}
	return old
}

// Addresses returns a list as it is written, and as it is sent.
func Addresses(entries []Entry) (segments, packed []netip.Addr) {
	for _, e := range entries {
		packed = append(packed, e.address.Addr())
		for _, s := range e.members {
			segments = append(segments, s.Address)
		}
	}
	return segments, packed
}

// Entry is 128 bits of a SID list: one SID, or a container of several.
type Entry struct {
	address wire.Address
	members []*Segment
	Tail    srv6.Tail
}

// shape returns the lengths of a SID's block and of what follows it,
// or zeros if its advertised structure does not hold it.
func (s *Segment) shape() (block, rest uint) {
	if s.Structure == nil {
		return 0, 0
	}
	block, rest = uint(s.Structure.Block), uint(s.Structure.Node)+uint(s.Structure.Function)
	address := wire.AddressOf(s.Address)
	if block == 0 || rest == 0 || block+rest < 128-address.TrailingZeros() || address.Bits(block, rest).IsZero() {
		return 0, 0
	}
	return block, rest
}

// Compressible reports whether other SIDs may follow this one in its container (RFC 9800 §6.1).
func (s *Segment) Compressible() bool {
	block, rest := s.shape()
	return s.Flavors&srv6.NextCSID != 0 && block != 0 && block+rest+uint(s.Structure.Argument) == 128
}

// Bits is the room that a SID takes in a list.
func (s *Segment) Bits() int {
	if _, rest := s.shape(); s.Compressible() {
		return int(rest)
	}
	return 128
}

// Pack follows RFC 9800 §6.2 for the NEXT-CSID flavor.
func Pack(segments []*Segment, compress bool) (entries []Entry) {
	var openBlock, used uint // of the last entry; no block: it is closed
	for _, s := range segments {
		address := wire.AddressOf(s.Address)
		block, rest := s.shape()
		size := rest
		if block != 0 && !s.Compressible() {
			size += uint(s.Structure.Argument)
		}
		last, fits := len(entries)-1, block != 0 && block == openBlock && used+size <= 128
		if fits && entries[last].address.Bits(0, block) == address.Bits(0, block) {
			container := entries[last].address.Or(address.ShiftLeft(block).ShiftRight(used))
			entries[last] = Entry{address: container, members: append(entries[last].members, s)}
			used += size
		} else {
			entries, used = append(entries, Entry{address: address, members: []*Segment{s}}), block+size
		}
		if openBlock = 0; compress && s.Compressible() {
			openBlock = block
			entries[len(entries)-1].Tail = srv6.Tail{Block: uint8(block), Used: uint8(used)}
		}
	}
	return entries
}

// CheckDepths holds a list to the Maximum SID Depths of RFC 9513 §4 and RFC 9352 §4.
func CheckDepths(entries []Entry, headend srv6.Headend) error {
	if len(entries) > srv6.MaxSegments {
		return fmt.Errorf("%d segments on the wire are more than the limit of %d", len(entries), srv6.MaxSegments)
	}
	left := len(entries) - 1
	if headend.Inserts() {
		left++ // the packet's own destination
	}
	inSRH := left + 1
	if headend.Reduced() {
		inSRH--
	}
	for _, e := range entries {
		for i, s := range e.members {
			if s.Owner == nil || len(s.Owner.Areas) == 0 { // the depths of a router in another area are not known
				continue
			}
			readsSRH := i == len(e.members)-1 && inSRH > 0
			switch msd := s.Owner.MSD; {
			case !readsSRH:
			case left > int(msd.SegmentsLeft):
				return tooDeep(s.Owner, "Segments Left", msd.SegmentsLeft, left)
			case left == 1 && s.Flavors&srv6.PSP != 0, left == 0 && s.Flavors&srv6.USP != 0:
				if inSRH > int(msd.EndPop) {
					return tooDeep(s.Owner, "End Pop", msd.EndPop, inSRH)
				}
				inSRH = 0
			case left == 0 && inSRH > int(msd.EndD):
				return tooDeep(s.Owner, "End D", msd.EndD, inSRH)
			}
		}
		left--
	}
	return nil
}

func tooDeep(r *linkstate.Node, kind string, limit uint8, needed int) error {
	return fmt.Errorf("router %v has a Maximum %s MSD of %d, and the shortest list needs %d", r, kind, limit, needed)
}
