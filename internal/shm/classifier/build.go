package classifier

import (
	"cmp"
	"math/bits"
	"slices"
	"unsafe"

	"segue/hugepages"
)

// Block is a classifier in the Go heap. It works wherever it is copied to.
type Block []uint64

// Classifier returns the one at the block's start.
func (b Block) Classifier() *Classifier { return (*Classifier)(unsafe.Pointer(&b[0])) }

// add appends items on a cache line of their own, and returns their offset.
func add[T any](b *Block, items []T) uint32 {
	const perLine = hugepages.LineSize / 8
	start, size := (len(*b)+perLine-1)/perLine*perLine, len(items)*int(unsafe.Sizeof(*new(T)))
	*b = append(*b, make(Block, start+size/8+1-len(*b))...)
	copy(unsafe.Slice((*T)(unsafe.Pointer(&(*b)[start])), len(items)), items)
	return uint32(start * 8)
}

// Build makes the classifier of what Patterns has returned.
func Build(patterns []Pattern, kind Kind) Block {
	last := uint32(len(patterns) - 1)
	groups := balance(patterns[:last], partition(patterns[:last], kind.isIPv6()), kind.isIPv6())
	slices.SortFunc(groups, func(a, b group) int { return cmp.Compare(a.members[0], b.members[0]) })

	block := make(Block, (unsafe.Sizeof(Classifier{})+uintptr(len(groups))*unsafe.Sizeof(Table{}))/8)
	header := Classifier{tables: uint32(len(groups)), last: last}
	var links []uint32
	for n, g := range groups {
		chains, buckets := g.fill(patterns, kind.isIPv6())
		longest := 0
		for b, chain := range chains {
			if len(chain) > 0 {
				buckets[b].link, longest = uint32(len(links)), max(longest, len(chain))
				links = append(append(links, chain...), last)
			}
		}
		header.longest += uint32(longest)
		offset, shift := add(&block, buckets), uint64(64-bits.Len(uint(len(buckets)-1)))
		*block.Classifier().table(uint32(n)) = Table{mask: g.mask, buckets: offset, first: g.members[0], shift: shift}
	}
	entries, prefixes := make([]Entry, last), make([]Prefixes, last)
	for n, p := range patterns[:last] {
		source, destination := p.ports[0], p.ports[1]
		entries[n] = Entry{
			fields{uint32(p.value.Transport), destination.First, source.First, p.value.Addresses[0]},
			fields{uint32(p.mask.Transport), destination.Last - destination.First, source.Last - source.First,
				p.mask.Addresses[0]},
		}
		prefixes[n] = Prefixes{p.value.Addresses, p.mask.Addresses}
	}
	header.links, header.entries = add(&block, links), add(&block, entries)
	if kind.isIPv6() {
		header.prefixes = add(&block, prefixes)
	}
	*block.Classifier() = header
	return block
}

// fill returns the entries of each bucket, and the buckets without their links. At most half are used.
func (g *group) fill(patterns []Pattern, ipv6 bool) (chains [][]uint32, buckets []Bucket) {
	var hashes []uint64
	distinct := map[uint64]bool{}
	for _, n := range g.members {
		for _, hash := range patterns[n].hashes(hashes[:0], &g.mask, ipv6) {
			distinct[hash] = true
		}
	}
	width := bits.Len(uint(len(distinct)-1)) + 1
	chains, buckets = make([][]uint32, 1<<width), make([]Bucket, 1<<width)
	for _, n := range g.members {
		hashes = patterns[n].hashes(hashes[:0], &g.mask, ipv6)
		for _, hash := range hashes {
			b := hash >> (64 - width)
			if buckets[b].hashes |= 1 << (hash & 31); len(chains[b]) == 0 || chains[b][len(chains[b])-1] != n {
				chains[b] = append(chains[b], n)
			}
		}
	}
	return chains, buckets
}

// maxCopies is the most buckets that one pattern may stand in.
const maxCopies = 32

// hashes appends that of each key under the mask that the pattern has, or none if those are too many.
func (p *Pattern) hashes(to []uint64, mask *Key, ipv6 bool) []uint64 {
	var open Key // the bits of the mask that the pattern leaves open
	open.Transport = uint64(uint32(mask.Transport &^ p.mask.Transport))
	count := bits.OnesCount64(open.Transport)
	for n := range open.Addresses {
		open.Addresses[n] = mask.Addresses[n] &^ p.mask.Addresses[n]
		count += bits.OnesCount64(open.Addresses[n])
	}
	if count >= bits.Len(maxCopies) {
		return to
	}
	sourceShift := bits.TrailingZeros16(uint16(mask.Transport >> 48))
	destinationShift := bits.TrailingZeros16(uint16(mask.Transport >> 32))
	source, destination := uint64(p.ports[0].First>>sourceShift), uint64(p.ports[1].First>>destinationShift)
	sources := uint64(p.ports[0].Last>>sourceShift) - source + 1
	destinations := uint64(p.ports[1].Last>>destinationShift) - destination + 1
	if sources*destinations<<count > maxCopies {
		return to
	}
	for key, more := p.value, true; more; more = key.countUp(&open) {
		word := key.fold(mask, ipv6)
		for s := range sources {
			for d := range destinations {
				ports := (source+s)<<sourceShift<<48 | (destination+d)<<destinationShift<<32
				to = append(to, mix(word, (key.Transport|ports)&mask.Transport))
			}
		}
	}
	return to
}

// countUp takes the bits under a mask as a number, adds one, and reports false if that wraps to 0.
func (k *Key) countUp(mask *Key) bool {
	carries := func(word *uint64, mask uint64) bool {
		next := ((*word | ^mask) + 1) & mask
		*word = *word&^mask | next
		return next == 0
	}
	for n := range k.Addresses {
		if !carries(&k.Addresses[n], mask.Addresses[n]) {
			return true
		}
	}
	return !carries(&k.Transport, mask.Transport)
}
