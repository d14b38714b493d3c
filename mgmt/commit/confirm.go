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

// retryDelay is the pause before another try at undoing an unconfirmed change, or at catching up the disk.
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
	taken, err := m.writeHead(head, request)
	if !taken {
		return 0, fmt.Errorf("%w; revision %d still awaits confirmation", err, head.Revision)
	}
	m.disarmTimer()
	m.options.Logger.Info("confirmed", "revision", head.Revision, "author", request.Author)
	history := m.Current().History
	m.subscribers.send(Event{Kind: Confirmed, Entry: history[len(history)-1]})
	return head.Revision, err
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
		plan, err = m.placeSIDs(plan, expiryRequest(pending))
	}
	if err == nil {
		err = m.commit(context.Background(), plan, expiryRequest(pending))
	}
	if err != nil {
		m.options.Logger.Error("cannot undo an unconfirmed change; trying again", "revision", pending.Revision, "error", err)
		m.expireAfter(retryDelay, pending)
	}
}

func expiryRequest(pending *Pending) Request {
	comment := fmt.Sprintf("revision %d was not confirmed in time", pending.Revision)
	return Request{Author: "timer", Comment: comment, rollback: true, unattended: true}
}

// overdue reports whether a start must undo the last write. A clock that is behind
// the write has been set back, and cannot tell that there is time left.
func (m *Manager) overdue() bool {
	if m.head.Pending == nil {
		return false
	}
	now, history := m.options.Clock.Now(), m.Current().History
	return !now.Before(m.head.Pending.Deadline) || now.Before(history[len(history)-1].Time)
}
