package ospf

import (
	"math"
	"time"
)

// instant is the time since the router started.
type instant = time.Duration

const never instant = math.MaxInt64

// throttle is the memory of a Backoff.
type throttle struct {
	last instant
	hold time.Duration
}

func (t *throttle) quiet(now instant) bool { return now-t.last >= 2*t.hold }

// earliest returns when a job that is wanted now may run.
func (t *throttle) earliest(now instant, b Backoff) instant {
	if t.quiet(now) {
		return now + b.Initial
	}
	return max(now+b.Initial, t.last+t.hold)
}

func (t *throttle) ran(now instant, b Backoff) {
	if t.quiet(now) {
		t.hold = b.Hold
	} else {
		t.hold = min(2*t.hold, b.Max)
	}
	t.last = now
}

func seconds[T uint16 | uint32](n T) time.Duration { return time.Duration(n) * time.Second }
