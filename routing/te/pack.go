package te

import (
	"fmt"

	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
)

// entry is 128 bits of a SID list: one SID, or a container of several.
type entry struct {
	address wire.Address
	members []*segment
	tail    srv6.Tail
}

// shape returns the lengths of a SID's block and of what follows it,
// or zeros if its advertised structure does not hold it.
func (s *segment) shape() (block, rest uint) {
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

// compressible reports whether other SIDs may follow this one in its container (RFC 9800 §6.1).
func (s *segment) compressible() bool {
	block, rest := s.shape()
	return s.flavors&srv6.NextCSID != 0 && block != 0 && block+rest+uint(s.Structure.Argument) == 128
}

// bits is the room that a SID takes in a list.
func (s *segment) bits() int {
	if _, rest := s.shape(); s.compressible() {
		return int(rest)
	}
	return 128
}

// pack follows RFC 9800 §6.2 for the NEXT-CSID flavor.
func pack(segments []*segment, compress bool) (entries []entry) {
	var openBlock, used uint // of the last entry; no block: it is closed
	for _, s := range segments {
		address := wire.AddressOf(s.Address)
		block, rest := s.shape()
		size := rest
		if block != 0 && !s.compressible() {
			size += uint(s.Structure.Argument)
		}
		last, fits := len(entries)-1, block != 0 && block == openBlock && used+size <= 128
		if fits && entries[last].address.Bits(0, block) == address.Bits(0, block) {
			container := entries[last].address.Or(address.ShiftLeft(block).ShiftRight(used))
			entries[last] = entry{address: container, members: append(entries[last].members, s)}
			used += size
		} else {
			entries, used = append(entries, entry{address: address, members: []*segment{s}}), block+size
		}
		if openBlock = 0; compress && s.compressible() {
			openBlock = block
			entries[len(entries)-1].tail = srv6.Tail{Block: uint8(block), Used: uint8(used)}
		}
	}
	return entries
}

// checkDepths holds a list to the Maximum SID Depths of RFC 9513 §4 and RFC 9352 §4.
func (g *Graph) checkDepths(entries []entry, headend srv6.Headend) error {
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
			if s.owner == nil || len(s.owner.Areas) == 0 { // the depths of a router in another area are not known
				continue
			}
			readsSRH := i == len(e.members)-1 && inSRH > 0
			switch msd := s.owner.MSD; {
			case !readsSRH:
			case left > int(msd.SegmentsLeft):
				return tooDeep(s.owner, "Segments Left", msd.SegmentsLeft, left)
			case left == 1 && s.flavors&srv6.PSP != 0, left == 0 && s.flavors&srv6.USP != 0:
				if inSRH > int(msd.EndPop) {
					return tooDeep(s.owner, "End Pop", msd.EndPop, inSRH)
				}
				inSRH = 0
			case left == 0 && inSRH > int(msd.EndD):
				return tooDeep(s.owner, "End D", msd.EndD, inSRH)
			}
		}
		left--
	}
	return nil
}

func tooDeep(r *router, kind string, limit uint8, needed int) error {
	return fmt.Errorf("router %v has a Maximum %s MSD of %d, and the shortest list needs %d", r, kind, limit, needed)
}
