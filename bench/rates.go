package bench

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"time"

	"segue/bench/generator"
)

const (
	// Short turns meet the machine in the same state.
	rateTrials    = 61
	rateTrialTime = 25 * time.Millisecond
	// lossTrialFactor lengthens the trials for loss and latency, which must outlast the rings by far.
	lossTrialFactor = 8
)

// measureRates fills the report's wire section.
func (r *run) measureRates(ctx context.Context) (err error) {
	sizes, err := r.sizes(frameSizes[:1])
	if err != nil {
		return err
	}
	r.report.Wire = &Rates{Pace: r.pace(rateTrials, rateTrialTime), RingSlots: 1 << r.RingBits}
	sockets := []string{filepath.Join(r.dir, "in.sock"), filepath.Join(r.dir, "out.sock")}
	reflector, err := generator.Start(ctx, r.Executable, generator.Options{
		Sockets: sockets, Core: r.CPU, RingBits: r.RingBits, Reflect: true, Resize: true,
	})
	if err != nil {
		return err
	}
	ceiling := r.newPeer("the ceiling's loop", sockets, reflector.PID())
	ceiling.capture = filepath.Join(r.dir, "ceiling.pcap")
	defer func() {
		resume(ceiling.pids)
		if _, failure := reflector.Stop(); err != nil && failure != nil {
			err = fmt.Errorf("%w\n%s: %w", err, ceiling.name, failure)
		}
	}()
	for _, w := range r.workloads {
		if !w.compared {
			continue
		}
		if err := r.measureOverWire(ctx, w, sizes, ceiling); err != nil {
			return fmt.Errorf("%s: %w", w.name, err)
		}
	}
	if len(r.report.Wire.Rows) == 0 {
		r.note("None of the chosen workloads runs over the wire.")
	}
	return nil
}

// newPeer suspends the processes until their first trial.
func (r *run) newPeer(name string, sockets []string, pids ...int) *peer {
	suspend(pids)
	return &peer{run: r, name: name, sockets: sockets, pids: pids, capture: filepath.Join(r.dir, "wire.pcap")}
}

func (r *run) measureOverWire(ctx context.Context, w workload, sizes []frameSize, ceiling *peer) error {
	segue, err := r.startAppliance(ctx, w, true)
	if err != nil {
		return err
	}
	defer segue.close()
	routers := []*peer{r.newPeer("Segue", segue.sockets, segue.pids...)}
	if r.VPP != "" {
		rival, err := r.startVPP(ctx, w, segue.config, true)
		if err != nil {
			return err
		}
		defer rival.Close()
		routers = append(routers, r.newPeer("VPP", []string{rival.Socket("in"), rival.Socket("out")}, rival.PID()))
	}
	var bare *peer
	if w.reference != nil {
		segue, err := r.startAppliance(ctx, *w.reference, true)
		if err != nil {
			return err
		}
		defer segue.close()
		bare = r.newPeer("the bare Segue", segue.sockets, segue.pids...)
		bare.capture = filepath.Join(r.dir, "bare.pcap")
	}
	for _, size := range sizes {
		row := Rate{Workload: w.name, Size: size.name}
		if err := r.measureRate(ctx, &row, w, size, ceiling, bare, routers); err != nil {
			return fmt.Errorf("%s frames: %w", size.name, err)
		}
		r.report.Wire.Rows = append(r.report.Wire.Rows, row)
		r.say("%s, %s: %.2f Mpps", w.name, size.name, row.Segue.Max.Median)
	}
	return nil
}

// forCeiling has each frame come back from the loop as long as it does from Segue.
func forCeiling(exchanges []exchange) []exchange {
	asking := make([]exchange, len(exchanges))
	for i, x := range exchanges {
		asking[i].in.Bytes = generator.AskForLength(x.in.Bytes, len(x.out.Bytes))
	}
	return asking
}

// measureRate takes Segue as the first of the routers, and VPP as the second. bare is nil unless w has a reference.
func (r *run) measureRate(
	ctx context.Context, row *Rate, w workload, size frameSize, ceiling, bare *peer, routers []*peer,
) error {
	exchanges, peers := w.exchanges(size), append([]*peer{ceiling}, routers...)
	err := cmp.Or(writeFrames(routers[0].capture, exchanges), writeFrames(ceiling.capture, forCeiling(exchanges)))
	if err != nil {
		return err
	}
	if bare != nil {
		peers = append(peers, bare)
		if err := writeFrames(bare.capture, w.reference.exchanges(size)); err != nil {
			return err
		}
	}
	var contestants []contestant
	pace := r.report.Wire.Pace
	for _, p := range peers {
		contestants = append(contestants, p.maxRate(pace.trialTime()))
		if err := p.connect(ctx); err != nil {
			return err
		}
		defer p.disconnect()
		if _, err := p.send(generator.Options{Count: 1}); err != nil { // returns once the peer forwards
			return err
		}
	}
	rightFrames := []func(exchange) []byte{exchange.fromSegue, exchange.fromVPP}
	for i, router := range routers {
		if err := router.verify(exchanges, rightFrames[i]); err != nil {
			return err
		}
	}
	figures, err := alternate(ctx, pace.Trials, contestants...)
	if err != nil {
		return err
	}
	row.Ceiling, row.Segue.Max, row.OfCeiling = figures[0], figures[1], quotient(figures[1], figures[0])
	row.Reference = referenceOf(w.reference, figures[1], figures[len(figures)-1])
	results, slowest := []*Throughput{&row.Segue}, figures[1].Median
	if len(routers) > 1 {
		row.VPP, row.Ratio = &Throughput{Max: figures[2]}, quotient(figures[1], figures[2])
		results, slowest = append(results, row.VPP), min(slowest, figures[2].Median)
	}
	for i := 0; i < len(routers) && !r.MaxRateOnly && err == nil; i++ {
		err = routers[i].measureLimits(results[i], slowest/2, lossTrialFactor*pace.trialTime())
	}
	return err
}

func (p *peer) measureLimits(t *Throughput, latencyRate float64, trialTime time.Duration) (err error) {
	t.NDR, t.PDR, err = lossLimits(t.Max.Median, func(rate float64) (float64, error) {
		return p.lossAt(rate, trialTime)
	})
	if err != nil {
		return err
	}
	result, err := p.offer(latencyRate, trialTime, true)
	if err != nil {
		return err
	}
	if result.Latency.Samples == 0 {
		return fmt.Errorf("%s: no frame came back with its time stamp", p.name)
	}
	t.Latency, t.LatencyRate = &result.Latency, latencyRate
	return nil
}
