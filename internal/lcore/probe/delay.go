package probe

import (
	"segue/internal/formats/stamp"
	"segue/internal/shm/live"
)

// NextTest is when a Delay session sends again.
func (s Session) NextTest() int64 {
	if s.Settings.Retired {
		return never
	}
	return s.SentAt + int64(s.Settings.Interval)*1000
}

// WriteTest makes a STAMP packet. Its timestamp is by the wall clock, and the round trip by the other.
func (s Session) WriteTest(room *[stamp.TestSize]byte, now, wall int64) {
	stamp.WriteTest(room, uint16(s.Settings.Number()), uint32(s.Sent), stamp.TimestampOf(wall))
	s.SentAt, s.Polling = now, true
	s.Sent++
}

// Measure takes the answer to the last test, once. The delay is half of the time on the link.
func (s Session) Measure(answer []byte, now int64) bool {
	sequence, held, sound := stamp.ReadAnswer(answer)
	onLink := now - s.SentAt - int64(held)
	if !sound || !s.Polling || sequence != uint32(s.Sent-1) || onLink < 0 {
		s.Refused++
		return false
	}
	s.Delays[s.Received%live.DelaySamples] = uint32(max(onLink/2000, 1))
	s.Polling, s.HeardAt = false, now
	s.Received++
	return true
}
