package classifier

import (
	"cmp"
	"math/bits"
	"slices"
)

// The first tables of a partition take all that fits, also what a later one would hold better.
// So once the masks are known, the patterns are dealt out again, and tables that are not worth a lookup go.

// dealing is patterns in tables, and how crowded those are.
type dealing struct {
	groups   []group
	crowding int // for each pattern, the most that it has found in one of its buckets, summed
	deepest  int
}

func balance(patterns []Pattern, groups []group, ipv6 bool) []group {
	if len(groups) < 2 {
		return groups
	}
	best, _ := deal(patterns, groups, ipv6)
	slices.SortStableFunc(best.groups, func(a, b group) int { return cmp.Compare(len(b.members), len(a.members)) })
	deepest := 2 * max(best.deepest, usualDepth)
	for n := len(best.groups) - 1; n >= 0; n-- {
		fewer, possible := deal(patterns, slices.Delete(slices.Clone(best.groups), n, n+1), ipv6)
		if possible && fewer.deepest <= deepest && 4*(fewer.crowding-best.crowding) < len(patterns) {
			best = fewer
		}
	}
	return slices.DeleteFunc(best.groups, func(g group) bool { return len(g.members) == 0 })
}

// deal gives each pattern the table where it finds least, beginning with those that have the least choice.
// It reports false if one fits none.
func deal(patterns []Pattern, tables []group, ipv6 bool) (d dealing, possible bool) {
	var hashes []uint64
	byChoices := make([][]uint32, len(tables)+1)
	for n := range patterns {
		choices := 0
		for t := range tables {
			hashes = patterns[n].hashes(hashes[:0], &tables[t].mask, ipv6)
			choices += min(len(hashes), 1)
		}
		if choices == 0 {
			return d, false
		}
		byChoices[choices] = append(byChoices[choices], uint32(n))
	}
	width := bits.Len(uint(len(patterns))) + 3
	loads := make([]int32, len(tables)<<width)
	loadOf := func(table int, hash uint64) *int32 { return &loads[table<<width|int(hash>>(64-width))] }
	for _, table := range tables {
		d.groups = append(d.groups, group{mask: table.mask})
	}
	for _, n := range slices.Concat(byChoices...) {
		chosen, least, found := -1, 0, 0
		for t := range tables {
			hashes = patterns[n].hashes(hashes[:0], &tables[t].mask, ipv6)
			before := 0
			for _, hash := range hashes {
				before = max(before, int(*loadOf(t, hash)))
			}
			// Copies fill the caches. Under a longer mask, fewer packets of other rules meet it.
			cost := (2*before+len(hashes))<<9 - tables[t].mask.length()
			if len(hashes) > 0 && (chosen < 0 || cost < least) {
				chosen, least, found = t, cost, before
			}
		}
		for _, hash := range patterns[n].hashes(hashes[:0], &tables[chosen].mask, ipv6) {
			*loadOf(chosen, hash)++
		}
		d.groups[chosen].members = append(d.groups[chosen].members, n)
		d.crowding, d.deepest = d.crowding+found, max(d.deepest, found+1)
	}
	for _, g := range d.groups {
		slices.Sort(g.members)
	}
	return d, true
}

// length counts the bits of a mask.
func (k *Key) length() (count int) {
	for _, word := range k.Addresses {
		count += bits.OnesCount64(word)
	}
	return count + bits.OnesCount64(k.Transport)
}
