package packet

import (
	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
)

// layer is the packet as it was before this router first encapsulated it.
type layer struct {
	length, etherType uint16
	steps, stages     uint8
}

// insertion is the packet as it was before this router first put an SRH into it.
type insertion struct {
	destination [16]byte
	length      int
}

// Wrap adds n bytes of the headroom to the packet's front, for a header of the given type.
func (p *Packet) Wrap(n int, etherType uint16) {
	if p.Flags&Wrapped == 0 {
		p.inner = layer{uint16(p.Length), p.Type, p.Steps, p.stages}
	}
	p.Flags |= Wrapped | Indirect | Lowered | Admitted
	p.Type = etherType
	p.Push(n)
}

// Widen opens a gap of n bytes at an offset in an IPv6 packet, by moving what is in front into the headroom.
func (p *Packet) Widen(offset, n int) {
	if p.Flags&(Wrapped|Inserted) == 0 {
		p.original.destination, p.original.length = *p.IPv6().Destination(), p.Length
		p.Flags |= Inserted
	}
	p.Flags |= Indirect | Admitted
	p.Push(n)
	bytes := p.Bytes()
	copy(bytes[:offset], bytes[n:])
	p.IPv6().SetPayloadLength(p.Length - wire.IPv6Size)
}

// Cut removes the extension header at a cursor, and returns the cursor on what followed it.
func (p *Packet) Cut(at wire.Cursor, length int) wire.Cursor {
	at = wire.CutHeader(p.Bytes(), at, length)
	p.Pull(length)
	return at
}

// Decap removes the outer headers, up to an offset. What remains belongs to the given VRF.
func (p *Packet) Decap(offset int, vrf fib.Ref[fib.VRF]) {
	p.Pull(offset)
	p.VRF, p.Hash = vrf, 0
	if p.Flags&Wrapped != 0 && p.Length > int(p.inner.length) {
		return // still under a header of this router's
	}
	p.Sender, p.Excess = vrf, 0
	p.Flags = p.Flags&^(Lowered|Admitted|Wrapped|Inserted|Steered) | Indirect
}

// Unwrap takes off all that this router's policies added, and reports whether there
// was any. An error must quote a packet that its sender knows.
func (p *Packet) Unwrap() bool {
	added := p.Flags & (Wrapped | Inserted)
	if added&Wrapped != 0 {
		p.Pull(p.Length - int(p.inner.length))
		p.Type, p.Steps, p.stages = p.inner.etherType, p.inner.steps, p.inner.stages
	}
	if added&Inserted != 0 {
		for p.Length > p.original.length {
			at := wire.InsertionPoint(p.Bytes())
			p.Cut(at, at.Length(p.Bytes()))
		}
		*p.IPv6().Destination() = p.original.destination
	}
	p.Flags &^= added
	p.VRF, p.Excess = p.Sender, 0
	return added != 0
}
