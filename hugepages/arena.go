package hugepages

import (
	"errors"
	"fmt"
)

// ErrFull means that an arena cannot supply the memory asked for.
var ErrFull = errors.New("table memory is full")

const (
	chunkLines = hugePageSize / LineSize
	// keptLines at the front of a free span stay committed, so that a block
	// that comes and goes does not cost system calls each time.
	keptLines = chunkLines
)

// Arena allocates from a region. It has one writer and no lock, and keeps its
// bookkeeping on the Go heap, so the region holds only what readers need.
type Arena struct {
	region    *Region
	readers   *Readers
	free      freeList
	committed []bool // by chunk of one hugepage
	limbo     limbo
	stats     Stats
	err       error
}

// Stats counts an arena's bytes.
type Stats struct {
	Used      int64 // allocated and not retired, with the reserved bytes
	Retired   int64 // waiting for readers to move on
	Committed int64 // backed by memory
	Capacity  int64 // the region's size
}

// NewArena manages a fresh region. Its first reserved bytes are the caller's,
// and are committed unless Err says otherwise. Readers is nil if there are none.
func NewArena(r *Region, reserved int, readers *Readers) *Arena {
	a := &Arena{
		region:    r,
		readers:   readers,
		free:      freeList{byEdge: map[uint32]*freeSpan{}},
		committed: make([]bool, roundUp(r.Size(), hugePageSize)/hugePageSize),
		stats:     Stats{Capacity: r.Size()},
	}
	if int64(reserved) > r.Size() {
		a.err = a.errNoRoom(reserved)
		return a
	}
	root := spanOf(0, reserved) // at least a line, as Ref 0 is nil
	a.stats.Used = root.bytes()
	if rest := (span{root.end, uint32(r.Size() / LineSize)}); rest.lines() > 0 {
		a.free.give(rest)
	}
	a.err = a.commit(root)
	return a
}

// Err returns why the reserved bytes could not be committed, or nil. Alloc returns the same error.
func (a *Arena) Err() error { return a.err }

// Base returns where the arena's region is mapped.
func (a *Arena) Base() Base { return a.region.Base() }

// Stats returns the arena's present counts.
func (a *Arena) Stats() Stats { return a.stats }

// Alloc returns zeroed memory that starts on a cache line. It may reclaim, and
// so run deferred functions; before it fails with ErrFull it waits briefly for readers.
func (a *Arena) Alloc(bytes int) (Ref, error) {
	if a.err != nil {
		return 0, a.err
	}
	if bytes < 0 || int64(bytes) > a.stats.Capacity {
		return 0, a.errNoRoom(bytes)
	}
	if a.limbo.due() {
		a.Reclaim()
	}
	ref, err := a.alloc(bytes)
	if err != nil && a.drain() {
		return a.alloc(bytes)
	}
	return ref, err
}

func (a *Arena) alloc(bytes int) (Ref, error) {
	s, ok := a.free.take(linesFor(bytes))
	if !ok {
		return 0, a.errNoRoom(bytes)
	}
	// Only chunks that are committed already can hold old contents.
	for chunk := s.start / chunkLines; chunk*chunkLines < s.end; chunk++ {
		if a.committed[chunk] {
			start, end := max(s.start, chunk*chunkLines), min(s.end, (chunk+1)*chunkLines)
			clear(a.region.memory[int64(start)*LineSize : int64(end)*LineSize])
		}
	}
	a.stats.Used += s.bytes()
	if err := a.commit(s); err != nil {
		a.stats.Used -= s.bytes()
		a.giveBack(s)
		return 0, err
	}
	return Ref(s.start * LineSize), nil
}

func (a *Arena) errNoRoom(bytes int) error {
	return fmt.Errorf("%w: no room for %d bytes, with %d of %d in use; "+
		"remove some entries or give the tables more memory",
		ErrFull, bytes, a.stats.Used+a.stats.Retired, a.stats.Capacity)
}

// Free takes back a block that no reader has ever been able to reach.
// Bytes is the size it was allocated with. A nil ref is ignored.
func (a *Arena) Free(ref Ref, bytes int) {
	if ref == 0 {
		return
	}
	s := spanOf(ref, bytes)
	a.stats.Used -= s.bytes()
	a.giveBack(s)
}

// giveBack frees s, and releases the chunks that this leaves deep inside a free span.
func (a *Arena) giveBack(s span) {
	merged := a.free.give(s)
	first := (merged.start + keptLines + chunkLines - 1) / chunkLines
	var end uint32
	switch {
	case !a.region.huge:
		first, end = max(first, s.start/chunkLines), min(merged.end, s.end+keptLines+chunkLines)/chunkLines
	case int64(merged.end)*LineSize == a.stats.Capacity:
		// Populate cannot find holes among reserved hugepages, so only their tail is released.
		end = uint32(a.stats.Committed / hugePageSize)
	}
	for chunk := first; chunk < end; chunk++ {
		if a.committed[chunk] && a.region.release(int64(chunk)*hugePageSize, hugePageSize) == nil {
			a.committed[chunk] = false
			a.stats.Committed -= hugePageSize
		}
	}
}

func (a *Arena) commit(s span) error {
	for chunk := s.start / chunkLines; chunk*chunkLines < s.end; chunk++ {
		if a.committed[chunk] {
			continue
		}
		offset := int64(chunk) * hugePageSize
		length := min(hugePageSize, a.stats.Capacity-offset)
		if err := a.region.Commit(offset, length); err != nil {
			return fmt.Errorf("%w: %w", ErrFull, err)
		}
		a.committed[chunk] = true
		a.stats.Committed += length
	}
	return nil
}
