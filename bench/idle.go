package bench

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"time"

	"segue/bench/generator"
	"segue/internal/lab"
)

const (
	idleTrials = 3
	// The generator has settleTime to warm up. It stays silent for that and idleTime, in which the CPU time is taken.
	settleTime = time.Second
	idleTime   = time.Second
	// wakingRings is the length of the waking burst. One that fits a ring could not be lost.
	wakingRings = 8
)

// measureIdling leaves a router that does not spin alone, and then wakes it with a burst at half its maximum rate.
func (r *run) measureIdling(ctx context.Context, w workload) error {
	if os.Geteuid() != 0 {
		r.note("The idle router is left out: it needs root.")
		return nil
	}
	segue, err := r.startAppliance(ctx, w, false)
	if err != nil {
		return err
	}
	defer segue.close()
	router := r.newPeer("Segue", segue.sockets)
	if err := writeFrames(router.capture, w.exchanges(frameSizes[0])); err != nil {
		return err
	}
	if err := router.connect(ctx); err != nil {
		return err
	}
	defer router.disconnect()
	maximum, err := router.maxRate(r.scalingPace().trialTime())()
	if err != nil {
		return err
	}
	waking := generator.Options{
		Pause: settleTime + idleTime, Count: wakingRings << r.RingBits,
		Rate: max(uint64(maximum*1e6/2), 1), Lossy: true,
	}
	var elapsed, used []float64
	var offered, back float64
	for range min(idleTrials, r.scalingPace().Trials) {
		var result *generator.Result
		sent := make(chan error)
		go func() {
			var err error
			result, err = router.send(waking)
			sent <- err
		}()
		time.Sleep(settleTime)
		began := time.Now()
		before, errBefore := lab.CPUTime(segue.pids)
		time.Sleep(idleTime)
		after, errAfter := lab.CPUTime(segue.pids)
		elapsed, used = append(elapsed, time.Since(began).Seconds()*1e3), append(used, (after-before).Seconds()*1e3)
		if err := cmp.Or(<-sent, ctx.Err(), errBefore, errAfter); err != nil {
			return err
		}
		offered, back = offered+float64(waking.Count), back+float64(result.Received)
	}
	r.addRatio(Ratio{Name: "Idle router, CPU time against real time", Unit: "ms", Goal: "under 0.1"},
		summarize(elapsed), summarize(used))
	name := fmt.Sprintf("Waking bursts at %.1f Mpps, forwarded against offered", maximum/2)
	r.addRatio(Ratio{Name: name, Unit: "frames", Goal: "1"}, summarize([]float64{offered}), summarize([]float64{back}))
	return nil
}
