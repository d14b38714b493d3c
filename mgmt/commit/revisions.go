package commit

import (
	"context"
	"slices"

	"segue/mgmt/config"
)

// The values of Entry.Status. An ordinary commit that stands has none.
const (
	StatusPending   = "pending"
	StatusConfirmed = "confirmed"
	StatusUndone    = "undone"
)

// At returns the configuration of a revision, or ErrNotFound for one that the history does not reach.
// The caller must not plan from it.
func (m *Manager) At(ctx context.Context, revision uint64) (*config.State, error) {
	if view := m.Current(); revision == view.Revision {
		return view.State, nil
	}
	if err := m.begin(ctx, Request{}); err != nil {
		return nil, err
	}
	defer m.endTurn()
	plan, err := m.planRollback(revision)
	if err != nil {
		return nil, err
	}
	return plan.Next, nil
}

// Compare returns the step from one revision to another, which may be an earlier one.
func (m *Manager) Compare(ctx context.Context, from, to uint64) (*config.Plan, error) {
	before, err := m.At(ctx, from)
	if err != nil {
		return nil, err
	}
	after, err := m.At(ctx, to)
	if err != nil {
		return nil, err
	}
	return before.StepTo(after), nil
}

// withStatuses returns a copy of a history, in which each entry says what has become of it.
func withStatuses(history []Entry, pending *Pending) []Entry {
	history = slices.Clone(history)
	var undoneFrom uint64 // by the nearest later revision that stands
	for i, entry := range slices.Backward(history) {
		// One that was undone before its confirmation has had none, even if a rollback has brought it back.
		lapsed := i+1 < len(history) && history[i+1].EndsPending
		switch history[i].Status = ""; {
		case undoneFrom != 0 && entry.Revision >= undoneFrom:
			history[i].Status = StatusUndone
			continue
		case pending != nil && pending.Revision == entry.Revision:
			history[i].Status = StatusPending
		case entry.Confirm && !lapsed:
			history[i].Status = StatusConfirmed
		}
		undoneFrom = entry.Undoes
	}
	return history
}
