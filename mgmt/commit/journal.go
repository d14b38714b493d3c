package commit

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"segue/internal/model"
	"segue/mgmt/config"
	"segue/mgmt/store"
)

// The log is replaced by a snapshot once reading it would cost more than reading the
// configuration, so each write pays for a share of a snapshot as large as itself.
// Weights are counted in objects.
const (
	recordWeight   = 16 // of a change, beside its objects
	leastLogWeight = 16_384
)

// restore rebuilds the configuration from the store's log.
func (m *Manager) restore() error {
	contents, err := m.store.Read()
	if err != nil {
		return err
	}
	changes := make([]*model.Change, len(contents.Log))
	for i, blob := range contents.Log {
		if changes[i], err = m.unpack(blob); err != nil {
			return err
		}
		if i > 0 {
			m.logWeight += recordWeight + config.Weight(changes[i])
		}
	}
	plan, err := config.Empty().Plan(config.EditOf(config.Merge(changes...)))
	if err != nil {
		return m.unusable(err)
	}
	m.head = contents.Head
	m.publish(plan.Next, contents.History)
	return nil
}

func (m *Manager) unpack(blob store.Blob) (*model.Change, error) {
	data, err := blob.Unpack()
	if err != nil {
		return nil, m.unusable(err)
	}
	change, err := config.DecodeChange(data)
	if err != nil {
		return nil, m.unusable(err)
	}
	return change, nil
}

// undoOf returns the change that undoes a revision of the history.
func (m *Manager) undoOf(revision uint64) (undo *model.Change, err error) {
	blob := m.lastUndo
	if revision != m.head.Revision || blob == nil {
		blob, err = m.store.Undo(revision)
	}
	if err == nil {
		undo, err = m.unpack(blob)
	}
	if err != nil {
		return nil, storageError{err}
	}
	return undo, nil
}

// unusable does not wrap its cause, which would pass for a fault of the request.
func (m *Manager) unusable(cause error) error {
	return fmt.Errorf("the store %s holds a configuration that this release cannot use, and was left as it is:\n%s", m.options.Path, cause.Error())
}

// packed is a plan in the store's form.
type packed struct {
	change, undo store.Blob
	logWeight    int // with this change in the log; 0 if it is a snapshot
	err          error
}

func (m *Manager) pack(plan *config.Plan) packed {
	p := packed{logWeight: m.logWeight + recordWeight + config.Weight(plan.Change)}
	encode := func(out io.Writer) error { return config.EncodeChange(out, plan.Change) }
	if m.head.Revision == 0 || p.logWeight > max(leastLogWeight, plan.Next.Len()) {
		p.logWeight, encode = 0, plan.Next.EncodeAsChange
	}
	var undoErr error
	p.change, p.err = store.Pack(encode)
	p.undo, undoErr = store.Pack(func(out io.Writer) error { return config.EncodeChange(out, plan.Undo) })
	p.err = errors.Join(p.err, undoErr)
	return p
}

// record stores a plan as the next revision, and then makes it known. It returns what save does.
func (m *Manager) record(plan *config.Plan, request Request, blobs packed) (taken bool, err error) {
	if blobs.err != nil {
		return false, storageError{blobs.err}
	}
	now := m.options.Clock.Now().UTC()
	entry := Entry{
		Revision: m.head.Revision + 1, Time: now, Author: request.Author,
		Summary: plan.Summary(), Comment: request.Comment, Bytes: len(blobs.undo),
		Confirm: request.ConfirmWithin != 0, Undoes: request.undoes,
	}
	if pending := m.head.Pending; pending != nil {
		entry.EndsPending, entry.Undoes = true, cmp.Or(entry.Undoes, pending.Revision)
	}
	history := m.trim(append(slices.Clip(m.Current().History), entry))
	head := store.Head{
		Revision: entry.Revision, Snapshot: m.head.Snapshot, Oldest: history[0].Revision,
		FileDigest: cmp.Or(request.fileDigest, m.head.FileDigest),
	}
	if blobs.logWeight == 0 {
		head.Snapshot = head.Revision
	}
	if request.ConfirmWithin != 0 {
		head.Pending = &Pending{Revision: head.Revision, Deadline: now.Add(request.ConfirmWithin)}
	}
	revision := &store.Revision{Entry: entry, Change: blobs.change, Undo: blobs.undo}
	if taken, err = m.save(storeWrite{head, revision}, request); !taken {
		return false, err
	}
	m.head, m.logWeight, m.lastUndo = head, blobs.logWeight, blobs.undo
	m.publish(plan.Next, history)
	m.options.Logger.Info("committed",
		"revision", entry.Revision, "author", entry.Author, "summary", entry.Summary, "comment", entry.Comment)
	m.subscribers.send(Event{Kind: Committed, Entry: m.Current().History[len(history)-1], Pending: head.Pending})
	return true, err
}

func (m *Manager) trim(history []Entry) []Entry {
	first, bytes := len(history)-1, history[len(history)-1].Bytes
	for first > 0 && len(history)-first < m.options.HistoryLength && bytes+history[first-1].Bytes <= MaxHistoryBytes {
		first--
		bytes += history[first].Bytes
	}
	return history[first:]
}

// writeHead changes what the store says about the current revision. It returns what save does.
func (m *Manager) writeHead(head store.Head, request Request) (taken bool, err error) {
	if taken, err = m.save(storeWrite{head: head}, request); taken {
		m.head = head
		m.publish(m.Current().State, m.Current().History)
	}
	return taken, err
}

func (m *Manager) publish(state *config.State, history []Entry) {
	m.view.Store(&View{
		State: state, Revision: m.head.Revision, Pending: m.head.Pending,
		History:  withStatuses(history, m.head.Pending),
		Unstored: m.stopCatchingUp != nil,
	})
}
