package bgp

import "math/bits"

// bitset is a set of destinations' IDs. The zero value is empty.
type bitset []uint64

func (s bitset) has(id uint32) bool { return int(id/64) < len(s) && s[id/64]&(1<<(id%64)) != 0 }

func (s *bitset) reach(words int) {
	if words > len(*s) {
		*s = append(*s, make(bitset, words-len(*s))...)
	}
}

func (s *bitset) add(id uint32) {
	s.reach(int(id/64) + 1)
	(*s)[id/64] |= 1 << (id % 64)
}

// remove reports whether the set had the ID.
func (s bitset) remove(id uint32) bool {
	had := s.has(id)
	if had {
		s[id/64] &^= 1 << (id % 64)
	}
	return had
}

func (s *bitset) addAll(other bitset) {
	s.reach(len(other))
	for n, word := range other {
		(*s)[n] |= word
	}
}

// appendFrom appends the IDs from one on, until the list has so many.
func (s bitset) appendFrom(ids []uint32, from uint32, most int) []uint32 {
	below := uint64(1)<<(from%64) - 1
	for n := int(from / 64); n < len(s) && len(ids) < most; n, below = n+1, 0 {
		for word := s[n] &^ below; word != 0 && len(ids) < most; word &= word - 1 {
			ids = append(ids, uint32(64*n+bits.TrailingZeros64(word)))
		}
	}
	return ids
}
