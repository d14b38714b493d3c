package routing

import (
	"cmp"
	"slices"

	"segue/internal/shm/fib"
)

// tags is the way out by a link, but for its passes.
func (l link) tags() fib.Egress {
	if l.innerVLAN != 0 {
		return fib.EgressOfPair(l.vlan, l.innerVLAN, l.serviceTag)
	}
	return fib.EgressOf(l.vlan)
}

// updatePairs writes the table of a port's interfaces with two tags, unless it is still true.
func (tx *transaction) updatePairs(i *iface) error {
	var entries []fib.PairEntry
	for child := range i.children {
		if c := &child.config; c.InnerVLAN != 0 {
			entries = append(entries, fib.PairEntry{Pair: fib.PairOf(c.VLAN, c.InnerVLAN), Interface: child.slot})
		}
	}
	slices.SortFunc(entries, func(a, b fib.PairEntry) int { return cmp.Compare(a.Pair, b.Pair) })
	table := fib.HashPairs(entries)
	if slices.Equal(table, i.pairs.In(tx.base)) {
		return nil
	}
	retireList(tx, i.pairs)
	list, err := newList(tx, table)
	assign(tx, &i.pairs, list)
	return err
}
