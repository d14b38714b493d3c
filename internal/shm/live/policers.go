package live

import (
	"sync/atomic"

	"segue/internal/shm/fib"
)

// Tokens is what all lcores share of one policer. Its buckets are full while it is zero.
// It means something at any rate, so the policer may change under it.
type Tokens struct {
	// Committed and Peak are the tick at which the bucket would have been empty, had nothing been taken since.
	Committed, Peak atomic.Int64
	// ExcessTaken is what the excess bucket lacks, in ticks.
	ExcessTaken atomic.Int64
	// Clock is about the latest time that any lcore has seen, in nanoseconds.
	Clock atomic.Int64
	_     [96]byte // no two share a cache line, wherever the first begins
}

// Colored counts what a policer has metered.
type Colored [fib.Colors]Counter

// Policed has those of an interface's two policers.
type Policed [fib.Directions]Colored

// TokensOf returns those of one of an interface's policers.
func (s *State) TokensOf(slot fib.Slot, direction fib.Direction) *Tokens {
	return &s.Tokens[(slot-fib.FirstInterface)%fib.InterfaceSlots][direction%fib.Directions]
}

// ColoredBy returns the lcore's counts for such a policer.
func (l *Lcore) ColoredBy(slot fib.Slot, direction fib.Direction) *Colored {
	return &l.Policed[(slot-fib.FirstInterface)%fib.InterfaceSlots][direction%fib.Directions]
}

// PolicedTotal adds up the counts of an interface's policers.
func (r *Region) PolicedTotal(slot fib.Slot) (total Policed) {
	for i := range int(r.LcoreCount) {
		for direction := range fib.Directions {
			for color := range fib.Colors {
				total[direction][color].include(&r.Lcore(i).ColoredBy(slot, direction)[color])
			}
		}
	}
	return total
}

func (r *Region) forgetPolicers(slot fib.Slot) {
	clear(r.Tokens[slot-fib.FirstInterface][:])
	for i := range int(r.LcoreCount) {
		r.Lcore(i).Policed[slot-fib.FirstInterface] = Policed{}
	}
}
