package meter

import (
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// reference is the RFCs' text, for rates of whole bytes a microsecond.
type reference struct {
	model.Policer
	committed, second uint64
}

func newReference(config model.Policer) *reference {
	return &reference{config, uint64(config.BurstBytes), uint64(config.PeakBurstBytes + config.ExcessBurstBytes)}
}

func (r *reference) wait(micros uint64) {
	come := r.committed + micros*uint64(r.RateKbps/8000)
	r.committed = min(come, uint64(r.BurstBytes))
	if r.PeakRateKbps != 0 {
		r.second = min(r.second+micros*uint64(r.PeakRateKbps/8000), uint64(r.PeakBurstBytes))
	} else {
		r.second = min(r.second+come-r.committed, uint64(r.ExcessBurstBytes))
	}
}

func (r *reference) color(bytes uint64, came fib.Color) fib.Color {
	green, yellow := came == fib.Green && r.committed >= bytes, came != fib.Red && r.second >= bytes
	switch twoRates := r.PeakRateKbps != 0; {
	case twoRates && yellow && green:
		r.committed, r.second = r.committed-bytes, r.second-bytes
		return fib.Green
	case !twoRates && green:
		r.committed -= bytes
		return fib.Green
	case yellow:
		r.second -= bytes
		return fib.Yellow
	}
	return fib.Red
}

func packetsOf(lengths ...uint32) *Packets {
	p := &Packets{Lengths: lengths, All: 1<<len(lengths) - 1}
	for _, length := range lengths {
		p.Bytes += length
	}
	return p
}

func TestColorsAreThoseOfTheRFCs(t *testing.T) {
	const af11, af22, af43, expedited = 10, 20, 38, 46
	var seen [fib.Colors]int
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 2697))
		// At these rates a byte takes a whole number of ticks, so nothing is rounded.
		config := model.Policer{RateKbps: 8000 << random.IntN(7), BurstBytes: 1 + random.Uint32N(20000)}
		switch seed % 3 {
		case 1:
			config.ExcessBurstBytes = random.Uint32N(20000)
		case 2:
			config.PeakRateKbps, config.PeakBurstBytes = config.RateKbps<<random.IntN(3), 1+random.Uint32N(30000)
		}
		policer, tokens, want := fib.PolicerOf(&config), new(live.Tokens), newReference(config)
		now := int64(seed%4)<<54 - int64(min(seed%4, 1))*1e6 // some pass a wrap of the ticks
		for round := range 200 {
			micros := random.Uint64N(1 + 2e8/uint64(config.RateKbps))
			want.wait(micros)
			now += int64(micros) * 1000
			lengths := make([]uint32, 1+random.IntN(1<<random.IntN(7)))
			for i := range lengths {
				lengths[i] = 20 + random.Uint32N(1500)
			}
			packets, colors := packetsOf(lengths...), Colors{}
			for i, length := range lengths {
				n := random.IntN(4) * int(seed/3%2)
				packets.Precolor(i, [...]uint8{af11, af22, af43, expedited}[n])
				color := want.color(uint64(length), fib.Color(n%3))
				colors[color] |= 1 << i
				seen[color]++
			}
			if got := Color(&policer, tokens, now, packets); got != colors {
				t.Fatalf("seed %d, round %d, %+v: got %x, want %x", seed, round, config, got, colors)
			}
		}
	}
	if min(seen[fib.Green], seen[fib.Yellow], seen[fib.Red]) < 10000 {
		t.Errorf("too few packets of some color: %v", seen)
	}
}

// Each lcore has a clock of its own, which lags while it does not run.
func TestARateHoldsHoweverManyLcoresTakeFromIt(t *testing.T) {
	const rounds, length = 20000, 100
	for _, kbps := range []uint32{1, 100_000, 34_359_739, 400_000_000, math.MaxUint32} {
		for _, lcores := range []int{1, 2, 8} {
			t.Run(fmt.Sprintf("%d kbit/s on %d", kbps, lcores), func(t *testing.T) {
				policer, tokens := fib.PolicerOf(&model.Policer{RateKbps: kbps, BurstBytes: 4000}), new(live.Tokens)
				step := int64(4 * length * 8e6 / float64(kbps)) // for four of a round's eight packets
				step = max(step, 1)
				var clock, green atomic.Int64
				var group sync.WaitGroup
				for range lcores {
					group.Go(func() {
						packets := packetsOf(length, length, length, length, length, length, length, length)
						for range rounds / lcores {
							set := Color(&policer, tokens, clock.Add(step), packets)[fib.Green]
							green.Add(length * int64(bits.OnesCount64(set)))
						}
					})
				}
				group.Wait()
				want := float64(clock.Load())*float64(kbps)/8e6 + 4000
				if ratio := float64(green.Load()) / want; ratio < 0.99 || ratio > 1.01 {
					t.Errorf("%d bytes were green, which is %.3f of the rate", green.Load(), ratio)
				}
			})
		}
	}
}

func TestAnLcoreWhoseClockLagsLosesNothingThatConforms(t *testing.T) {
	policer, tokens := fib.PolicerOf(&model.Policer{RateKbps: 10_000_000, BurstBytes: 10000}), new(live.Tokens)
	for now := time.Hour; now < time.Hour+time.Second; now += time.Millisecond {
		for _, lag := range []time.Duration{0, 20 * time.Millisecond} {
			if Color(&policer, tokens, int64(now-lag), packetsOf(1500))[fib.Green] == 0 {
				t.Fatalf("a packet was refused at %v, with a lag of %v", now, lag)
			}
		}
	}
}

func TestBucketsOutlastAChangeOfRateAndYearsOfSilence(t *testing.T) {
	slow := fib.PolicerOf(&model.Policer{RateKbps: 1, BurstBytes: 1e9, ExcessBurstBytes: 1e9})
	fast := fib.PolicerOf(&model.Policer{RateKbps: 8000, BurstBytes: 1000, ExcessBurstBytes: 1000})
	tokens, now := new(live.Tokens), time.Hour
	if got := Color(&slow, tokens, int64(now), packetsOf(1e9, 1e9, 1)); got != (Colors{1, 2, 4}) {
		t.Fatalf("full buckets gave %b", got)
	}
	const month = 30 * 24 * time.Hour
	for _, silence := range []time.Duration{2 * time.Millisecond, month, 15 * month, 26 * month, 60 * month} {
		now += silence
		if got := Color(&fast, tokens, int64(now), packetsOf(1000, 1000, 1)); got != (Colors{1, 2, 4}) {
			t.Errorf("after %v the colors are %b", silence, got)
		}
	}
}
