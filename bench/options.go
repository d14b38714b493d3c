package bench

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"segue/dataplane/dpdk"
	"segue/internal/formats/prefixlist"
)

// DefaultPrefixes is where the full tables are looked for. Only this file may be missing.
const DefaultPrefixes = "../shared/data/internet-prefixes.txt.gz"

const (
	minRingBits  = 8
	maxRingBits  = 14
	maxTrials    = 10_000
	minTrialTime = time.Millisecond
	maxTrialTime = 10 * time.Minute
)

// Selection chooses the rows of a run or an export.
type Selection struct {
	Workloads string   // a regular expression for their names; empty: all
	Sizes     []string // empty: all for the engine's cost on small tables, else the smallest
	Prefixes  string   // the file with the full tables
}

// Options describe one run.
type Options struct {
	Selection
	Engine, Wire, Scaling bool // the sections; with none and no Baseline, Engine
	RingBits              int  // log2 of the slots in a memif ring
	MaxRateOnly           bool // no NDR, PDR and latency

	Trials    int           // zero: the section's default
	TrialTime time.Duration // likewise
	CPU       int           // of the router; negative: the last
	OtherCPU  int           // of the generator, the table writer or the second lcore; negative: the last other

	VPP        string    // its program; empty: no comparison
	Baseline   string    // another build's segue program; empty: no comparison
	TestFIB    string    // DPDK's dpdk-test-fib; empty: no comparison with rte_fib
	Executable string    // the segue program
	Progress   io.Writer // gets a line for each step
}

func (o *Options) check() error {
	o.Engine = o.Engine || !o.Wire && !o.Scaling && o.Baseline == ""
	if _, err := o.sizes(nil); err != nil {
		return err
	}
	allowed := dpdk.AllowedCPUs()
	if o.CPU < 0 {
		o.CPU = allowed[len(allowed)-1]
	}
	others := slices.DeleteFunc(slices.Clone(allowed), func(cpu int) bool { return cpu == o.CPU })
	if o.OtherCPU < 0 && len(others) > 0 {
		o.OtherCPU = others[len(others)-1]
	}
	switch {
	case o.Trials < 0 || o.Trials > maxTrials:
		return fmt.Errorf("--trials is %d: make it 1 to %d", o.Trials, maxTrials)
	case o.TrialTime != 0 && (o.TrialTime < minTrialTime || o.TrialTime > maxTrialTime):
		return fmt.Errorf("--trial-time is %v: make it %v to %v", o.TrialTime, minTrialTime, maxTrialTime)
	case o.Baseline != "" && o.TrialTime > maxTrials*minTrialTime:
		return fmt.Errorf("--trial-time is %v: with --baseline, make it at most %v",
			o.TrialTime, maxTrials*minTrialTime)
	case !slices.Contains(allowed, o.CPU):
		return fmt.Errorf("--cpu is %d: this process may use %v", o.CPU, allowed)
	case (o.Wire || o.Scaling) && !slices.Contains(others, o.OtherCPU):
		return fmt.Errorf("--wire and --scaling need an --other-cpu beside CPU %d: this process may use %v",
			o.CPU, allowed)
	case o.Baseline != "" && len(others) == 0:
		return fmt.Errorf("--baseline needs a second CPU, from which to give the builds their turns: "+
			"this process may use %v", allowed)
	case o.RingBits < minRingBits || o.RingBits > maxRingBits:
		return fmt.Errorf("--ring-bits is %d: make it %d to %d", o.RingBits, minRingBits, maxRingBits)
	case o.Wire && os.Geteuid() != 0:
		return errors.New("--wire runs a whole router: run it as root")
	case o.MaxRateOnly && !o.Wire:
		return errors.New("--max-rate-only needs --wire")
	case o.TestFIB != "":
		return o.checkTestFIB()
	}
	return nil
}

// sizes returns the chosen frame sizes, or else the usual ones.
func (s Selection) sizes(usual []frameSize) (chosen []frameSize, err error) {
	if len(s.Sizes) == 0 {
		return usual, nil
	}
	for _, name := range s.Sizes {
		i := slices.IndexFunc(frameSizes, func(size frameSize) bool { return strings.EqualFold(size.name, name) })
		if i < 0 {
			return nil, fmt.Errorf("--sizes has %q: choose from smallest, imix and 1500", name)
		}
		chosen = append(chosen, frameSizes[i])
	}
	return chosen, nil
}

// workloads returns the chosen ones, and notes on those that it had to leave out.
func (s Selection) workloads() (chosen []workload, notes []string, err error) {
	pattern, err := regexp.Compile(s.Workloads)
	if err != nil {
		return nil, nil, fmt.Errorf("--workloads: %w", err)
	}
	var prefixes []netip.Prefix
	var names []string
	for _, w := range workloads(func() []netip.Prefix { return prefixes }) {
		if names = append(names, w.name); !pattern.MatchString(w.name) {
			continue
		}
		if w.prefixes != nil && prefixes == nil && !s.lacksPrefixes() {
			if prefixes, err = prefixlist.Read(s.Prefixes); err != nil {
				return nil, nil, fmt.Errorf("--prefixes: %w", err)
			}
		}
		if w.prefixes != nil && len(w.prefixes()) == 0 {
			notes = append(notes,
				fmt.Sprintf("%q is left out: name a file with its prefixes, one a line, with --prefixes.", w.name))
			continue
		}
		chosen = append(chosen, w)
	}
	if len(chosen) == 0 && len(notes) == 0 {
		return nil, nil, fmt.Errorf("--workloads %q matches none of %q", s.Workloads, names)
	}
	return chosen, notes, nil
}

func (s Selection) lacksPrefixes() bool {
	_, err := os.Stat(s.Prefixes)
	return s.Prefixes == "" || s.Prefixes == DefaultPrefixes && errors.Is(err, fs.ErrNotExist)
}
