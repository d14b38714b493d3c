package forwarder

import (
	"sync/atomic"
	"time"

	"segue/dataplane"
	"segue/dataplane/dpdk"
	"segue/internal/lcore/mbuf"
)

const handoffPatience = 20 * time.Millisecond

// handoff carries frames from one lcore to the one that owns a transmit queue. Its ring covers the owner's longest sleep.
type handoff struct {
	queue        dpdk.Queue
	refusedSince int64 // 0 while the device takes frames
	lost         atomic.Uint64
	mbuf.Ring
}

// relay sends all that waits now, as far as the device takes it, and reports whether anything did.
// It drops frames if the device takes none for long, or they would use up the pool.
func (h *handoff) relay(thread *dpdk.Thread, now int64) (worked bool) {
	for left := h.Len(); left > 0; worked = true {
		frames := h.Waiting(min(left, dataplane.MaxBurst))
		taken := thread.Send(h.queue, frames)
		switch {
		case taken > 0:
			h.refusedSince = 0
		case h.refusedSince == 0:
			h.refusedSince = now
		case now-h.refusedSince > int64(handoffPatience):
			thread.Free(frames)
			taken = len(frames)
			h.lost.Add(uint64(taken))
		}
		h.Release(taken)
		if left -= taken; taken < len(frames) {
			return true
		}
	}
	return worked
}

// discard empties a ring that is in no lcore's plan.
func (h *handoff) discard() {
	for h.Len() > 0 {
		frames := h.Waiting(dataplane.MaxBurst)
		dpdk.Free(frames)
		h.lost.Add(uint64(len(frames)))
		h.Release(len(frames))
	}
}
