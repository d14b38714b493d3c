package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"

	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

func (k *kernel) inSID(path string) Mem { return field[fib.SID](k.record(k.sidRef()), path) }

func prefetch() {
	emit := func(name string, beyond func(*kernel) (slot Mem)) {
		k := begin(name)
		all, records := load64(k.packets), k.label()
		place(records)
		TZCNTQ(k.packets, k.i)
		PREFETCHT0(k.record(load32(k.now("Target"))))
		k.again(records)
		MOVQ(all, k.packets)
		counters := load64(k.batch("Counters"))
		k.forEach(func() {
			slot := load32(beyond(k))
			SHLL(log2(sizeOf[live.Counter]()), slot.As32())
			PREFETCHT0(at(counters, 0).Idx(slot, 1))
			k.next()
		})
	}
	emit("PrefetchSIDs", func(k *kernel) Mem { return k.inSID("Slot") })
	emit("PrefetchPolicies", func(k *kernel) Mem {
		path := k.record(load32(k.inPolicy("Paths")))
		PREFETCHT0(path)
		PREFETCHT0(path.Offset(64))
		return k.inPolicy("Slot")
	})
}

func count() {
	k := begin("CountSIDs")
	k.forEach(func() {
		k.count(k.inSID("Slot"), 0, load32(k.now("Length")))
		k.next()
	})
	k = begin("CountPolicies")
	k.forEach(func() {
		k.count(k.inPolicy("Slot"), 0, load32(k.then("Length")))
		k.next()
	})
}
