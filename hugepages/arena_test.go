package hugepages

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"
)

func mustAlloc(t *testing.T, a *Arena, size int) Ref {
	t.Helper()
	ref, err := a.Alloc(size)
	if err != nil {
		t.Fatal(err)
	}
	return ref
}

func TestRandomBlocksAreZeroedApartAndAllComeBack(t *testing.T) {
	type block struct {
		ref  Ref
		size int
		fill byte
	}
	const size, reserved = 32 << 20, 128
	region := newRegion(t, size, Ordinary)
	a, random := NewArena(region, reserved, nil), rand.New(rand.NewPCG(1, 2))
	holds := func(b block, fill byte) bool {
		return bytes.Count(Slice[byte](a.Base(), b.ref, b.size), []byte{fill}) == b.size
	}
	var blocks []block
	free := func(i int) {
		b := blocks[i]
		if !holds(b, b.fill) {
			t.Fatalf("%+v was overwritten", b)
		}
		if blocks[i], blocks = blocks[len(blocks)-1], blocks[:len(blocks)-1]; b.fill%2 == 0 {
			a.Free(b.ref, b.size)
		} else {
			a.Retire(b.ref, b.size)
		}
	}
	for range 6000 {
		if len(blocks) > 0 && random.IntN(5) < 2 {
			free(random.IntN(len(blocks)))
			continue
		}
		b := block{size: random.IntN(1 << random.IntN(24)), fill: byte(1 + random.IntN(255))}
		var err error
		if b.ref, err = a.Alloc(b.size); errors.Is(err, ErrFull) {
			continue
		}
		if err != nil || b.ref < reserved || b.ref%LineSize != 0 || !holds(b, 0) {
			t.Fatalf("%+v is misplaced or not zeroed: %v", b, err)
		}
		copy(Slice[byte](a.Base(), b.ref, b.size), bytes.Repeat([]byte{b.fill}, b.size))
		blocks = append(blocks, b)
	}
	for len(blocks) > 0 {
		free(0)
	}
	a.Reclaim()
	if s := a.Stats(); s.Used != reserved || s.Retired != 0 || s.Committed > 2*hugePageSize || s.Committed != backed(t, region) {
		t.Errorf("an empty arena has %+v, and its file %d bytes", s, backed(t, region))
	}
	mustAlloc(t, a, size-reserved) // only if every free span was merged
}

func TestImpossibleSizesAreRefused(t *testing.T) {
	a := NewArena(newRegion(t, 8192, Ordinary), 0, nil)
	before := a.Stats()
	for _, size := range []int{-1, 8192, 1 << 40} {
		if _, err := a.Alloc(size); !errors.Is(err, ErrFull) || a.Stats() != before {
			t.Errorf("Alloc(%d) gave %v and left %+v", size, err, a.Stats())
		}
	}
	a = NewArena(newRegion(t, 8192, Ordinary), 1<<20, nil)
	if _, err := a.Alloc(1); !errors.Is(err, ErrFull) || !errors.Is(a.Err(), ErrFull) {
		t.Errorf("reserving more than the region gave %v, then %v", a.Err(), err)
	}
}

func TestLargestRegionIsUsedToItsEnd(t *testing.T) {
	a := NewArena(newRegion(t, MaxSize, Ordinary), 0, nil)
	a.free.take(MaxSize/LineSize - 2) // without committing it
	ref := mustAlloc(t, a, LineSize)
	if *At[uint64](a.Base(), ref) = 1; ref != MaxSize-LineSize {
		t.Errorf("the last line is at %#x", ref)
	}
	if a.Free(ref, LineSize); mustAlloc(t, a, LineSize) != ref || *At[uint64](a.Base(), ref) != 0 {
		t.Error("the last line did not come back zeroed")
	}
}

func TestFreeingTwicePanics(t *testing.T) {
	a := NewArena(newRegion(t, 8192, Ordinary), 0, nil)
	ref := mustAlloc(t, a, 1)
	a.Free(ref, 1)
	defer func() {
		if recover() == nil {
			t.Error("no panic")
		}
	}()
	a.Free(ref, 1)
}
