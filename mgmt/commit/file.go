package commit

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"segue/internal/model"
	"segue/mgmt/config"
	"segue/mgmt/store"
)

// The start file replaces the configuration only if it means something else than the file of the start
// before. The store keeps that one as a configuration, since a digest of its meaning would change with
// each field that a release adds.

const fileAuthor = "file"

// examineFile reports whether a file has changed. If the store lacks it, it starts to pack it for the next write.
func (m *Manager) examineFile(file *config.Document) (changed bool, err error) {
	m.newFile = nil
	if file == nil || file.State() == nil {
		return file != nil, nil // Replace says what is wrong with it
	}
	earlier, err := m.store.File(m.head.FileDigest)
	if err != nil {
		return false, storageError{err}
	}
	sameBytes := file.Digest == m.head.FileDigest
	if !sameBytes || earlier == nil {
		pack := sync.OnceValues(func() (store.Blob, error) { return store.Pack(file.State().EncodeAsChange) })
		go func() { _, _ = pack() }()
		m.newFile = pack
	}
	switch {
	case sameBytes:
		return false, nil
	case m.head.FileDigest == "":
		return true, nil
	case earlier == nil:
		return !m.mayHaveBeenTheFile(file), nil
	}
	state, err := m.advance(config.Empty(), earlier)
	if err != nil {
		return false, storageError{err}
	}
	return !state.MeansTheSame(file.State()), nil
}

// noteFile records a file that has other bytes, but changes nothing.
func (m *Manager) noteFile(request Request) error {
	if m.newFile == nil {
		return nil
	}
	head := m.head
	head.FileDigest = request.fileDigest
	_, err := m.writeHead(head, request)
	return err
}

// FileSaved says that the start file has been rewritten with the configuration of a revision, so that the next
// start keeps what is written after that. It gives ErrPrecondition if the file states anything else.
func (m *Manager) FileSaved(ctx context.Context, file *config.Document, revision uint64) error {
	if err := m.begin(ctx, Request{}); err != nil {
		return err
	}
	defer m.endTurn()
	plan, err := m.planRollback(revision)
	if err != nil {
		return err
	} else if !plan.Next.MeansTheSame(file.State()) {
		return fmt.Errorf("%w: %s does not hold revision %d", ErrPrecondition, file.Name, revision)
	}
	if err := m.catchUp(); err != nil {
		return err
	}
	m.newFile = sync.OnceValues(func() (store.Blob, error) { return store.Pack(file.State().EncodeAsChange) })
	defer func() { m.newFile = nil }()
	return m.noteFile(Request{fileDigest: file.Digest})
}

func (m *Manager) advance(state *config.State, blob store.Blob) (*config.State, error) {
	change, err := m.unpack(blob)
	if err != nil {
		return nil, err
	}
	return applied(state, change)
}

func applied(state *config.State, change *model.Change) (*config.State, error) {
	plan, err := state.Plan(config.EditOf(change))
	if err != nil {
		return nil, err
	}
	return plan.Next, nil
}

// mayHaveBeenTheFile is for a store that has only the digest of the earlier file's bytes. That file was the
// last revision that a file made, or a later one: a file that agreed with the configuration made none.
func (m *Manager) mayHaveBeenTheFile(file *config.Document) bool {
	keep := func(revision uint64) bool {
		m.options.Logger.Warn("the configuration file is taken for unchanged, as it means what a revision held; "+
			"'segue apply' would make it the whole configuration", "file", file.Name, "revision", revision)
		return true
	}
	state, revision := m.Current().State, m.head.Revision
	for _, entry := range slices.Backward(m.Current().History) {
		if cameFrom(state, file.State()) {
			return keep(revision)
		}
		if entry.Author == fileAuthor {
			return false
		}
		undo, err := m.undoOf(revision)
		if err == nil {
			state, err = applied(state, undo)
		}
		if err != nil {
			return false
		}
		revision--
	}
	if cameFrom(state, file.State()) {
		return keep(revision)
	}
	if config.Empty().MeansTheSame(file.State()) {
		return keep(0)
	}
	revision, found := m.findInLog(file.State(), revision)
	return found && keep(revision)
}

// cameFrom allows for the SIDs that the router has pinned in a revision since.
func cameFrom(revision, file *config.State) bool {
	var unpin model.Change
	for vrf := range config.VRFs.All(revision) {
		if vrf.SID.IsValid() || vrf.SIDIPv6.IsValid() {
			vrf.SID, vrf.SIDIPv6 = netip.Addr{}, netip.Addr{}
			unpin.VRFs.Put = append(unpin.VRFs.Put, vrf)
		}
	}
	unpinned, err := applied(revision, &unpin)
	return err == nil && unpinned.MeansTheSame(file)
}

// findInLog looks among the revisions from the snapshot to before end, which the history has dropped.
func (m *Manager) findInLog(wanted *config.State, end uint64) (revision uint64, found bool) {
	contents, err := m.store.Read()
	const mostObjects = 10_000_000 // over all comparisons, which bounds the delay of a start
	state := config.Empty()
	end = min(end, m.head.Snapshot+uint64(mostObjects/max(wanted.Len(), 1)))
	for revision = m.head.Snapshot; revision < end && err == nil; revision++ {
		state, err = m.advance(state, contents.Log[revision-m.head.Snapshot])
		if err == nil && cameFrom(state, wanted) {
			return revision, true
		}
	}
	return 0, false
}
