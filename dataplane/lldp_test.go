package dataplane_test

import (
	"testing"
	"time"

	"segue/dataplane"
	"segue/internal/formats/craft"
	"segue/internal/shm/drop"
	"segue/internal/shm/live"
)

func lldpFrom(chassis, seconds byte) craft.Layer {
	return craft.Layer{Bytes: make([]byte, 60)}.With(0, 1, 0x80, 0xc2, 0, 0, 0x0e, 2, 0, 0, 0, 0, 9, 0x88, 0xcc).
		With(14, 2, 2, 7, chassis, 4, 2, 5, 'p', 6, 2, 0, seconds)
}

func TestLLDPEndsAtThePortsThatRunIt(t *testing.T) {
	r := newRouterOf(t, fewBuffers, dataplane.Options{}, false, bonded("lan0", 2))
	if out := r.feed("wire", lldpFrom('a', 10)); len(out) != 1 {
		t.Errorf("a wire without LLDP sent %v", summarize(out))
	}
	own := lldpFrom('z', 120)
	for _, port := range []string{"wire", "lan02", "in"} {
		r.must(r.tables.SetLLDP(map[string][]byte{port: own.Bytes}))
		r.expect(r.wait(time.Second), port, own)
		heard := func() int { return len(r.tables.HeardLLDP(port, int64(r.now))) }
		if out := r.feed(port, lldpFrom('a', 10), lldpFrom('b', 20), lldpFrom('a', 10)); len(out) != 0 || heard() != 2 {
			t.Errorf("%s heard %d, and sent %v", port, heard(), summarize(out))
		}
		r.expect(r.wait(time.Second), port, own) // for the new neighbors
		if out := r.wait(10 * time.Second); len(out) != 0 || heard() != 1 {
			t.Errorf("%s has %d after one has expired, and sent %v", port, heard(), summarize(out))
		}
		if r.feed(port, lldpFrom('b', 0)); heard() != 0 {
			t.Errorf("%s keeps a neighbor that has stopped", port)
		}
		r.expect(r.wait(20*time.Second), port, own)
		r.must(r.tables.SetLLDP(map[string][]byte{port: nil}))
	}
	r.must(r.tables.SetLLDP(map[string][]byte{"in": own.Bytes}))
	for chassis := range byte(live.MaxLLDPNeighbors + 1) {
		r.feed("in", lldpFrom(chassis, 10))
	}
	r.feed("in", lldpFrom(1, 10).With(18, 5, 200))
	if r.drops(drop.NeighborLimit) != 1 || r.drops(drop.BadLinkFrame) != 1 {
		t.Errorf("%d were too many, and %d malformed", r.drops(drop.NeighborLimit), r.drops(drop.BadLinkFrame))
	}
}
