package srv6

import (
	"net/netip"
	"slices"

	"segue/internal/formats/wire"
)

// Service is another router's service SID, with what its advertisement says of it.
type Service struct {
	SID         netip.Addr
	Block, Node uint8 // the lengths of its locator's parts; 0 if they are not known
	Micro       bool  // its behavior is one of a uSID locator
}

// Tail says how the last entry of a SID list ends. Of the zero value, nothing is known.
type Tail struct {
	Block, Used uint8 // if it is a NEXT-CSID container: the bits of its block, and those taken in all
	Endpoint    bool  // it is an End SID that only leads to the end of the path
}

// Append returns a packed list with the SID at its end. A last segment that only leads to the SID's
// own router is left out (RFC 9252 §5), and the SID joins the last container if it fits (RFC 9800 §6.2).
func (s Service) Append(list []netip.Addr, tail Tail) []netip.Addr {
	list, rest := slices.Clone(list), len(list)-1
	sid, last := wire.AddressOf(s.SID), wire.AddressOf(list[rest])
	block, node, used := uint(s.Block), uint(s.Node), uint(tail.Used)
	if length := block + node; block > 0 && node > 0 {
		locator := sid.And(wire.Mask(length))
		if last == locator || tail.Endpoint && used == 0 && last.And(wire.Mask(length)) == locator {
			return append(list[:rest], s.SID)
		}
		// A container that was written by hand is known by the uSID of the SID's router at its end.
		end := used
		if used == 0 && s.Micro && last.TrailingZeros() < 128-block {
			end = block + (128-last.TrailingZeros()-block+node-1)/node*node
		}
		sameBlock := last.Bits(0, block) == sid.Bits(0, block) && (used == 0 || tail.Block == s.Block)
		if sameBlock && end > length && end <= 128 && last.Bits(end-node, node) == sid.Bits(block, node) {
			used, tail.Block = end-node, s.Block
			last = last.And(wire.Mask(used))
			list[rest] = last.Addr()
		}
	}
	block = uint(tail.Block)
	csids := sid.ShiftLeft(block)
	if used > 0 && last.Bits(0, block) == sid.Bits(0, block) && !csids.IsZero() && csids.TrailingZeros() >= used {
		list[rest] = last.Or(csids.ShiftRight(used)).Addr()
		return list
	}
	return append(list, s.SID)
}
