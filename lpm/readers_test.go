package lpm

import (
	"net/netip"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"segue/hugepages"
)

// history is a script of writes, with what some addresses lead to after each.
type history struct {
	writes  []write
	addrs   []netip.Addr
	answers [][]uint32 // by the number of writes done, then by address
}

type write struct {
	prefix netip.Prefix
	value  uint32 // 0 deletes
}

// newHistory adds and removes a few nested prefixes, and ends as it began.
// Every value is used once, so an answer from reused memory cannot pass.
func newHistory(g *generator, start reference) *history {
	h, contents := &history{}, reference{}
	for len(contents) < 12 {
		if p := g.prefix().Masked(); p.Bits() > 4 && start[p] == 0 {
			contents[p] = 0
			h.addrs = append(h.addrs, g.probes(p)...)
			h.writes = append(h.writes, write{prefix: p})
		}
	}
	emptying := slices.Clone(h.writes)
	for i := range 300 {
		w := emptying[g.IntN(len(emptying))]
		w.value = uint32(1<<20+i) * 2 * g.Uint32N(2)
		h.writes = append(h.writes, w)
	}
	h.writes = append(h.writes, emptying...)
	for _, w := range h.writes {
		var answers []uint32
		for _, addr := range h.addrs {
			_, value := start.match(addr)
			answers = append(answers, value)
		}
		h.answers = append(h.answers, answers)
		if start[w.prefix] = w.value; w.value == 0 {
			delete(start, w.prefix)
		}
	}
	return h
}

// allows reports whether an address led to value at some time from one count of writes to another.
func (h *history) allows(address int, value uint32, from, to int64) bool {
	for done := from; done <= to; done++ {
		if h.answers[done%int64(len(h.answers))][address] == value {
			return true
		}
	}
	return false
}

// watch plays a history over and over until a reader has looked up often enough during writes.
func watch(f *fixture, readers *hugepages.Readers, h *history, between func()) {
	var done, overlaps atomic.Int64
	var stop atomic.Bool
	var reader sync.WaitGroup
	queries := newKeyStore(f, len(h.addrs)).queries(f.table, h.addrs)
	reader.Go(func() {
		readers.Online(0)
		defer readers.Offline(0)
		for turn := 0; !stop.Load(); turn++ {
			from, root := done.Load(), f.table.Root()
			if turn%64 == 0 {
				runtime.Gosched() // with the root in hand, so that writes pile up behind it
			}
			for i := range queries {
				queries[i].Entry = root
			}
			f.burst(queries)
			queries[turn%len(queries)].Entry = f.lookup(h.addrs[turn%len(queries)])
			to := done.Load()
			readers.Quiescent(0)
			for i, q := range queries {
				if !h.allows(i, q.Entry, from, to+1) {
					f.Errorf("%v led to %d, which it never did from write %d to %d", h.addrs[i], q.Entry, from, to+1)
					return
				}
			}
			overlaps.Add(min(to-from, 1))
		}
	})
	defer reader.Wait()
	defer stop.Store(true)
	for round := 0; round < 40 && overlaps.Load() < 2000 && !f.Failed(); round++ {
		for _, w := range h.writes {
			if w.value == 0 {
				f.delete(w.prefix)
			} else {
				f.insert(w.prefix, w.value)
			}
			done.Add(1)
			f.arena.Reclaim()
			between()
		}
	}
}

func TestReadersSeeOnlyOldOrNewValues(t *testing.T) {
	eachFamily(t, func(t *testing.T, ipv6 bool) {
		eachKernel(func(string) {
			for seed := range uint64(8) {
				readers := new(hugepages.Readers)
				f, g := newFixture(t, newArena(t, 1<<30, readers), ipv6), newGenerator(seed, ipv6)
				for range seed % 2 * 400 {
					f.insert(g.prefix(), g.Uint32N(1<<19)*2+2)
				}
				watch(f, readers, newHistory(g, f.want), func() {})
				f.checkEmptied()
			}
		})
	})
}

func TestReadersSeeOnlyOldOrNewValuesAcrossResizes(t *testing.T) {
	eachFamily(t, func(t *testing.T, ipv6 bool) {
		readers := new(hugepages.Readers)
		f, g := newFixture(t, newArena(t, 1<<30, readers), ipv6), newGenerator(9, ipv6)
		for range 200 {
			f.insert(g.prefix(), g.Uint32N(1<<19)*2+2)
		}
		watch(f, readers, newHistory(g, f.want), func() {
			// The table undoes this at its next write.
			if g.IntN(100) == 0 && f.trie.rebuild(16) != nil {
				t.Error("no memory to resize")
			}
		})
		f.checkEmptied()
	})
}
