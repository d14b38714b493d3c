package sessions

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"segue/internal/formats/bfd"
	"segue/internal/model"
	"segue/internal/routing/protocol"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
	"segue/routing"
)

// linger is how long a session that nobody wants tells its neighbor so (RFC 5880 §6.8.16).
// If it is wanted again by then, it has the same port and discriminator.
const linger = 10 * time.Second

// wish is what one client asks of a session.
type wish struct {
	model.BFDSession
	Required  bool   `json:"required,omitempty"`
	Reflector uint32 `json:"reflector,omitempty"`
	Inner     bool   `json:"inner,omitempty"`
}

func pathWish(path routing.WatchedPath) (routing.ProbeKey, wish) {
	l := path.Liveness
	key := routing.ProbeKey{Kind: fib.Seamless, Policy: path.Policy, Path: path.Path, Peer: cmp.Or(l.Target, path.Last)}
	return key, wish{
		BFDSession: model.BFDSession{IntervalMS: l.IntervalMS, Multiplier: l.Multiplier},
		Required:   true, Reflector: l.Discriminator, Inner: l.Target.IsValid(),
	}
}

// and returns what serves two clients: the shorter detection time, and a key if either has one.
func (w wish) and(other wish) wish {
	required, key := w.Required || other.Required, max(w.Key, other.Key)
	detection := func(w wish) int { return int(w.IntervalMS) * int(w.Multiplier) }
	if w.IntervalMS == 0 || cmp.Or(detection(other)-detection(w), int(other.IntervalMS)-int(w.IntervalMS)) < 0 {
		w = other
	}
	w.Required, w.Key = required, key
	return w
}

type session struct {
	key           routing.ProbeKey
	wishes        map[string]wish // by client
	last          wish            // that they came to, when there were any
	leftAt        time.Time       // when a client last went
	discriminator uint32          // 0 until it has a place
	written       *routing.Probe  // what the tables have
	problem       string          // why they have nothing

	seen     live.Session
	observed bool
	since    time.Time // the last change of its state
	failedAt time.Time // when its last failure was seen
	backAt   time.Time // when it was last seen to have failed, if it has been Up since
	delay    damping
}

func (s *session) place() int { return int(s.discriminator % model.MaxProbes) }

func (s *session) clients() []string { return slices.Sorted(maps.Keys(s.wishes)) }

// verdict says what the tables are to make of its neighbor or path. Unless the session is required, a failure counts
// only until the protocols have acted on it: a neighbor that comes back without BFD must be of use again.
func (s *session) verdict(now time.Time) (failed, disarmed bool) {
	required := s.last.Required && len(s.wishes) > 0
	failed = s.seen.Failed && (required || now.Sub(s.failedAt) < protocol.ArmDelay)
	return failed, s.key.Kind == fib.SingleHop && now.Sub(s.backAt) < protocol.ArmDelay
}

// places hands out the probes' places in turn, so that one is not used again at once.
type places struct {
	taken [model.MaxProbes]bool
	next  int
}

// take returns a new discriminator, or 0.
func (p *places) take() uint32 {
	for range p.taken {
		place := p.next
		if p.next = (place + 1) % len(p.taken); !p.taken[place] {
			p.taken[place] = true
			return (1+rand.Uint32N(1<<(32-fib.ProbeBits)-1))<<fib.ProbeBits | uint32(place)
		}
	}
	return 0
}

const _ = uint(model.MaxProbes-1<<fib.ProbeBits) + uint(1<<fib.ProbeBits-model.MaxProbes)

// observe reads what the lcores know of a session, and tells its clients of a failure.
func (s *service) observe(session *session, now time.Time) {
	if len(session.wishes) == 0 && now.Sub(session.leftAt) > linger {
		s.dirty[session] = true
	}
	if session.written == nil {
		s.dirty[session] = true
	}
	was, state := session.seen, s.tables.ProbeSession(session.place())
	if session.discriminator == 0 || state.Discriminator != session.discriminator {
		state = live.Session{State: bfd.Down, RemoteState: bfd.Down}
	}
	if !session.observed { // what an earlier controller has dealt with is no news
		was, session.observed = state, true
		was.Failed = false
	}
	if session.seen = state; session.key.Kind == fib.Delay {
		s.measure(session, now)
		return
	}
	fell := state.Failures > was.Failures || state.Failed && !was.Failed
	if fell {
		session.failedAt = now
		s.fail(session)
	}
	if state.State == bfd.Up && (fell || was.Failed) {
		session.backAt = now
	}
	if state.ChangedAt != was.ChangedAt {
		session.since = now
	}
	if fell || was.State == bfd.Up && state.State != bfd.Up {
		s.report(session, false)
	}
	if state.State == bfd.Up && (fell || was.State != bfd.Up) {
		s.report(session, true)
	}
	if failed, disarmed := session.verdict(now); session.written != nil &&
		(failed != session.written.Failed || disarmed != session.written.Disarmed) {
		s.dirty[session] = true
	}
}

