package lpm

import (
	"math/bits"

	"segue/hugepages"
)

// anyBurst takes any number of queries, on any processor.
func anyBurst(b hugepages.Base, queries []Query, ipv6 bool) {
	for len(queries) > 0 {
		part := queries[:min(len(queries), MaxBurst)]
		switch queries = queries[len(part):]; {
		case !useAssembly:
			portableBurst(b, part, ipv6)
		case ipv6:
			assemblyBurst6(b, part)
		default:
			assemblyBurst4(b, part)
		}
	}
}

// portableBurst walks up to MaxBurst queries a level at a time. No step waits
// for the one before it, so cache misses overlap, and finished queries drop
// out by arithmetic, so a mix of depths costs no mispredicted branches.
func portableBurst(b hugepages.Base, queries []Query, ipv6 bool) {
	var unfinished uint64
	for i := range queries {
		q := &queries[i]
		q.Entry = trieOf(b, q.Entry)
		unfinished |= uint64(q.Entry&nodeBit) << (i & (MaxBurst - 1))
	}
	for unfinished != 0 {
		level := unfinished
		for unfinished = 0; level != 0; level &= level - 1 {
			i := bits.TrailingZeros64(level)
			q := &queries[i]
			n, a := nodeAt(b, q.Entry), q.address(ipv6)
			q.Entry = n.slot(n.index(a), n.differs(a))
			unfinished |= uint64(q.Entry&nodeBit) << (i & (MaxBurst - 1))
		}
	}
}
