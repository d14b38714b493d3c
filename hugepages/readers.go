package hugepages

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"
)

// MaxReaders is the number of readers that Readers can follow.
const MaxReaders = 128

const (
	offline      = 0
	pollInterval = 50 * time.Microsecond
)

// Readers tells a writer when no reader can still hold what it has unlinked.
// It holds no pointers, lives in a shared region, and starts zeroed with every
// reader offline. Each index belongs to one thread.
type Readers struct {
	epoch   epochLine
	readers [MaxReaders]epochLine // offline, or one more than the last epoch seen
}

type epochLine struct {
	atomic.Uint64
	_ [LineSize - 8]byte
}

// Online must precede reader i's first read of the tables, and its first after Offline.
func (r *Readers) Online(i int) {
	// The swap is a full fence: either the writer sees this reader, or the
	// reader sees all that the writer unlinked before it looked.
	r.readers[i].Swap(r.epoch.Load() + 1)
}

// Quiescent says that reader i holds nothing that it read before this call.
// It stores only when the writer has started a grace period.
func (r *Readers) Quiescent(i int) {
	if seen, line := r.epoch.Load()+1, &r.readers[i]; line.Load() != seen {
		line.Store(seen)
	}
}

// Offline says that reader i holds nothing, and reads nothing until Online.
func (r *Readers) Offline(i int) { r.readers[i].Store(offline) }

// ForceOffline takes every reader offline. Call it only once their process is dead.
func (r *Readers) ForceOffline() {
	for i := range r.readers {
		r.Offline(i)
	}
}

// Advance starts a grace period for all that has been unlinked so far, and returns its epoch.
func (r *Readers) Advance() uint64 { return r.epoch.Add(1) }

// Passed reports whether every reader has been quiescent or offline since Advance returned epoch.
func (r *Readers) Passed(epoch uint64) bool {
	for i := range r.readers {
		if seen := r.readers[i].Load(); seen != offline && seen <= epoch {
			return false
		}
	}
	return true
}

// Wait starts a grace period and returns when it has passed, or ctx has ended.
func (r *Readers) Wait(ctx context.Context) error {
	for epoch := r.Advance(); !r.Passed(epoch); time.Sleep(pollInterval) {
		if err := ctx.Err(); err != nil {
			return fmt.Errorf("wait for the tables' readers: %w", err)
		}
	}
	return nil
}
