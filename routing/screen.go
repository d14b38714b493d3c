package routing

import (
	"cmp"
	"math"
	"math/bits"
	"net/netip"
	"slices"

	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
)

// span is a prefix of at most 64 bits, as the first half of its first and last address.
type span struct{ first, last uint64 }

func spanOf(prefix netip.Prefix) span {
	mask := wire.Mask(uint(prefix.Bits())).Hi
	first := wire.AddressOf(prefix.Addr()).Hi & mask
	return span{first, first | ^mask}
}

func (s span) holds(other span) bool { return s.first <= other.first && other.last <= s.last }

// joined returns the longest prefix that holds both.
func (s span) joined(other span) span {
	rest := uint64(1)<<bits.Len64((s.first^other.last)|(s.last^other.first)|(s.first^s.last)) - 1
	return span{s.first &^ rest, s.first | rest}
}

// spanSet is prefixes, in order and apart, that hold all that was added.
type spanSet []span

// domainPrefixes are few, as each costs the edge filter time.
const domainPrefixes = 8

// add joins the nearest prefixes if there are more than the most, and returns the one that holds the new one.
func (c *spanSet) add(s span, most int) span {
	if !slices.ContainsFunc(*c, func(old span) bool { return old.holds(s) }) {
		*c = append(slices.DeleteFunc(*c, s.holds), s)
		slices.SortFunc(*c, func(a, b span) int { return cmp.Compare(a.first, b.first) })
	}
	if spans := *c; len(spans) > most {
		least := span{0, math.MaxUint64}
		for i := range spans[1:] {
			if both := spans[i].joined(spans[i+1]); both.last-both.first < least.last-least.first {
				least = both
			}
		}
		c.add(least, most)
	}
	return (*c)[slices.IndexFunc(*c, func(held span) bool { return held.holds(s) })]
}

func (c spanSet) screen() *fib.Screen {
	screen := &fib.Screen{Count: uint32(len(c))}
	for i := range screen.Values {
		screen.Values[i] = 1 // which no address has under a mask of 0
		if i < len(c) {
			screen.Values[i] = bits.ReverseBytes64(c[i].first)
			screen.Masks[i] = bits.ReverseBytes64(^(c[i].first ^ c[i].last))
		}
	}
	return screen
}

// domainSpans holds every block and SID. It skips the SIDs that it holds already, so their number costs little.
func (t *Tables) domainSpans() (c spanSet) {
	for _, locator := range t.locators {
		c.add(spanOf(locator.Block()), domainPrefixes)
	}
	from := new(sid)
	for next, more := uint64(0), true; more; {
		from.config.SID, more = netip.PrefixFrom(wire.Address{Hi: next}.Addr(), 0), false
		t.sids.AscendGreaterOrEqual(from, func(s *sid) bool {
			next = c.add(spanOf(s.config.SID), domainPrefixes).last + 1
			more = next != 0
			return false
		})
	}
	return c
}

// exactScreen returns nil unless a screen can hold these prefixes and nothing else.
func exactScreen(prefixes map[netip.Prefix]bool) *fib.Screen {
	var c spanSet
	if len(prefixes) > fib.ScreenPrefixes {
		return nil
	}
	for prefix := range prefixes {
		if prefix.Bits() > 64 {
			return nil
		}
		c.add(spanOf(prefix), fib.ScreenPrefixes)
	}
	return c.screen()
}

func (tx *transaction) updateScreen() error {
	if tx.dirty.screen {
		tx.writeScreen(&tx.root.Domain, tx.domainSpans().screen())
	}
	return nil
}

// writeScreen takes nil for none. It cannot fail: without a screen, lcores check each packet
// against the tables themselves. So they do while those change.
func (tx *transaction) writeScreen(link *fib.Link[fib.Screen], screen *fib.Screen) {
	var ref fib.Ref[fib.Screen]
	old := link.Load()
	if screen != nil {
		if old != 0 && *old.In(tx.base) == *screen {
			return
		}
		ref, _ = newRecordOf(tx, *screen)
	}
	retireRecord(tx, old)
	tx.at(phaseLinks, func() { link.Store(0) })
	tx.at(phaseBreak, func() { link.Store(ref) })
}
