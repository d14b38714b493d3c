package mbuf

import (
	"math/rand/v2"
	"runtime"
	"testing"
)

func TestRingKeepsOrder(t *testing.T) {
	const total = 200000
	ring := new(Ring)
	ring.written.Store(1<<32 - 5000) // the counts wrap on the way
	ring.read.Store(ring.written.Load())
	go func() {
		random, burst := rand.New(rand.NewPCG(1, 2)), make([]Ref, 256)
		for next := 0; next < total; runtime.Gosched() {
			for i := range burst {
				burst[i] = Ref(next + i)
			}
			next += ring.Put(burst[:min(1+random.IntN(len(burst)), total-next)])
		}
	}()
	random := rand.New(rand.NewPCG(3, 4))
	for next := 0; next < total; runtime.Gosched() {
		frames := ring.Waiting(256)
		frames = frames[:random.IntN(len(frames)+1)]
		for _, frame := range frames {
			if frame != Ref(next) {
				t.Fatalf("frame %d came in place of %d", frame, next)
			}
			next++
		}
		ring.Release(len(frames))
	}
}

func TestAMarkIsPassedOnceEarlierFramesAreReleased(t *testing.T) {
	ring := new(Ring)
	ring.written.Store(1<<32 - 2)
	ring.read.Store(ring.written.Load())
	ring.Put(make([]Ref, 3))
	mark := ring.Mark()
	ring.Put(make([]Ref, 2))
	for released := range 5 {
		if ring.Passed(mark) != (released >= 3) {
			t.Errorf("after %d frames, Passed is %t", released, ring.Passed(mark))
		}
		ring.Release(1)
	}
}
