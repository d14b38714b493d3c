package hugepages

import (
	"context"
	"errors"
	"slices"
	"testing"
)

func TestRetiredMemoryWaitsForEveryReader(t *testing.T) {
	const last = MaxReaders - 1
	for name, moveOn := range map[string]func(*Readers){
		"quiescent": func(r *Readers) { r.Quiescent(last) },
		"offline":   func(r *Readers) { r.Offline(last) },
		"back":      func(r *Readers) { r.Offline(last); r.Online(last) },
		"dead":      (*Readers).ForceOffline,
	} {
		readers := new(Readers)
		readers.Online(0)
		readers.Online(last)
		a := NewArena(newRegion(t, 8192, Ordinary), 0, readers)
		ref := mustAlloc(t, a, 5000)
		a.Retire(ref, 5000)
		readers.Quiescent(last) // before the grace period, so it does not count
		a.Reclaim()
		readers.Quiescent(0)
		if _, err := a.Alloc(5000); !errors.Is(err, ErrFull) {
			t.Fatalf("%s: memory that a reader may hold was reused: %v", name, err)
		}
		if moveOn(readers); mustAlloc(t, a, 5000) != ref || a.Stats().Retired != 0 {
			t.Errorf("%s: the block did not come back: %+v", name, a.Stats())
		}
	}
}

func TestDeferredFunctionsRunInOrderAndWhatTheyRetireWaitsAgain(t *testing.T) {
	readers := new(Readers)
	readers.Online(0)
	a := NewArena(newRegion(t, 8192, Ordinary), 0, readers)
	ref := mustAlloc(t, a, LineSize)
	var ran []int
	a.Defer(func() { ran = append(ran, 1); a.Retire(ref, LineSize); a.Reclaim() })
	a.Defer(func() { ran = append(ran, 2) })
	for turn, want := range []struct {
		ran     []int
		retired int64
	}{{nil, 0}, {[]int{1, 2}, LineSize}, {[]int{1, 2}, 0}} {
		if a.Reclaim(); !slices.Equal(ran, want.ran) || a.Stats().Retired != want.retired {
			t.Fatalf("turn %d: ran %v with %+v, want %+v", turn, ran, a.Stats(), want)
		}
		readers.Quiescent(0)
	}
}

func TestAllocReclaimsByItself(t *testing.T) {
	readers := new(Readers)
	readers.Online(0)
	a := NewArena(newRegion(t, 1<<30, Ordinary), 0, readers)
	for range 100000 {
		a.Retire(mustAlloc(t, a, 1024), 1024)
		readers.Quiescent(0)
	}
	if s := a.Stats(); s.Committed > hugePageSize {
		t.Errorf("one block that comes and goes took %+v", s)
	}
}

func TestWaitEndsWithItsReadersOrItsContext(t *testing.T) {
	readers := new(Readers)
	readers.Online(3)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if err := readers.Wait(ended); !errors.Is(err, context.Canceled) {
		t.Errorf("with a stalled reader: %v", err)
	}
	go readers.Offline(3)
	if err := readers.Wait(t.Context()); err != nil {
		t.Error(err)
	}
}
