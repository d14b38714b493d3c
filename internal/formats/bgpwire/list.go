package bgpwire

import (
	"encoding/binary"
	"iter"
	"math"
	"slices"
)

var be = binary.BigEndian

// octets is a message, or a part that was kept of one.
type octets interface{ ~string | ~[]byte }

func uint16At[S octets](s S, at int) uint16 { return uint16(s[at])<<8 | uint16(s[at+1]) }

func uint32At[S octets](s S, at int) uint32 {
	return uint32(s[at])<<24 | uint32(s[at+1])<<16 | uint32(s[at+2])<<8 | uint32(s[at+3])
}

// List is numbers as they are on the wire. As a string, it cannot be changed and can be compared.
type List[T uint32 | uint64] string

// ListOf returns the list of some values.
func ListOf[T uint32 | uint64](values ...T) List[T] {
	b := make([]byte, 0, 64)
	for _, v := range values {
		if List[T]("").width() == 8 {
			b = be.AppendUint32(b, uint32(uint64(v)>>32))
		}
		b = be.AppendUint32(b, uint32(v))
	}
	return List[T](b)
}

func (List[T]) width() int {
	if uint64(^T(0)) == math.MaxUint32 {
		return 4
	}
	return 8
}

// Len is the number of values.
func (l List[T]) Len() int { return len(l) / l.width() }

// At returns a value by its position.
func (l List[T]) At(i int) T {
	if l.width() == 4 {
		return T(uint32At(l, 4*i))
	}
	return T(uint64(uint32At(l, 8*i))<<32 | uint64(uint32At(l, 8*i+4)))
}

// All yields the values in order.
func (l List[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		for i := 0; i < l.Len() && yield(l.At(i)); i++ {
		}
	}
}

// Slice returns a copy of the values.
func (l List[T]) Slice() []T { return slices.Collect(l.All()) }

// Contains reports whether the list has a value.
func (l List[T]) Contains(v T) bool {
	for i := range l.Len() {
		if l.At(i) == v {
			return true
		}
	}
	return false
}

// With returns the list with those of the values at its end that it lacks.
func (l List[T]) With(values ...T) List[T] {
	for _, v := range values {
		if !l.Contains(v) {
			l += ListOf(v)
		}
	}
	return l
}

// Prepend returns the list with one more value at its start.
func (l List[T]) Prepend(v T) List[T] { return ListOf(v) + l }

// Without returns the list less the values that drop picks.
func (l List[T]) Without(drop func(T) bool) List[T] {
	return without(l, l.width(), func(i int) bool { return drop(l.At(i)) })
}

// without allocates only if it drops something.
func without[S ~string](list S, width int, drop func(i int) bool) S {
	var kept []byte
	from := 0
	for i := range len(list) / width {
		if drop(i) {
			kept, from = append(kept, list[from:i*width]...), (i+1)*width
		}
	}
	return S(kept) + list[from:]
}

// LargeCommunity is an AS and two numbers (RFC 8092).
type LargeCommunity = [3]uint32

const largeSize = 12

// LargeList is a List of large communities.
type LargeList string

// LargeListOf returns the list of some values.
func LargeListOf(values ...LargeCommunity) LargeList {
	b := make([]byte, 0, 4*largeSize)
	for _, v := range values {
		b = be.AppendUint32(be.AppendUint32(be.AppendUint32(b, v[0]), v[1]), v[2])
	}
	return LargeList(b)
}

// Len is the number of values.
func (l LargeList) Len() int { return len(l) / largeSize }

// At returns a value by its position.
func (l LargeList) At(i int) LargeCommunity {
	at := largeSize * i
	return LargeCommunity{uint32At(l, at), uint32At(l, at+4), uint32At(l, at+8)}
}

// All yields the values in order.
func (l LargeList) All() iter.Seq[LargeCommunity] {
	return func(yield func(LargeCommunity) bool) {
		for i := 0; i < l.Len() && yield(l.At(i)); i++ {
		}
	}
}

// Slice returns a copy of the values.
func (l LargeList) Slice() []LargeCommunity { return slices.Collect(l.All()) }

// Contains reports whether the list has a value.
func (l LargeList) Contains(v LargeCommunity) bool {
	for i := range l.Len() {
		if l.At(i) == v {
			return true
		}
	}
	return false
}

// With returns the list with those of the values at its end that it lacks.
func (l LargeList) With(values ...LargeCommunity) LargeList {
	for _, v := range values {
		if !l.Contains(v) {
			l += LargeListOf(v)
		}
	}
	return l
}

// Without returns the list less the values that drop picks.
func (l LargeList) Without(drop func(LargeCommunity) bool) LargeList {
	return without(l, largeSize, func(i int) bool { return drop(l.At(i)) })
}

// distinct drops repeats (RFC 8092 §3). Most lists are sorted, and so seen to have none.
func (l LargeList) distinct() LargeList {
	for at := largeSize; at < len(l); at += largeSize {
		if l[at-largeSize:at] >= l[at:at+largeSize] {
			seen := map[LargeCommunity]bool{}
			return l.Without(func(v LargeCommunity) bool {
				repeated := seen[v]
				seen[v] = true
				return repeated
			})
		}
	}
	return l
}
