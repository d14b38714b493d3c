package config

import (
	"cmp"

	"segue/internal/model"
)

// checkMeters is for an interface's policers and samplers.
func checkMeters(c *checker, i *model.Interface) {
	for n, oneIn := range [...]uint32{i.SampleIn, i.SampleOut} {
		if oneIn != 0 && i.Device == model.LoopbackDevice {
			c.fault(at([...]string{"sample_in", "sample_out"}[n]), "a loopback carries no frames, so it has no samples")
		}
	}
	checkPolicer(c, i, "police_in", i.PoliceIn)
	checkPolicer(c, i, "police_out", i.PoliceOut)
}

func checkPolicer(c *checker, i *model.Interface, name string, p *model.Policer) {
	if p == nil {
		return
	}
	field := func(inner string) place { return at(name + "." + inner) }
	switch twoRates := p.PeakRateKbps != 0; {
	case i.Device == model.LoopbackDevice:
		c.fault(at(name), "a loopback carries no frames, so it cannot have a policer")
	case twoRates && p.PeakRateKbps < p.RateKbps:
		c.fault(field("peak_rate_kbps"), "%d is less than rate_kbps, %d", p.PeakRateKbps, p.RateKbps)
	case twoRates && p.ExcessBurstBytes != 0:
		c.fault(field("excess_burst_bytes"), "applies only to a single rate; with peak_rate_kbps use peak_burst_bytes")
	case !twoRates && p.PeakBurstBytes != 0:
		c.fault(field("peak_burst_bytes"), "needs peak_rate_kbps; with a single rate use excess_burst_bytes")
	case !twoRates && p.ExcessBurstBytes == 0 && p.YellowDSCP != nil:
		c.warn(field("yellow_dscp"), "no packet is yellow without peak_rate_kbps or excess_burst_bytes")
	}
	const usualMTU = 1500
	mtu := uint32(cmp.Or(i.MTU, usualMTU))
	if committed, peak := p.Bursts(); peak != 0 && peak < mtu {
		c.warn(field("peak_burst_bytes"), "%d is less than the MTU; longer packets are always red", peak)
	} else if committed < mtu {
		c.warn(field("burst_bytes"), "%d is less than the MTU; longer packets are never green", committed)
	}
}
