package commit

import "sync"

// EventKind says what happened to a revision.
type EventKind string

// A rollback, by hand or by the timer, is a commit like any other.
const (
	Committed EventKind = "committed"
	Confirmed EventKind = "confirmed"
)

// Event is sent once what it tells of is in Current, and on disk unless View.Unstored says otherwise.
type Event struct {
	Kind    EventKind `json:"kind"`
	Entry   Entry     `json:"entry"`
	Pending *Pending  `json:"pending,omitempty"`
}

const eventBacklog = 1024

// Subscribe delivers events in order until cancel is called. Writes never wait for a
// subscriber: the channel is closed if it falls 1,024 events behind, and by Close.
func (m *Manager) Subscribe() (events <-chan Event, cancel func()) {
	s := &m.subscribers
	s.mutex.Lock()
	defer s.mutex.Unlock()
	channel := make(chan Event, eventBacklog)
	if s.channels == nil {
		s.channels = map[chan Event]bool{}
	}
	if s.channels[channel] = true; s.closed {
		s.drop(channel)
	}
	return channel, func() {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		s.drop(channel)
	}
}

type subscribers struct {
	mutex    sync.Mutex
	channels map[chan Event]bool
	closed   bool
}

// drop needs the mutex.
func (s *subscribers) drop(channel chan Event) {
	if s.channels[channel] {
		delete(s.channels, channel)
		close(channel)
	}
}

func (s *subscribers) send(event Event) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for channel := range s.channels {
		select {
		case channel <- event:
		default:
			s.drop(channel)
		}
	}
}

func (s *subscribers) close() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.closed = true
	for channel := range s.channels {
		s.drop(channel)
	}
}
