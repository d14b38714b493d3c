package lpm

import (
	"encoding/binary"
	"math/bits"
	"net/netip"
)

// address is 128 bits. An IPv4 address takes the top 32, so both families share one trie.
type address struct{ hi, lo uint64 }

// prefix has no address bits set beyond its length.
type prefix struct {
	address
	bits uint8
}

func maskOf(length uint8) address {
	const ones = ^uint64(0)
	return address{^(ones >> length), ones << (128 - length)}
}

func (a address) prefix(length uint8) prefix {
	m := maskOf(length)
	return prefix{address{a.hi & m.hi, a.lo & m.lo}, length}
}

func addressOf(addr netip.Addr) address {
	if addr.Is4() {
		bytes := addr.As4()
		return address4(&bytes)
	}
	bytes := addr.As16()
	return address6(&bytes)
}

// sharedBits returns the length of the longest prefix that holds both p and q.
func sharedBits(p, q prefix) uint8 {
	same := bits.LeadingZeros64(p.hi ^ q.hi)
	if same == 64 {
		same += bits.LeadingZeros64(p.lo ^ q.lo)
	}
	return min(uint8(same), p.bits, q.bits)
}

func (p prefix) holds(q prefix) bool { return sharedBits(p, q) == p.bits }

// prefixSet is the writer's record of every prefix and its value, which the
// trie lacks where longer prefixes hide shorter ones. It holds next to no pointers for
// the collector to follow, and most prefixes take a key of one word.
type prefixSet struct {
	// short has the address, with the length in its last byte. It has a map for each first byte of that,
	// so that prefixes that come in order stay within the processor's cache.
	short    map[uint8]map[uint64]uint32
	long     map[[17]byte]uint32
	size     int
	byLength [129]int32
}

const maxShortBits = 56

func (p prefix) shortKey() uint64 { return p.hi | uint64(p.bits) }

func (p prefix) firstByte() uint8 { return uint8(p.hi >> 56) }

func (p prefix) longKey() (key [17]byte) {
	binary.BigEndian.PutUint64(key[:], p.hi)
	binary.BigEndian.PutUint64(key[8:], p.lo)
	key[16] = p.bits
	return key
}

func (s *prefixSet) len() int { return s.size }

func (s *prefixSet) get(p prefix) (value uint32, ok bool) {
	switch {
	case s.byLength[p.bits] == 0:
	case p.bits <= maxShortBits:
		value, ok = s.short[p.firstByte()][p.shortKey()]
	default:
		value, ok = s.long[p.longKey()]
	}
	return value, ok
}

// put reports whether p is new.
func (s *prefixSet) put(p prefix, value uint32) bool {
	if s.short == nil {
		s.short, s.long = map[uint8]map[uint64]uint32{}, map[[17]byte]uint32{}
	}
	if p.bits > maxShortBits {
		before := len(s.long)
		s.long[p.longKey()] = value
		return s.count(p, len(s.long)-before)
	}
	short := s.short[p.firstByte()]
	before := len(short)
	if short == nil {
		short = map[uint64]uint32{}
		s.short[p.firstByte()] = short
	}
	short[p.shortKey()] = value
	return s.count(p, len(short)-before)
}

// remove reports whether p was there.
func (s *prefixSet) remove(p prefix) bool {
	short := s.short[p.firstByte()]
	before := len(short) + len(s.long)
	if p.bits > maxShortBits {
		delete(s.long, p.longKey())
	} else if delete(short, p.shortKey()); len(short) == 0 {
		delete(s.short, p.firstByte())
	}
	return s.count(p, len(short)+len(s.long)-before)
}

func (s *prefixSet) count(p prefix, delta int) (changed bool) {
	s.size += delta
	s.byLength[p.bits] += int32(delta)
	return delta != 0
}

// longest returns the longest prefix that holds a, among the lengths from shortest to longest.
func (s *prefixSet) longest(a address, shortest, longest int) (route, bool) {
	for length := longest; length >= shortest; length-- {
		if s.byLength[length] == 0 {
			continue
		}
		if value, ok := s.get(a.prefix(uint8(length))); ok {
			return route{ownerOf(uint8(length)), value}, true
		}
	}
	return route{}, false
}

func (s *prefixSet) all(yield func(prefix, uint32) bool) {
	for _, short := range s.short {
		for key, value := range short {
			if !yield(address{hi: key}.prefix(uint8(key)), value) {
				return
			}
		}
	}
	for key, value := range s.long {
		if !yield(prefix{address6((*[16]byte)(key[:16])), key[16]}, value) {
			return
		}
	}
}
