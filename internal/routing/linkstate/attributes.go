package linkstate

import (
	"math/bits"
	"slices"

	"segue/internal/model"
)

// Attributes are what a link's near end says of it for traffic engineering. A metric that it lacks is nil.
type Attributes struct {
	TEMetric   *uint32    `json:"te_metric,omitempty"`
	Delay      *uint32    `json:"delay_us,omitempty" doc:"The least, one way."`
	Affinities Affinities `json:"affinities,omitempty" doc:"The words of its extended administrative group."`
	SRLGs      []uint32   `json:"srlgs,omitempty"`
}

// AttributesOf takes an interface's configuration, its measured delay or 0, and the bits of the affinities.
func AttributesOf(te *model.LinkTE, measured uint32, bitOf map[string]uint8) Attributes {
	a := Attributes{Affinities: AffinitiesOf(te.Affinities, bitOf), SRLGs: te.SRLGs}
	if te.Metric != 0 {
		a.TEMetric = new(te.Metric)
	}
	if te.MeasureDelay && measured != 0 {
		a.Delay = &measured
	} else if te.DelayUS != 0 {
		a.Delay = new(te.DelayUS)
	}
	return a
}

// The metrics that make a link the last resort (RFC 9350 §15.3).
const (
	LastResortDelay = 1<<24 - 1
	LastResortTE    = 1<<32 - 1
)

// Affinities is an extended administrative group (RFC 7308). Bit 0 is the lowest of the first word.
type Affinities []uint32

// AffinitiesOf passes over the names that have no bit.
func AffinitiesOf(names []string, bitOf map[string]uint8) (set Affinities) {
	for _, name := range names {
		if bit, known := bitOf[name]; known {
			set = append(set, make([]uint32, max(int(bit/32)+1-len(set), 0))...)
			set[bit/32] |= 1 << (bit % 32)
		}
	}
	return set
}

// Bits lists those that are set.
func (a Affinities) Bits() (set []int) {
	for i, word := range a {
		for ; word != 0; word &= word - 1 {
			set = append(set, 32*i+bits.TrailingZeros32(word))
		}
	}
	return set
}

// compare reports whether a has any bit of another set, whether it lacks any, and whether that set has any at all.
func (a Affinities) compare(other Affinities) (some, lacks, asked bool) {
	for i, wanted := range other {
		var word uint32
		if i < len(a) {
			word = a[i]
		}
		some, lacks, asked = some || word&wanted != 0, lacks || wanted&^word != 0, asked || wanted != 0
	}
	return some, lacks, asked
}

// MetricType is what a path has the least of, by IANA's numbers.
type MetricType uint8

// The metrics.
const (
	MetricIGP MetricType = iota
	MetricDelay
	MetricTE
)

var metricNames = []string{"igp", "delay", "te"}

func (m MetricType) String() string {
	if int(m) >= len(metricNames) {
		return "unknown"
	}
	return metricNames[m]
}

// Constraints say which links a path may take, and what each costs.
type Constraints struct {
	Metric       MetricType `json:"metric_type" doc:"0 is the IGP's, 1 delay and 2 TE."`
	ExcludeAny   Affinities `json:"exclude_any,omitempty"`
	IncludeAny   Affinities `json:"include_any,omitempty"`
	IncludeAll   Affinities `json:"include_all,omitempty"`
	ExcludeSRLGs []uint32   `json:"exclude_srlgs,omitempty"`
}

// ConstraintsOf takes the configuration's, and the bits of the affinities.
func ConstraintsOf(c *model.Constraints, bitOf map[string]uint8) Constraints {
	return Constraints{
		Metric: MetricType(max(slices.Index(metricNames, c.Metric), 0)), ExcludeSRLGs: c.ExcludeSRLGs,
		ExcludeAny: AffinitiesOf(c.ExcludeAny, bitOf), IncludeAny: AffinitiesOf(c.IncludeAny, bitOf),
		IncludeAll: AffinitiesOf(c.IncludeAll, bitOf),
	}
}

// Cost returns false for a link that the rules of RFC 9350 §13 prune.
func (c *Constraints) Cost(l *Link) (cost uint32, allowed bool) {
	excluded, _, _ := l.Affinities.compare(c.ExcludeAny)
	included, _, asked := l.Affinities.compare(c.IncludeAny)
	_, incomplete, _ := l.Affinities.compare(c.IncludeAll)
	metric := &l.Metric
	switch c.Metric {
	case MetricDelay:
		metric = l.Delay
	case MetricTE:
		metric = l.TEMetric
	}
	if excluded || asked && !included || incomplete || metric == nil || l.SharesRisk(c.ExcludeSRLGs) {
		return 0, false
	}
	return *metric, true
}

// SharesRisk reports whether the link is in any of some SRLGs.
func (a *Attributes) SharesRisk(srlgs []uint32) bool {
	return slices.ContainsFunc(a.SRLGs, func(srlg uint32) bool { return slices.Contains(srlgs, srlg) })
}
