package hugepages

import "time"

const (
	// Alloc reclaims once this many blocks or bytes have been retired. Each
	// grace period costs every reader a cache miss, so they are shared.
	batchItems = 256
	batchBytes = 1 << 20
	// drainTimeout is how long a full arena waits for its readers.
	drainTimeout = 100 * time.Millisecond
)

// limbo is the queue of what waits for a grace period, oldest first.
type limbo struct {
	queue []retired
	// The last fresh items of the queue have no grace period yet.
	fresh      int
	freshBytes int64
}

// retired is a block to free or a function to run.
type retired struct {
	epoch uint64
	block span
	run   func()
}

func (l *limbo) add(r retired) {
	l.queue = append(l.queue, r)
	l.fresh++
	l.freshBytes += r.block.bytes()
}

func (l *limbo) due() bool { return l.fresh >= batchItems || l.freshBytes >= batchBytes }

// Retire frees a block after a grace period. The caller has already unlinked
// it. Bytes is the size it was allocated with. A nil ref is ignored.
func (a *Arena) Retire(ref Ref, bytes int) {
	if ref == 0 {
		return
	}
	s := spanOf(ref, bytes)
	a.stats.Used -= s.bytes()
	a.stats.Retired += s.bytes()
	a.limbo.add(retired{block: s})
}

// Defer runs f after a grace period, inside a later Reclaim or Alloc. F may use the arena.
func (a *Arena) Defer(f func()) { a.limbo.add(retired{run: f}) }

// Reclaim starts a grace period for what was retired or deferred since the
// last call, and finishes all whose period has passed. It never waits.
func (a *Arena) Reclaim() {
	l := &a.limbo
	if l.fresh > 0 && a.readers != nil {
		epoch := a.readers.Advance()
		for i := len(l.queue) - l.fresh; i < len(l.queue); i++ {
			l.queue[i].epoch = epoch
		}
	}
	l.fresh, l.freshBytes = 0, 0

	var passed uint64
	for len(l.queue) > l.fresh { // a deferred function may add fresh items
		oldest := l.queue[0]
		if oldest.epoch > passed && !a.readers.Passed(oldest.epoch) {
			return
		}
		passed = oldest.epoch
		l.queue[0], l.queue = retired{}, l.queue[1:]
		if oldest.run != nil {
			oldest.run()
		} else {
			a.stats.Retired -= oldest.block.bytes()
			a.giveBack(oldest.block)
		}
	}
}

// drain reclaims all that a short wait allows, and reports whether anything was waiting.
func (a *Arena) drain() bool {
	if len(a.limbo.queue) == 0 {
		return false
	}
	deadline := time.Now().Add(drainTimeout)
	for a.Reclaim(); len(a.limbo.queue) > 0 && time.Now().Before(deadline); a.Reclaim() {
		time.Sleep(pollInterval)
	}
	return true
}
