// Package meter is the three color markers of RFC 2697 and RFC 2698, for several packets at a time.
// All lcores take from the same buckets, so a rate holds however its traffic is divided among them. They do so
// without a lock, by one compare-and-swap for each bucket and call. It may import internal/shm.
package meter

import (
	"math"
	"math/bits"
	"sync/atomic"

	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// Packets come at the same time. A set of them has a bit for each index of Lengths.
type Packets struct {
	Lengths []uint32
	All     uint64
	Bytes   uint32 // of All
	// Yellow and Red are those of All that come with that color.
	Yellow, Red uint64
}

// Colors has the set of each color.
type Colors [fib.Colors]uint64

// Color gives packets the colors that they would get one by one. now is in nanoseconds.
func Color(policer *fib.Policer, tokens *live.Tokens, now int64, p *Packets) Colors {
	tick := tickOf(policer, tokens, now)
	var green, notRed uint64
	if policer.TwoRates {
		notRed, _ = p.take(p.All&^p.Red, &policer.Second, &tokens.Peak, tick)
		green, _ = p.take(notRed&^p.Yellow, &policer.Committed, &tokens.Committed, tick)
	} else {
		var overflow int64
		green, overflow = p.take(p.All&^(p.Red|p.Yellow), &policer.Committed, &tokens.Committed, tick)
		if notRed = green; policer.Second.Depth != 0 {
			notRed |= p.takeExcess(p.All&^(p.Red|green), &policer.Second, &tokens.ExcessTaken, overflow)
		}
	}
	return Colors{green, notRed &^ green, p.All &^ notRed}
}

// tickOf goes by the other lcores' time if this one's has fallen behind: it would take a bucket for emptier than it is.
// Ticks wrap every 2.3 years. They begin far from 0, which stands for a bucket that was never used.
func tickOf(policer *fib.Policer, tokens *live.Tokens, now int64) int64 {
	const eighthInNanos = fib.TickBits + 3
	depth := policer.Committed.Depth
	if policer.TwoRates {
		depth = min(depth, policer.Second.Depth)
	}
	if latest := tokens.Clock.Load(); latest > now {
		now = latest
	} else if now-latest > depth>>eighthInNanos {
		tokens.Clock.CompareAndSwap(latest, now)
	}
	return now<<fib.TickBits + math.MinInt64
}

// farAhead is more than two lcores' clocks differ by. A bucket that seems so far ahead has been idle for over a year.
const farAhead = 60e9 << fib.TickBits

// take takes tokens from a bucket that time fills. It also returns those that have not found room in it.
func (p *Packets) take(set uint64, bucket *fib.TokenBucket, word *atomic.Int64, tick int64) (uint64, int64) {
	for {
		emptyAt := word.Load()
		come := tick - emptyAt
		if emptyAt == 0 || come < -farAhead {
			come = math.MaxInt64
		}
		held := min(come, bucket.Depth)
		taken, cost := p.fitting(set, bucket, held)
		if next := tick - held + cost; next == emptyAt || word.CompareAndSwap(emptyAt, next) {
			return taken, come - held
		}
	}
}

// takeExcess takes tokens from the bucket that the committed one's overflow fills.
func (p *Packets) takeExcess(set uint64, bucket *fib.TokenBucket, word *atomic.Int64, overflow int64) uint64 {
	for {
		was := word.Load()
		lacking := max(min(was, bucket.Depth)-overflow, 0)
		taken, cost := p.fitting(set, bucket, bucket.Depth-lacking)
		if next := lacking + cost; next == was || word.CompareAndSwap(was, next) {
			return taken
		}
	}
}

// fitting returns the packets for which there are tokens when their turn comes, and their cost.
func (p *Packets) fitting(set uint64, bucket *fib.TokenBucket, tokens int64) (taken uint64, cost int64) {
	if all := bucket.Cost(p.Bytes); set == p.All && all <= tokens {
		return set, all
	}
	var bytes uint32
	for ; set != 0; set &= set - 1 {
		more := bytes + p.Lengths[bits.TrailingZeros64(set)]
		if next := bucket.Cost(more); next <= tokens {
			taken, bytes, cost = taken|set&-set, more, next
		}
	}
	return taken, cost
}

// Precolor gives a packet the color of its DSCP: the drop precedence of Assured Forwarding (RFC 2597), or green.
func (p *Packets) Precolor(index int, dscp uint8) {
	const medium, high = 4, 6 // the last three bits
	if class := dscp >> 3; class < 1 || class > 4 {
		return
	}
	switch dscp & 7 {
	case medium:
		p.Yellow |= 1 << index
	case high:
		p.Red |= 1 << index
	}
}
