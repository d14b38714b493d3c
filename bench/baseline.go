package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	// A process keeps the luck of its memory's layout, so a row takes several rounds with fresh ones.
	// Large tables take seconds to make, and get fewer and longer rounds.
	baselineRounds, baselineRoundTime = 11, 50 * time.Millisecond
	largeRounds, largeRoundTime       = 5, 250 * time.Millisecond
	// A suspension spoils one of a turn's trials, which the turn's median leaves out.
	trialsPerTurn  = 5
	versionTimeout = 30 * time.Second
)

// The seats of a round.
const (
	baselineSeat = iota
	ownSeat
	secondOwnSeat
	seats
)

// Changes compares the engine's cost with that of another build.
type Changes struct {
	Program string   `json:"program"`
	Version string   `json:"version"`
	Rows    []Change `json:"rows"`
}

// Change is one workload at one frame size. Each figure has a sample for each round.
type Change struct {
	Workload string `json:"workload"`
	Size     string `json:"size"`
	Pace            // a trial is a round
	Baseline Figure `json:"baseline"` // clocks a packet
	Segue    Figure `json:"segue"`
	Ratio    Figure `json:"ratio"`  // this build's cost over the baseline's
	Itself   Figure `json:"itself"` // this build's over its own in another process: the noise
}

// findBaseline checks that the other build is one, before anything is measured.
func (r *run) findBaseline(ctx context.Context) error {
	if r.Baseline == "" {
		return nil
	}
	program, err := exec.LookPath(r.Baseline)
	if err != nil {
		return fmt.Errorf("%w: give the path of another build's segue program", err)
	}
	ctx, cancel := context.WithTimeout(ctx, versionTimeout)
	defer cancel()
	said, err := exec.CommandContext(ctx, program, "version").CombinedOutput()
	line, _, _ := strings.Cut(string(said), "\n")
	if err != nil {
		return fmt.Errorf("'%s version' fails (%w) and says %.200q: give a segue program that runs here",
			program, err, line)
	}
	version, isSegue := strings.CutPrefix(line, "segue ")
	if !isSegue {
		return fmt.Errorf("%s is no segue program: its version is %.200q", program, line)
	}
	r.report.Baseline = &Changes{Program: program, Version: version}
	return nil
}

// measureChanges fills the report's baseline section.
func (r *run) measureChanges(ctx context.Context) error {
	sizes, err := r.sizes(frameSizes[:1])
	if err != nil {
		return err
	}
	for _, w := range r.workloads {
		for _, size := range sizes {
			row := Change{Workload: w.name, Size: size.name, Pace: r.pace(baselineRounds, baselineRoundTime)}
			if w.flows == manyFlows {
				row.Pace = r.pace(largeRounds, largeRoundTime)
			}
			if err := r.measureChange(ctx, &row); errors.Is(err, errLacksRow) {
				r.note("%q with %s frames is not compared: the baseline lacks it.", w.name, size.name)
				continue
			} else if err != nil {
				return fmt.Errorf("%s, %s frames: %w", w.name, size.name, err)
			}
			r.report.Baseline.Rows = append(r.report.Baseline.Rows, row)
			r.say("%s, %s: %.3f of the baseline's cost, %.3f of its own", w.name, size.name,
				row.Ratio.Median, row.Itself.Median)
		}
	}
	return nil
}

func (r *run) measureChange(ctx context.Context, row *Change) error {
	arguments := []string{"bench", "--engine", "--json", "--workloads=^" + regexp.QuoteMeta(row.Workload) + "$",
		"--sizes=" + row.Size, "--prefixes=" + r.Prefixes, fmt.Sprint("--cpu=", r.CPU),
		fmt.Sprint("--trials=", int(row.trialTime()/minTrialTime)), fmt.Sprint("--trial-time=", minTrialTime)}
	programs := [seats]string{
		baselineSeat: r.report.Baseline.Program, ownSeat: r.Executable, secondOwnSeat: r.Executable,
	}
	for round := range row.Trials {
		samples, err := playRound(ctx, programs, arguments, round)
		if err != nil {
			return err
		}
		row.addRound(samples)
	}
	return nil
}

// playRound has a process for each program make its tables. Then they share the CPU in short turns, so that
// their nth trials meet the same machine. Another seat goes first in each round.
func playRound(
	ctx context.Context, programs [seats]string, arguments []string, round int,
) (samples [seats][]float64, err error) {
	ctx, cancel := context.WithCancelCause(ctx)
	var order []*seat
	defer func() {
		cancel(nil)
		for _, s := range order {
			<-s.ended
		}
	}()
	var preparing sync.WaitGroup
	for i := range seats {
		s, err := startSeat(ctx, programs[(round+i)%seats], arguments)
		if err != nil {
			return samples, cmp.Or(context.Cause(ctx), err)
		}
		order = append(order, s)
		preparing.Go(func() {
			if err := s.awaitTrials(); err != nil {
				cancel(err)
			}
		})
	}
	preparing.Wait()
	for slices.ContainsFunc(order, func(s *seat) bool { return !s.hasEnded() }) {
		for _, s := range order {
			s.takeTurn(trialsPerTurn * (warmUp(minTrialTime) + minTrialTime))
		}
	}
	for i := 0; i < seats && err == nil; i++ {
		samples[(round+i)%seats], err = order[i].samples()
	}
	return samples, cmp.Or(context.Cause(ctx), err)
}

// addRound compares the seats' trials turn by turn.
func (c *Change) addRound(samples [seats][]float64) {
	trials := min(len(samples[baselineSeat]), len(samples[ownSeat]), len(samples[secondOwnSeat]))
	var turns [seats]Figure
	for i := range turns {
		var medians []float64
		for turn := range slices.Chunk(samples[i][:trials], trialsPerTurn) {
			medians = append(medians, summarize(turn).Median)
		}
		turns[i] = summarize(medians)
	}
	c.Baseline.add(turns[baselineSeat].Median)
	c.Segue.add(turns[ownSeat].Median)
	c.Ratio.add(quotient(turns[ownSeat], turns[baselineSeat]))
	c.Itself.add(quotient(turns[secondOwnSeat], turns[ownSeat]))
}

func (f *Figure) add(sample float64) { *f = summarize(append(f.Samples, sample)) }

func (c *Changes) print(table io.Writer) {
	if len(c.Rows) == 0 {
		return
	}
	fmt.Fprintf(table,
		"\nEngine cost in clocks a packet, against %s (%s): median of the rounds, ± half the interquartile range\n",
		c.Program, c.Version)
	fmt.Fprint(table, "Workload\tsize\trounds\tbaseline\tthis build\t  ratio\tagainst itself\n")
	var logs, noise float64
	for _, row := range c.Rows {
		fmt.Fprintf(table, "%s\t%s\t%d\t%s\t%s\t%s\t%s\n", row.Workload, row.Size, row.Trials,
			row.Baseline.format(1), row.Segue.format(1), row.Ratio.format(3), row.Itself.format(3))
		logs, noise = logs+math.Log(row.Ratio.Median), max(noise, math.Abs(row.Itself.Median-1))
	}
	worst := slices.MaxFunc(c.Rows, func(a, b Change) int { return cmp.Compare(a.Ratio.Median, b.Ratio.Median) })
	fmt.Fprintf(table, "Geometric mean of the ratios: %.3f. Highest: %.3f (%s, %s).\n",
		math.Exp(logs/float64(len(c.Rows))), worst.Ratio.Median, worst.Workload, worst.Size)
	fmt.Fprintf(table, "Against itself, this build differs by up to %.1f%%.\n", 100*noise)
}
