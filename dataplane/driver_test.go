package dataplane_test

import (
	"slices"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"segue/internal/lcore/mbuf"
)

// guardedDriver's buffers end at a page that may not be touched, and are filled
// with a poison before each use. It allocates only to keep what is sent.
type guardedDriver struct {
	free     []mbuf.Ref
	size     int
	poison   byte
	starved  bool // Alloc fails
	clogged  bool // Send takes nothing
	discards bool // Send keeps nothing
	sent     []sentFrame
}

type sentFrame struct {
	port int
	data []byte
}

const (
	page       = 4096
	bufferSpan = 3 * page
	// freshRoom is what Alloc offers, as a pool for jumbo frames does.
	freshRoom = mbuf.MaxFrame + mbuf.Growth
)

func newGuardedDriver(t testing.TB, count int) *guardedDriver {
	memory, err := unix.Mmap(-1, 0, count*(bufferSpan+page), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Munmap(memory) })
	d := &guardedDriver{size: count, poison: 0xa5}
	for buffer := range slices.Chunk(memory, bufferSpan+page) {
		if err := unix.Mprotect(buffer[bufferSpan:], unix.PROT_NONE); err != nil {
			t.Fatal(err)
		}
		d.free = append(d.free, mbuf.Ref(unsafe.Pointer(&buffer[0])))
	}
	return d
}

func (d *guardedDriver) take(headroom, room int) mbuf.Ref {
	if len(d.free) == 0 {
		return 0
	}
	buffer := d.free[len(d.free)-1]
	d.free = d.free[:len(d.free)-1]
	h := buffer.Header()
	*h = mbuf.Header{Buffer: uintptr(buffer) + uintptr(bufferSpan-room), BufferLength: uint16(room), DataLength: uint16(room), RefCount: 1, Segments: 1}
	all := buffer.Frame()
	for done := copy(all, []byte{d.poison}); done < len(all); {
		done += copy(all[done:], all[:done])
	}
	h.DataOffset, h.DataLength = uint16(headroom), 0
	return buffer
}

// receive returns a buffer with just so much room around a frame.
func (d *guardedDriver) receive(frame []byte, headroom, tailroom int) mbuf.Ref {
	buffer := d.take(headroom, headroom+len(frame)+tailroom)
	buffer.Fill(frame)
	return buffer
}

func (d *guardedDriver) Alloc(size int) mbuf.Ref {
	if d.starved || mbuf.Headroom+size > freshRoom {
		return 0
	}
	return d.take(mbuf.Headroom, min(freshRoom, mbuf.Headroom+size+mbuf.Growth))
}

func (d *guardedDriver) Send(port int, frames []mbuf.Ref) int {
	if d.clogged {
		return 0
	}
	for _, frame := range frames {
		if h := frame.Header(); int(h.DataOffset)+int(h.DataLength) > int(h.BufferLength) || h.PacketLength != uint32(h.DataLength) {
			panic("a frame does not lie within its buffer")
		}
		if !d.discards {
			d.sent = append(d.sent, sentFrame{port, slices.Clone(frame.Frame())})
		}
	}
	d.Free(frames)
	return len(frames)
}

func (d *guardedDriver) Free(frames []mbuf.Ref) {
	for _, frame := range frames {
		if frame.Header().RefCount != 1 {
			panic("a buffer was freed twice")
		}
		frame.Header().RefCount = 0
		d.free = append(d.free, frame)
	}
}

func (d *guardedDriver) inUse() int { return d.size - len(d.free) }
