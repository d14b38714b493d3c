package routing

import (
	"cmp"
	"net/netip"
	"slices"

	"segue/hugepages"
	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
	"segue/lpm"
)

// family indexes a pair of tables.
type family int

const (
	ipv4 family = iota
	ipv6
)

// mappedBits come before an IPv4 address in its IPv4-mapped form.
const mappedBits = 96

func familyOf(addr netip.Addr) family {
	if addr.Is4() {
		return ipv4
	}
	return ipv6
}

// entry is a route in 24 bytes without a pointer, so a million cost the collector nothing.
type entry struct {
	address wire.Address // IPv4 is mapped, and its bits count from the start of that
	target  fib.Target   // 0: there is no such route
	origin  uint16       // the slot of the interface that gives rise to it, if one does
	bits    uint8
	source  Source
}

func newEntry(prefix netip.Prefix, source Source, target fib.Target) entry {
	length := uint8(prefix.Bits() + 128 - prefix.Addr().BitLen())
	return entry{address: wire.AddressOf(prefix.Addr()), source: source, target: target}.cut(length)
}

func hostEntry(addr netip.Addr, source Source, target fib.Target) entry {
	return entry{address: wire.AddressOf(addr), bits: 128, source: source, target: target}
}

// cut returns the entry with a prefix of another length.
func (e entry) cut(bits uint8) entry {
	e.address, e.bits = e.address.And(wire.Mask(uint(bits))), bits
	return e
}

func (e entry) samePrefix(other entry) bool {
	return e.address == other.address && e.bits == other.bits
}

func (e entry) contains(address wire.Address) bool {
	return address.And(wire.Mask(uint(e.bits))) == e.address
}

func (e entry) prefix(f family) netip.Prefix {
	if f == ipv4 {
		return netip.PrefixFrom(e.address.Addr().Unmap(), int(e.bits)-mappedBits)
	}
	return netip.PrefixFrom(e.address.Addr(), int(e.bits))
}

// spareLists keeps the memory of one transaction's lists for the next, as a protocol writes a table in many.
type spareLists [][]entry

func (s *spareLists) take() (list []entry) {
	if last := len(*s) - 1; last >= 0 {
		list, *s = (*s)[last], (*s)[:last]
	}
	return list
}

// give returns nil.
func (s *spareLists) give(list []entry) []entry {
	const most, longest = 4, 1 << 14
	if cap(list) > 0 && cap(list) <= longest && len(*s) < most {
		*s = append(*s, list[:0])
	}
	return nil
}

// prefixTable is an lpm table that takes part in transactions.
//
// Adding a prefix is the one write to lpm that can fail. So stage adds it with
// the value of the prefix that covers it, which no reader can tell from its
// absence, and publication only replaces values and deletes.
type prefixTable struct {
	writer *lpm.Writer
	family family
	phase  phase

	stagedBy                 uint64
	added, replaced, deleted []entry
}

func newPrefixTable(arena *hugepages.Arena, table *lpm.Table, f family) *prefixTable {
	newWriter := lpm.NewWriter6
	if f == ipv4 {
		newWriter = lpm.NewWriter4
	}
	return &prefixTable{writer: newWriter(arena, table), family: f, phase: phasePrefixes}
}

// stage prepares to give a prefix its target, or to delete it. One transaction gives a prefix one target.
func (t *prefixTable) stage(tx *transaction, e entry) error {
	prefix := e.prefix(t.family)
	old, exists := t.writer.Get(prefix)
	if exists && e.target != 0 && fib.Target(old) == e.target || !exists && e.target == 0 {
		return nil
	}
	if t.stagedBy != tx.id {
		t.stagedBy, t.added = tx.id, tx.spareEntries.take()
		tx.onFailure(t.abandon)
		tx.at(t.phase, func() { t.publish(&tx.spareEntries) })
		tx.at(phaseWithdraw, t.withdraw)
	}
	switch {
	case e.target == 0:
		t.deleted = push(t.deleted, e)
	case exists:
		t.replaced = push(t.replaced, e)
	default:
		if err := t.writer.Reserve(prefix); err != nil {
			return err
		}
		t.added = push(t.added, e)
	}
	return nil
}

func (t *prefixTable) publish(spare *spareLists) {
	for _, entries := range [...][]entry{t.added, t.replaced} {
		for _, e := range entries {
			if err := t.writer.Insert(e.prefix(t.family), uint32(e.target)); err != nil {
				panic("routing: replacing a prefix's value failed: " + err.Error())
			}
		}
	}
	t.added, t.replaced = spare.give(t.added), nil
}

// withdraw deletes the shortest first, so no address falls to a prefix that is about to go as well.
func (t *prefixTable) withdraw() {
	slices.SortStableFunc(t.deleted, func(a, b entry) int { return cmp.Compare(a.bits, b.bits) })
	for _, e := range t.deleted {
		t.writer.Delete(e.prefix(t.family))
	}
	t.deleted = nil
}

func (t *prefixTable) abandon() {
	for _, e := range slices.Backward(t.added) {
		t.writer.Delete(e.prefix(t.family))
	}
	t.added, t.replaced, t.deleted = nil, nil, nil
}
