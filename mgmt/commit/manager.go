// Package commit makes changes to a running router's configuration as
// transactions: checked, applied and on disk, or not made at all. It keeps their
// history, and undoes those that are not confirmed in time. It may import
// mgmt/config, mgmt/store and internal packages.
//
// A Manager has no loop of its own. Who runs what:
//
//	callers          Start, the writes, Confirm, Reprogram and Close, each with the turn
//	the deadline     expire, in a goroutine of the Clock, with the turn
//	the catching up  catchUp, likewise, while the disk is behind
//	the packers      pack and newFile, beside the Applier; they only read, and the turn's holder awaits the result
//	anyone           Current, which loads an immutable View, and Subscribe
//
// The turn is a lock that a context can give up waiting for. It guards the store, the head and the timers,
// and is held across Applier.Apply and Reprogram's function, so it comes before all the router's locks.
// subscribers.mutex is taken last, with or without the turn, and nothing waits under it.
package commit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"sync/atomic"

	"segue/internal/model"
	"segue/internal/routing/sids"
	"segue/mgmt/config"
	"segue/mgmt/store"
)

// Applier programs the router. It applies a change whole or not at all, does not
// modify it, and is called by one goroutine at a time. It must not wait for a
// call of the Manager other than Current.
type Applier interface {
	Apply(ctx context.Context, change *model.Change) error
}

// The kinds of error, for errors.Is. The first four come as config.Faults, which name the fields.
var (
	ErrInvalid  = config.ErrInvalid
	ErrNotFound = config.ErrNotFound
	ErrExists   = config.ErrExists
	ErrInUse    = config.ErrInUse

	ErrPrecondition = errors.New("the configuration has changed")
	ErrPending      = errors.New("a change awaits confirmation")
	ErrApply        = errors.New("the router cannot apply the change") // also wraps the Applier's error
	ErrStorage      = errors.New("storage failed")                     // also wraps the store's error
	ErrNotRunning   = errors.New("the router is starting or stopping")
)

// The bounds of the history. The newest revision is kept whatever its size.
const (
	DefaultHistoryLength = 100
	MaxHistoryBytes      = 64 << 20
)

// Options say how to open a Manager.
type Options struct {
	Path          string       // of the store, in a folder that exists
	Logger        *slog.Logger // nil: slog.Default()
	Clock         Clock        // nil: the system's
	HistoryLength int          // 0: DefaultHistoryLength
}

// Entry describes a revision.
type Entry = store.Entry

// Pending is a revision that is undone unless it is confirmed in time.
type Pending = store.Pending

// View is the configuration at one moment. It never changes.
type View struct {
	State    *config.State
	Revision uint64   // 0 before the first commit
	Pending  *Pending // nil if nothing awaits confirmation
	History  []Entry  // oldest first; Rollback reaches each, and the revision before the first
	Unstored bool     // the disk is behind, and writes fail until it has caught up
}

// ETag returns the entity tag of a revision, quotes included.
func ETag(revision uint64) string { return `"` + strconv.FormatUint(revision, 10) + `"` }

// matches evaluates an If-Match header. Quotes may be left out.
func matches(ifMatch string, revision uint64) bool {
	for tag := range strings.SplitSeq(ifMatch, ",") {
		if tag = strings.TrimSpace(tag); tag == "*" || tag == ETag(revision) || `"`+tag+`"` == ETag(revision) {
			return true
		}
	}
	return ifMatch == ""
}

// Manager owns the configuration. Its methods are safe for concurrent use:
// writes take turns, and Current never waits.
type Manager struct {
	options     Options
	view        atomic.Pointer[View]
	subscribers subscribers

	// turn is held by whoever has put a value in it, and guards the rest.
	turn      chan struct{}
	store     *store.Store
	applier   Applier         // nil before Start and after Close
	sids      *sids.Allocator // the applier's, if it has one
	closed    bool
	head      store.Head
	logWeight int           // of the changes since the last snapshot
	owed      *model.Change // what takes the router back to the view, after that has failed
	lastUndo  store.Blob    // of the current revision, so that undoing it needs no disk; nil after Open
	stopTimer func() bool

	unstored       *storeWrite                // in force, but not in the store
	stopCatchingUp func() bool                // not nil while the disk is behind
	newFile        func() (store.Blob, error) // gives the start's file, until the store has it
}

