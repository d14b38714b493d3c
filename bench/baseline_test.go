package bench

import (
	"math"
	"testing"
)

func TestRoundsResolveASmallChangeOnAnUnevenMachine(t *testing.T) {
	var row Change
	for round := range 3 {
		var samples [seats][]float64
		for trial := range 20 * trialsPerTurn {
			slowness := 1 + float64((trial/trialsPerTurn+round)%7)/6 // up to twofold, turn by turn
			for seat, cost := range [seats]float64{baselineSeat: 40, ownSeat: 42, secondOwnSeat: 42} {
				if trial%trialsPerTurn == seat {
					cost *= 50 // suspended
				}
				samples[seat] = append(samples[seat], cost*slowness)
			}
		}
		samples[baselineSeat] = samples[baselineSeat][:15*trialsPerTurn]
		row.addRound(samples)
	}
	if len(row.Ratio.Samples) != 3 || math.Abs(row.Ratio.Median-1.05) > 1e-9 || row.Itself.Median != 1 {
		t.Errorf("got %+v and against itself %+v, want 1.05 and 1", row.Ratio, row.Itself)
	}
}
