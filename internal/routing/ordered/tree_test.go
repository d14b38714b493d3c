package ordered

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
)

type item struct{ key, value int }

func (n *node[T]) count() int {
	nodes := 1
	for _, child := range n.children {
		nodes += child.count()
	}
	return nodes
}

func TestATreeIsASortedSlice(t *testing.T) {
	for seed := range uint64(8) {
		random, ties := rand.New(rand.NewPCG(seed, 1)), []int{1, 7, 1 << 20}[seed%3]
		tree := New(func(i item) uint64 { return uint64(i.key / ties) }, func(a, b item) bool { return a.key < b.key })
		var want []item
		const steps = 60_000
		for step := range steps {
			it := item{random.IntN(12_000), step}
			if seed >= 6 && step < steps/4 {
				it.key = step
			}
			at, present := slices.BinarySearchFunc(want, it, func(a, b item) int { return cmp.Compare(a.key, b.key) })
			var equal, old item
			if present {
				equal = want[at]
			}
			var found bool
			switch action := random.IntN(10) + 12*step/steps; {
			case action < 9 && present:
				if old, found = tree.Add(it); action%2 == 0 {
					old, found = tree.Put(it)
					want[at] = it
				}
			case action < 9:
				old, found = tree.Put(it)
				want = slices.Insert(want, at, it)
			case action < 10:
				old, found = tree.Get(it)
				var next []item
				tree.AscendFrom(it, func(i item) bool { next = append(next, i); return len(next) < 100 })
				floor, hasFloor := tree.Floor(it)
				below := at - 1
				if present {
					below = at
				}
				if !slices.Equal(next, want[at:min(at+100, len(want))]) || hasFloor != (below >= 0) || hasFloor && floor != want[below] {
					t.Fatalf("seed %d, step %d: from %v come %v, and before it %v", seed, step, it, next, floor)
				}
			default:
				if old, found = tree.Delete(it); present {
					want = slices.Delete(want, at, at+1)
				}
			}
			if old != equal || found != present || tree.Len() != len(want) {
				t.Fatalf("seed %d, step %d: found %v, %v among %d; want %v, %v among %d", seed, step, old, found, tree.Len(), equal, present, len(want))
			}
		}
		var all []item
		if tree.Ascend(func(i item) bool { all = append(all, i); return true }); !slices.Equal(all, want) {
			t.Fatalf("seed %d: it has %d items, or others than the %d", seed, len(all), len(want))
		}
		for _, it := range want {
			tree.Delete(it)
		}
		if nodes := tree.root.count(); nodes != 1 {
			t.Errorf("seed %d: %d nodes are left", seed, nodes)
		}
	}
}

func TestRanksOfPrefixesKeepTheirOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	some := func() [3]uint64 {
		return [3]uint64{random.Uint64() >> random.IntN(64) * uint64(random.IntN(2)), random.Uint64() >> random.IntN(66), random.Uint64N(129)}
	}
	for range 200_000 {
		if a, b := some(), some(); slices.Compare(a[:], b[:]) < 0 && RankOfPrefix(a[0], a[1], uint8(a[2])) > RankOfPrefix(b[0], b[1], uint8(b[2])) {
			t.Fatalf("%x ranks after %x", a, b)
		}
	}
}
