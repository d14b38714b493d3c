package bench

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"segue/bench/generator"
	"segue/internal/formats/capture"
)

// peer is what the generator sends through: a router, or the loop that gives the ceiling.
type peer struct {
	*run
	name    string
	sockets []string
	pids    []int // they run only during the peer's trials
	capture string
	session *generator.Session
}

// connect starts a generator with the capture's frames. The caller must disconnect.
func (p *peer) connect(ctx context.Context) (err error) {
	options := generator.Options{Sockets: p.sockets, Capture: p.capture, Core: p.OtherCPU, RingBits: p.RingBits}
	p.session, err = generator.StartSession(ctx, p.Executable, options)
	return err
}

// disconnect lets the peer run meanwhile, so that it may answer.
func (p *peer) disconnect() {
	resume(p.pids)
	_ = p.session.Close() // a failure has shown in a run
	suspend(p.pids)
}

// send makes one run. It first goes round the rings twice, untimed.
func (p *peer) send(options generator.Options) (*generator.Result, error) {
	resume(p.pids)
	defer suspend(p.pids)
	options.WarmUp, options.UnicastOnly = 2<<p.RingBits, true
	if options.Duration != 0 && options.Window == 0 { // such a run may well lose frames
		options.Linger = 100 * time.Millisecond
	}
	result, err := p.session.Run(options)
	if err == nil && result.LinkLost {
		err = errors.New("the link was lost")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", p.name, err)
	}
	return result, nil
}

// verify sends every frame once, no faster than it comes back, and checks all that does.
func (p *peer) verify(exchanges []exchange, right func(exchange) []byte) error {
	output := p.capture + ".back"
	defer os.Remove(output)
	once := generator.Options{
		Count: uint64(len(exchanges)), Window: 1 << p.RingBits / 2, Duration: time.Minute,
		Unstamped: true, Record: output,
	}
	if _, err := p.send(once); err != nil {
		return err
	}
	sent, err := capture.ReadAll(output)
	if err == nil {
		err = checkInAnyOrder(sent, exchanges, right)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", p.name, err)
	}
	return nil
}

// maxRate measures the Mpps that come back while the generator sends all that the ring takes.
func (p *peer) maxRate(trialTime time.Duration) contestant {
	return func() (float64, error) {
		result, err := p.send(generator.Options{Duration: trialTime, Unstamped: true, Skim: true})
		if err != nil {
			return 0, err
		}
		return result.ReceivedMpps, nil
	}
}

// offer sends at a rate as a wire would: what finds the ring full is lost.
func (p *peer) offer(mpps float64, trialTime time.Duration, stamped bool) (*generator.Result, error) {
	return p.send(generator.Options{
		Duration: trialTime, Rate: max(uint64(mpps*1e6), 1), Lossy: true, Unstamped: !stamped, Skim: !stamped,
	})
}

// lossAt returns the share of frames lost. A rate that the generator cannot keep up counts as a total loss.
func (p *peer) lossAt(mpps float64, trialTime time.Duration) (float64, error) {
	result, err := p.offer(mpps, trialTime, false)
	if err != nil {
		return 0, err
	}
	offered := float64(result.Sent + result.Refused)
	if offered < 0.98*mpps*1e6*trialTime.Seconds() {
		return 1, nil
	}
	return max(0, 1-float64(result.Received)/offered), nil
}

const (
	partialLoss = 0.005
	// searchSteps halvings find a rate to 1/32 of the maximum.
	searchSteps = 5
)

// lossLimits returns the highest rates up to a maximum that lose nothing (NDR) and at most partialLoss (PDR).
func lossLimits(maximum float64, lossAt func(rate float64) (float64, error)) (ndr, pdr float64, err error) {
	losses := map[float64]float64{} // the two searches share their trials
	highest := func(tolerated float64) (low float64) {
		high, rate := maximum, maximum
		for step := 0; step <= searchSteps && low < high && err == nil; step, rate = step+1, (low+high)/2 {
			if _, known := losses[rate]; !known {
				losses[rate], err = lossAt(rate)
			}
			if losses[rate] <= tolerated {
				low = rate
			} else {
				high = rate
			}
		}
		return low
	}
	ndr, pdr = highest(0), highest(partialLoss)
	return ndr, pdr, err
}
