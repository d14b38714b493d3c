package bgpsession

import (
	"net/netip"
	"sync"

	"segue/internal/formats/bgpwire"
)

// Kind is the kind of an Event.
type Kind uint8

// The kinds.
const (
	Up        Kind = iota // a Session is established
	Down                  // it has ended, for a Reason
	Received              // it has brought Updates
	EndOfRIB              // of a Family
	Refresh               // the peer asks for a Family's routes
	Malformed             // an UPDATE had a fault that the session survives (RFC 7606), for a Reason
	Drained               // Sender.HasRoom has said no, and there is room again
)

// Event is something that has happened to a session. Those of one peer come in their order.
type Event struct {
	Kind    Kind
	Peer    *Peer
	Session *Session
	Family  bgpwire.Family

	Reason   string
	Retained bgpwire.Families // whose routes outlast the session (RFC 4724 §4.2)

	// Updates, and all that they point to, last until the next call of Speaker.Next. A copy of the Attributes lasts.
	Updates  []bgpwire.Update
	Messages int // the UPDATEs that they came in

	frees *batch
}

// Session is one connection with a peer, from when it is established.
type Session struct {
	Sender
	Terms *Terms
	Local netip.Addr
}

// Sender takes a session's UPDATEs. It never waits, and discards them once the session has ended.
type Sender interface {
	// Queue takes whole messages, which must not change afterwards. Several sessions may share them.
	Queue(messages []byte)
	// HasRoom says whether more should be queued.
	HasRoom() bool
}

// batch is the memory of the UPDATEs of one read. A connection has two, so the owner's pace is the peer's,
// and peers take turns.
type batch struct {
	decoder bgpwire.Decoder
	updates []bgpwire.Update
	home    chan<- *batch
}

type eventQueue struct {
	wake func()
	last *batch // the owner's

	mu     sync.Mutex
	events []Event
}

func (q *eventQueue) push(events ...Event) {
	q.mu.Lock()
	q.events = append(q.events, events...)
	q.mu.Unlock()
	q.wake()
}

// Next returns the oldest Event, if there is one.
func (s *Speaker) Next() (e Event, ok bool) {
	q := &s.events
	if b := q.last; b != nil {
		b.decoder.Reset()
		b.updates, q.last = b.updates[:0], nil
		b.home <- b
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.events) == 0 {
		return e, false
	}
	e, q.events[0] = q.events[0], Event{}
	q.events, q.last = q.events[1:], e.frees
	return e, true
}

// Pending reports whether Next must be called.
func (s *Speaker) Pending() bool {
	s.events.mu.Lock()
	defer s.events.mu.Unlock()
	return len(s.events.events) > 0 || s.events.last != nil
}
