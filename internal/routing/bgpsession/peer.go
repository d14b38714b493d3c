package bgpsession

import (
	"cmp"
	"math/rand/v2"
	"os"
	"sync"
	"time"

	"segue/internal/formats/bgpwire"
)

// Peer is a neighbor that a Speaker holds sessions with.
type Peer struct {
	Owner any

	speaker  *Speaker
	vrf      string
	endpoint endpoint
	settings Settings

	mu        sync.Mutex
	machine   *Machine
	timer     *time.Timer
	dialing   *os.File
	session   *link // the established one
	preserved bool
	events    []Event // of the Machine's running call
	batch     *batch  // while that is Receive
	deafness  string  // why its connections cannot be accepted
	suspicion string  // of its password
}

// Status returns the state, and why there is no session.
func (p *Peer) Status() (state State, reason string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if state = p.machine.State(); state == Established {
		return state, ""
	}
	return state, cmp.Or(p.deafness, p.suspicion, p.machine.Reason())
}

// Reset ends the session with a Cease, and lets a new one come.
func (p *Peer) Reset(subcode uint8, reason string) {
	p.run(func(now time.Time) { p.machine.Reset(now, subcode, reason) })
}

// Retry ends the pause before the next try to connect.
func (p *Peer) Retry() { p.run(p.machine.Retry) }

// LoseForwarding takes back what Add was told of the forwarding state.
func (p *Peer) LoseForwarding() { p.run(func(time.Time) { p.preserved = false }) }

// run lets a function use the Machine, and then passes on the events and sets the timer.
func (p *Peer) run(use func(now time.Time)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	use(now)
	if p.dialing != nil && p.machine.State() == Established { // the peer would take a late connection for a restart
		_ = p.dialing.SetDeadline(now)
	}
	if len(p.events) > 0 {
		p.speaker.events.push(p.events...)
		clear(p.events)
		p.events = p.events[:0]
	}
	switch due := p.machine.Deadline(); {
	case due.IsZero() && p.timer != nil:
		p.timer.Stop()
	case due.IsZero():
	case p.timer == nil:
		p.timer = time.AfterFunc(due.Sub(now), func() { p.run(p.tick) })
	default:
		p.timer.Reset(due.Sub(now))
	}
}

func (p *Peer) tick(now time.Time) {
	if p.session != nil && p.session.stalled.Load() {
		p.machine.Excuse(now, p.session)
	}
	p.machine.Tick(now)
}

func (p *Peer) abandonDial() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.dialing != nil {
		_ = p.dialing.SetDeadline(time.Now())
	}
}

func (p *Peer) dial() {
	socket, err := p.speaker.connect(p, func(socket *os.File) (wanted bool) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.dialing = socket
		return p.machine.State() != Idle
	})
	p.run(func(now time.Time) {
		if p.dialing = nil; err != nil {
			p.machine.DialFailed(now, p.explain(err))
		} else {
			p.attach(now, socket, true)
		}
	})
}

func (p *Peer) attach(now time.Time, socket *os.File, outgoing bool) {
	l := newLink(p, socket)
	p.speaker.running.Go(l.read)
	p.speaker.running.Go(l.write)
	p.suspicion = ""
	p.machine.Connected(now, l, outgoing)
}

// host is a Peer as its Machine sees it, under Peer.mu.
type host Peer

func (h *host) note(e Event) {
	e.Peer, e.Session = (*Peer)(h), h.session.session
	h.events = append(h.events, e)
}

func (h *host) Dial() { h.speaker.running.Go((*Peer)(h).dial) }

func (h *host) Restart() (restarting bool, preserved bgpwire.Families) {
	if h.preserved {
		preserved = h.settings.Families
	}
	return h.speaker.restarting.Load(), preserved
}

func (h *host) Jitter(span time.Duration) time.Duration { return span - rand.N(span/4) }

func (h *host) Up(established Link, terms *Terms) {
	h.session = established.(*link)
	h.session.establish(terms)
	h.preserved = h.preserved && h.speaker.restarting.Load()
	h.note(Event{Kind: Up})
}

func (h *host) Down(reason string, retained bgpwire.Families) {
	h.note(Event{Kind: Down, Reason: reason, Retained: retained})
	h.session = nil
}

func (h *host) Refresh(f bgpwire.Family) { h.note(Event{Kind: Refresh, Family: f}) }

func (h *host) Update(message bgpwire.Message) *bgpwire.Fault {
	b, terms := h.batch, h.session.session.Terms
	b.decoder.Encoding, b.decoder.Families = terms.Receives, terms.Families
	decoded, fault := b.decoder.Decode(message)
	switch {
	case fault != nil:
		return fault
	case decoded.EndOfRIB:
		h.note(Event{Kind: EndOfRIB, Family: decoded.Family})
		return nil
	case decoded.Withdrawn:
		h.note(Event{Kind: Malformed, Reason: "an UPDATE's routes count as withdrawn: " + decoded.Problem})
	case decoded.Problem != "":
		h.note(Event{Kind: Malformed, Reason: "an attribute was discarded: " + decoded.Problem})
	}
	if len(h.events) == 0 || h.events[len(h.events)-1].Kind != Received {
		h.note(Event{Kind: Received})
	}
	last := &h.events[len(h.events)-1]
	b.updates = append(b.updates, decoded.Updates...)
	last.Updates = b.updates[len(b.updates)-len(last.Updates)-len(decoded.Updates):]
	last.Messages++
	return nil
}
