package lpm

import (
	"cmp"
	"math/bits"
	"slices"
	"sync"

	"segue/hugepages"
	layout "segue/internal/shm/sieve"
)

// A sieve is a read-only digest of a small table, which answers in a fixed
// number of instructions and without a branch.
//
// Its candidates are the prefixes with no longer one inside. Only a few bits
// of an address tell them apart. Those bits index three tables of candidate
// sets, whose intersection is one candidate: the one that shares the most
// leading bits with the address. Every prefix that holds the address lies on
// the way to that candidate, so the number of shared bits gives the answer.
const (
	maxSievePrefixes = 96
	maxCandidates    = 63 // a set is one word
	setIndexBits     = layout.IndexBits
	maxRestBits      = 12 // index the other sets for the high half
)

type prefixValue struct {
	prefix
	value uint32
}

// sievePlan is what a sieve is made from.
type sievePlan struct {
	prefixes   []prefixValue // each before those inside it
	candidates []prefix
	tested     address // the bits that tell candidates apart
	// excluded holds the candidates that each bit of an address, counted
	// from the top, rules out by being 0 or 1.
	excluded [128][2]uint64
}

var plans = sync.Pool{New: func() any { return new(sievePlan) }}

// sieveBlock is the memory of a sieve, and its entry. The zero value is no sieve.
type sieveBlock struct {
	ref   hugepages.Ref
	bytes int
	entry uint32
}

// refreshSieve publishes a sieve of the present contents, or else the bare trie.
func (w *Writer) refreshSieve() {
	fresh, old := w.buildSieve(), w.sieve
	switch root := w.trie.root.Load(); {
	case fresh.ref != 0:
		w.trie.root = &sieveAt(w.trie.base, fresh.entry).Trie
		w.trie.root.Store(root)
		w.table.root.Store(fresh.entry)
	case old.ref != 0:
		w.trie.root = &w.table.root
		w.trie.root.Store(root)
	}
	w.sieve = fresh
	w.trie.arena.Retire(old.ref, old.bytes)
}

// buildSieve returns no sieve if the table does not fit one, or memory is full.
func (w *Writer) buildSieve() sieveBlock {
	if !sievesAreFast || w.Len() == 0 || w.Len() > maxSievePrefixes {
		return sieveBlock{}
	}
	plan := plans.Get().(*sievePlan)
	defer plans.Put(plan)
	if plan.collect(&w.prefixes); !plan.fits() {
		return sieveBlock{}
	}
	front, bytes := sieveSize(len(plan.candidates), w.addressBits, plan.restBits())
	ref, err := w.trie.arena.Alloc(bytes)
	if err != nil {
		return sieveBlock{}
	}
	entry := uint32(ref) + uint32(front) | sieveBits
	plan.writeSets(sieveAt(w.trie.base, entry), w.addressBits)
	plan.writeCandidates(sieveAt(w.trie.base, entry), w.addressBits)
	return sieveBlock{ref, bytes, entry}
}

func (plan *sievePlan) collect(set *prefixSet) {
	*plan = sievePlan{prefixes: plan.prefixes[:0], candidates: plan.candidates[:0]}
	for p, value := range set.all {
		plan.prefixes = append(plan.prefixes, prefixValue{p, value})
	}
	slices.SortFunc(plan.prefixes, func(p, q prefixValue) int {
		if p.hi != q.hi {
			return cmp.Compare(p.hi, q.hi)
		}
		return cmp.Or(cmp.Compare(p.lo, q.lo), cmp.Compare(p.bits, q.bits))
	})
	for i, p := range plan.prefixes {
		if i+1 == len(plan.prefixes) || !p.holds(plan.prefixes[i+1].prefix) {
			plan.candidates = append(plan.candidates, p.prefix)
		}
	}
	if len(plan.candidates) <= maxCandidates {
		plan.separate(0, len(plan.candidates))
	}
}

// separate tells a range of candidates apart by the first bit in which they differ, and so on.
func (plan *sievePlan) separate(first, end int) {
	if end-first < 2 {
		return
	}
	bit, ones := sharedBits(plan.candidates[first], plan.candidates[end-1]), first+1
	for sharedBits(plan.candidates[first], plan.candidates[ones]) > bit {
		ones++
	}
	plan.tested.hi |= 1 << 63 >> bit
	plan.tested.lo |= 1 << (127 - bit)
	plan.excluded[bit][0] |= setOf(ones, end)
	plan.excluded[bit][1] |= setOf(first, ones)
	plan.separate(first, ones)
	plan.separate(ones, end)
}

// setOf returns a range of candidates as a set, in which candidate i has i+1 leading zeros.
func setOf(first, end int) uint64 { return 1<<(63-first) - 1<<(63-end) }

func (plan *sievePlan) restBits() int { return max(bits.OnesCount64(plan.tested.hi)-setIndexBits, 0) }

func (plan *sievePlan) fits() bool {
	return len(plan.candidates) <= maxCandidates && plan.restBits() <= maxRestBits &&
		bits.OnesCount64(plan.tested.lo) <= setIndexBits
}

func (plan *sievePlan) writeSets(s *sieve, addressBits int) {
	s.LowBits, s.RestBits = plan.tested.lo, plan.tested.hi
	for range setIndexBits {
		s.RestBits &= s.RestBits - 1
	}
	s.HighBits = plan.tested.hi &^ s.RestBits
	writeSets(s.Low[:], s.LowBits, plan.excluded[64:])
	writeSets(s.High[:], s.HighBits, plan.excluded[:64])
	writeSets(s.restSets(), s.RestBits, plan.excluded[:64])
	if addressBits == 32 { // the kernels hold such an address in the bottom of a word
		s.HighBits, s.RestBits = s.HighBits>>32, s.RestBits>>32
	}
}

// writeSets gives each value of the tested bits of half an address the candidates that it leaves.
func writeSets(sets []uint64, tested uint64, excluded [][2]uint64) {
	sets[0] = setOf(0, maxCandidates)
	for done := 1; tested != 0; done, tested = 2*done, tested&(tested-1) {
		by := excluded[63-bits.TrailingZeros64(tested)]
		for i, set := range sets[:done] {
			sets[i], sets[done+i] = set&^by[0], set&^by[1]
		}
	}
}

func (plan *sievePlan) writeCandidates(s *sieve, addressBits int) {
	var answers [129]uint32 // by shared bits, for the prefix at hand
	var previous prefix
	next := 0
	for _, p := range plan.prefixes {
		// What was painted beyond the bits that the two share belongs to another branch.
		shared := sharedBits(previous, p.prefix)
		fill(answers[shared:addressBits+1], answers[shared])
		fill(answers[p.bits:addressBits+1], p.value)
		if previous = p.prefix; p.prefix == plan.candidates[next] {
			address, values := s.candidate(next, addressBits)
			*address = p.address
			copy(values, answers[:])
			next++
		}
	}
}
