package model

import "cmp"

// Policer is a three color marker: of a single rate (RFC 2697) or, with a peak rate, of two (RFC 2698).
type Policer struct {
	RateKbps         uint32 `json:"rate_kbps" minimum:"1"`
	BurstBytes       uint32 `json:"burst_bytes,omitempty" minimum:"1" maximum:"1000000000"` // 0: see Bursts
	ExcessBurstBytes uint32 `json:"excess_burst_bytes,omitempty" maximum:"1000000000"`
	PeakRateKbps     uint32 `json:"peak_rate_kbps,omitempty" minimum:"1"`
	PeakBurstBytes   uint32 `json:"peak_burst_bytes,omitempty" minimum:"1" maximum:"1000000000"`
	ColorAware       bool   `json:"color_aware,omitempty"`

	// A packet whose color has a DSCP is marked with it. Red ones are dropped without.
	GreenDSCP  *uint8 `json:"green_dscp,omitempty" maximum:"63"`
	YellowDSCP *uint8 `json:"yellow_dscp,omitempty" maximum:"63"`
	RedDSCP    *uint8 `json:"red_dscp,omitempty" maximum:"63"`
}

// Bursts returns the committed and the peak burst size. One that is not given lasts 50 ms, and holds two jumbo frames.
func (p *Policer) Bursts() (committed, peak uint32) {
	usual := func(kbps uint32) uint32 { return uint32(min(max(uint64(kbps)*50/8, 2*MaxMTU), 1e9)) }
	if p.PeakRateKbps != 0 {
		peak = cmp.Or(p.PeakBurstBytes, usual(p.PeakRateKbps))
	}
	return cmp.Or(p.BurstBytes, usual(p.RateKbps)), peak
}

// SpellOut fills in the burst sizes.
func (p *Policer) SpellOut() { p.BurstBytes, p.PeakBurstBytes = p.Bursts() }
