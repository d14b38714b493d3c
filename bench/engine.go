package bench

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"segue/dataplane"
	"segue/dataplane/replay"
	"segue/hugepages"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
	"segue/internal/shm/live"
	"segue/routing"
)

// burst is the length of a full vector in VPP, too. Its buffers do not all fit a first-level cache.
const burst = dataplane.MaxBurst

const longestFrame = 1514

// rig is a router's tables and counters without DPDK.
type rig struct {
	workload workload
	config   *model.Config
	state    *live.Region
	region   *hugepages.Region
	tables   *routing.Tables
	ports    []string
	in       int    // the port's number
	out      uint64 // a bit for each port's
}

func newRig(w workload, lcores int) (_ *rig, err error) {
	r := &rig{workload: w}
	r.config, err = w.config()
	if err != nil {
		return nil, err
	}
	r.state, err = live.Create(lcores, 1)
	if err != nil {
		return nil, err
	}
	r.region, err = hugepages.Create("segue-bench", 1<<30, hugepages.HugeIfReserved)
	if err != nil {
		return nil, errors.Join(err, r.state.Close())
	}
	if err := r.state.CommitStations(); err != nil {
		return nil, errors.Join(err, r.close())
	}
	r.tables, r.ports, err = replay.Program(r.config, r.region, r.state)
	if err != nil {
		return nil, errors.Join(err, r.close())
	}
	r.in = slices.Index(r.ports, cmp.Or(w.in, "in"))
	for number, name := range r.ports {
		if slices.Contains(w.out, name) || w.out == nil && name == "out" {
			r.out |= 1 << number
		}
	}
	return r, nil
}

func (r *rig) close() error { return errors.Join(r.region.Close(), r.state.Close()) }

// lcore is a production engine whose ports cost nothing.
type lcore struct {
	*mbuf.Pool
	*rig
	number int
	engine *dataplane.Engine

	exchanges []exchange
	frames    [][]byte // the exchanges' input, side by side in memory
	next      int
	received  [burst]mbuf.Ref
	sent      []mbuf.Ref
	stray     int // frames that left by another port
}

func (r *rig) newLcore(number int, exchanges []exchange) (*lcore, error) {
	pool, err := mbuf.NewPool(2*burst, longestFrame)
	if err != nil {
		return nil, err
	}
	l := &lcore{Pool: pool, rig: r, number: number, exchanges: exchanges, sent: make([]mbuf.Ref, 0, 2*burst)}
	var size int
	for _, x := range exchanges {
		size += len(x.in.Bytes)
	}
	all := make([]byte, 0, size)
	for _, x := range exchanges {
		all = append(all, x.in.Bytes...)
		l.frames = append(l.frames, all[len(all)-len(x.in.Bytes):])
	}
	l.engine = dataplane.NewEngine(r.state, number, l, dataplane.Options{})
	l.engine.SetTables(r.region.Base())
	if r.workload.lesson != nil {
		l.teach()
	}
	return l, nil
}

// teach has a bridge learn the destination of each flow.
func (l *lcore) teach() {
	for number := range l.exchanges {
		buffer := l.Alloc(0)
		buffer.Fill(l.workload.lesson(flow{number: number}).Bytes)
		l.engine.Process(slices.Index(l.ports, l.workload.teacher), []mbuf.Ref{buffer})
		l.Free(l.sent)
		l.sent, l.stray = l.sent[:0], 0
	}
}

func (l *lcore) Send(port int, frames []mbuf.Ref) int {
	if l.out>>port&1 == 0 {
		l.stray += len(frames)
	}
	l.sent = append(l.sent, frames...)
	return len(frames)
}

// turn receives a burst as a driver would, and returns the clocks that the engine took for it.
func (l *lcore) turn() uint64 {
	l.Free(l.sent)
	l.sent = l.sent[:0]
	for i := range l.received {
		l.received[i] = l.Alloc(0)
		l.received[i].Fill(l.frames[l.next])
		l.next++
		if l.next == len(l.frames) {
			l.next = 0
		}
	}
	start := clocks()
	for frames, step := l.received[:], cmp.Or(l.workload.burst, burst); len(frames) > 0; frames = frames[step:] {
		l.engine.Process(l.in, frames[:step])
		l.state.Readers.Quiescent(l.number)
	}
	return clocks() - start
}

// checkCount fails if the last burst lost a frame, or any left by a wrong port.
func (l *lcore) checkCount() error {
	if len(l.sent) != burst || l.stray != 0 {
		return fmt.Errorf("of %d frames, %d left by the right port", burst, len(l.sent)-l.stray)
	}
	return nil
}

// verify sends every frame once, and compares what leaves with what must.
func (l *lcore) verify() error {
	for done := 0; done < len(l.frames); done += burst {
		first := l.next
		l.turn()
		if err := l.checkCount(); err != nil {
			return err
		}
		for i, buffer := range l.received { // the engine works in place
			if err := l.exchanges[(first+i)%len(l.frames)].check(buffer.Frame()); err != nil {
				return err
			}
		}
	}
	return nil
}

// cost runs for a time, and returns the mean clocks a packet.
func (l *lcore) cost(duration time.Duration) float64 {
	var spent, packets uint64
	for start := time.Now(); packets == 0 || time.Since(start) < duration; packets += burst {
		spent += l.turn()
	}
	return float64(spent) / float64(packets)
}
