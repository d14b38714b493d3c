package bench

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"segue/dataplane/dpdk"
)

func quickOptions(workloads string) Options {
	return Options{
		Selection: Selection{Workloads: workloads, Sizes: []string{"smallest"}},
		Trials:    2, TrialTime: time.Millisecond, CPU: -1, OtherCPU: -1, RingBits: 10,
	}
}

func TestARunIsPrintedSavedAndDrawn(t *testing.T) {
	options := quickOptions("^uN$|full")
	options.Sizes = nil
	report := must(Run(t.Context(), options))(t)
	if rows := report.Engine.Rows; len(rows) != len(frameSizes) || len(rows[0].Segue.Samples) != 2 || rows[0].Segue.Median <= 0 {
		t.Fatalf("rows: %+v", rows)
	}
	report.Machine.Model = "<script>"
	var printed bytes.Buffer
	directory := t.TempDir()
	if err := errors.Join(report.Print(&printed), report.Save(directory)); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"\nuN ", "imix", `"IPv4, full table" is left out`, `"IPv6, full table" is left out`} {
		if !strings.Contains(printed.String(), want) {
			t.Errorf("no %q in\n%s", want, &printed)
		}
	}
	var saved Report
	if err := json.Unmarshal(must(os.ReadFile(filepath.Join(directory, "bench.json")))(t), &saved); err != nil || saved.Engine.Trials != 2 {
		t.Errorf("the JSON has %+v: %v", saved.Engine, err)
	}
	var chart struct {
		Rects []struct{} `xml:"rect"`
		Texts []string   `xml:"text"`
	}
	err := xml.Unmarshal(must(os.ReadFile(filepath.Join(directory, "bench.svg")))(t), &chart)
	if err != nil || len(chart.Rects) != 1+len(frameSizes) || !strings.HasPrefix(chart.Texts[0], "<script>") {
		t.Errorf("the chart has %+v: %v", chart, err)
	}
}

func TestBadOptionsNameTheirFlag(t *testing.T) {
	for flag, spoil := range map[string]func(*Options){
		"--workloads:":    func(o *Options) { o.Workloads = "(" },
		"matches none":    func(o *Options) { o.Workloads = "nothing" },
		"--sizes":         func(o *Options) { o.Sizes = []string{"64"} },
		"--prefixes":      func(o *Options) { o.Workloads, o.Prefixes = "full", "missing" },
		"--trials":        func(o *Options) { o.Trials = -1 },
		"--trial-time":    func(o *Options) { o.TrialTime = time.Hour },
		"with --baseline": func(o *Options) { o.Baseline, o.TrialTime = "segue", time.Minute },
		"--cpu":           func(o *Options) { o.CPU = 1 << 20 },
		"--other-cpu":     func(o *Options) { o.Scaling, o.OtherCPU = true, 1<<20 },
		"--ring-bits":     func(o *Options) { o.RingBits = 30 },
		"--max-rate-only": func(o *Options) { o.MaxRateOnly = true },
		"--test-fib":      func(o *Options) { o.TestFIB = "dpdk-test-fib" },
		"--vpp":           func(o *Options) { o.VPP = filepath.Join(t.TempDir(), "vpp") },
	} {
		options := quickOptions("^uN$")
		spoil(&options)
		if report, err := Run(t.Context(), options); report != nil || err == nil || !strings.Contains(err.Error(), flag) {
			t.Errorf("got %v, want an error with %q", err, flag)
		}
	}
}

func TestOtherRowsDoNotReadThePrefixes(t *testing.T) {
	if _, _, err := (Selection{Workloads: "^End", Prefixes: "missing"}).workloads(); err != nil {
		t.Error(err)
	}
}

func TestFiguresAndMeans(t *testing.T) {
	if f := summarize([]float64{1000, 90, 100, 110, 1}); f.Median != 100 || f.Spread != 0.1 {
		t.Errorf("got %+v, want 100 ± 10%%", f)
	}
	// The machine slows down between the two halves of the second pair.
	if ratio := quotient(summarize([]float64{2, 4, 4}), summarize([]float64{1, 1, 2})); ratio != 2 {
		t.Errorf("got %v, want the ratio of most pairs", ratio)
	}
	costs := Costs{Rows: []Cost{
		{Size: "imix", VPP: new(Figure), Ratio: 2, srv6: true}, {Size: "imix", VPP: new(Figure), Ratio: 8, srv6: true},
		{Size: "imix", VPP: new(Figure), Ratio: 20}, {Size: "imix", srv6: true},
	}}
	if costs.average(); len(costs.Means) != 1 || math.Abs(costs.Means[0].Ratio-4) > 1e-9 {
		t.Errorf("got %+v, want 4 for the two compared SRv6 rows", costs.Means)
	}
}

func TestLossLimitsAreFoundFromBelow(t *testing.T) {
	const maximum, resolution = 10, 10.0 / 32
	for _, limits := range [][2]float64{{0, 0}, {1, 9.9}, {6.1, 7.7}, {10, 10}} {
		ndr, pdr, err := lossLimits(maximum, func(rate float64) (float64, error) {
			switch {
			case rate <= limits[0]:
				return 0, nil
			case rate <= limits[1]:
				return partialLoss, nil
			}
			return 2 * partialLoss, nil
		})
		if err != nil || ndr > limits[0] || ndr < limits[0]-resolution || pdr > limits[1] || pdr < limits[1]-resolution {
			t.Errorf("found %v and %v (%v), want just under %v", ndr, pdr, err, limits)
		}
	}
}

func TestTheCheckInAnyOrderMissesNoFault(t *testing.T) {
	w := mix
	w.flows = 64
	exchanges := w.exchanges(frameSizes[0])
	for name, spoil := range map[string]func([][]byte) [][]byte{
		"":          func(sent [][]byte) [][]byte { slices.Reverse(sent); return sent },
		"lost":      func(sent [][]byte) [][]byte { return sent[1:] },
		"doubled":   func(sent [][]byte) [][]byte { return append(sent, sent[0]) },
		"next hop":  func(sent [][]byte) [][]byte { sent[0][5]++; return sent },
		"payload":   func(sent [][]byte) [][]byte { sent[0][len(sent[0])-1]++; return sent },
		"shortened": func(sent [][]byte) [][]byte { sent[0] = sent[0][:20]; return sent },
	} {
		var sent [][]byte
		for _, x := range exchanges {
			if sent = append(sent, slices.Clone(x.fromVPP())); x.labelled {
				sent[len(sent)-1][17] = 7
			}
		}
		if err := checkInAnyOrder(spoil(sent), exchanges, exchange.fromVPP); (err == nil) != (name == "") {
			t.Errorf("fault %q gave %v", name, err)
		}
	}
}

func TestChurnAndTwoLcoresGiveRatios(t *testing.T) {
	if len(dpdk.AllowedCPUs()) < 2 {
		t.Skip("needs two CPUs")
	}
	options := quickOptions("^mix$|IPv6, full")
	options.Scaling, options.Prefixes = true, smallInternet(t)
	ratios := must(Run(t.Context(), options))(t).Scaling
	if len(ratios) != 2 || ratios[0].Ratio <= 0 || ratios[1].Ratio <= 0 {
		t.Errorf("got %+v, want two ratios", ratios)
	}
}
