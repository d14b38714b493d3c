package observe

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"segue/internal/shm/live"
)

func steps(lcore int, id uint32, kinds ...live.Kind) (reports []report) {
	for _, kind := range kinds {
		reports = append(reports, report{Record: live.Record{Kind: kind, Packet: id}, lcore: lcore})
	}
	return reports
}

// However the lcores' records are mixed and cut into batches, the first packets come out whole.
func TestJoinerKeepsPacketsWhole(t *testing.T) {
	ways := [][]live.Kind{
		{live.StepReceived, live.StepLookup, live.StepSent},
		{live.StepReceived, live.StepDropped, live.StepError, live.StepLookup, live.StepSent},
		{live.StepReceived, live.StepBridge, live.StepSent, live.StepSent, live.StepSent},
	}
	for seed := range uint64(200) {
		random, now := rand.New(rand.NewPCG(seed, 1)), time.Now()
		var rings [3][]report
		for lcore := range rings {
			rings[lcore] = steps(lcore, 99, live.StepSent) // of a packet from before the trace
			for id := range uint32(10) {
				rings[lcore] = append(rings[lcore], steps(lcore, id, ways[id%3]...)...)
			}
		}
		limit := 1 + random.IntN(30)
		j := newJoiner(limit)
		var whole []journey
		for len(rings[0])+len(rings[1])+len(rings[2]) > 0 {
			ring := &rings[random.IntN(len(rings))]
			count := min(len(*ring), random.IntN(8))
			whole, *ring = append(whole, j.add((*ring)[:count], now)...), (*ring)[count:]
		}
		if whole = append(whole, j.settled(now.Add(settleTime))...); len(whole) != limit || !j.done() {
			t.Fatalf("seed %d: %d journeys, want %d", seed, len(whole), limit)
		}
		for _, got := range whole {
			if want := steps(got.lcore, got.id, ways[got.id%3]...); fmt.Sprint(got.steps) != fmt.Sprint(want) {
				t.Fatalf("seed %d: got %v, want %v", seed, got.steps, want)
			}
		}
	}
}

func TestJoinerWaitsForHeldPackets(t *testing.T) {
	j, now := newJoiner(2), time.Now()
	whole := j.add(slices.Concat(steps(0, 1, live.StepReceived, live.StepHeld), steps(0, 2, live.StepReceived, live.StepHeld), steps(0, 1, live.StepSent)), now)
	if whole = append(whole, j.settled(now.Add(settleTime))...); len(whole) != 3 || whole[2].number != 1 || j.done() {
		t.Fatalf("got %v; done: %v", whole, j.done())
	}
	if j.settled(now.Add(holdTime + 1)); !j.done() {
		t.Error("it waits for ever for steps that were lost")
	}
}

func TestOAMLogKeepsTheLatest(t *testing.T) {
	o := New(nil, nil)
	_, more := o.OAMCopies(0)
	o.oam.add(make([]OAMCopy, recentCopies+5))
	<-more
	for after, want := range map[uint64]int{0: recentCopies, recentCopies + 3: 2, recentCopies + 5: 0, 1 << 63: 0} {
		if copies, _ := o.OAMCopies(after); len(copies) != want || want > 0 && copies[want-1].Sequence != recentCopies+5 {
			t.Errorf("after %d: %d copies, want %d", after, len(copies), want)
		}
	}
}
