// Package statefile keeps what a protocol or an allocator leaves for the next controller, as
// JSON with a format version. It may import internal/machine/wholefile.
package statefile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"

	"segue/internal/machine/wholefile"
)

// Header is embedded in every state.
type Header struct {
	Version int `json:"version"`
}

func (h *Header) header() *Header { return h }

// File is for one goroutine at a time. The parts of State are replaced, never changed in place.
type File[T any] struct {
	State T

	path    string
	log     *slog.Logger
	edition uint64
	writers sync.WaitGroup

	disk    sync.Mutex
	written uint64 // the edition on the disk
	failing atomic.Bool
}

// Open reads a file of the given format version. One that does not exist holds the zero state.
func Open[T any, P interface {
	*T
	header() *Header
}](path string, version int, log *slog.Logger) (*File[T], error) {
	f := &File[T]{path: path, log: log}
	header := P(&f.State).header()
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		header.Version = version
		return f, nil
	}
	if err == nil {
		err = json.Unmarshal(text, &f.State)
	}
	if header.Version != version && (err == nil || header.Version != 0) {
		err = fmt.Errorf("its format version is %d, and this program reads %d", header.Version, version)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use %s: %w; restore it, or move it away to have SIDs allocated afresh", path, err)
	}
	return f, nil
}

// Write returns once State is on the disk.
func (f *File[T]) Write() { _ = f.Store() }

// Store is Write for a caller that depends on the outcome.
func (f *File[T]) Store() error {
	f.edition++
	return f.store(f.State, f.edition)
}

// Failing reports whether the last write that has ended failed.
func (f *File[T]) Failing() bool { return f.failing.Load() }

// WriteSoon does not wait for the disk.
func (f *File[T]) WriteSoon() {
	f.edition++
	state, edition := f.State, f.edition
	f.writers.Go(func() { _ = f.store(state, edition) })
}

// Wait returns once every WriteSoon is done.
func (f *File[T]) Wait() { f.writers.Wait() }

func (f *File[T]) store(state T, edition uint64) error {
	f.disk.Lock()
	defer f.disk.Unlock()
	if edition < f.written {
		return nil
	}
	f.written = edition
	text, err := json.MarshalIndent(state, "", " ")
	if err == nil {
		err = wholefile.Write(f.path, text, 0o600)
	}
	if known := f.failing.Swap(err != nil); err != nil && !known {
		f.log.Error("cannot save the state for the next start", "file", f.path, "error", err)
	}
	return err
}
