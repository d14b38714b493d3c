package bench

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

const (
	scalingTrials    = 61
	scalingTrialTime = 40 * time.Millisecond
)

// measureScaling fills the report's ratios, for those of the chosen workloads that have one.
func (r *run) measureScaling(ctx context.Context) error {
	for _, w := range r.workloads {
		var measures []func(context.Context, workload) error
		switch {
		case w.prefixes != nil:
			measures = append(measures, r.measureChurn, r.measureLookups)
		case w.name == moreSIDs.name:
			measures = append(measures, r.measureGrowth)
		case w.name == mix.name:
			measures = append(measures, r.measureTwoLcores)
		case w.name == comparedBehaviors[0].name: // one SID's counter takes every packet
			measures = append(measures, r.measureTwoLcores, r.measureHandOver, r.measureIdling)
		}
		for _, measure := range measures {
			if err := measure(ctx, w); err != nil {
				return fmt.Errorf("%s: %w", w.name, err)
			}
		}
	}
	if len(r.report.Scaling) == 0 {
		r.note("None of the chosen workloads has a scaling ratio.")
	}
	return nil
}

func (r *run) scalingPace() Pace { return r.pace(scalingTrials, scalingTrialTime) }

// compare alternates two contestants, and reports the second's figure over the first's.
func (r *run) compare(ctx context.Context, row Ratio, base, measured contestant) error {
	figures, err := alternate(ctx, r.scalingPace().Trials, base, measured)
	if err == nil {
		r.addRatio(row, figures[0], figures[1])
	}
	return err
}

func (r *run) addRatio(row Ratio, base, measured Figure) {
	row.Base, row.Measured, row.Ratio = base, measured, quotient(measured, base)
	r.report.Scaling = append(r.report.Scaling, row)
	r.say("%s: %.3f", row.Name, row.Ratio)
}

// withLcores lends some lcores that share a workload's tables and counters, and have its smallest frames.
func withLcores(w workload, count int, prepare func(*rig) error, use func([]*lcore) error) error {
	tables, err := newRig(w, count)
	if err != nil {
		return err
	}
	defer tables.close()
	if prepare != nil {
		if err := prepare(tables); err != nil {
			return err
		}
	}
	lcores, exchanges := make([]*lcore, count), w.exchanges(frameSizes[0])
	for n := range lcores {
		lcores[n], err = tables.verifiedLcore(n, exchanges)
		if err != nil {
			return err
		}
		defer lcores[n].Close()
	}
	return use(lcores)
}

func (r *run) measureGrowth(ctx context.Context, w workload) error {
	row := Ratio{Name: w.name + " against " + fewerSIDs.name, Unit: "clocks", Goal: "under 1.5"}
	trialTime := r.scalingPace().trialTime()
	return withLcores(fewerSIDs, 1, nil, func(few []*lcore) error {
		return withLcores(w, 1, nil, func(many []*lcore) error {
			return r.compare(ctx, row, few[0].contestant(r.CPU, trialTime), many[0].contestant(r.CPU, trialTime))
		})
	})
}

// measureTwoLcores counts the engine's time alone: filling the buffers shares nothing, and would flatter the ratio.
func (r *run) measureTwoLcores(ctx context.Context, w workload) error {
	row := Ratio{Name: w.name + ", two lcores against one", Unit: "Mpps", Goal: "at least 1.8"}
	trialTime := r.scalingPace().trialTime()
	cpus := []int{r.CPU, r.OtherCPU}
	together := func(lcores []*lcore) contestant {
		return func() (mpps float64, err error) {
			costs, faults := make([]float64, len(lcores)), make([]error, len(lcores))
			var running sync.WaitGroup
			for n, l := range lcores {
				running.Go(func() { costs[n], faults[n] = l.contestant(cpus[n], trialTime)() })
			}
			running.Wait()
			for _, cost := range costs {
				mpps += r.report.Machine.GHz * 1e3 / cost
			}
			return mpps, errors.Join(faults...)
		}
	}
	return withLcores(w, len(cpus), nil, func(lcores []*lcore) error {
		return r.compare(ctx, row, together(lcores[:1]), together(lcores))
	})
}
