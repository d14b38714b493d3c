package linkstate

import (
	"math"
	"time"
)

// Never is the time of what is not due.
const Never time.Duration = math.MaxInt64

// SPFDelays are the parameters of RFC 8405.
type SPFDelays struct {
	Initial, Short, Long  time.Duration
	TimeToLearn, Holddown time.Duration
	// Local has the calculation after a link's or a neighbor's failure come so long after other routers'
	// (RFC 8333), as repairs carry the traffic until then. With 0 it comes at once.
	Local time.Duration
}

// SPFTimer is the state machine of RFC 8405 §5. Its times are since any fixed moment.
type SPFTimer struct {
	Delays SPFDelays
	// At is when to calculate. Its user sets it to Never at the start, and when it has calculated.
	At time.Duration

	learnedAt, quietAt, heldTo time.Duration
}

// Event takes an IGP event.
func (t *SPFTimer) Event(now time.Duration) {
	delay := t.Delays.Long
	if now >= t.quietAt {
		t.learnedAt, delay = now+t.Delays.TimeToLearn, t.Delays.Initial
	} else if now < t.learnedAt {
		delay = t.Delays.Short
	}
	if t.quietAt = now + t.Delays.Holddown; t.At == Never {
		t.At = now + delay
	}
}

// Failure takes that of an own link. It puts a calculation off only once, so that a flapping link cannot starve it.
func (t *SPFTimer) Failure(now time.Duration) {
	switch {
	case t.Delays.Local == 0:
		t.At = now // no back-off: traffic is being lost
	case t.At != t.heldTo:
		t.At = Never
		t.Event(now)
		t.At += t.Delays.Local
		t.heldTo = t.At
	}
}
