package sessions

import (
	"slices"
	"time"

	"segue/internal/shm/live"
)

// A link's delay is the least of its last samples, as queues only add to it. A new one is advertised
// only if it differs enough, and not too soon, as each moves traffic in the whole area.
const (
	testInterval = 500 * time.Millisecond
	firstSamples = 4

	leastChangePercent = 20
	leastChange        = 200 // microseconds
	advertisingPause   = 30 * time.Second
	longestDelay       = 1<<24 - 2
)

type damping struct {
	advertised uint32
	at         time.Time
}

// take reports whether a measured delay is the one to advertise from now on.
func (d *damping) take(delay uint32, now time.Time) bool {
	delay = min(delay, longestDelay)
	change := max(delay, d.advertised) - min(delay, d.advertised)
	matters := change >= leastChange && change*100 >= d.advertised*leastChangePercent
	if d.advertised != 0 && (!matters || now.Sub(d.at) < advertisingPause) {
		return false
	}
	d.advertised, d.at = delay, now
	return true
}

// leastDelay is 0 until there are enough samples.
func leastDelay(state *live.Session) uint32 {
	if state.Received < firstSamples {
		return 0
	}
	return slices.Min(state.Delays[:min(state.Received, live.DelaySamples)])
}

func (s *service) measure(session *session, now time.Time) {
	if delay := leastDelay(&session.seen); delay != 0 && session.delay.take(delay, now) {
		s.delayChanges++
		s.dirty[session], s.unsaved = true, true
		s.Log.Info("link delay changed", "interface", session.key.Interface, "neighbor", session.key.Peer, "delay_us",
			delay)
	}
}
