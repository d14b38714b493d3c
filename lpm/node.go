package lpm

import (
	"encoding/binary"
	"math/bits"
	"sync/atomic"
	"unsafe"

	"segue/hugepages"
	layout "segue/internal/shm/sieve"
)

// This file holds the layout that readers see, and all use of unsafe. Its
// invariant: an entry with nodeBit set names a node that stays allocated, with
// 1<<width slots, until every reader that could have loaded it is quiescent.

// An entry is a value, or the Ref of a node with nodeBit set.
// A table's root may also be the Ref of a sieve, with sieveBits set.
const (
	nodeBit   = 1
	sieveBits = layout.Mark
)

func isNode(entry uint32) bool  { return entry&nodeBit != 0 }
func isSieve(entry uint32) bool { return entry&sieveBits == sieveBits }

// A node first checks the address against its prefix, which is how runs are
// skipped, and then picks a slot by the next width bits. There is one kind of
// step, so a lookup never branches on the kind of node:
//
//	width 0       a leaf: one prefix of any length, in one cache line
//	width 8       a group, whose prefix is whole bytes
//	width 16, 24  a large table's first level, whose prefix is empty
//
// Only miss and the slots change once a node is published.
type node struct {
	prefix, mask [2]uint64 // the bytes of an address in memory order
	shuffle      [4]uint8  // for PSHUFB: the bytes of the address that make the index, lowest first
	ahead        [4]uint8  // the same for a group at the byte after the index, to prefetch its slot
	indexMask    uint32
	indexShift   uint8 // brings the index to the bottom of its half of the address
	bits, width  uint8 // the lengths of the prefix and of the index
	_            [5]uint8
	shadow       uint32           // the writer's: where it keeps the slots' owners
	miss         atomic.Uint32    // the value for addresses outside the prefix
	first        [1]atomic.Uint32 // the slots go on from here
}

const (
	groupWidth  = 8
	slotBytes   = 4
	shuffleZero = 0x80
)

func nodeAt(b hugepages.Base, entry uint32) *node {
	return (*node)(unsafe.Add(nil, uintptr(b)+uintptr(entry)-nodeBit))
}

// nodeBytes returns the memory that a node of the given width takes.
func nodeBytes(width uint8) int {
	return wholeLines(int(unsafe.Offsetof(node{}.first)) + slotBytes<<width)
}

// init sets the fixed fields of a zeroed node.
func (n *node) init(p prefix, width uint8) {
	m := maskOf(p.bits)
	n.prefix = [2]uint64{memoryOrder(p.hi), memoryOrder(p.lo)}
	n.mask = [2]uint64{memoryOrder(m.hi), memoryOrder(m.lo)}
	n.bits, n.width = p.bits, width
	n.indexMask, n.indexShift = 1<<width-1, -n.end()%64
	n.shuffle = [4]uint8{shuffleZero, shuffleZero, shuffleZero, shuffleZero}
	n.ahead = [4]uint8{n.end() / 8, shuffleZero, shuffleZero, shuffleZero}
	for i := range width / 8 {
		n.shuffle[i] = n.end()/8 - 1 - i
	}
}

// memoryOrder turns half an address into the word whose bytes are in network
// order on a little-endian machine, and back.
func memoryOrder(half uint64) uint64 { return bits.ReverseBytes64(half) }

// differs returns a word that is zero if n's prefix holds an address.
func (n *node) differs(a address) uint64 {
	return (memoryOrder(a.hi)^n.prefix[0])&n.mask[0] | (memoryOrder(a.lo)^n.prefix[1])&n.mask[1]
}

// slot returns the entry at an index, or the miss if the address differs. The
// compiler would turn a condition here into a branch, which a mix of addresses mispredicts.
func (n *node) slot(index uint32, differs uint64) uint32 {
	i := uintptr(index+1) &^ uintptr(int64(differs|-differs)>>63)
	return (*atomic.Uint32)(unsafe.Add(unsafe.Pointer(&n.miss), i*slotBytes)).Load()
}

func (n *node) index(a address) uint32 {
	half := a.hi ^ (a.hi^a.lo)&-uint64(n.bits>>6&1)
	return uint32(half>>(n.indexShift%64)) & n.indexMask
}

// end returns the length of the longest prefix that n's slots can tell apart.
func (n *node) end() uint8 { return n.bits + n.width }

func (n *node) isLeaf() bool { return n.width == 0 }

// covers returns the prefix that n checks.
func (n *node) covers() prefix {
	return prefix{address{memoryOrder(n.prefix[0]), memoryOrder(n.prefix[1])}, n.bits}
}

func (n *node) slots() []atomic.Uint32 { return unsafe.Slice(&n.first[0], 1<<n.width) }

// draft returns the slots as plain words, which are faster to write. It is for
// nodes that no reader can reach, and for the writer's own reads.
func (n *node) draft() []uint32 {
	return unsafe.Slice((*uint32)(unsafe.Pointer(&n.first[0])), 1<<n.width)
}

// sieve is the fixed part of a small table's digest; sieve.go explains it.
type sieve layout.Header

const (
	candidateBytes4 = layout.CandidateBytes4
	candidateBytes6 = layout.CandidateBytes6
)

func sieveAt(b hugepages.Base, entry uint32) *sieve {
	return hugepages.At[sieve](b, hugepages.Ref(entry-sieveBits))
}

func candidateBytes(addressBits int) int {
	if addressBits == 32 {
		return candidateBytes4
	}
	return candidateBytes6
}

// sieveSize returns the bytes before a sieve's fixed part, and in all.
func sieveSize(candidates, addressBits, restBits int) (front, total int) {
	front = wholeLines(candidates * candidateBytes(addressBits))
	return front, wholeLines(front + int(unsafe.Offsetof(sieve{}.Rest)) + 8<<restBits)
}

func wholeLines(bytes int) int { return (bytes + hugepages.LineSize - 1) &^ (hugepages.LineSize - 1) }

func (s *sieve) restSets() []uint64 { return unsafe.Slice(&s.Rest[0], 1<<bits.OnesCount64(s.RestBits)) }

func (s *sieve) candidate(i, addressBits int) (*address, []uint32) {
	start := unsafe.Add(unsafe.Pointer(s), -(i+1)*candidateBytes(addressBits))
	return (*address)(start), unsafe.Slice((*uint32)(unsafe.Add(start, unsafe.Sizeof(address{}))), addressBits+1)
}

// trieOf returns the entry at which a walk from a table's root starts.
func trieOf(b hugepages.Base, root uint32) uint32 {
	if isSieve(root) {
		return sieveAt(b, root).Trie.Load()
	}
	return root
}

func address4(a *[4]byte) address { return address{hi: uint64(binary.BigEndian.Uint32(a[:])) << 32} }

func address6(a *[16]byte) address {
	return address{binary.BigEndian.Uint64(a[:8]), binary.BigEndian.Uint64(a[8:])}
}

func (q *Query) address(ipv6 bool) address {
	if ipv6 {
		return address6((*[16]byte)(unsafe.Add(nil, q.Key)))
	}
	return address4((*[4]byte)(unsafe.Add(nil, q.Key)))
}
