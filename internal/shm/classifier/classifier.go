// Package classifier finds the first rule of an ACL that a packet matches, at a cost that hardly grows with the rules.
// The controller builds a classifier as one block without pointers, and lcores read it in the table region.
// It may import hugepages, internal/formats/wire and internal/model.
//
// A classifier is a few hash tables, each on some bits of the key. A rule stands in one of them, in every bucket
// that its packets may fall into. Build chooses the bits so that buckets stay short. Kernels repeat Find for a batch.
package classifier

import (
	"math/bits"
	"unsafe"
)

// Classifier is the start of a block. Its tables follow it, and all else is at an offset from it.
// Build has made every offset and index to lie within the block.
type Classifier struct {
	tables                   uint32
	entries, prefixes, links uint32 // offsets; prefixes is 0 for IPv4
	last                     uint32 // the entry that matches all
	longest                  uint32
}

// Table has no entry before its first. Tables are in the order of those.
type Table struct {
	mask    Key
	buckets uint32 // an offset
	first   uint32
	shift   uint64 // from a hash to its bucket
}

// Bucket has a bit for the hash of each of its keys, and where its entries are among the links.
// Those are in ascending order, and end with the classifier's last.
type Bucket struct{ hashes, link uint32 }

// Entry is a pattern, as far as the start of a key goes. Its bounds are masks but, for ports, how many more match.
type Entry struct{ values, bounds fields }

type fields struct {
	traits              uint32
	destination, source uint16
	addresses           uint64
}

// Prefixes are those of an entry for IPv6.
type Prefixes struct{ values, masks [4]uint64 }

func item[T any](c *Classifier, offset, index uint32) *T {
	var one T
	return (*T)(unsafe.Add(unsafe.Pointer(c), uintptr(offset)+uintptr(index)*unsafe.Sizeof(one)))
}

func (c *Classifier) table(n uint32) *Table { return item[Table](c, uint32(unsafe.Sizeof(*c)), n) }

// Cost returns the tables that a packet is looked up in, and the most rules that it may be compared with.
func (c *Classifier) Cost() (tables, comparisons int) { return int(c.tables), int(c.longest) }

// The constants of the hash.
const (
	FirstSalt, SecondSalt = 0x9e3779b97f4a7c15, 0xd6e8feb86659fd93
	Rotation              = 23
)

func mix(a, b uint64) uint64 {
	high, low := bits.Mul64(a^FirstSalt, b^SecondSalt)
	return high ^ low
}

// fold makes one word of the addresses, to be mixed with the transport.
func (k *Key) fold(mask *Key, ipv6 bool) uint64 {
	a, m := &k.Addresses, &mask.Addresses
	if !ipv6 {
		return a[0] & m[0]
	}
	return mix(a[0]&m[0], a[1]&m[1]) + bits.RotateLeft64(mix(a[2]&m[2], a[3]&m[3]), Rotation)
}

func (e *Entry) matches(k *Key) bool {
	return (k.Addresses[0]^e.values.addresses)&e.bounds.addresses == 0 &&
		(uint32(k.Transport)^e.values.traits)&e.bounds.traits == 0 &&
		uint16(k.Transport>>32)-e.values.destination <= e.bounds.destination &&
		uint16(k.Transport>>48)-e.values.source <= e.bounds.source
}

func (p *Prefixes) match(k *Key) bool {
	a := &k.Addresses
	return (a[1]^p.values[1])&p.masks[1]|(a[2]^p.values[2])&p.masks[2]|(a[3]^p.values[3])&p.masks[3] == 0
}

// Find returns the position of the first pattern that a key matches.
func (c *Classifier) Find(k *Key) uint32 {
	found, ipv6 := c.last, c.prefixes != 0
	for n := uint32(0); n < c.tables && c.table(n).first < found; n++ {
		t := c.table(n)
		hash := mix(k.fold(&t.mask, ipv6), k.Transport&t.mask.Transport)
		bucket := item[Bucket](c, t.buckets, uint32(hash>>(t.shift&63)))
		for link := bucket.link; bucket.hashes>>(hash&31)&1 != 0; link++ {
			entry := *item[uint32](c, c.links, link)
			if entry >= found {
				break
			}
			if item[Entry](c, c.entries, entry).matches(k) && (!ipv6 || item[Prefixes](c, c.prefixes, entry).match(k)) {
				found = entry
			}
		}
	}
	return found
}
