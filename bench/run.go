package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"segue/bench/internal/vpp"
)

// run is one call of Run.
type run struct {
	Options
	report    *Report
	workloads []workload
	began     time.Time
	dir       string // for files that the run alone needs
}

// Run measures what the options ask for. After an error, a report that is not nil has the rows that were finished.
func Run(ctx context.Context, options Options) (*Report, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	r := &run{
		Options: options, began: time.Now(),
		report: &Report{Machine: describeMachine(options.CPU), VPPHashBuckets: map[string]int{}},
	}
	var err error
	r.workloads, r.report.Notes, err = options.workloads()
	if err != nil {
		return nil, err
	}
	if err := r.findVPP(ctx); err != nil {
		return nil, fmt.Errorf("--vpp: %w", err)
	}
	if err := r.findBaseline(ctx); err != nil {
		return nil, fmt.Errorf("--baseline: %w", err)
	}
	r.dir, err = os.MkdirTemp("", "segue-bench-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(r.dir)
	if r.Engine {
		err = r.measureCosts(ctx)
	}
	if r.Baseline != "" && err == nil {
		err = r.measureChanges(ctx)
	}
	if r.Scaling && err == nil {
		err = r.measureScaling(ctx)
	}
	if r.Wire && err == nil {
		err = r.measureRates(ctx)
	}
	if ctx.Err() != nil {
		err = errors.New("interrupted")
	}
	return r.report, err
}

func (r *run) findVPP(ctx context.Context) (err error) {
	if r.VPP == "" {
		return nil
	}
	r.report.Machine.VPP, err = vpp.Version(ctx, r.VPP)
	if err == nil && !r.report.Machine.Hugepages {
		err = errors.New("on small pages VPP is up to twice as slow, which is no fair comparison: " +
			"reserve hugepages with 'sysctl vm.nr_hugepages=2048'")
	}
	return err
}

func (r *run) note(format string, arguments ...any) {
	r.report.Notes = append(r.report.Notes, fmt.Sprintf(format, arguments...))
}

// pace returns the trials that were asked for, or else a section's own.
func (r *run) pace(trials int, trialTime time.Duration) Pace {
	return Pace{Trials: cmp.Or(r.Trials, trials), Seconds: cmp.Or(r.TrialTime, trialTime).Seconds()}
}

func (r *run) say(format string, arguments ...any) {
	if r.Progress != nil {
		fmt.Fprintf(r.Progress, "%4.0fs  %s\n", time.Since(r.began).Seconds(), fmt.Sprintf(format, arguments...))
	}
}

// contestant runs one trial, and returns its figure.
type contestant func() (float64, error)

// alternate lets the contestants take turns, so that a change in the machine's load meets them all.
func alternate(ctx context.Context, trials int, contestants ...contestant) ([]Figure, error) {
	runtime.GC() // so that none starts during a trial
	samples := make([][]float64, len(contestants))
	for range trials {
		for i, trial := range contestants {
			sample, err := trial()
			if err = cmp.Or(ctx.Err(), err); err != nil {
				return nil, err
			}
			samples[i] = append(samples[i], sample)
		}
	}
	figures := make([]Figure, len(samples))
	for i := range samples {
		figures[i] = summarize(samples[i])
	}
	return figures, nil
}

// onCPU does some work bound to a CPU. The thread lives on: its end would kill a VPP that it had started.
func onCPU(cpu int, work func()) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var before, only unix.CPUSet
	only.Set(cpu)
	if err := cmp.Or(unix.SchedGetaffinity(0, &before), unix.SchedSetaffinity(0, &only)); err != nil {
		return err
	}
	work()
	return unix.SchedSetaffinity(0, &before)
}
