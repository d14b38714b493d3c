package bench

import (
	"math"
	"testing"
	"time"

	"segue/internal/model"
	"segue/routing"
)

// BenchmarkMeters gives the cost of each meter on all customers' interfaces, as a ratio to the same without.
func BenchmarkMeters(b *testing.B) {
	ample := &model.Policer{RateKbps: math.MaxUint32}
	for _, c := range []struct {
		name, workload string
		add            func(*model.Interface)
	}{
		{"police_in", "H.Encaps, 3 segments", func(i *model.Interface) { i.PoliceIn = ample }},
		{"sample_in", "H.Encaps, 3 segments", func(i *model.Interface) { i.SampleIn = 1000 }},
		{"police_out", "End.DT4", func(i *model.Interface) { i.PoliceOut = ample }},
		{"sample_out", "End.DT4", func(i *model.Interface) { i.SampleOut = 1000 }},
	} {
		b.Run(c.name, func(b *testing.B) {
			without := guarded(named(c.workload))
			with := without
			with.extend = func(config *model.Config) {
				without.extend(config)
				for n := range config.Interfaces {
					if config.Interfaces[n].External {
						c.add(&config.Interfaces[n])
					}
				}
			}
			lcores := [...]*lcore{verifiedLcore(b, without, frameSizes[0]), verifiedLcore(b, with, frameSizes[0])}
			var metered model.Interface
			c.add(&metered)
			lcores[1].tables.SetSampling(20000, metered.SampleOut)
			least, now := [...]float64{math.MaxFloat64, math.MaxFloat64}, time.Hour
			for b.Loop() {
				now += time.Second
				for n, l := range lcores {
					l.engine.Tick(int64(now))
					least[n] = min(least[n], l.cost(time.Millisecond))
					l.tables.TakeSamples(math.MaxInt, func(*routing.Sample) {})
					if err := l.checkCount(); err != nil {
						b.Fatal(err)
					}
				}
			}
			b.ReportMetric(least[1]-least[0], "added-clocks/packet")
			b.ReportMetric(least[1]/least[0], "ratio")
		})
	}
}
