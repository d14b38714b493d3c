// Package probe is the state machines of BFD (RFC 5880), S-BFD's initiator (RFC 7880) and STAMP's sender (RFC 8762),
// without I/O. Their state is in the live region, so a session outlasts its lcore. It may import internal packages.
package probe

import (
	"math"
	"math/bits"

	"segue/internal/formats/bfd"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

const (
	// slowInterval is the least while a session is not Up (§6.8.3), in microseconds.
	slowInterval = 1_000_000
	// lastLook follows the detection time, in which the lcore may not have run, so that it first reads its ports.
	lastLook = 1e6
	// A required session has so many nanoseconds to come up, as a neighbor's may be new too.
	neighborGrace, pathGrace = 5e9, 2e9

	never = math.MaxInt64
)

// Session is a probe with its state, which the caller has taken.
type Session struct {
	*live.Session
	Settings *fib.ProbeSettings
}

// Follow takes in the settings. A new discriminator begins a new session.
func (s Session) Follow(now int64) {
	if s.Discriminator != s.Settings.Discriminator {
		*s.Session = live.Session{
			Discriminator: s.Settings.Discriminator, State: bfd.Down, RemoteState: bfd.Down, RemoteMinRx: 1,
			Began: now, ChangedAt: now, Urgent: true,
		}
		s.Sequence = s.random(now)
	}
	if s.Settings.Kind == fib.Delay {
		return
	}
	// One that has failed stays Down, as AdminDown would hide the failure from a neighbor that still hears it.
	if s.Settings.Retired && s.State > bfd.Down {
		s.enter(bfd.AdminDown, bfd.Disabled, now)
	} else if !s.Settings.Retired && s.State == bfd.AdminDown {
		s.enter(bfd.Down, bfd.NoDiagnostic, now)
		s.Began = now
	}
	s.setIntervals()
}

func (s Session) random(now int64) uint32 {
	high, low := bits.Mul64(uint64(now)^uint64(s.Discriminator)<<32^s.Sent, 0x9e3779b97f4a7c15)
	return uint32((high ^ low) >> 32)
}

// setIntervals follows §6.8.3. A change waits for the end of a poll, so that no Final is ambiguous.
func (s Session) setIntervals() {
	tx, rx := s.Settings.Interval, s.Settings.Interval
	if s.State != bfd.Up || s.Settings.Kind == fib.Seamless && s.RemoteState == bfd.AdminDown {
		tx = max(tx, slowInterval)
	}
	switch {
	case s.State != bfd.Up || s.Settings.Kind == fib.Seamless:
		s.MinTx, s.MinRx, s.ActiveTx, s.ActiveRx, s.Polling = tx, rx, tx, rx, false
	case !s.Polling && (tx != s.MinTx || rx != s.MinRx):
		s.MinTx, s.MinRx, s.Polling, s.Urgent = tx, rx, true, true
		s.ActiveTx, s.ActiveRx = min(s.ActiveTx, tx), max(s.ActiveRx, rx)
	}
}

func (s Session) enter(state bfd.State, why bfd.Diagnostic, now int64) {
	if state == s.State {
		return
	}
	if s.State == bfd.Up && state == bfd.Down && (s.RemoteState != bfd.AdminDown || s.Settings.Required) {
		s.Failed = true
		s.Failures++
	}
	if s.State, s.ChangedAt, s.Urgent = state, now, true; state == bfd.Up {
		s.Failed, s.Diagnostic = false, bfd.NoDiagnostic
	} else if state != bfd.Init {
		s.Diagnostic = why
	}
	s.setIntervals()
}

// Refuse notes why a packet was dropped.
func (s Session) Refuse(why live.Refusal) {
	s.Refusal = why
	s.Refused++
}

// authenticate follows §6.7.
func (s Session) authenticate(p *bfd.Packet, whole []byte, now int64) live.Refusal {
	key := &s.Settings.Key
	sequence, authentic := key.Verify(whole)
	if !authentic {
		return live.WrongKey
	}
	ahead, known := sequence-s.RemoteSequence, s.SequenceKnown && now-s.HeardAt < 2*s.DetectionTime()
	if key.Type > bfd.SimplePassword && known &&
		(ahead > 3*uint32(p.Multiplier) || ahead == 0 && key.Type.Meticulous()) {
		return live.WrongSequence
	}
	s.RemoteSequence, s.SequenceKnown = sequence, key.Type > bfd.SimplePassword
	return live.Accepted
}

// Receive follows §6.8.6, and reports whether it has taken the packet.
func (s Session) Receive(p *bfd.Packet, whole []byte, now int64) bool {
	if s.Refusal = s.authenticate(p, whole, now); s.Refusal != live.Accepted {
		s.Refused++
		return false
	}
	s.RemoteDiscriminator, s.RemoteState, s.RemoteDiagnostic, s.RemoteFlags = p.Mine, p.State, p.Diagnostic, p.Flags
	s.RemoteMinTx, s.RemoteMinRx, s.RemoteMultiplier = p.DesiredMinTx, p.RequiredMin, p.Multiplier
	s.HeardAt, s.Overdue = now, false
	s.Received++
	if s.Settings.Kind == fib.Seamless {
		s.reflected(now)
		return true
	}
	if s.Polling && p.Flags&bfd.Final != 0 {
		s.Polling, s.ActiveTx, s.ActiveRx = false, s.MinTx, s.MinRx
	}
	switch {
	case s.State == bfd.AdminDown:
		return true
	case p.State == bfd.AdminDown, s.State == bfd.Up && p.State == bfd.Down:
		s.enter(bfd.Down, bfd.NeighborDown, now)
	case s.State == bfd.Down && p.State == bfd.Down:
		s.enter(bfd.Init, 0, now)
	case s.State == bfd.Down && p.State == bfd.Init, s.State == bfd.Init && p.State != bfd.Down:
		s.enter(bfd.Up, 0, now)
	}
	if p.State == bfd.AdminDown && !s.Settings.Required { // RFC 5882 §4.1
		s.Failed = false
	}
	s.OwesFinal = s.OwesFinal || p.Flags&bfd.Poll != 0
	s.setIntervals()
	return true
}

// reflected follows RFC 7880 §7.3. A reflector that says AdminDown is still reached, so the path stays in use.
func (s Session) reflected(now int64) {
	if s.State != bfd.AdminDown && (s.RemoteState == bfd.Up || s.RemoteState == bfd.AdminDown) {
		s.enter(bfd.Up, 0, now)
		s.Urgent = false
	}
	s.setIntervals()
	s.RemoteMultiplier, s.RemoteMinTx = s.Settings.Multiplier, max(s.MinTx, s.RemoteMinRx)
}

// graceEnd is when a required session that has not come up has failed.
func (s Session) graceEnd() int64 {
	switch {
	case !s.Settings.Required || s.Failed || s.State == bfd.Up:
		return never
	case s.Settings.Kind == fib.Seamless:
		return s.Began + pathGrace
	}
	return s.Began + neighborGrace
}

func (s Session) expiry() int64 {
	switch {
	case s.RemoteDiscriminator == 0:
		return never
	case s.Overdue:
		return s.OverdueAt + lastLook
	}
	return s.HeardAt + s.DetectionTime()
}

// nextPacket follows §6.8.7.
func (s Session) nextPacket() int64 {
	onDemand := s.RemoteFlags&bfd.Demand != 0 && s.State == bfd.Up && s.RemoteState == bfd.Up && !s.Polling
	switch {
	case s.Settings.Kind == fib.Seamless && s.Settings.Retired:
		return never
	case s.OwesFinal || s.Urgent:
		return 0
	case s.Settings.Kind != fib.Seamless && (s.RemoteMinRx == 0 || onDemand):
		return never
	}
	interval := s.TxInterval()
	return s.SentAt + interval - interval*int64(s.Jitter)/1024
}

// Due is when Tick has something to do.
func (s Session) Due() int64 { return min(s.nextPacket(), s.expiry(), s.graceEnd()) }

// Tick runs the timers, and returns the packet to send, if there is one.
func (s Session) Tick(room *[bfd.MaxSize]byte, now int64) []byte {
	if expired := now >= s.expiry(); expired && !s.Overdue {
		s.Overdue, s.OverdueAt = true, now
	} else if expired {
		s.RemoteDiscriminator, s.RemoteState, s.RemoteMinRx, s.Overdue = 0, bfd.Down, 1, false
		if s.State != bfd.AdminDown {
			s.enter(bfd.Down, bfd.Expired, now)
		}
	}
	s.Failed = s.Failed || now >= s.graceEnd()
	if now < s.nextPacket() {
		return nil
	}
	p := bfd.Packet{
		State: s.State, Diagnostic: s.Diagnostic, Flags: bfd.Independent, Multiplier: s.Settings.Multiplier,
		Mine: s.Discriminator, Yours: s.RemoteDiscriminator, DesiredMinTx: s.MinTx, RequiredMin: s.MinRx,
	}
	switch {
	case s.Settings.Kind == fib.Seamless:
		p.Flags, p.Yours, p.RequiredMin = p.Flags|bfd.Demand, s.Settings.Reflector, 0
	case s.OwesFinal:
		p.Flags |= bfd.Final
	case s.Polling:
		p.Flags |= bfd.Poll
	}
	if !s.OwesFinal {
		s.SentAt, s.Urgent = now, false
		s.drawJitter(now)
	}
	s.OwesFinal = false
	s.Sent++
	s.Sequence++
	return p.Write(room, &s.Settings.Key, s.Sequence)
}

func (s Session) drawJitter(now int64) {
	const most, leastAlone = 256, 103 // 25% and 10%
	if s.Jitter = s.random(now) % most; s.Settings.Multiplier == 1 {
		s.Jitter = leastAlone + s.Jitter%(most-leastAlone)
	}
}
