package routing

import (
	"slices"
	"unsafe"

	"segue/hugepages"
	"segue/internal/shm/fib"
)

// block is a piece of the table region.
type block struct {
	ref   hugepages.Ref
	bytes int
}

func sizeOf[T any]() int { return int(unsafe.Sizeof(*new(T))) }

// allocate returns zeroed memory, which is freed if the transaction fails.
func (tx *transaction) allocate(bytes int) (block, error) {
	ref, err := tx.arena.Alloc(bytes)
	if err != nil {
		return block{}, err
	}
	tx.allocated = append(tx.allocated, block{ref, bytes})
	return block{ref, bytes}, nil
}

// retire gives back memory if the transaction succeeds, after a grace period.
func (tx *transaction) retire(b block) {
	if b.ref != 0 {
		tx.retired = append(tx.retired, b)
	}
}

func newRecord[T any](tx *transaction) (fib.Ref[T], error) {
	b, err := tx.allocate(sizeOf[T]())
	return fib.Ref[T](b.ref), err
}

func newRecordOf[T any](tx *transaction, value T) (fib.Ref[T], error) {
	ref, err := newRecord[T](tx)
	if err == nil {
		*ref.In(tx.base) = value
	}
	return ref, err
}

func retireRecord[T any](tx *transaction, ref fib.Ref[T]) {
	tx.retire(block{hugepages.Ref(ref), sizeOf[T]()})
}

func newList[T any](tx *transaction, items []T) (fib.List[T], error) {
	if len(items) == 0 {
		return fib.List[T]{}, nil
	}
	b, err := tx.allocate(len(items) * sizeOf[T]())
	if err != nil {
		return fib.List[T]{}, err
	}
	list := fib.List[T]{Ref: b.ref, Count: uint32(len(items))}
	copy(list.In(tx.base), items)
	return list, nil
}

func retireList[T any](tx *transaction, list fib.List[T]) {
	tx.retire(block{list.Ref, int(list.Count) * sizeOf[T]()})
}

// newOptions returns what to store in a choice so that it picks among these
// records by weight, and retires what it replaces. Call it once in a transaction.
func newOptions[T any](
	tx *transaction, choice *fib.Choice[T], records []fib.Ref[T], weights []uint16,
) (fib.Options[T], error) {
	if len(records) == 0 {
		retireOptions(tx, choice)
		return fib.Options[T]{}, nil
	}
	if len(records) == 1 {
		retireOptions(tx, choice)
		return fib.Options[T]{Ref: hugepages.Ref(records[0]), Count: 1}, nil
	}
	var entries []fib.Ref[T]
	for i, share := range shares(weights) {
		for range share {
			entries = append(entries, records[i])
		}
	}
	if old := choice.Load(); old.Count > 1 && slices.Equal(entries, fib.List[fib.Ref[T]](old).In(tx.base)) {
		return old, nil
	}
	retireOptions(tx, choice)
	list, err := newList(tx, entries)
	return fib.Options[T](list), err
}

func retireOptions[T any](tx *transaction, choice *fib.Choice[T]) {
	if options := choice.Load(); options.Count > 1 {
		retireList(tx, fib.List[fib.Ref[T]](options))
	}
}
