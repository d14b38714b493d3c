package bench

import (
	"context"
	"fmt"
	"time"

	"segue/bench/internal/vpp"
)

const (
	costTrials    = 15
	costTrialTime = 12 * time.Millisecond
)

// warmUp is the untimed start of a trial, which wins back the caches from the other contestant.
func warmUp(trialTime time.Duration) time.Duration { return max(trialTime/4, time.Millisecond) }

// measureCosts fills the report's engine section.
func (r *run) measureCosts(ctx context.Context) error {
	sizes, err := r.sizes(frameSizes)
	if err != nil {
		return err
	}
	costs := &Costs{Pace: r.pace(costTrials, costTrialTime)}
	r.report.Engine = costs
	for _, w := range r.workloads {
		sizes := sizes
		if len(r.Sizes) == 0 && w.flows == manyFlows { // so many long frames take minutes to make
			sizes = sizes[:1]
		}
		if err := r.measureWorkload(ctx, w, sizes); err != nil {
			return fmt.Errorf("%s: %w", w.name, err)
		}
	}
	costs.average()
	return nil
}

func (r *run) measureWorkload(ctx context.Context, w workload, sizes []frameSize) error {
	tables, err := newRig(w, 1)
	if err != nil {
		return err
	}
	defer tables.close()
	var rival *vpp.Router
	if r.VPP != "" && w.compared {
		if rival, err = r.startVPP(ctx, w, tables.config, false); err != nil {
			return err
		}
		defer rival.Close()
	}
	for _, size := range sizes {
		row := Cost{Workload: w.name, Size: size.name, Guarded: w.guarded, srv6: w.prefixes == nil && !w.aside}
		if err := r.measureRow(ctx, &row, tables, rival, size); err != nil {
			return fmt.Errorf("%s frames: %w", size.name, err)
		}
		r.report.Engine.Rows = append(r.report.Engine.Rows, row)
		r.say("%s, %s: %.1f clocks", w.name, size.name, row.Segue.Median)
	}
	return nil
}

func (r *run) measureRow(ctx context.Context, row *Cost, tables *rig, rival *vpp.Router, size frameSize) error {
	exchanges, reference := tables.workload.exchanges(size), tables.workload.reference
	l, err := tables.verifiedLcore(0, exchanges)
	if err != nil {
		return err
	}
	defer l.Close()
	pace := r.report.Engine.Pace
	contestants := []contestant{l.contestant(r.CPU, pace.trialTime())}
	var trials [][]vpp.Node
	if rival != nil {
		if err := r.loadVPP(ctx, rival, exchanges); err != nil {
			return fmt.Errorf("VPP: %w", err)
		}
		contestants = append(contestants, func() (float64, error) {
			nodes, err := rival.Trial(ctx, warmUp(pace.trialTime()), pace.trialTime())
			trials = append(trials, nodes)
			return vpp.Cost(nodes), err
		})
	}
	if reference != nil {
		tables, err := newRig(*reference, 1)
		if err != nil {
			return err
		}
		defer tables.close()
		l, err := tables.verifiedLcore(0, reference.exchanges(size))
		if err != nil {
			return err
		}
		defer l.Close()
		contestants = append(contestants, l.contestant(r.CPU, pace.trialTime()))
	}
	figures, err := alternate(ctx, pace.Trials, contestants...)
	if err != nil {
		return err
	}
	row.Reference = referenceOf(reference, figures[0], figures[len(figures)-1])
	row.Segue = figures[0]
	if rival != nil {
		row.VPP, row.Ratio, row.VPPNodes = &figures[1], quotient(figures[1], figures[0]), medianNodes(trials)
	}
	return nil
}

// verifiedLcore returns an lcore that has forwarded every frame rightly.
func (r *rig) verifiedLcore(number int, exchanges []exchange) (*lcore, error) {
	l, err := r.newLcore(number, exchanges)
	if err != nil {
		return nil, err
	}
	if err := l.verify(); err != nil {
		_ = l.Close()
		return nil, err
	}
	return l, nil
}

// contestant measures the clocks that a packet costs.
func (l *lcore) contestant(cpu int, trialTime time.Duration) contestant {
	return func() (cost float64, err error) {
		err = onCPU(cpu, func() {
			l.state.Readers.Online(l.number)
			defer l.state.Readers.Offline(l.number)
			l.cost(warmUp(trialTime))
			cost = l.cost(trialTime)
		})
		if err == nil {
			err = l.checkCount()
		}
		return cost, err
	}
}
