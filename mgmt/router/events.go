package router

import (
	"sync"
	"time"
)

// EventKind says what has changed.
type EventKind string

// The kinds of event, and what Up means for each. A protocol's events have its name for their kind.
const (
	EventLink      EventKind = "link"      // the interface Name has carrier; Reason: why it has no device, or "disabled"
	EventNeighbor  EventKind = "neighbor"  // Address, on the interface Name, is resolved to MAC
	EventPolicy    EventKind = "policy"    // the policy Name has a usable path
	EventForwarder EventKind = "forwarder" // packets are forwarded; if not, Reason says why
	EventUpgrade   EventKind = "upgrade"   // a new forwarder has taken over, as Detail tells; if not, Reason says why
)

// eventBacklog is how far a subscriber may fall behind.
const eventBacklog = 4096

// Subscribe returns the events that follow. The channel is closed by cancel, when
// the router stops, and when its reader falls 4,096 events behind, so none is lost unnoticed.
func (r *Router) Subscribe() (events <-chan Event, cancel func()) {
	b, subscriber := &r.events, make(chan Event, eventBacklog)
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.subscribers == nil {
		b.subscribers = map[chan Event]struct{}{}
	}
	b.subscribers[subscriber] = struct{}{}
	if b.closed {
		b.remove(subscriber)
	}
	return subscriber, func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.remove(subscriber)
	}
}

type broadcaster struct {
	mu          sync.Mutex
	subscribers map[chan Event]struct{}
	closed      bool
}

func (b *broadcaster) remove(subscriber chan Event) {
	if _, present := b.subscribers[subscriber]; present {
		delete(b.subscribers, subscriber)
		close(subscriber)
	}
}

func (b *broadcaster) send(event Event) {
	event.Time = time.Now()
	b.mu.Lock()
	defer b.mu.Unlock()
	for subscriber := range b.subscribers {
		select {
		case subscriber <- event:
		default:
			b.remove(subscriber)
		}
	}
}

func (b *broadcaster) close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.closed = true
	for subscriber := range b.subscribers {
		b.remove(subscriber)
	}
}
