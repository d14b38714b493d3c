package observe

import (
	"context"
	"time"

	"segue/internal/formats/describe"
	"segue/internal/shm/live"
	"segue/routing"
)

// Trace is the way of one packet through the router.
type Trace struct {
	Packet    int             `json:"packet" doc:"Counted from 1."`
	Time      time.Time       `json:"time"`
	Lcore     int             `json:"lcore"`
	Continued bool            `json:"continued,omitempty" doc:"These steps follow those of an earlier event: the packet was held."`
	Steps     []describe.Step `json:"steps"`
}

// Trace follows the next count packets that match, or all until ctx ends if count is 0.
// It calls ready once the lcores are looking.
func (o *Observer) Trace(ctx context.Context, filter Filter, count int, ready func() error, emit func(Trace) error) (Outcome, error) {
	w, err := o.startWatch(ctx, tracing, filter)
	if err != nil {
		return Outcome{}, err
	}
	defer o.stopWatch(w)
	joiner := newJoiner(count)
	ticks := time.NewTicker(settleTime)
	defer ticks.Stop()
	for err = ready(); err == nil && ctx.Err() == nil && !joiner.done(); {
		var whole []journey
		select {
		case <-ctx.Done():
			whole = joiner.settled(time.Now().Add(abandonTime))
		case now := <-ticks.C:
			if len(w.batches) == 0 {
				whole = joiner.settled(now)
			}
		case batch, open := <-w.batches:
			if !open {
				err = errRestarted
			}
			whole = joiner.add(batch, time.Now())
		}
		for i := 0; i < len(whole) && err == nil; i++ {
			var trace Trace
			if trace, err = o.traceOf(whole[i]); err == nil {
				err = emit(trace)
			}
		}
	}
	return Outcome{joiner.begun, o.stopWatch(w)}, err
}

func (o *Observer) traceOf(j journey) (Trace, error) {
	first := &j.steps[0]
	trace := Trace{Packet: j.number, Time: time.Unix(0, first.Time), Lcore: first.lcore, Continued: first.Kind != live.StepReceived}
	err := o.router.WithTables(func(t *routing.Tables) error {
		trace.Steps = o.describeSteps(t, j.steps)
		return nil
	})
	return trace, err
}
