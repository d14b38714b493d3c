package lpm

import "segue/hugepages"

// portableBurst walks up to MaxBurst queries a level at a time. No step waits
// for the one before it, so cache misses overlap, and finished queries leave
// the list by arithmetic, so a mix of depths costs no mispredicted branches.
func portableBurst(b hugepages.Base, queries []Query, ipv6 bool) {
	var unfinished [MaxBurst]uint8
	count := 0
	for i := range queries {
		queries[i].Entry = trieOf(b, queries[i].Entry)
		unfinished[uint8(count)] = uint8(i)
		count += int(queries[i].Entry & nodeBit)
	}
	for count > 0 {
		level := unfinished[:count]
		count = 0
		for _, i := range level {
			q := &queries[i]
			q.Entry = nodeAt(b, q.Entry).next(q.address(ipv6))
			unfinished[uint8(count)] = i
			count += int(q.Entry & nodeBit)
		}
	}
}

// anyBurst takes any number of queries, on any processor.
func anyBurst(b hugepages.Base, queries []Query, ipv6 bool) {
	for len(queries) > 0 {
		part := queries[:min(len(queries), 64)]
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
