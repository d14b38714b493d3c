package srv6

import (
	"cmp"
	"net/netip"
	"slices"

	"segue/internal/formats/wire"
)

// maxFunctions bounds the search in a locator with a wide function.
const maxFunctions = 1 << 20

// Functions returns the values that may be allocated in a locator. Those of a uSID
// locator are the top eighth: a lower one would read as the CSID of another router.
func Functions(functionBits uint8, micro bool) (first, count uint64) {
	bits := min(uint(functionBits), 63)
	first = 1
	if micro && bits >= 3 {
		first = 7 << (bits - 3)
	}
	return first, min(1<<bits-first, maxFunctions)
}

// WithFunction returns the SID of a function in a locator.
func WithFunction(locator netip.Prefix, functionBits uint8, function uint64) netip.Prefix {
	length := locator.Bits() + int(functionBits)
	sid := wire.AddressOf(locator.Addr()).Or(wire.Address{Lo: function}.ShiftLeft(uint(128 - length)))
	return netip.PrefixFrom(sid.Addr(), length)
}

// Taken holds the parts of a locator that are in use: in order, and none inside another.
type Taken []netip.Prefix

// NewTaken sorts prefixes, and drops those that lie in another.
func NewTaken(prefixes []netip.Prefix) (kept Taken) {
	slices.SortFunc(prefixes, func(a, b netip.Prefix) int {
		return cmp.Or(a.Addr().Compare(b.Addr()), a.Bits()-b.Bits())
	})
	for _, prefix := range prefixes {
		if len(kept) == 0 || !kept[len(kept)-1].Overlaps(prefix) {
			kept = append(kept, prefix)
		}
	}
	return kept
}

// Overlaps reports whether a SID would hide one of the parts, or be hidden by it.
func (t Taken) Overlaps(sid netip.Prefix) bool {
	at, _ := slices.BinarySearchFunc(t, sid.Addr(), func(p netip.Prefix, address netip.Addr) int {
		return p.Addr().Compare(address)
	})
	return at < len(t) && t[at].Overlaps(sid) || at > 0 && t[at-1].Overlaps(sid)
}
