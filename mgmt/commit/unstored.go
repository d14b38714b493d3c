package commit

import (
	"errors"
	"fmt"

	"segue/mgmt/store"
)

// A client's write counts only once it is stored. Two steps do not wait for the disk: the undoing of an
// unconfirmed write, and what a start does with its file. The next start would take them again from what
// the store does hold, so they take effect at once, and the store catches up before it takes anything else.

// storeWrite is the arguments of one store.Write.
type storeWrite struct {
	head     store.Head
	revision *store.Revision // nil: only the head changes
}

func (m *Manager) writeStore(write storeWrite) (err error) {
	var file store.Blob
	if m.newFile != nil {
		if file, err = m.newFile(); err != nil {
			return err
		}
	}
	err = m.store.WriteWithFile(write.head, write.revision, file)
	if err == nil || errors.Is(err, store.ErrKept) {
		m.newFile = nil
	}
	return err
}

// save stores a write. It returns taken if the write counts, which may be so in spite of an error.
func (m *Manager) save(write storeWrite, request Request) (taken bool, err error) {
	if err = m.catchUp(); err == nil {
		err = m.writeStore(write)
	} else if !request.unattended {
		return false, err
	}
	switch {
	case err == nil:
		return true, nil
	case request.unattended:
		if !errors.Is(err, store.ErrKept) {
			m.unstored = &write
		}
		m.fallBehind(err)
		return true, nil
	case errors.Is(err, store.ErrKept):
		m.fallBehind(err)
		return true, fmt.Errorf("%w; it is in force at revision %d, also after a restart, but a power cut may lose it",
			storageError{err}, write.head.Revision)
	case errors.Is(err, store.ErrMayReturn):
		m.fallBehind(err)
		m.publish(m.Current().State, m.Current().History)
		return false, fmt.Errorf("%w, so a power cut may bring it back", storageError{err})
	}
	return false, storageError{err}
}

func (m *Manager) fallBehind(cause error) {
	m.options.Logger.Error("the disk is behind the running configuration; writes are refused until it catches up",
		"error", cause)
	if m.stopCatchingUp == nil {
		m.catchUpLater()
	}
}

func (m *Manager) catchUpLater() {
	m.stopCatchingUp = m.options.Clock.AfterFunc(retryDelay, func() {
		m.turn <- struct{}{}
		defer m.endTurn()
		if !m.closed && m.catchUp() != nil {
			m.stopCatchingUp()
			m.catchUpLater()
		}
	})
}

// catchUp makes the disk hold the running configuration, if it does not.
func (m *Manager) catchUp() error {
	if m.stopCatchingUp == nil {
		return nil
	}
	err := m.store.Sync()
	if err == nil && m.unstored != nil {
		err = m.writeStore(*m.unstored)
		if err == nil || errors.Is(err, store.ErrKept) {
			m.unstored = nil
		}
	}
	if err != nil {
		return storageError{errors.New(err.Error())} // ErrKept and ErrMayReturn are not about the caller's write
	}
	m.stopCatchingUp()
	m.stopCatchingUp = nil
	m.publish(m.Current().State, m.Current().History)
	m.options.Logger.Info("the disk has caught up", "revision", m.head.Revision)
	return nil
}
