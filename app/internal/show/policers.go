package show

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"segue/routing"
)

func policersNoun() *cobra.Command {
	return listing[routing.PolicerState]{
		use: "policers", short: "Policers and their packets by color", path: "/v1/state/policers",
		filters: map[string]string{"interface": onlyInterface},
		header:  "INTERFACE DIRECTION KBIT/S BURST EXCESS PEAK-KBIT/S PEAK-BURST GREEN YELLOW RED RED-ARE",
		rows: func(p routing.PolicerState, add func(...string)) {
			counts := cmp.Or(p.SinceClear, &p.ColorCounters)
			add(p.Interface, p.Direction, text(p.RateKbps), text(p.BurstBytes), optional(p.ExcessBurstBytes),
				optional(p.PeakRateKbps), optional(p.PeakBurstBytes),
				text(counts.Green.Packets), text(counts.Yellow.Packets), text(counts.Red.Packets),
				either(p.DropsRed, "dropped", "marked"))
		},
	}.command()
}

func policerLine(p routing.PolicerState) string {
	counts := cmp.Or(p.SinceClear, &p.ColorCounters)
	return fmt.Sprintf("%s at %d kbit/s: %d green, %d yellow, %d red",
		p.Direction, p.RateKbps, counts.Green.Packets, counts.Yellow.Packets, counts.Red.Packets)
}