// Open reads the store, or creates it. Current works at once, and writes after Start.
func Open(options Options) (*Manager, error) {
	options.Logger = cmp.Or(options.Logger, slog.Default())
	options.HistoryLength = cmp.Or(options.HistoryLength, DefaultHistoryLength)
	if options.Clock == nil {
		options.Clock = systemClock{}
	}
	file, err := store.Open(options.Path)
	if err != nil {
		return nil, storageError{err}
	}
	m := &Manager{options: options, store: file, turn: make(chan struct{}, 1)}
	if err := m.restore(); err != nil {
		file.Close()
		return nil, storageError{err}
	}
	return m, nil
}

// storageError is ErrStorage in the store's own words.
type storageError struct{ error }

func (e storageError) Unwrap() []error { return []error{ErrStorage, e.error} }

// Start programs the router with one call of Apply, which holds the whole
// configuration. That is the stored one, unless file means something else than the
// last start's: then it is the file's, as a new commit. file may be nil. An unconfirmed
// change whose time has passed is undone first. Neither waits for room on the disk.
// If Start fails, the store is as it was.
func (m *Manager) Start(ctx context.Context, applier Applier, file *config.Document) error {
	if err := m.takeTurn(ctx); err != nil {
		return err
	}
	defer m.endTurn()
	if m.closed || m.applier != nil {
		return errors.New("the configuration manager cannot be started twice")
	}
	if err := m.placeStoredSIDs(applier); err != nil {
		return err
	}
	plan, request, err := m.firstPlan(file)
	if err == nil && plan != nil {
		plan, err = m.placeSIDs(plan, request)
	}
	if err != nil {
		return err
	}
	state := m.Current().State
	if plan != nil {
		state = plan.Next
	}
	if err := applier.Apply(ctx, state.Config().AsChange()); err != nil {
		return fmt.Errorf("%w: %w", ErrApply, err)
	}
	if err := m.recordFirstPlan(plan, request); err != nil {
		return err
	}
	m.applier = applier
	m.armTimer()
	return nil
}

// firstPlan returns nil if the stored configuration stands.
func (m *Manager) firstPlan(file *config.Document) (*config.Plan, Request, error) {
	changed, err := m.examineFile(file)
	if err != nil {
		return nil, Request{}, err
	}
	request := Request{Author: fileAuthor, unattended: true}
	if file != nil {
		request.Comment, request.fileDigest = file.Name, file.Digest
	}
	if changed {
		plan, err := m.Current().State.Replace(file)
		return plan, request, err
	}
	if pending := m.head.Pending; m.overdue() {
		expiry := expiryRequest(pending)
		expiry.fileDigest = request.fileDigest
		plan, err := m.planRollback(pending.Revision - 1)
		return plan, expiry, err
	}
	if m.head.Revision > 0 {
		m.options.Logger.Info("using the stored configuration", "revision", m.head.Revision)
	}
	return nil, request, nil
}

func (m *Manager) recordFirstPlan(plan *config.Plan, request Request) error {
	if plan == nil {
		return m.noteFile(request)
	}
	before := m.head.Revision
	if config.Size(plan.Change) == 0 {
		head := m.head
		head.FileDigest, head.Pending = cmp.Or(request.fileDigest, head.FileDigest), nil
		_, err := m.writeHead(head, request)
		return err
	}
	if _, err := m.record(plan, request, m.pack(plan)); err != nil {
		return err
	}
	if request.Author == fileAuthor && before > 0 {
		m.options.Logger.Warn("the configuration file has changed since it was last applied, and replaces the stored configuration as a new commit",
			"file", request.Comment, "revision", m.head.Revision, "undo", fmt.Sprintf("segue rollback %d", before))
		m.logLosses(plan)
	}
	return nil
}

// Current returns the configuration as of the last acknowledged write.
func (m *Manager) Current() *View { return m.view.Load() }

// Reprogram calls program with the change that leads from an empty router to
// the current configuration. No write is under way or begins until it returns.
func (m *Manager) Reprogram(ctx context.Context, program func(whole *model.Change) error) error {
	if err := m.takeTurn(ctx); err != nil {
		return err
	}
	defer m.endTurn()
	if err := program(m.Current().State.Config().AsChange()); err != nil {
		return err
	}
	m.owed = nil
	if m.applier != nil {
		m.armTimer() // an undoing that found no forwarder need not wait for its next try
	}
	return nil
}

// Close waits for the write under way, ends all subscriptions and releases the store.
func (m *Manager) Close() error {
	m.turn <- struct{}{}
	defer m.endTurn()
	if !m.closed && m.catchUp() != nil {
		m.stopCatchingUp()
	}
	m.closed, m.applier = true, nil
	m.disarmTimer()
	m.subscribers.close()
	return m.store.Close()
}

func (m *Manager) takeTurn(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case m.turn <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (m *Manager) endTurn() { <-m.turn }
