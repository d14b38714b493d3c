package bgpsession

import (
	"errors"
	"io"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"segue/internal/formats/bgpwire"
)

const (
	// A read takes from so many bytes to so many, as the peer's pace asks, and more only for a longer message.
	smallestRead, usualRead = 1 << 10, 16 << 10
	// writeSize is about the most that goes before a KEEPALIVE or NOTIFICATION that is due.
	writeSize = 64 << 10
	// queueRoom is how many bytes of UPDATEs wait for a peer before no more are made for it.
	queueRoom = 256 << 10
	// farewellWait is how long the last words on a connection may take.
	farewellWait = time.Second
	// shortestSendHold is RFC 9687's default for a peer that reads nothing.
	shortestSendHold = 8 * time.Minute
)

// link is a TCP connection.
type link struct {
	peer    *Peer
	socket  *os.File
	batches chan *batch // those that the owner has given back
	stalled atomic.Bool // the reader waits for the owner
	due     chan struct{}
	closing chan struct{}
	halves  atomic.Int32 // that have ended

	mu      sync.Mutex
	session *Session // nil until it is established; set under Peer.mu too
	urgent  []byte
	updates [][]byte
	queued  int
	full    bool
	closed  bool
}

func newLink(p *Peer, socket *os.File) *link {
	l := &link{peer: p, socket: socket, batches: make(chan *batch, 2)}
	l.due, l.closing = make(chan struct{}, 1), make(chan struct{})
	for range cap(l.batches) {
		l.batches <- &batch{home: l.batches}
	}
	return l
}

func (l *link) establish(terms *Terms) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.session = &Session{Sender: l, Terms: terms, Local: localAddress(l.socket)}
}

func (l *link) edit(change func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.closed {
		change()
	}
	select {
	case l.due <- struct{}{}:
	default:
	}
}

func (l *link) Send(message []byte) { l.edit(func() { l.urgent = append(l.urgent, message...) }) }

func (l *link) Queue(messages []byte) {
	l.edit(func() { l.updates, l.queued = append(l.updates, messages), l.queued+len(messages) })
}

func (l *link) HasRoom() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.full = l.full || l.queued >= queueRoom
	return !l.full
}

func (l *link) Close() {
	l.edit(func() {
		l.closed, l.updates, l.queued = true, nil, 0
		close(l.closing)
		_ = l.socket.SetDeadline(time.Now().Add(farewellWait))
	})
}

func (l *link) endHalf() {
	if l.halves.Add(1) == 2 {
		_ = l.socket.Close()
	}
}

// read goes on after Close, as a socket that is closed with unread bytes is reset, and its NOTIFICATION lost.
func (l *link) read() {
	defer l.endHalf()
	for buffer := make([]byte, 0, smallestRead); ; {
		count, err := l.socket.Read(buffer[len(buffer):cap(buffer)])
		if err != nil {
			l.lose(err)
			return
		}
		filled := len(buffer)+count == cap(buffer)
		buffer = append(buffer[:0], l.deliver(buffer[:len(buffer)+count])...)
		if len(buffer) == cap(buffer) || filled && cap(buffer) < usualRead {
			buffer = slices.Grow(buffer, 2*cap(buffer)-len(buffer))
		}
	}
}

func (l *link) deliver(stream []byte) (rest []byte) {
	var b *batch
	l.stalled.Store(len(l.batches) == 0)
	select {
	case b = <-l.batches:
	case <-l.closing:
		return nil
	}
	p := l.peer
	p.run(func(now time.Time) {
		if l.stalled.Swap(false) {
			p.machine.Excuse(now, l)
		}
		p.batch = b
		if rest = p.machine.Receive(now, l, stream); len(p.events) == 0 {
			l.batches <- b
		} else {
			p.events[len(p.events)-1].frees = b
		}
		p.batch = nil
	})
	return rest
}

func (l *link) lose(err error) {
	reason := "the connection has failed: " + cause(err).Error()
	if errors.Is(err, io.EOF) {
		reason = "the peer has closed the connection"
	}
	l.peer.run(func(now time.Time) { l.peer.machine.Lost(now, l, reason) })
}

func (l *link) write() {
	defer l.endHalf()
	for {
		bytes, patience, last := l.take()
		switch _, err := l.socket.Write(bytes); {
		case errors.Is(err, os.ErrDeadlineExceeded):
			fault := bgpwire.Faultf(bgpwire.CodeSendTimer, 0, nil, "the peer has read nothing for %v", patience)
			l.peer.run(func(now time.Time) { l.peer.machine.Fail(now, l, fault) })
			return
		case err != nil: // the reader says why, after what the peer has sent before
			return
		case last:
			closeWrite(l.socket)
			return
		}
	}
}

// take waits for something to write, and sets the time that it may take.
func (l *link) take() (bytes []byte, patience time.Duration, last bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.urgent)+len(l.updates) == 0 && !l.closed {
		l.mu.Unlock()
		<-l.due
		l.mu.Lock()
	}
	if bytes, l.urgent = l.urgent, nil; l.closed {
		return bytes, farewellWait, true
	}
	for ; len(l.updates) > 0 && len(bytes) < writeSize/2; l.updates = l.updates[1:] {
		if l.queued -= len(l.updates[0]); bytes == nil {
			bytes = slices.Clip(l.updates[0])
		} else {
			bytes = append(bytes, l.updates[0]...)
		}
		l.updates[0] = nil
	}
	if l.full && l.queued < queueRoom/2 {
		l.full = false
		l.peer.speaker.events.push(Event{Kind: Drained, Peer: l.peer, Session: l.session})
	}
	if patience = shortestSendHold; l.session != nil {
		patience = max(patience, 2*l.session.Terms.HoldTime)
	}
	_ = l.socket.SetWriteDeadline(time.Now().Add(patience))
	return bytes, patience, false
}
