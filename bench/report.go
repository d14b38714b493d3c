package bench

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"segue/bench/generator"
	"segue/bench/internal/vpp"
)

// Report is what a run measured. A section that was not asked for is nil.
type Report struct {
	Machine Machine `json:"machine"`
	Engine  *Costs  `json:"engine,omitempty"`
	Wire    *Rates  `json:"wire,omitempty"`
	Scaling []Ratio `json:"scaling,omitempty"`
	// VPPHashBuckets has, by workload, the size of a large IPv6 table at which VPP was fastest.
	VPPHashBuckets map[string]int `json:"vpp_hash_buckets,omitempty"`
	Notes          []string       `json:"notes,omitempty"`
	Baseline       *Changes       `json:"baseline,omitempty"`
}

// Pace is the number and length of a section's trials.
type Pace struct {
	Trials  int     `json:"trials"`
	Seconds float64 `json:"trial_seconds"`
}

func (p Pace) trialTime() time.Duration { return time.Duration(math.Round(p.Seconds * 1e9)) }

// Figure sums up trials.
type Figure struct {
	Median float64 `json:"median"`
	// Spread is half the distance between the quartiles, as a share of the median.
	Spread  float64   `json:"spread"`
	Samples []float64 `json:"samples"`
}

func summarize(samples []float64) Figure {
	sorted := slices.Sorted(slices.Values(samples))
	quantile := func(share float64) float64 {
		whole, part := math.Modf(share * float64(len(sorted)-1))
		return sorted[int(whole)]*(1-part) + sorted[min(int(whole)+1, len(sorted)-1)]*part
	}
	f := Figure{Median: quantile(0.5), Samples: samples}
	if f.Median != 0 {
		f.Spread = (quantile(0.75) - quantile(0.25)) / 2 / f.Median
	}
	return f
}

// Costs are the time-stamp counter's clocks a packet, without the devices.
type Costs struct {
	Pace
	Rows []Cost `json:"rows"`
	// Means has, for each frame size, the geometric mean of the bare SRv6 rows' ratios.
	Means []Mean `json:"srv6_means,omitempty"`
	// GuardedMeans is the same for the guarded rows.
	GuardedMeans []Mean `json:"guarded_means,omitempty"`
}

// Cost is one workload at one frame size.
type Cost struct {
	Workload string     `json:"workload"`
	Size     string     `json:"size"`
	Segue    Figure     `json:"segue"`
	VPP      *Figure    `json:"vpp,omitempty"`
	Ratio    float64    `json:"ratio,omitempty"` // VPP's cost over Segue's
	VPPNodes []vpp.Node `json:"vpp_nodes,omitempty"`

	Guarded   bool       `json:"guarded,omitempty"`
	Reference *Reference `json:"reference,omitempty"`

	srv6 bool
}

// Reference is the workload that a row's goal refers to, measured in turns with that row.
type Reference struct {
	Workload string  `json:"workload"`
	Segue    Figure  `json:"segue"`
	Ratio    float64 `json:"ratio"` // the row's figure over this one
}

// referenceOf returns nil for no workload.
func referenceOf(w *workload, row, reference Figure) *Reference {
	if w == nil {
		return nil
	}
	return &Reference{w.name, reference, quotient(row, reference)}
}

// Mean is a geometric mean of ratios.
type Mean struct {
	Size  string  `json:"size"`
	Rows  int     `json:"rows"`
	Ratio float64 `json:"ratio"`
}

func (c *Costs) average() { c.Means, c.GuardedMeans = c.means(false), c.means(true) }

func (c *Costs) means(guarded bool) (means []Mean) {
	for _, size := range frameSizes {
		mean, logs := Mean{Size: size.name}, 0.0
		for _, row := range c.Rows {
			if row.Size == size.name && row.srv6 && row.Guarded == guarded && row.VPP != nil {
				mean.Rows, logs = mean.Rows+1, logs+math.Log(row.Ratio)
			}
		}
		if mean.Rows > 0 {
			mean.Ratio = math.Exp(logs / float64(mean.Rows))
			means = append(means, mean)
		}
	}
	return means
}

// WriteJSON writes the whole report.
func (r *Report) WriteJSON(out io.Writer) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

// Save writes bench.json and bench.svg into a directory.
func (r *Report) Save(directory string) error {
	if err := writeFile(filepath.Join(directory, "bench.json"), r.WriteJSON); err != nil {
		return err
	}
	return writeFile(filepath.Join(directory, "bench.svg"), r.writeChart)
}

// writeFile makes a file, and its directory.
func writeFile(path string, write func(io.Writer) error) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriter(file)
	return errors.Join(write(buffered), buffered.Flush(), file.Close())
}

// Rates are millions of packets a second over memif.
type Rates struct {
	Pace
	RingSlots int    `json:"ring_slots"`
	Rows      []Rate `json:"rows"`
}

// Rate is one workload at one frame size.
type Rate struct {
	Workload  string      `json:"workload"`
	Size      string      `json:"size"`
	Ceiling   Figure      `json:"ceiling"` // of a loop that only receives and sends
	Segue     Throughput  `json:"segue"`
	VPP       *Throughput `json:"vpp,omitempty"`
	OfCeiling float64     `json:"of_ceiling"`      // Segue's maximum over the ceiling
	Ratio     float64     `json:"ratio,omitempty"` // Segue's maximum over VPP's
	Reference *Reference  `json:"reference,omitempty"`
}

// Throughput is what one router forwards.
type Throughput struct {
	Max Figure `json:"max"`
	// The rest is nil or zero if only the maximum was asked for.
	NDR     float64            `json:"ndr,omitempty"`
	PDR     float64            `json:"pdr,omitempty"`
	Latency *generator.Latency `json:"latency_ns,omitempty"`
	// LatencyRate is the load under which the latency was taken, the same for both routers.
	LatencyRate float64 `json:"latency_rate,omitempty"`
}

// Ratio compares a measure with the one that its goal refers to.
type Ratio struct {
	Name     string  `json:"name"`
	Unit     string  `json:"unit"`
	Base     Figure  `json:"base"`
	Measured Figure  `json:"measured"`
	Ratio    float64 `json:"ratio"`
	Goal     string  `json:"goal"`
}

// quotient is the median ratio of trials that ran next to each other, and so met much the same machine.
// JSON has no infinity, so a divisor of 0 gives 0.
func quotient(a, b Figure) float64 {
	ratios := make([]float64, len(a.Samples))
	for i, divisor := range b.Samples {
		if divisor != 0 {
			ratios[i] = a.Samples[i] / divisor
		}
	}
	return summarize(ratios).Median
}
