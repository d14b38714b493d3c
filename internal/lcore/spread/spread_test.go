package spread

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"

	"segue/internal/formats/craft"
	"segue/internal/lcore/mbuf"
	"segue/internal/shm/drop"
)

// world feeds lcores with numbered frames, and checks what their engines get.
type world struct {
	*testing.T
	pool      *mbuf.Pool
	lcores    []*Lcore
	templates [][]byte // one for each flow
	made      uint32
	last      map[[2]int]uint32 // by port and flow, the number of the last frame forwarded
	forwarded []int             // by lcore
	refused   int
}

func newWorld(t *testing.T, lcores, flows int) *world {
	w := &world{T: t, pool: newPool(t, Buffers(lcores)+MaxBurst), lcores: Connect(lcores, 1),
		last: map[[2]int]uint32{}, forwarded: make([]int, lcores)}
	for flow := range flows {
		w.templates = append(w.templates, framed(outer(1+flow, ipv4(craft.UDP(1, 2, 8)))).Bytes)
	}
	return w
}

// The end of a frame has its port, its flow and its number.
func trailer(frame mbuf.Ref) []byte { return frame.Frame()[len(frame.Frame())-7:] }

func (w *world) receive(lcore, port, count int, flow func() int) {
	frames := make([]mbuf.Ref, count)
	for i := range frames {
		if frames[i] = w.pool.Alloc(0); frames[i] == 0 {
			w.Fatal("the lanes hold more than Buffers says")
		}
		f := flow()
		frames[i].Fill(w.templates[f])
		w.made++
		binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(append(trailer(frames[i])[:0], byte(port)), uint16(f)), w.made)
	}
	w.lcores[lcore].Share(engine{w, lcore}, port, frames)
}

func (w *world) collect(lcore int) bool { return w.lcores[lcore].Collect(engine{w, lcore}) }

type engine struct {
	*world
	lcore int
}

func (e engine) Process(port int, frames []mbuf.Ref) {
	if len(frames) == 0 || len(frames) > MaxBurst {
		e.Fatalf("a burst of %d frames", len(frames))
	}
	for _, frame := range frames {
		end := trailer(frame)
		flow, number := [2]int{port, int(binary.BigEndian.Uint16(end[1:]))}, binary.BigEndian.Uint32(end[3:])
		if int(end[0]) != port || number <= e.last[flow] {
			e.Fatalf("frame %d of port %d came as port %d's, after frame %d", number, end[0], port, e.last[flow])
		}
		e.last[flow] = number
	}
	e.forwarded[e.lcore] += len(frames)
	e.pool.Free(frames)
}

func (e engine) Refuse(port int, frames []mbuf.Ref, reason drop.Reason) {
	if int(trailer(frames[0])[0]) != port || reason != drop.SpreadQueueFull {
		e.Fatalf("refused as %v on port %d", reason, port)
	}
	e.refused += len(frames)
	e.pool.Free(frames)
}

func TestAnyScheduleKeepsOrderPortsAndBuffers(t *testing.T) {
	const ports, flows = 5, 64
	for _, lcores := range []int{2, 3, MaxShares, MaxShares + 3} {
		w, random := newWorld(t, lcores, flows), rand.New(rand.NewPCG(uint64(lcores), 1))
		for step := range 2000 {
			stalled := step/500%2 == 1
			if port := random.IntN(ports); stalled || random.IntN(2) == 0 {
				w.receive(port/2%lcores, port, 1+random.IntN(MaxBurst), func() int { return random.IntN(flows) })
			} else {
				w.collect(random.IntN(lcores))
			}
		}
		total := w.refused
		for lcore := range lcores {
			if w.collect(lcore); w.collect(lcore) {
				t.Errorf("lcore %d of %d left frames waiting", lcore, lcores)
			}
			total += w.forwarded[lcore]
		}
		if w.refused == 0 || total != int(w.made) || w.pool.InUse() != 0 {
			t.Errorf("of %d frames, %v were forwarded and %d refused; %d are in use", w.made, w.forwarded, w.refused, w.pool.InUse())
		}
	}
}

