package bench

import (
	_ "embed" // the chart's template
	"fmt"
	"html/template"
	"io"
	"slices"
)

//go:embed chart.svg.tmpl
var chartTemplate string

// The chart's measures, in pixels.
const (
	barsLeft   = 190
	longestBar = 520
	barPitch   = 14
	groupGap   = 7
	titleRoom  = 34
)

// chart is panels of horizontal bars, one under the other.
type chart struct {
	Height int
	Texts  []chartText
	Bars   []chartBar
}

type chartText struct {
	Class, Text string
	X, Y        int
}

type chartBar struct {
	Class       string
	X, Y, Width int
}

// group is the bars of one workload.
type group struct {
	name string
	bars []bar
}

type bar struct {
	series string
	value  float64
	remark string
}

func (r *Report) writeChart(out io.Writer) error {
	c := &chart{Height: groupGap}
	for _, line := range r.Machine.lines() {
		c.Height += barPitch
		c.Texts = append(c.Texts, chartText{"note", line, groupGap, c.Height})
	}
	for _, size := range frameSizes {
		if r.Engine != nil {
			c.addPanel(fmt.Sprintf("Engine cost, %s frames: clocks a packet, less is better", size.name),
				r.Engine.groups(size.name))
		}
		if r.Wire != nil {
			c.addPanel(fmt.Sprintf("Wire rate, %s frames: Mpps, more is better", size.name), r.Wire.groups(size.name))
		}
	}
	var ratios []group
	for _, row := range r.Scaling {
		ratios = append(ratios, group{"", []bar{{"Segue", row.Ratio, ": " + row.Name}}})
	}
	c.addPanel("Scaling: measured over base", ratios)
	c.Height += barPitch
	return template.Must(template.New("chart").Parse(chartTemplate)).Execute(out, c)
}

func (c *Costs) groups(size string) (groups []group) {
	for _, row := range c.Rows {
		bars := []bar{{"Segue", row.Segue.Median, ""}}
		if row.VPP != nil {
			bars = append(bars, bar{"VPP", row.VPP.Median, fmt.Sprintf(", %.1f times as much", row.Ratio)})
		}
		if row.Size == size {
			groups = append(groups, group{row.Workload, bars})
		}
	}
	return groups
}

func (r *Rates) groups(size string) (groups []group) {
	for _, row := range r.Rows {
		bars := []bar{{"ceiling", row.Ceiling.Median, ""}, {"Segue", row.Segue.Max.Median, ""}}
		if row.VPP != nil {
			bars = append(bars, bar{"VPP", row.VPP.Max.Median, ""})
		}
		if row.Size == size {
			groups = append(groups, group{row.Workload, bars})
		}
	}
	return groups
}

// addPanel draws bars to one scale. One that would dwarf the others is cut short, and says so.
func (c *chart) addPanel(title string, groups []group) {
	const dwarfing = 6 // times the median
	var values []float64
	for _, g := range groups {
		for _, b := range g.bars {
			values = append(values, b.value)
		}
	}
	if len(values) == 0 || slices.Max(values) == 0 {
		return
	}
	limit := slices.Max(values)
	if median := summarize(values).Median; median > 0 {
		limit = min(limit, dwarfing*median)
	}
	c.Height += titleRoom
	c.Texts = append(c.Texts, chartText{"title", title, groupGap, c.Height})
	for _, g := range groups {
		c.Height += groupGap
		c.Texts = append(c.Texts, chartText{"name", g.name, barsLeft - groupGap, c.Height + barPitch})
		for _, b := range g.bars {
			width, label := int(min(b.value/limit, 1)*longestBar), fmt.Sprintf("%s %.4g%s", b.series, b.value, b.remark)
			if b.value > limit {
				label += " (cut)"
			}
			c.Height += barPitch
			c.Bars = append(c.Bars, chartBar{b.series, barsLeft, c.Height - barPitch + 4, width})
			c.Texts = append(c.Texts, chartText{"note", label, barsLeft + width + groupGap, c.Height})
		}
	}
}
