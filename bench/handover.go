package bench

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"segue/dataplane"
	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/lcore/spread"
)

// asOneTunnel gives all flows of a transit workload one outer source, and takes their labels away unless labelled.
func asOneTunnel(w workload, labelled bool) workload {
	const label, source = wire.EthernetSize + 1, wire.EthernetSize + 8
	several, first := w.exchange, w.exchange(flow{}).in.Bytes[source:][:16]
	w.exchange = func(f flow) exchange {
		x := several(f)
		x.in, x.out = x.in.With(source, first...), x.out.With(source, first...)
		if !labelled {
			x.in, x.out = x.in.With(label, 0, 0, 0), x.out.With(label, 0, 0, 0)
		}
		return x
	}
	return w
}

// measureHandOver compares two lcores that share one tunnel with one that has it alone, in the engines' time.
func (r *run) measureHandOver(ctx context.Context, w workload) error {
	if err := r.measureTunnel(ctx, asOneTunnel(w, true), w.name+", one tunnel by label"); err != nil {
		return err
	}
	return r.measureTunnel(ctx, asOneTunnel(w, false), w.name+", one tunnel by inner flow")
}

func (r *run) measureTunnel(ctx context.Context, w workload, name string) error {
	pace := r.scalingPace()
	mpps := func(cost float64) float64 { return r.report.Machine.GHz * 1e3 / cost }
	row := func(what, unit string) Ratio { return Ratio{Name: name + ": " + what, Unit: unit, Goal: "none"} }
	return withLcores(w, 2, nil, func(lcores []*lcore) error {
		p, err := newPair(lcores[0])
		if err != nil {
			return err
		}
		defer p.pool.Close()
		var receiving, other, mppsAlone Figure
		alone := lcores[0].contestant(r.CPU, pace.trialTime())
		figures, err := alternate(ctx, pace.Trials, alone, func() (float64, error) {
			if err := p.trial(r.CPU, r.OtherCPU, pace.trialTime()); err != nil {
				return 0, err
			}
			receiving.add(p.receiver.cost())
			other.add(p.helper.cost())
			busier := max(p.receiver.spent, p.helper.spent)
			return mpps(float64(busier) / float64(p.receiver.sent+p.helper.sent)), nil
		})
		if err != nil {
			return err
		}
		for _, cost := range figures[0].Samples {
			mppsAlone.add(mpps(cost))
		}
		r.addRatio(row("the lcore that receives, against one alone", "clocks"), figures[0], receiving)
		r.addRatio(row("the other lcore, against one alone", "clocks"), figures[0], other)
		r.addRatio(row("both against one", "Mpps"), mppsAlone, figures[1])
		return nil
	})
}

// pair is two production engines with the production lanes between them.
type pair struct {
	source           *lcore // has the tables and the frames
	pool             *mbuf.Pool
	receiver, helper *sharer
}

// sharer is one lcore of a pair, and its engine's driver.
type sharer struct {
	used   mbuf.Ring // buffers on their way back to the pool, which is the receiver's
	lanes  *spread.Lcore
	engine *dataplane.Engine
	out    uint64 // as in rig

	sent, spent uint64 // frames by the right port, and clocks
}

func newPair(source *lcore) (*pair, error) {
	pool, err := mbuf.NewPool(2*burst, longestFrame) // too few to fill a lane
	if err != nil {
		return nil, err
	}
	var sharers []*sharer
	for number, lanes := range spread.Connect(2, source.state.HashSeed) {
		s := &sharer{lanes: lanes, out: source.out}
		s.engine = dataplane.NewEngine(source.state, number, s, dataplane.Options{})
		s.engine.SetTables(source.region.Base())
		sharers = append(sharers, s)
	}
	return &pair{source: source, pool: pool, receiver: sharers[0], helper: sharers[1]}, nil
}

func (s *sharer) Alloc(int) mbuf.Ref     { return 0 }
func (s *sharer) Free(frames []mbuf.Ref) { s.used.Put(frames) }

func (s *sharer) Send(port int, frames []mbuf.Ref) int {
	if s.out>>port&1 != 0 {
		s.sent += uint64(len(frames))
	}
	return s.used.Put(frames)
}

// cost is the clocks for each packet that the lcore forwards.
func (s *sharer) cost() float64 { return float64(s.spent) / float64(s.sent) }

// trial leaves its counts in the sharers.
func (p *pair) trial(cpu, otherCPU int, trialTime time.Duration) error {
	if err := p.run(cpu, otherCPU, warmUp(trialTime)); err != nil {
		return err
	}
	return p.run(cpu, otherCPU, trialTime)
}

func (p *pair) run(cpu, otherCPU int, duration time.Duration) error {
	p.receiver.sent, p.receiver.spent, p.helper.sent, p.helper.spent = 0, 0, 0, 0
	var finished atomic.Bool
	var helping sync.WaitGroup
	var errHelper error
	helping.Go(func() { errHelper = onCPU(otherCPU, func() { p.helper.collect(&finished) }) })
	var received uint64
	err := onCPU(cpu, func() { received = p.receive(duration) })
	finished.Store(true)
	helping.Wait()
	p.reclaim()
	if err := errors.Join(err, errHelper); err != nil {
		return err
	}
	if own, other := p.receiver.sent, p.helper.sent; own+other != received || own == 0 || other == 0 {
		return fmt.Errorf("of %d frames, two lcores sent %d and %d by the right port", received, own, other)
	}
	return nil
}

// receive fills bursts as a driver would, untimed, and shares them out. It returns the number of frames.
func (p *pair) receive(duration time.Duration) (received uint64) {
	var frames [burst]mbuf.Ref
	for began := time.Now(); received == 0 || time.Since(began) < duration; {
		if p.reclaim(); p.pool.InUse() > burst {
			continue
		}
		for i := range frames {
			frames[i] = p.pool.Alloc(0)
			frames[i].Fill(p.source.frames[(received+uint64(i))%uint64(len(p.source.frames))])
		}
		start := clocks()
		p.receiver.lanes.MayReceive(0) // it always may, but the question has its cost
		p.receiver.lanes.Share(p.receiver.engine, p.source.in, frames[:])
		p.receiver.spent += clocks() - start
		received += burst
	}
	return received
}

func (p *pair) reclaim() {
	for _, used := range [...]*mbuf.Ring{&p.receiver.used, &p.helper.used} {
		for used.Len() > 0 {
			frames := used.Waiting(burst)
			p.pool.Free(frames)
			used.Release(len(frames))
		}
	}
}

// collect times only the polls that find frames.
func (s *sharer) collect(finished *atomic.Bool) {
	for last := false; !last; {
		last = finished.Load()
		if start := clocks(); s.lanes.Collect(s.engine) {
			s.spent += clocks() - start
		}
	}
}