func TestOneTunnelLoadsItsLcoresEvenly(t *testing.T) {
	const flows = 4096
	for _, lcores := range []int{2, 3, MaxShares, 2 * MaxShares} {
		w, flow := newWorld(t, lcores, flows), -1
		for range flows / MaxBurst {
			w.receive(lcores-1, 0, MaxBurst, func() int { flow++; return flow })
			for lcore := range lcores {
				w.collect(lcore)
			}
		}
		loads, shares := slices.DeleteFunc(w.forwarded, func(n int) bool { return n == 0 }), min(lcores, MaxShares)
		if len(loads) != shares || slices.Min(loads) < flows/shares*85/100 || slices.Max(loads) > flows/shares*115/100 {
			t.Errorf("%d lcores forwarded %v", lcores, loads)
		}
	}
}

func TestAWholeBurstMayGoToAnyOneShare(t *testing.T) {
	const flows = 64
	w := newWorld(t, MaxShares, flows)
	for flow := range flows {
		before := slices.Clone(w.forwarded)
		w.receive(0, 0, MaxBurst, func() int { return flow })
		for lcore := range w.lcores {
			w.collect(lcore)
			before[lcore] = w.forwarded[lcore] - before[lcore]
		}
		if slices.Max(before) != MaxBurst || w.pool.InUse() != 0 {
			t.Fatalf("flow %d went to the lcores as %v", flow, before)
		}
	}
}

func TestAFullLaneIsWaitedForButNotForEver(t *testing.T) {
	for _, lcores := range []int{2, MaxShares} {
		w, now := newWorld(t, lcores, 64), int64(1)
		random := rand.New(rand.NewPCG(1, 2))
		receive := func() { w.receive(0, random.IntN(2), MaxBurst, func() int { return random.IntN(64) }) }
		for range 2 { // the second time, patience must be back
			for w.refused = 0; w.lcores[0].MayReceive(now) && w.refused == 0; {
				receive()
			}
			if w.refused != 0 || w.lcores[0].MayReceive(now+int64(Patience)) {
				t.Fatalf("%d lcores: a sleeping one lost %d frames, or was not waited for", lcores, w.refused)
			}
			for now += int64(Patience) + 1; w.refused == 0; receive() {
				if !w.lcores[0].MayReceive(now) {
					t.Fatalf("%d lcores: a stalled one holds up the others", lcores)
				}
			}
			for lcore := range lcores {
				w.collect(lcore)
			}
		}
	}
}

func TestBuffersGrowOnlyInStepWithTheLcores(t *testing.T) {
	if Buffers(1) != 0 || Buffers(16*MaxShares) != 16*Buffers(MaxShares) {
		t.Errorf("got %d, %d and %d", Buffers(1), Buffers(MaxShares), Buffers(16*MaxShares))
	}
}

// idle is an engine that does nothing.
type idle struct{}

func (idle) Process(int, []mbuf.Ref)             {}
func (idle) Refuse(int, []mbuf.Ref, drop.Reason) {}

// handingOver returns a step that takes a burst of a tunnel to two lcores.
func handingOver(t testing.TB, tunnel string) func() {
	pool, lcores, frames, port := newPool(t, MaxBurst), Connect(2, 1), make([]mbuf.Ref, MaxBurst), 0
	for flow := range frames {
		frames[flow] = pool.Alloc(0)
		frames[flow].Fill(tunnels[tunnel](flow, craft.UDP(uint16(flow), 9, 8)).Bytes)
	}
	return func() {
		port ^= 1
		lcores[0].MayReceive(1)
		lcores[0].Share(idle{}, port, frames)
		lcores[1].Collect(idle{})
	}
}

func TestHandingOverDoesNotAllocate(t *testing.T) {
	for tunnel := range tunnels {
		if allocations := testing.AllocsPerRun(3, handingOver(t, tunnel)); allocations != 0 {
			t.Errorf("%s: %v allocations", tunnel, allocations)
		}
	}
}

func BenchmarkSort(b *testing.B) {
	for _, tunnel := range []string{"label", "IPv4", "IPv6"} {
		b.Run(tunnel, func(b *testing.B) {
			for step := handingOver(b, tunnel); b.Loop(); {
				step()
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*MaxBurst), "ns/packet")
		})
	}
}
