package dataplane

import (
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

const maxIPv4Header = 60

// fragment cuts an IPv4 packet into pieces as long as the MTU allows (RFC 791 §3.2). The last
// takes the packet's own buffer. All leave at once, so that no later packet of their flow passes them.
func (e *Engine) fragment(p *packet.Packet, mtu int, way fib.Target) fib.Target {
	var storage [2][maxIPv4Header]byte
	header := append(storage[0][:0], p.Bytes()[:p.IPv4().HeaderLength()]...)
	later, sound := laterHeader(storage[1][:0], header)
	field := p.IPv4().Fragment()
	switch {
	case !sound || int(field&wire.FragmentOffset)*8+p.Length > 0xffff:
		return e.drop(p, drop.BadIPv4Header)
	case mtu < len(header)+8:
		return e.drop(p, drop.TooBig)
	}
	p.Hash = 0
	p.Hash = e.node.Hasher.Flow(p) // the pieces stay on their flow's path
	p.Flags |= packet.Piece

	var piece packet.Packet
	for p.Length > mtu {
		size := (mtu - len(header)) &^ 7
		if e.clone(&piece, p, len(header)+size) {
			e.sendPiece(&piece, header, field|wire.MoreFragments, way)
		}
		p.Pull(len(header) + size - len(later))
		header = later
		field += uint16(size / 8)
	}
	e.sendPiece(p, header, field, way)
	return done
}

// sendPiece writes a header over the front of a piece, and sends it.
func (e *Engine) sendPiece(p *packet.Packet, header []byte, field uint16, way fib.Target) {
	copy(p.Bytes(), header)
	p.IPv4().SetTotalLength(p.Length)
	p.IPv4().SetFragment(field)
	wire.SealIPv4(p.Bytes()[:len(header)])
	e.trace(p, live.StepFragment, 0, 0)
	e.finish(p, way)
}

// laterHeader appends the header of all pieces but the first: it has only the options that ask to be copied.
func laterHeader(to, header []byte) (later []byte, sound bool) {
	const endOfOptions, noOperation, copied = 0, 1, 0x80
	later = append(to, header[:wire.IPv4Size]...)
	for options := header[wire.IPv4Size:]; len(options) > 0 && options[0] != endOfOptions; {
		length := 1
		if options[0] != noOperation {
			if len(options) < 2 || options[1] < 2 || int(options[1]) > len(options) {
				return nil, false
			}
			length = int(options[1])
		}
		if options[0]&copied != 0 {
			later = append(later, options[:length]...)
		}
		options = options[length:]
	}
	for len(later)%4 != 0 {
		later = append(later, endOfOptions)
	}
	later[0] = 4<<4 | byte(len(later)/4)
	return later, true
}
