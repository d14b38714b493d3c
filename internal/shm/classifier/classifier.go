// Package classifier finds the first rule of an ACL that a packet matches, at a cost that hardly grows with the rules.
// The controller builds a classifier as one block without pointers, and lcores read it in the table region.
// It may import hugepages, internal/formats/wire and internal/model.
//
// A classifier is a few hash tables, each on some bits of the key. A rule stands in one of them, in every bucket
// that its packets may fall into. Build chooses the bits so that buckets stay short.
package classifier

import (
	"math/bits"
	"unsafe"
)

// Size is the most keys in a Burst: one for each bit of a word.
const Size = 64

// Classifier is the start of a block. Its tables follow it, and all else is at an offset from it.
// Build has made every offset and index to lie within the block.
type Classifier struct {
	tables                uint32
	entries, rests, links uint32 // offsets; rests is 0 for IPv4
	last                  uint32 // the entry that matches all
	longest               uint32
}

// table has the entries from one on, or later ones. Tables are in that order.
type table struct {
	mask    Key
	buckets uint32 // an offset
	first   uint32
	shift   uint64 // from a hash to its bucket
}

// bucket has a bit for the hash of each of its keys, and where its entries are among the links.
// Those are in ascending order, and end with the classifier's last.
type bucket struct{ hashes, link uint32 }

// entry is a pattern, with the first word of its addresses.
type entry struct {
	value, mask        uint64
	ports              [2]portSpan
	traits, traitsMask uint32
}

type portSpan struct{ lowest, more uint16 }

// rest has the other words, for IPv6.
type rest struct{ value, mask [3]uint64 }

func item[T any](start unsafe.Pointer, index uint32) *T {
	var one T
	return (*T)(unsafe.Add(start, uintptr(index)*unsafe.Sizeof(one)))
}

func (c *Classifier) at(offset uint32) unsafe.Pointer { return unsafe.Add(unsafe.Pointer(c), offset) }

func (c *Classifier) table(n uint32) *table { return item[table](c.at(uint32(unsafe.Sizeof(*c))), n) }

// Cost returns the tables that a packet is looked up in, and the most rules that it may be compared with.
func (c *Classifier) Cost() (tables, comparisons int) { return int(c.tables), int(c.longest) }

func first(set uint64) int { return bits.TrailingZeros64(set) & (Size - 1) }

func mix(a, b uint64) uint64 {
	high, low := bits.Mul64(a^0x9e3779b97f4a7c15, b^0xd6e8feb86659fd93)
	return high ^ low
}

func (k *Key) hash4(mask *Key) uint64 {
	return mix(k.Addresses[0]&mask.Addresses[0], k.Transport&mask.Transport)
}

// fold6 makes one word of the addresses, to be mixed with the transport.
func (k *Key) fold6(mask *Key) uint64 {
	a, m := &k.Addresses, &mask.Addresses
	return mix(a[0]&m[0], a[1]&m[1]) + bits.RotateLeft64(mix(a[2]&m[2], a[3]&m[3]), 23)
}

// differs returns 0 for a key that matches.
func (e *entry) differs(k *Key) uint64 {
	source := uint64(e.ports[0].more) - uint64(uint16(k.Transport>>48)-e.ports[0].lowest)
	destination := uint64(e.ports[1].more) - uint64(uint16(k.Transport>>32)-e.ports[1].lowest)
	return (k.Addresses[0]^e.value)&e.mask | uint64((uint32(k.Transport)^e.traits)&e.traitsMask) | (source|destination)>>63
}

func (r *rest) differs(k *Key) uint64 {
	a := &k.Addresses
	return (a[1]^r.value[0])&r.mask[0] | (a[2]^r.value[1])&r.mask[1] | (a[3]^r.value[2])&r.mask[2]
}

// Burst is keys that are classified together, so that their cache misses overlap. No branch depends on a key.
type Burst struct {
	Keys [Size]Key
	// Found has the position of the first pattern that each key matches.
	Found [Size]uint32
	// queue has the comparisons to make: a link, and below it the key's position.
	queue [2 * Size]uint32
}

// Classify fills in Found for a set of the keys.
func (b *Burst) Classify(c *Classifier, keys uint64) {
	for set := keys; set != 0; set &= set - 1 {
		b.Found[first(set)] = c.last
	}
	for n := range c.tables {
		if t := c.table(n); c.rests == 0 {
			b.compare4(c, b.probe4(t, c.at(t.buckets), keys))
		} else {
			b.compare6(c, b.probe6(t, c.at(t.buckets), keys))
		}
	}
}

// probe4 queues the keys whose bucket may have an entry for them, and counts them.
func (b *Burst) probe4(t *table, buckets unsafe.Pointer, keys uint64) (queued uint32) {
	for ; keys != 0; keys &= keys - 1 {
		i := first(keys)
		queued += b.offer(t, buckets, i, b.Keys[i].hash4(&t.mask), queued)
	}
	return queued
}

func (b *Burst) probe6(t *table, buckets unsafe.Pointer, keys uint64) (queued uint32) {
	for ; keys != 0; keys &= keys - 1 {
		i := first(keys)
		key := &b.Keys[i]
		queued += b.offer(t, buckets, i, mix(key.fold6(&t.mask), key.Transport&t.mask.Transport), queued)
	}
	return queued
}

// offer writes to the end of the queue, and returns 1 if that is to stay.
func (b *Burst) offer(t *table, buckets unsafe.Pointer, i int, hash uint64, end uint32) uint32 {
	found := *(*bucket)(unsafe.Add(buckets, hash>>(t.shift&63)*8))
	b.queue[end%(2*Size)] = found.link*Size + uint32(i)
	return found.hashes >> (hash & 31) & ((t.first - b.Found[i]) >> 31)
}

// compare4 works the queue off. A key that does not match returns to it for the bucket's next entry.
func (b *Burst) compare4(c *Classifier, end uint32) {
	links, entries := c.at(c.links), c.at(c.entries)
	for next := uint32(0); next != end; next++ {
		job := b.queue[next%(2*Size)]
		link := (*[2]uint32)(unsafe.Add(links, job/Size*4))
		end += b.settle(job, link, item[entry](entries, link[0]).differs(&b.Keys[job%Size]), end)
	}
}

func (b *Burst) compare6(c *Classifier, end uint32) {
	links, entries, rests := c.at(c.links), c.at(c.entries), c.at(c.rests)
	for next := uint32(0); next != end; next++ {
		job := b.queue[next%(2*Size)]
		link, key := (*[2]uint32)(unsafe.Add(links, job/Size*4)), &b.Keys[job%Size]
		end += b.settle(job, link, item[entry](entries, link[0]).differs(key)|item[rest](rests, link[0]).differs(key), end)
	}
}

// settle notes a comparison, and is otherwise like offer. Go would branch on a condition here.
func (b *Burst) settle(job uint32, link *[2]uint32, differs uint64, end uint32) uint32 {
	found := min(b.Found[job%Size], link[0]|uint32(int64(differs|-differs)>>63))
	b.Found[job%Size], b.queue[end%(2*Size)] = found, job+Size
	return (link[1] - found) >> 31
}
