package store

import (
	"errors"
	"fmt"
	"os"
	"syscall"

	"go.etcd.io/bbolt"
)

// bbolt commits by writing one of its two meta pages, and then syncs. If that sync fails it reports a
// failure, yet every reader of the file sees the commit, and its list of free pages takes in those of
// the state before, which may be all that the disk has. So the store puts the old page back, has bbolt
// read the file afresh, and writes nothing more until a sync has succeeded.

// A write whose last sync failed wraps one of these, unless the disk has confirmed that it is taken back.
var (
	ErrMayReturn = errors.New("the disk has not confirmed that the write is taken back")
	ErrKept      = errors.New("the write cannot be taken back, and the disk has not confirmed it")
)

// open has bbolt read the file, unless it has it open.
func (s *Store) open() (err error) {
	if s.db != nil {
		return nil
	}
	keepFile := func(name string, flag int, mode os.FileMode) (file *os.File, err error) {
		s.file, err = os.OpenFile(name, flag&^os.O_CREATE, mode)
		return s.file, err
	}
	options := bbolt.Options{Timeout: lockWait, FreelistType: bbolt.FreelistMapType, OpenFile: keepFile}
	s.db, err = bbolt.Open(s.path, 0o600, &options)
	return err
}

// update is bbolt's Update, but leaves the file as it was on any failure that does not wrap ErrKept.
func (s *Store) update(write func(*bbolt.Tx) error) error {
	if err := s.sync(); err != nil {
		return err
	}
	before, err := s.metaPages()
	if err != nil {
		return err
	}
	failure := guarded(func() error { return s.db.Update(write) })
	if failure == nil {
		return nil
	}
	after, err := s.metaPages()
	if err == nil && after == before {
		return failure
	}
	if _, undoErr := s.file.WriteAt([]byte(before), 0); undoErr != nil && err == nil {
		s.unsynced = after
		return fmt.Errorf("%w; %w", failure, ErrKept)
	}
	s.unsynced = before
	if s.sync() != nil && s.unsynced != "" {
		return fmt.Errorf("%w; %w", failure, ErrMayReturn)
	}
	return failure
}

func (s *Store) metaPages() (string, error) {
	pages := make([]byte, 2*s.db.Info().PageSize)
	_, err := s.file.ReadAt(pages, 0)
	return string(pages), err
}

// Sync tries again to make the disk agree with the file, after ErrMayReturn or ErrKept.
func (s *Store) Sync() error { return s.writeError(s.sync()) }

func (s *Store) sync() error {
	if s.unsynced != "" {
		// Linux takes a page for clean after a failed sync, so only another write gets it to the disk.
		if _, err := s.file.WriteAt([]byte(s.unsynced), 0); err != nil {
			return err
		}
		if err := syscall.Fdatasync(int(s.file.Fd())); err != nil {
			return err
		}
		_ = s.db.Close() // nothing is left to write
		s.db, s.unsynced = nil, ""
	}
	return s.open()
}

func (s *Store) writeError(cause error) error {
	if cause == nil {
		return nil
	}
	return fmt.Errorf("cannot write to the store %s: %w", s.path, cause)
}
