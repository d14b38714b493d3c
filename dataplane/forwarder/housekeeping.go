package forwarder

import (
	"context"
	"runtime"
	"runtime/metrics"
	"time"

	"golang.org/x/sys/unix"
)

const maxLogBytes = 8 << 20

// garbageLimit is how much the goroutines may allocate between collections.
var garbageLimit uint64 = 64 << 20

// keepHouse bounds what would otherwise grow: the Go heap, the log, and the pools of closed ports.
func (f *forwarder) keepHouse(ctx context.Context) {
	allocated := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}} // unlike ReadMemStats, this does not stop the world
	var collectedAt uint64
	var log unix.Stat_t
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		f.mu.Lock()
		f.pools.freeRetired()
		if metrics.Read(allocated); allocated[0].Value.Uint64()-collectedAt > garbageLimit {
			f.collectGarbage()
			collectedAt = allocated[0].Value.Uint64()
		}
		f.mu.Unlock()
		if unix.Fstat(unix.Stderr, &log) == nil && log.Size > maxLogBytes {
			_ = unix.Ftruncate(unix.Stderr, 0)
		}
	}
}

// collectGarbage unpins the lcores for one collection. They forward on, but for its short pauses.
func (f *forwarder) collectGarbage() {
	f.unpinned = true
	f.publish()
	runtime.GC()
	f.unpinned = false
	f.publish()
}