func (s *service) fail(session *session) {
	if session.seen.Failures == 0 { // it has never been Up
		return
	}
	failure := protocol.Failure{
		ProbeKey: session.key, Reason: "its BFD session has failed",
		Independent: session.seen.RemoteFlags&bfd.Independent != 0,
	}
	if why := session.seen.Diagnostic.String(); why != "" {
		failure.Reason += ": " + why
	}
	for client := range session.wishes {
		if client != staticClient && client != policyClient {
			s.failures[client] = append(s.failures[client], failure)
		}
	}
}

func (s *service) report(session *session, up bool) {
	event := protocol.Event{Name: session.name(), Address: session.key.Peer, Up: up}
	details := []any{"session", session.name(), "up", up}
	if !up {
		event.Reason = cmp.Or(session.reason(), "it has failed, and is back")
		details = append(details, "reason", event.Reason)
	}
	s.Log.Info("BFD session changed", details...)
	s.Publish(event)
}

func (s *service) sourceOf(r protocol.Router, key routing.ProbeKey) netip.Addr {
	switch key.Kind {
	case fib.Multihop, fib.OnMember:
		return key.Source
	case fib.Seamless:
		return s.tables.SRv6Source()
	}
	link, _ := r.Link(key.Interface)
	return sourceOn(link, key.Peer)
}

// probeOf returns nil, and says why, if the session cannot run.
func (s *service) probeOf(r protocol.Router, session *session, now time.Time) (*routing.Probe, string) {
	if len(session.wishes) > 0 {
		session.last = wish{}
		for _, client := range session.clients() {
			session.last = session.last.and(session.wishes[client])
		}
	}
	w, source := session.last, s.sourceOf(r, session.key)
	if !s.tables.CanProbe(session.key) {
		return nil, "its interface or VRF is gone"
	} else if !source.IsValid() {
		return nil, fmt.Sprintf("the router has no address there from which to reach %v", session.key.Peer)
	}
	if session.discriminator == 0 {
		if session.discriminator = s.places.take(); session.discriminator == 0 {
			return nil, fmt.Sprintf("the router has its limit of %d sessions", model.MaxProbes)
		}
		s.unsaved = true
	}
	probe := &routing.Probe{ProbeKey: session.key, Settings: fib.ProbeSettings{
		Local: source.As16(), Discriminator: session.discriminator, Reflector: w.Reflector,
		Interval: uint32(w.IntervalMS) * 1000, Multiplier: w.Multiplier, Inner: w.Inner,
		Retired: len(session.wishes) == 0, Required: w.Required && len(session.wishes) > 0,
	}}
	if key := s.section.Key(w.Key); key != nil {
		kind := bfd.AuthType(slices.Index(model.BFDAlgorithms, key.Algorithm) + 1)
		probe.Settings.Key = bfd.NewKey(kind, key.ID, key.Secret.Reveal())
	}
	if session.key.Kind == fib.Delay {
		probe.Settings.Interval = uint32(testInterval.Microseconds())
	}
	probe.Failed, probe.Disarmed = session.verdict(now)
	return probe, ""
}

// write brings the tables in line with the dirty sessions. After a failure, each tick tries again.
func (s *service) write(r protocol.Router) {
	if len(s.dirty) == 0 {
		return
	}
	var put []routing.Probe
	var remove []int
	now, next := time.Now(), map[*session]*routing.Probe{}
	for session := range s.dirty {
		if !session.observed {
			s.observe(session, now)
		}
		// A path has no neighbor to tell, and another session may take its place in the policy.
		retained := len(session.wishes) > 0 || now.Sub(session.leftAt) <= linger && session.key.Kind != fib.Seamless
		if next[session] = nil; retained {
			next[session], session.problem = s.probeOf(r, session, now)
		}
		switch probe, old := next[session], session.written; {
		case probe == nil && old != nil:
			remove = append(remove, session.place())
		case probe != nil && (old == nil || *old != *probe || !s.tables.HasProbe(session.place())):
			put = append(put, *probe)
		}
	}
	if len(put)+len(remove) > 0 {
		if err := s.tables.SetProbes(put, remove); err != nil {
			if !s.failing {
				s.Log.Error("the BFD sessions and the tables disagree; trying again each second", "error", err)
			}
			s.failing = true
			return
		}
	}
	s.failing = false
	for session, probe := range next {
		if session.written = probe; probe == nil && len(session.wishes) == 0 {
			s.forget(session)
		}
	}
	if clear(s.dirty); s.unsaved {
		s.save()
	}
}

func (s *service) forget(session *session) {
	if session.delay.advertised != 0 {
		s.delayChanges++
	}
	if delete(s.sessions, session.key); session.discriminator != 0 {
		s.places.taken[session.place()] = false
	}
}
