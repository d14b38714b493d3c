package mbuf

import "sync/atomic"

// RingSize is a power of two.
const RingSize = 2048

// Ring carries buffers from one thread to another, in order and without locks. Zero is empty.
type Ring struct {
	_       [64]byte
	written atomic.Uint32
	_       [64]byte
	read    atomic.Uint32
	_       [64]byte
	frames  [RingSize]Ref
}

// Put returns how many frames there was room for.
func (r *Ring) Put(frames []Ref) int {
	written := r.written.Load()
	frames = frames[:min(len(frames), RingSize-int(written-r.read.Load()))]
	toEnd := copy(r.frames[written%RingSize:], frames)
	copy(r.frames[:], frames[toEnd:])
	r.written.Store(written + uint32(len(frames)))
	return len(frames)
}

// Waiting returns some of the oldest frames, which stay in the ring until Release.
func (r *Ring) Waiting(most int) []Ref {
	read := r.read.Load()
	first := int(read % RingSize)
	return r.frames[first:min(first+min(int(r.written.Load()-read), most), RingSize)]
}

// Release gives up so many of the oldest frames.
func (r *Ring) Release(count int) { r.read.Store(r.read.Load() + uint32(count)) }

// Len counts the frames that are not released. Only the ring's two threads may ask.
func (r *Ring) Len() int { return int(r.written.Load() - r.read.Load()) }

// Mark returns the place behind all that has been put so far. Any thread may ask.
func (r *Ring) Mark() uint32 { return r.written.Load() }

// Passed reports whether all frames in front of a mark are released.
func (r *Ring) Passed(mark uint32) bool { return int32(r.read.Load()-mark) >= 0 }
