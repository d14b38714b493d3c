// Package mbuf is the packet buffer as Go sees it: the leading fields of DPDK's
// rte_mbuf, and a pool of look-alikes for running without DPDK. It imports no cgo.
package mbuf

import "unsafe"

const (
	// Headroom is the free space in front of a fresh buffer's data.
	Headroom = 128
	// UsualData is where most drivers put a frame, from the start of its Header. It is good enough for a prefetch.
	UsualData = headerSize + Headroom
	// MaxFrame is the longest frame handled: the largest MTU, Ethernet and two tags.
	MaxFrame = 9000 + 14 + 8
	// Growth is the most that one policy adds to a frame. Pools leave this much
	// room beyond their longest frame, headroom included.
	Growth = 768
)

// Ref is the address of a Header. Buffers live outside the Go heap, so it is an
// integer: lists of them need no write barrier, and C can read them.
type Ref uintptr

// Header mirrors the first cache line of struct rte_mbuf. The DPDK binding
// checks the offsets against the C headers at build time.
type Header struct {
	Buffer       uintptr // buf_addr
	_            uint64
	DataOffset   uint16
	RefCount     uint16
	Segments     uint16
	Port         uint16
	OffloadFlags uint64
	PacketType   uint32
	PacketLength uint32
	DataLength   uint16
	_            uint16
	RSSHash      uint32
	_            uint32
	_            uint16
	BufferLength uint16
	Pool         uintptr
}

// Header returns the buffer's fields. r must have come from a pool that is still mapped.
func (r Ref) Header() *Header { return (*Header)(unsafe.Add(nil, r)) }

// Frame returns the bytes that the buffer's first segment holds.
func (r Ref) Frame() []byte {
	h := r.Header()
	return unsafe.Slice((*byte)(unsafe.Add(nil, h.Buffer+uintptr(h.DataOffset))), h.DataLength)
}

// Fill makes the buffer hold a copy of frame, behind its present headroom, and reports whether it fits.
func (r Ref) Fill(frame []byte) bool {
	h := r.Header()
	if int(h.DataOffset)+len(frame) > int(h.BufferLength) {
		return false
	}
	h.DataLength, h.PacketLength = uint16(len(frame)), uint32(len(frame))
	copy(r.Frame(), frame)
	return true
}
