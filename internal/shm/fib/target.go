package fib

import (
	"iter"
	"sync/atomic"

	"segue/hugepages"
)

// Target is what a route leads to: a Kind in bits 1 to 5, and above them a Ref or a Slot.
// Bit 0 is clear, as lpm requires of its values.
type Target uint32

// Kind says what a Target is.
type Kind uint32

// The kinds of target.
const (
	NoRoute       Kind = iota << 1
	KindAdjacency      // a Ref[Adjacency]
	KindGroup          // a Ref[Group]
	KindPolicy         // a Ref[Policy]
	KindSID            // a Ref[SID]
	KindConnected      // an interface's Slot: the destination is a neighbor there
	KindLocal          // an address of the router
	KindBlackhole
	KindLocator // the part of a locator or local range that no SID covers
)

// A SID's target may have SIDMark in place of KindSID, and below that its Kernel and a bit for whether it has a Next.
// So packets are sorted by what their SIDs do without a look at the records.
const (
	kindMask = 63

	SIDMark     = 32
	kernelShift = 2
	hasNext     = 2
)

// BranchBits are those that targets share if their packets take the same branches.
const BranchBits = kindMask

// Kernel returns the kernel for a SID's target, if it has SIDMark.
func (t Target) Kernel() Kernel { return Kernel(t&(SIDMark-1)>>kernelShift) + 1 }

func (t Target) Kind() Kind {
	if t&SIDMark != 0 {
		return KindSID
	}
	return Kind(t & kindMask)
}

// NewTarget joins a kind and its record, which is 0 for kinds that have none.
func NewTarget(kind Kind, ref hugepages.Ref) Target { return Target(kind) | Target(ref) }

// Connected returns the target of an interface's own subnet.
func Connected(s Slot) Target { return Target(KindConnected) | Target(s)<<6 }

func (t Target) Ref() hugepages.Ref        { return hugepages.Ref(t &^ kindMask) }
func (t Target) Interface() Slot           { return Slot(t >> 6) }
func (t Target) Adjacency() Ref[Adjacency] { return Ref[Adjacency](t.Ref()) }
func (t Target) Group() Ref[Group]         { return Ref[Group](t.Ref()) }
func (t Target) Policy() Ref[Policy]       { return Ref[Policy](t.Ref()) }
func (t Target) SID() Ref[SID]             { return Ref[SID](t.Ref()) }

// Choice picks one of several records by a flow's hash, and is replaced in one store.
type Choice[T any] struct{ word atomic.Uint64 }

// Options is a Choice at one moment. With Count 1, Ref is the record itself;
// with more it is an array of Count Ref[T], in which a record stands as often as its weight says.
type Options[T any] struct {
	Ref   hugepages.Ref
	Count uint32
}

func (c *Choice[T]) Store(o Options[T]) { c.word.Store(uint64(o.Count)<<32 | uint64(o.Ref)) }

func (c *Choice[T]) Load() Options[T] {
	word := c.word.Load()
	return Options[T]{hugepages.Ref(word), uint32(word >> 32)}
}

// Pick returns the record for a hash. Count must be more than 1.
func (o Options[T]) Pick(base hugepages.Base, hash uint32) Ref[T] {
	index := uint64(hash) * uint64(o.Count) >> 32
	return *hugepages.At[Ref[T]](base, o.Ref+hugepages.Ref(index*4))
}

// All yields the records, once for each run of the same one.
func (o Options[T]) All(base hugepages.Base) iter.Seq[Ref[T]] {
	return func(yield func(Ref[T]) bool) {
		if o.Count == 1 {
			yield(Ref[T](o.Ref))
			return
		}
		var last Ref[T]
		for _, ref := range List[Ref[T]](o).In(base) {
			if ref != last && !yield(ref) {
				return
			}
			last = ref
		}
	}
}

// At returns the record that stands in the ith place.
func (o Options[T]) At(base hugepages.Base, i uint32) Ref[T] {
	if o.Count == 1 {
		return Ref[T](o.Ref)
	}
	return *hugepages.At[Ref[T]](base, o.Ref+hugepages.Ref(i*4))
}

// Group is a weighted set of next hops: those whose link the controller knows to be up. Its address is stable.
type Group struct {
	Members Choice[Adjacency]
	// Backup is the Target for when no member is alive, or 0: an adjacency, a group without a backup, or a policy.
	Backup atomic.Uint32
	// Latched says that a member whose link has failed stays out until the controller has seen that.
	Latched atomic.Bool
}
