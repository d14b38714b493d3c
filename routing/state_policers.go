package routing

import (
	"maps"
	"slices"

	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// PolicerState is a policer of an interface, with what it has metered since the interface was made.
type PolicerState struct {
	Interface        string `json:"interface"`
	Direction        string `json:"direction" enum:"in,out"`
	RateKbps         uint32 `json:"rate_kbps"`
	BurstBytes       uint32 `json:"burst_bytes"`
	ExcessBurstBytes uint32 `json:"excess_burst_bytes,omitempty"`
	PeakRateKbps     uint32 `json:"peak_rate_kbps,omitempty"`
	PeakBurstBytes   uint32 `json:"peak_burst_bytes,omitempty"`
	DropsRed         bool   `json:"drops_red" doc:"Otherwise it marks them."`
	ColorCounters
	SinceClear *ColorCounters `json:"since_clear,omitempty"`
}

// ColorCounters count IP bytes.
type ColorCounters struct {
	Green  Counter `json:"green"`
	Yellow Counter `json:"yellow"`
	Red    Counter `json:"red"`
}

func colorsSince(total, earlier live.Colored) ColorCounters {
	of := func(color fib.Color) Counter { return gained(total[color], earlier[color]) }
	return ColorCounters{of(fib.Green), of(fib.Yellow), of(fib.Red)}
}

// Policers lists them by interface and direction.
func (t *Tables) Policers() (states []PolicerState) {
	for _, name := range slices.Sorted(maps.Keys(t.interfaces)) {
		states = append(states, t.policerStates(t.interfaces[name])...)
	}
	return states
}

func (t *Tables) policerStates(i *iface) (states []PolicerState) {
	for direction, config := range [fib.Directions]*model.Policer{i.config.PoliceIn, i.config.PoliceOut} {
		if config == nil {
			continue
		}
		total := t.state.PolicedTotal(i.slot)[direction]
		state := PolicerState{
			Interface: i.config.Name, Direction: fib.Direction(direction).String(),
			RateKbps: config.RateKbps, PeakRateKbps: config.PeakRateKbps,
			ExcessBurstBytes: config.ExcessBurstBytes, DropsRed: config.RedDSCP == nil,
			ColorCounters: colorsSince(total, live.Colored{}),
		}
		state.BurstBytes, state.PeakBurstBytes = config.Bursts()
		if t.state.Owners[i.slot].ClearedAt != 0 {
			state.SinceClear = new(colorsSince(total, t.state.Link(i.slot).ClearedPoliced[direction]))
		}
		states = append(states, state)
	}
	return states
}
