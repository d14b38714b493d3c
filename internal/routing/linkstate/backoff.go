package linkstate

import "time"

// SPFDelays are the parameters of RFC 8405.
type SPFDelays struct {
	Initial, Short, Long  time.Duration
	TimeToLearn, Holddown time.Duration
}

// SPFBackoff is the state machine of RFC 8405 §5, but for SPF_TIMER, which its user keeps.
// Its times are since any fixed moment. The zero value is QUIET.
type SPFBackoff struct{ learnedAt, quietAt time.Duration }

// Event takes an IGP event, and returns what SPF_TIMER is to start with, unless it is running.
func (b *SPFBackoff) Event(now time.Duration, delays SPFDelays) time.Duration {
	quiet := now >= b.quietAt
	switch b.quietAt = now + delays.Holddown; {
	case quiet:
		b.learnedAt = now + delays.TimeToLearn
		return delays.Initial
	case now < b.learnedAt:
		return delays.Short
	}
	return delays.Long
}
