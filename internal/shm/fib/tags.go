package fib

import (
	"math/bits"

	"segue/hugepages"
)

// TagPair is an outer and an inner VLAN ID. It is never 0.
type TagPair uint32

// PairOf joins the two.
func PairOf(outer, inner uint16) TagPair { return TagPair(outer)<<16 | TagPair(inner) }

// PairEntry gives the interface of two tags.
type PairEntry struct {
	Pair      TagPair
	Interface Slot
}

// PairTable is a hash table of a port's interfaces with two tags. It is at most half full, and is replaced to change.
type PairTable List[PairEntry]

func (p TagPair) place(size int) int { return int(uint32(p)*0x9e3779b1>>16) & (size - 1) }

// HashPairs returns the items of the table that holds some entries.
func HashPairs(entries []PairEntry) []PairEntry {
	if len(entries) == 0 {
		return nil
	}
	table := make([]PairEntry, 2<<bits.Len(uint(len(entries))))
	for _, entry := range entries {
		at := entry.Pair.place(len(table))
		for table[at].Pair != 0 {
			at = (at + 1) % len(table)
		}
		table[at] = entry
	}
	return table
}

// Find returns the slot of a pair's interface, or 0. The table must not be empty.
func (t PairTable) Find(base hugepages.Base, pair TagPair) Slot {
	table := List[PairEntry](t).In(base)
	for at := pair.place(len(table)); ; at = (at + 1) & (len(table) - 1) {
		if entry := table[at]; entry.Pair == pair || entry.Pair == 0 {
			return entry.Interface
		}
	}
}
