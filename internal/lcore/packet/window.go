package packet

import (
	"unsafe"

	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
)

// This file holds the package's use of unsafe. Its invariant: the Length bytes
// at data lie in Buffer, and a Type is set only once its fixed header is among them.

// Open puts the window on all that a buffer holds.
func (p *Packet) Open(buffer mbuf.Ref) {
	h := buffer.Header()
	p.Buffer, p.data, p.Length = buffer, h.Buffer+uintptr(h.DataOffset), int(h.DataLength)
}

// Show puts the window on other bytes of its buffer.
func (p *Packet) Show(data uintptr, length int) { p.data, p.Length = data, length }

// Close makes the buffer hold just what the window shows.
func (p *Packet) Close() {
	h := p.Buffer.Header()
	h.DataOffset, h.DataLength, h.PacketLength = uint16(p.data-h.Buffer), uint16(p.Length), uint32(p.Length)
}

func at[T any](address uintptr) *T { return (*T)(unsafe.Add(nil, address)) }

// Bytes returns what the window shows.
func (p *Packet) Bytes() []byte { return (*[1 << 30]byte)(unsafe.Add(nil, p.data))[:p.Length:p.Length] }

func (p *Packet) Ethernet() *wire.Ethernet { return (*wire.Ethernet)(unsafe.Add(nil, p.data)) }
func (p *Packet) IPv4() *wire.IPv4         { return (*wire.IPv4)(unsafe.Add(nil, p.data)) }
func (p *Packet) IPv6() *wire.IPv6         { return (*wire.IPv6)(unsafe.Add(nil, p.data)) }

// SRH returns the routing header at an offset. The caller has checked that it is there.
func (p *Packet) SRH(offset int) *wire.SRH { return at[wire.SRH](p.data + uintptr(offset)) }

// Segment returns Segment List[i] of the SRH at an offset. The caller has checked that it is there.
func (p *Packet) Segment(offset, i int) *[16]byte {
	return at[[16]byte](p.data + uintptr(offset+wire.SegmentOffset(i)))
}

// Pull takes n of the window's bytes off its front.
func (p *Packet) Pull(n int) {
	p.data += uintptr(n)
	p.Length -= n
}

// Push adds n bytes of the headroom to the window's front.
func (p *Packet) Push(n int) { p.Pull(-n) }

// Headroom counts the free bytes in front of the window.
func (p *Packet) Headroom() int { return int(p.data - p.Buffer.Header().Buffer) }

// Tailroom counts the free bytes behind the window.
func (p *Packet) Tailroom() int { return int(p.Buffer.Header().BufferLength) - p.Headroom() - p.Length }

// CopyTo copies the packet into a buffer, which may be its own, behind the given
// headroom, and puts the window there. It reports false if the buffer is too small.
func (p *Packet) CopyTo(buffer mbuf.Ref, headroom int) bool {
	h := buffer.Header()
	if headroom+p.Length > int(h.BufferLength) {
		return false
	}
	from := p.Bytes()
	p.Buffer, p.data = buffer, h.Buffer+uintptr(headroom)
	copy(p.Bytes(), from)
	return true
}
