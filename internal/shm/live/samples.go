package live

import (
	"sync/atomic"

	"segue/internal/shm/fib"
)

// Sampling is what the controller asks of all samplers.
type Sampling struct {
	// PerSecond is the most samples that an lcore takes. While it is 0 nobody wants any.
	PerSecond atomic.Uint32
	// OutOneIn is the least of all interfaces' intervals on the way out, or 0.
	OutOneIn atomic.Uint32
	_        [56]byte
}

const (
	// SampleLength is how much of a packet a sample has: an SRH of 20 segments, and the headers of a frame behind it.
	SampleLength = 512
	// SampleIsFrame is in the Detail of a sample, beside its fib.Direction.
	SampleIsFrame = 2
)

// Sampler is one lcore's part of an interface's sampling in one direction.
type Sampler struct {
	Countdown
	Owed uint32 // the samples refused since the last one, for which the next stands too

	Taken, Limited, Lost Tally
}

// Countdown says how many packets come before the next one that is chosen, at the interval for which that was drawn.
type Countdown struct{ Skip, OneIn uint32 }

// SamplerOf returns one of the lcore's.
func (l *Lcore) SamplerOf(slot fib.Slot, direction fib.Direction) *Sampler {
	return &l.Samplers[(slot-fib.FirstInterface)%fib.InterfaceSlots][direction%fib.Directions]
}
