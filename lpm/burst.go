package lpm

import "segue/hugepages"

// portableBurst walks up to MaxBurst queries a level at a time. No step waits
// for the one before it, so cache misses overlap, and finished queries leave
// the list by arithmetic, so a mix of depths costs no mispredicted branches.
func portableBurst(b hugepages.Base, queries []Query, ipv6 bool) {
	var unfinished [MaxBurst]uint8
	count := 0
	for i := range queries {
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

func burst4(b hugepages.Base, queries []Query) { portableBurst(b, queries, false) }
func burst6(b hugepages.Base, queries []Query) { portableBurst(b, queries, true) }
