// Package audit keeps who did what to a router, in files of bounded size with a JSON record on each line.
// It imports only the standard library.
//
// Any goroutine may call a Log. Log.mutex guards all of it, and the timer that syncs the files takes it too.
package audit

import (
	"encoding/json"
	"errors"
	"iter"
	"log/slog"
	"net/http"
	"path/filepath"
	"sync"
	"time"
)

// The limits of a Log.
const (
	// FileBytes is the size of each of the four files: two for what was allowed, and two for what was refused.
	FileBytes = 4 << 20
	// MaxWaiting is how many records of each kind wait in memory while the disk takes none.
	MaxWaiting = 10_000
)

const (
	formatVersion = 1
	syncDelay     = time.Second
)

// Record is one request.
type Record struct {
	Sequence uint64    `json:"sequence"`
	Time     time.Time `json:"time"`
	User     string    `json:"user" doc:"unix:ACCOUNT on a Unix socket; unknown without a valid token."`
	Token    string    `json:"token,omitempty" doc:"The name of the user's token."`
	From     string    `json:"from,omitempty" doc:"The client's address."`
	Method   string    `json:"method" doc:"That of HTTP, or gNMI's call."`
	Path     string    `json:"path"`
	Status   int       `json:"status" doc:"That of HTTP, for gNMI too."`
	Revision uint64    `json:"revision,omitempty"`
	DryRun   bool      `json:"dry_run,omitempty"`
	Summary  string    `json:"summary,omitempty"`
	Comment  string    `json:"comment,omitempty"`
}

type line struct {
	Version int `json:"version"`
	Record
}

// Log is the audit log of one router. Refusals have files of their own, so that no one without
// rights can push out what those with rights have done.
type Log struct {
	log *slog.Logger

	mutex            sync.Mutex
	allowed, refused series
	sequence, lost   uint64
	failing, closed  bool
	timer            *time.Timer // not nil while something is not synced
}

// Open continues the log in a directory. It touches no file until there is a record to add.
func Open(dir string, log *slog.Logger) *Log {
	l := &Log{log: log}
	l.allowed = series{path: filepath.Join(dir, "audit.log"), limit: FileBytes}
	l.refused = series{path: filepath.Join(dir, "audit-refused.log"), limit: FileBytes}
	for newest := range l.Records() {
		l.sequence = newest.Sequence
		break
	}
	return l
}

// Add numbers a record and writes it. One that the disk refuses waits in memory.
func (l *Log) Add(record Record) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.sequence++
	record.Sequence = l.sequence
	text, _ := json.Marshal(line{formatVersion, record}) // its time comes from the clock
	s := &l.allowed
	if record.Status == http.StatusUnauthorized || record.Status == http.StatusForbidden {
		s = &l.refused
	}
	if len(s.waiting) == MaxWaiting {
		s.waiting = s.waiting[1:]
		l.lost++
	}
	s.waiting = append(s.waiting, append(text, '\n'))
	if err := s.flush(); err != nil {
		l.fail(err)
	}
	if l.timer == nil && !l.closed {
		l.timer = time.AfterFunc(syncDelay, l.syncLater)
	}
}

func (l *Log) fail(err error) {
	if !l.failing {
		l.log.Error("cannot write the audit log; its records wait in memory", "error", err)
	}
	l.failing = true
}

func (l *Log) syncLater() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.closed {
		return
	}
	if err := errors.Join(l.allowed.sync(), l.refused.sync()); err != nil {
		l.fail(err)
		l.timer.Reset(syncDelay)
		return
	}
	l.timer, l.failing = nil, false
}

// Close writes what waits, if it can.
func (l *Log) Close() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.closed = true
	if err := errors.Join(l.allowed.sync(), l.refused.sync()); err != nil {
		l.log.Error("records of the audit log are lost", "error", err)
	}
}

// Backlog counts the records that wait for the disk, and those that found no room to wait.
func (l *Log) Backlog() (waiting int, lost uint64) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return len(l.allowed.waiting) + len(l.refused.waiting), l.lost
}

// Records yields the log, newest first.
func (l *Log) Records() iter.Seq[Record] {
	return func(yield func(Record) bool) {
		l.mutex.Lock()
		allowed, refused := l.allowed.read(l.log), l.refused.read(l.log)
		l.mutex.Unlock()
		for a, r := allowed.previous(), refused.previous(); a.Sequence != 0 || r.Sequence != 0; {
			var newest Record
			if a.Sequence > r.Sequence {
				newest, a = a, allowed.previous()
			} else {
				newest, r = r, refused.previous()
			}
			if !yield(newest) {
				return
			}
		}
	}
}
