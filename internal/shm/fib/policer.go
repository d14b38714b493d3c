package fib

import (
	"math/bits"

	"segue/internal/model"
)

// Direction tells an interface's two policers apart.
type Direction uint8

// The directions.
const (
	In Direction = iota
	Out
	Directions
)

func (d Direction) String() string { return [...]string{"in", "out"}[d%Directions] }

// Color is what a policer makes of a packet.
type Color uint8

// The colors.
const (
	Green Color = iota
	Yellow
	Red
	Colors
)

func (c Color) String() string { return [...]string{"green", "yellow", "red"}[c%Colors] }

// Action is what becomes of the packets of a color: Pass, Drop, or else the DSCP that they get.
type Action uint8

// The actions that mark nothing.
const (
	Pass Action = 64 + iota
	Drop
)

// Policer is a model.Policer in the terms of the lcores. Its tokens are in the live region.
type Policer struct {
	Committed  TokenBucket
	Second     TokenBucket // the peak bucket or, with a single rate, the excess bucket
	TwoRates   bool
	ColorAware bool
	Actions    [Colors]Action
}

// Tokens are counted as the time in which they come, so no rate is too high for its number.
const (
	TickBits = 8  // a nanosecond has 2^TickBits ticks
	costBits = 24 // of the fraction of a tick
)

// TokenBucket is a rate and a burst size.
type TokenBucket struct {
	byteCost uint64
	Depth    int64 // the Cost of the burst size
}

func tokenBucketOf(kbps, burst uint32) TokenBucket {
	const byteNanosAtOneKbps = 8e6
	b := TokenBucket{byteCost: byteNanosAtOneKbps << (TickBits + costBits) / uint64(kbps)}
	b.Depth = b.Cost(burst)
	return b
}

// Cost returns the ticks in which the tokens for so many bytes come.
func (b *TokenBucket) Cost(bytes uint32) int64 {
	high, low := bits.Mul64(b.byteCost, uint64(bytes))
	return int64(high<<(64-costBits) | low>>costBits)
}

// PolicerOf converts from the configuration's form, which may be nil.
func PolicerOf(config *model.Policer) Policer {
	if config == nil {
		return Policer{}
	}
	committed, peak := config.Bursts()
	p := Policer{
		Committed: tokenBucketOf(config.RateKbps, committed),
		Second:    tokenBucketOf(config.RateKbps, config.ExcessBurstBytes),
		TwoRates:  config.PeakRateKbps != 0, ColorAware: config.ColorAware, Actions: [...]Action{Pass, Pass, Drop},
	}
	if p.TwoRates {
		p.Second = tokenBucketOf(config.PeakRateKbps, peak)
	}
	for color, dscp := range [...]*uint8{config.GreenDSCP, config.YellowDSCP, config.RedDSCP} {
		if dscp != nil {
			p.Actions[color] = Action(*dscp)
		}
	}
	return p
}
