package mbuf

import (
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"
)

// headerSize is sizeof(struct rte_mbuf); the data room follows it, as in DPDK.
const headerSize = 128

// Pool hands out buffers without DPDK, for replay, tests and benchmarks. One goroutine uses it.
type Pool struct {
	memory []byte
	room   int
	stride int
	count  int
	unused int // buffers from here on have never been handed out, so their pages cost nothing
	free   []Ref
}

// NewPool makes count buffers for frames of up to maxFrame bytes.
func NewPool(count, maxFrame int) (*Pool, error) {
	room := (maxFrame + Growth + 63) &^ 63
	// An odd number of cache lines spreads the headers over all cache sets.
	stride := (headerSize + room) | 64
	memory, err := unix.Mmap(-1, 0, count*stride, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return nil, fmt.Errorf("no memory for %d packet buffers: %w", count, err)
	}
	_ = unix.Madvise(memory, unix.MADV_HUGEPAGE) // only a hint
	return &Pool{memory: memory, room: room, stride: stride, count: count, free: make([]Ref, 0, count)}, nil
}

// Alloc returns an empty buffer with room for size bytes behind the usual headroom, or 0.
func (p *Pool) Alloc(size int) Ref {
	var r Ref
	switch {
	case Headroom+size > p.room:
		return 0
	case len(p.free) > 0:
		r, p.free = p.free[len(p.free)-1], p.free[:len(p.free)-1]
	case p.unused < p.count:
		r = Ref(unsafe.Pointer(&p.memory[p.unused*p.stride]))
		p.unused++
	default:
		return 0
	}
	*r.Header() = Header{Buffer: uintptr(r) + headerSize, BufferLength: uint16(p.room), DataOffset: Headroom, RefCount: 1, Segments: 1}
	return r
}

// Free takes buffers back. It panics on one that is free already.
func (p *Pool) Free(buffers []Ref) {
	for _, r := range buffers {
		if r.Header().RefCount != 1 {
			panic("mbuf: a buffer was freed twice")
		}
		r.Header().RefCount = 0
		p.free = append(p.free, r)
	}
}

// InUse counts the buffers that are handed out.
func (p *Pool) InUse() int { return p.unused - len(p.free) }

// Close unmaps the buffers.
func (p *Pool) Close() error { return unix.Munmap(p.memory) }
