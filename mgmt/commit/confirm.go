package commit

import (
	"context"
	"fmt"
	"time"
)

// Clock tells the time, and calls a function later in a goroutine of its own.
type Clock interface {
	Now() time.Time
	AfterFunc(delay time.Duration, call func()) (stop func() bool)
}

type systemClock struct{}

func (systemClock) Now() time.Time { return time.Now() }

func (systemClock) AfterFunc(delay time.Duration, call func()) func() bool {
	return time.AfterFunc(delay, call).Stop
}

// retryDelay is the pause before another try at undoing an unconfirmed change.
const retryDelay = 5 * time.Second

// Confirm keeps the change that awaits confirmation, and returns its revision. It
// gives ErrNotFound if there is none. Of the request it uses Author and IfMatch.
func (m *Manager) Confirm(ctx context.Context, request Request) (uint64, error) {
	if err := m.begin(ctx, request); err != nil {
		return 0, err
	}
	defer m.endTurn()
	head := m.head
	if head.Pending == nil {
		return 0, fmt.Errorf("a change to confirm was %w: the history shows whether it is confirmed or undone", ErrNotFound)
	}
	head.Pending = nil
	if err := m.writeHead(head); err != nil {
		return 0, err
	}
	m.disarmTimer()
	m.options.Logger.Info("confirmed", "revision", head.Revision, "author", request.Author)
	history := m.Current().History
	m.subscribers.send(Event{Kind: Confirmed, Entry: history[len(history)-1]})
	return head.Revision, nil
}

func (m *Manager) disarmTimer() {
	if m.stopTimer != nil {
		m.stopTimer()
		m.stopTimer = nil
	}
}

// armTimer makes the timer agree with the head.
func (m *Manager) armTimer() {
	m.disarmTimer()
	if pending := m.head.Pending; pending != nil {
		m.expireAfter(pending.Deadline.Sub(m.options.Clock.Now()), pending)
	}
}

func (m *Manager) expireAfter(delay time.Duration, pending *Pending) {
	m.stopTimer = m.options.Clock.AfterFunc(delay, func() { m.expire(pending) })
}

func (m *Manager) expire(pending *Pending) {
	m.turn <- struct{}{}
	defer m.endTurn()
	if m.closed || m.head.Pending != pending {
		return
	}
	plan, err := m.planRollback(pending.Revision - 1)
	if err == nil {
		err = m.commit(context.Background(), plan, expiryRequest(pending))
	}
	if err != nil {
		m.options.Logger.Error("cannot undo an unconfirmed change; trying again", "revision", pending.Revision, "error", err)
		m.expireAfter(retryDelay, pending)
	}
}

func expiryRequest(pending *Pending) Request {
	return Request{Author: "timer", Comment: fmt.Sprintf("revision %d was not confirmed in time", pending.Revision)}
}
