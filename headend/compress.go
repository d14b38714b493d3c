package headend

import (
	"fmt"
	"net/netip"
	"slices"

	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
	"segue/internal/model"
)

// Compress packs a SID list, in travel order, into CSID containers (RFC 9800
// §6.2). A segment runs to its last non-zero CSID and is never split; one that
// cannot be packed stays as written. With a nil scheme the list is unchanged.
func Compress(segments []netip.Addr, scheme *model.Compression) ([]netip.Addr, error) {
	list, err := pack(segments, scheme)
	if err != nil {
		return nil, err
	}
	if len(list) > srv6.MaxSegments {
		return nil, fmt.Errorf("%d segments on the wire are more than the limit of %d", len(list), srv6.MaxSegments)
	}
	packed := make([]netip.Addr, len(list))
	for i, entry := range list {
		packed[i] = entry.Addr()
	}
	return packed, nil
}

// EndsCleanly reports whether another segment, such as the destination that H.Insert keeps, may follow the
// packed list. It may not if the last CSID would take it for a container (RFC 9800 §6.4).
func EndsCleanly(segments []netip.Addr, scheme *model.Compression) bool {
	if scheme == nil {
		return true
	}
	packed, _ := pack(segments, scheme)
	followed, err := pack(append(slices.Clone(segments), netip.IPv6Unspecified()), scheme)
	return err == nil && slices.Equal(packed, followed[:len(followed)-1])
}

func pack(segments []netip.Addr, scheme *model.Compression) ([]wire.Address, error) {
	list := make([]wire.Address, len(segments))
	for i, segment := range segments {
		list[i] = wire.AddressOf(segment)
	}
	if scheme == nil {
		return list, nil
	}
	shape := csidShape{block: uint(scheme.BlockBits), csid: uint(scheme.CSIDBits)}
	if flavor, _ := srv6.ParseFlavor(scheme.Flavor); flavor == srv6.ReplaceCSID {
		return shape.packReplace(list)
	}
	return shape.packNext(list), nil
}

// csidShape holds the lengths in bits of the locator block and of one CSID.
type csidShape struct{ block, csid uint }

// length returns the bits from the end of the block to the end of the segment's last non-zero CSID.
func (s csidShape) length(segment wire.Address) uint {
	used := 128 - segment.TrailingZeros()
	if used <= s.block {
		return 0
	}
	return (used - s.block + s.csid - 1) / s.csid * s.csid
}

// packable reports whether the segment begins with a CSID other than 0, which would end a container.
func (s csidShape) packable(segment wire.Address) bool {
	return !segment.Bits(s.block, s.csid).IsZero()
}

func (s csidShape) sameBlock(a, b wire.Address) bool { return a.Bits(0, s.block) == b.Bits(0, s.block) }

func (s csidShape) packNext(segments []wire.Address) []wire.Address {
	var list []wire.Address
	used := uint(128) // bits taken in the last container
	for _, segment := range segments {
		last, length := len(list)-1, s.length(segment)
		switch {
		case !s.packable(segment):
			list, used = append(list, segment), 128
		case used+length <= 128 && s.sameBlock(list[last], segment):
			list[last] = list[last].Or(segment.ShiftLeft(s.block).ShiftRight(used))
			used += length
		default:
			list, used = append(list, segment), s.block+length
		}
	}
	return list
}

// packReplace takes every segment that is a block and one CSID for a REPLACE-CSID SID.
func (s csidShape) packReplace(segments []wire.Address) ([]wire.Address, error) {
	var list []wire.Address
	for rest := segments; len(rest) > 0; {
		n := s.sequenceLength(rest)
		sequence, more := rest[:n], n < len(rest)
		rest = rest[n:]
		// RFC 9800 §6.4: a CSID that ends a container takes the next entry for a
		// packed one. So before other segments, a sequence must end in a zero CSID.
		if positions := int(128 / s.csid); more && s.isOneCSID(sequence[0]) && (n-1)%positions == 0 {
			if n > 1 {
				list = s.appendSequence(list, sequence[:n-2])
				sequence = sequence[n-2:]
			} else if s.countInBlock(segments, sequence[0]) > 1 { // alone in its block, it is taken for a plain SID
				return nil, fmt.Errorf("%s is a lone REPLACE-CSID segment before one that cannot join it, "+
					"which RFC 9800 §6.4 cannot encode", sequence[0].Addr())
			}
		}
		list = s.appendSequence(list, sequence)
	}
	return list, nil
}

func (s csidShape) isOneCSID(segment wire.Address) bool { return s.length(segment) == s.csid }

func (s csidShape) countInBlock(segments []wire.Address, member wire.Address) (n int) {
	for _, segment := range segments {
		if s.isOneCSID(segment) && s.sameBlock(segment, member) {
			n++
		}
	}
	return n
}

// sequenceLength counts the leading segments that can share containers; it is at least 1.
func (s csidShape) sequenceLength(segments []wire.Address) int {
	n := 1
	for s.isOneCSID(segments[0]) && n < len(segments) && s.isOneCSID(segments[n]) &&
		s.sameBlock(segments[0], segments[n]) {
		n++
	}
	return n
}

// appendSequence adds the first SID whole, and the other CSIDs from the last position of each container to the first.
func (s csidShape) appendSequence(list, sequence []wire.Address) []wire.Address {
	list = append(list, sequence[0])
	positions := 128 / s.csid
	for i, segment := range sequence[1:] {
		filled := uint(i) % positions
		if filled == 0 {
			list = append(list, wire.Address{})
		}
		last := &list[len(list)-1]
		*last = last.Or(segment.Bits(s.block, s.csid).ShiftLeft(filled * s.csid))
	}
	return list
}
