package sessions

import (
	"testing"
	"time"
)

func TestADelayIsAdvertisedOnlyWhenItMatters(t *testing.T) {
	var d damping
	start := time.Now()
	for _, step := range []struct {
		second         time.Duration
		measured, want uint32
	}{
		{0, 500, 500},
		{29, 5000, 500}, // too soon
		{31, 699, 500},  // under 200 µs
		{32, 5000, 5000},
		{70, 5999, 5000}, // under 20%
		{71, 4000, 4000},
		{110, 1 << 30, longestDelay},
	} {
		before := d.advertised
		if taken := d.take(step.measured, start.Add(step.second*time.Second)); d.advertised != step.want || taken != (before != step.want) {
			t.Errorf("%+v: %d is advertised, taken %v", step, d.advertised, taken)
		}
	}
}
