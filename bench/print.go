package bench

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
)

// Print writes the report as tables.
func (r *Report) Print(out io.Writer) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, strings.Join(r.Machine.lines(), "\n"))
	if r.Engine != nil {
		r.Engine.print(table)
	}
	if r.Baseline != nil {
		r.Baseline.print(table)
	}
	if r.Wire != nil {
		r.Wire.print(table)
	}
	if len(r.Scaling) > 0 {
		fmt.Fprint(table, "\nScaling\tbase\tmeasured\tunit\tratio\tgoal\n")
	}
	for _, row := range r.Scaling {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%.3f\t%s\n", row.Name, row.Base.format(1), row.Measured.format(1),
			row.Unit, row.Ratio, row.Goal)
	}
	if len(r.Notes) > 0 {
		fmt.Fprintf(table, "\n%s\n", strings.Join(r.Notes, "\n"))
	}
	return table.Flush()
}

func (m Machine) lines() []string {
	versions := fmt.Sprintf("Segue %s, %s, DPDK %s, Linux %s", m.Segue, m.Go, m.DPDK, m.Kernel)
	if m.VPP != "" {
		versions += ", VPP " + m.VPP
	}
	return []string{fmt.Sprintf("%s, CPU %d, %.2f GHz, load %.1f; %s", m.Model, m.CPU, m.GHz, m.Load, m.Pages),
		versions}
}

func (p Pace) String() string {
	return fmt.Sprintf("median of %d trials of %v, ± half the interquartile range", p.Trials, p.trialTime())
}

func (f Figure) format(decimals int) string {
	return fmt.Sprintf("%7.*f ±%.0f%%", decimals, f.Median, 100*f.Spread)
}

// print gives each workload a line, and each frame size its columns.
func (c *Costs) print(table io.Writer) {
	if len(c.Rows) == 0 {
		return
	}
	var names, sizes []string
	var compared bool
	for _, row := range c.Rows {
		if compared = compared || row.VPP != nil; !slices.Contains(sizes, row.Size) {
			sizes = append(sizes, row.Size)
		}
		if !slices.Contains(names, row.Workload) {
			names = append(names, row.Workload)
		}
	}
	fmt.Fprintf(table, "\nEngine cost in clocks a packet: %v\nWorkload", c.Pace)
	for _, size := range sizes {
		if fmt.Fprintf(table, "\t%8s", size); compared {
			fmt.Fprint(table, "\t    VPP\tratio")
		}
	}
	for _, name := range names {
		fmt.Fprint(table, "\n", name)
		for _, size := range sizes {
			segue, rival, ratio := "", "", ""
			i := slices.IndexFunc(c.Rows, func(row Cost) bool { return row.Workload == name && row.Size == size })
			if i >= 0 {
				if segue = c.Rows[i].Segue.format(1); c.Rows[i].VPP != nil {
					rival, ratio = c.Rows[i].VPP.format(1), fmt.Sprintf("%5.2f", c.Rows[i].Ratio)
				}
			}
			if fmt.Fprint(table, "\t", segue); compared {
				fmt.Fprint(table, "\t", rival, "\t", ratio)
			}
		}
	}
	fmt.Fprintln(table)
	printMeans(table, "guarded", c.GuardedMeans)
	printMeans(table, "SRv6", c.Means)
	title := "\nCost against another row, in turns\tsize\tagainst\tratio\n"
	for _, row := range c.Rows {
		row.Reference.print(table, &title, row.Workload, row.Size)
	}
}

func printMeans(table io.Writer, kind string, means []Mean) {
	for _, mean := range means {
		fmt.Fprintf(table, "Geometric mean of the ratios of %d %s rows, %s frames: %.2f\n", mean.Rows,
			kind, mean.Size, mean.Ratio)
	}
}

// print writes nothing for nil. The first row uses the title up.
func (r *Reference) print(table io.Writer, title *string, workload, size string) {
	if r != nil {
		fmt.Fprintf(table, "%s%s\t%s\t%s\t%.2f\n", *title, workload, size, r.Workload, r.Ratio)
		*title = ""
	}
}

func (r *Rates) print(table io.Writer) {
	fmt.Fprintf(table, "\nWire rate in Mpps over memif, rings of %d: %v\n", r.RingSlots, r.Pace)
	fmt.Fprint(table, "Workload\tsize\tceiling\t  Segue\tof ceiling")
	if len(r.Rows) > 0 && r.Rows[0].VPP != nil {
		fmt.Fprint(table, "\t    VPP\tratio")
	}
	for _, row := range r.Rows {
		fmt.Fprintf(table, "\n%s\t%s\t%s\t%s\t%.0f%%", row.Workload, row.Size, row.Ceiling.format(2),
			row.Segue.Max.format(2), 100*row.OfCeiling)
		if row.VPP != nil {
			fmt.Fprintf(table, "\t%s\t%5.2f", row.VPP.Max.format(2), row.Ratio)
		}
	}
	fmt.Fprintln(table)
	title := "\nRate against another row, in turns\tsize\tagainst\tratio\n"
	for _, row := range r.Rows {
		row.Reference.print(table, &title, row.Workload, row.Size)
	}
	if len(r.Rows) == 0 || r.Rows[0].Segue.Latency == nil {
		return
	}
	fmt.Fprint(table, "\nLoss limits in Mpps, and latency in µs\n"+
		"Workload\tsize\trouter\tNDR\tPDR\tlatency at\t50%\t90%\t99%\t99.9%\n")
	for _, row := range r.Rows {
		if row.Segue.print(table, row, "Segue"); row.VPP != nil {
			row.VPP.print(table, row, "VPP")
		}
	}
}

func (t *Throughput) print(table io.Writer, row Rate, router string) {
	fmt.Fprintf(table, "%s\t%s\t%s\t%.2f\t%.2f\t%.2f", row.Workload, row.Size, router, t.NDR, t.PDR, t.LatencyRate)
	for _, nanoseconds := range []uint64{t.Latency.P50, t.Latency.P90, t.Latency.P99, t.Latency.P999} {
		fmt.Fprintf(table, "\t%.1f", float64(nanoseconds)/1e3)
	}
	fmt.Fprintln(table)
}
