package commit

import (
	"context"
	"fmt"
	"time"

	"segue/internal/model"
	"segue/mgmt/config"
)

// The limits of a Request.
const (
	MaxConfirmWithin = 24 * time.Hour
	MaxCommentBytes  = 1024
)

// Request says who writes, and on what terms.
type Request struct {
	Author  string
	Comment string
	IfMatch string // an If-Match header; empty: any revision will do
	DryRun  bool   // check and plan, but change nothing
	// ConfirmWithin, if not 0, undoes the write unless Confirm comes in that time.
	// Until then, all writes but Rollback are refused with ErrPending.
	ConfirmWithin time.Duration

	rollback   bool
	restores   bool   // like a rollback, it takes ports whose devices are missing
	undoes     uint64 // the first revision that a rollback undoes
	unattended bool   // takes effect even if it cannot be stored
	fileDigest string
}

// Result is the outcome of a write. Plan.Differences gives its diff, Plan.Warnings
// its warnings, and Plan.Next the configuration that it made or would make.
type Result struct {
	Revision uint64 // the current one, which is the old one unless Changed and not DryRun
	Changed  bool   // the write differs from what was there
	Summary  string
	Pending  *Pending
	Plan     *config.Plan
}

// Replace makes a document the whole configuration.
func (m *Manager) Replace(ctx context.Context, document *config.Document, request Request) (*Result, error) {
	return m.write(ctx, request, func() (*config.Plan, error) { return m.Current().State.Replace(document) })
}

// Edit changes an object, a section or a batch of them.
func (m *Manager) Edit(ctx context.Context, edit *config.Edit, request Request) (*Result, error) {
	return m.write(ctx, request, func() (*config.Plan, error) { return m.Current().State.Plan(edit) })
}

// Rollback returns to the configuration of an earlier revision, as a new commit.
// It gives ErrNotFound for one that the history does not reach.
func (m *Manager) Rollback(ctx context.Context, revision uint64, request Request) (*Result, error) {
	request.rollback, request.undoes = true, revision+1
	if request.Comment == "" {
		request.Comment = fmt.Sprintf("rollback to revision %d", revision)
	}
	return m.write(ctx, request, func() (*config.Plan, error) { return m.planRollback(revision) })
}

func (m *Manager) planRollback(revision uint64) (*config.Plan, error) {
	if oldest := max(m.head.Oldest, 1) - 1; revision < oldest || revision > m.head.Revision {
		return nil, fmt.Errorf("revision %d was %w: the history reaches from %d to %d", revision, ErrNotFound, oldest, m.head.Revision)
	}
	var undos []*model.Change
	for undone := m.head.Revision; undone > revision; undone-- {
		undo, err := m.undoOf(undone)
		if err != nil {
			return nil, err
		}
		undos = append(undos, undo)
	}
	return m.Current().State.Plan(config.EditOf(config.Merge(undos...)))
}

func (r Request) check() error {
	if r.ConfirmWithin < 0 || r.ConfirmWithin > MaxConfirmWithin {
		return config.Faults{{Field: "confirm", Message: fmt.Sprintf("must be a time of at most %v", MaxConfirmWithin)}}
	}
	if len(r.Comment) > MaxCommentBytes {
		return config.Faults{{Field: "comment", Message: fmt.Sprintf("is longer than the limit of %d bytes", MaxCommentBytes)}}
	}
	return nil
}

// begin takes the turn for a request. After success, the caller ends it.
func (m *Manager) begin(ctx context.Context, request Request) error {
	if err := request.check(); err != nil {
		return err
	}
	err := m.takeTurn(ctx)
	switch {
	case err != nil:
		return err
	case m.applier == nil:
		err = ErrNotRunning
	case !matches(request.IfMatch, m.head.Revision):
		err = fmt.Errorf("%w: it is at revision %d; read it again", ErrPrecondition, m.head.Revision)
	default:
		return nil
	}
	m.endTurn()
	return err
}

func (m *Manager) write(ctx context.Context, request Request, makePlan func() (*config.Plan, error)) (*Result, error) {
	if err := m.begin(ctx, request); err != nil {
		return nil, err
	}
	defer m.endTurn()
	return m.writeInTurn(ctx, request, makePlan)
}

func (m *Manager) writeInTurn(
	ctx context.Context, request Request, makePlan func() (*config.Plan, error),
) (*Result, error) {
	plan, err := makePlan()
	if err == nil {
		plan, err = m.placeSIDs(plan, request)
	}
	if err != nil {
		return nil, err
	}
	result := &Result{Changed: config.Size(plan.Change) > 0, Summary: plan.Summary(), Plan: plan}
	if result.Changed && !request.DryRun {
		// A write on top of an unconfirmed one would be acknowledged and then undone with it.
		if err := m.refusePending(); err != nil && (!request.rollback || request.ConfirmWithin != 0) {
			return nil, err
		}
		if err := m.catchUp(); err != nil {
			return nil, fmt.Errorf("%w; nothing was changed", err)
		}
		if err := m.commit(ctx, plan, request); err != nil {
			return nil, err
		}
	}
	result.Revision, result.Pending = m.head.Revision, m.head.Pending
	return result, nil
}

// commit applies before it stores, so the store never holds what the router has refused.
func (m *Manager) commit(ctx context.Context, plan *config.Plan, request Request) error {
	if m.owed != nil {
		if err := m.restoreRouter(ctx, m.owed); err != nil {
			return fmt.Errorf("%w: an earlier write that failed is still not taken back: %w", ErrApply, err)
		}
		m.owed = nil
	}
	packing := make(chan packed, 1)
	go func() { packing <- m.pack(plan) }()
	apply := m.applier.Apply
	if request.rollback || request.restores || request.unattended {
		apply = m.restoreRouter
	}
	err := apply(ctx, plan.Change)
	blobs := <-packing
	if err != nil {
		return fmt.Errorf("%w: %w", ErrApply, err)
	}
	taken, err := m.record(plan, request, blobs)
	if taken {
		m.armTimer()
		return err
	}
	if undoErr := m.restoreRouter(context.WithoutCancel(ctx), plan.Undo); undoErr != nil {
		m.owed = plan.Undo
		m.options.Logger.Error("a change that could not be stored is still in force", "store", err, "undo", undoErr)
		return fmt.Errorf("%w; the change stays in force until the next write or restart, as taking it back failed too: %w", err, undoErr)
	}
	return fmt.Errorf("%w; nothing was changed", err)
}
