package forwarder

import (
	"sync/atomic"
	"time"

	"segue/dataplane"
	"segue/dataplane/dpdk"
	"segue/hugepages"
	"segue/internal/mbuf"
)

const (
	handoffSize     = 2048 // a power of two; covers the owner's longest sleep
	handoffPatience = 20 * time.Millisecond
)

// handoff carries frames from one lcore to the one that owns a transmit queue, in order and without locks.
type handoff struct {
	written atomic.Uint32
	_       [hugepages.LineSize]byte

	read         atomic.Uint32
	queue        dpdk.Queue
	refusedSince int64 // 0 while the device takes frames
	lost         atomic.Uint64
	_            [hugepages.LineSize]byte

	frames [handoffSize]mbuf.Ref
}

// put returns how many frames there was room for.
func (h *handoff) put(frames []mbuf.Ref) int {
	written := h.written.Load()
	frames = frames[:min(len(frames), int(handoffSize-(written-h.read.Load())))]
	toEnd := copy(h.frames[written%handoffSize:], frames)
	copy(h.frames[:], frames[toEnd:])
	h.written.Store(written + uint32(len(frames)))
	return len(frames)
}

// waiting returns up to a burst of the oldest frames, which stay in the ring until release.
func (h *handoff) waiting() []mbuf.Ref {
	read := h.read.Load()
	first := read % handoffSize
	return h.frames[first:min(first+min(h.written.Load()-read, dataplane.MaxBurst), handoffSize)]
}

func (h *handoff) release(count int) { h.read.Store(h.read.Load() + uint32(count)) }

// discard empties a ring that is in no lcore's plan.
func (h *handoff) discard() {
	for frames := h.waiting(); len(frames) > 0; frames = h.waiting() {
		dpdk.Free(frames)
		h.lost.Add(uint64(len(frames)))
		h.release(len(frames))
	}
}
