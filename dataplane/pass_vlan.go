package dataplane

import (
	"segue/dataplane/internal/kernel"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/fib"
)

// assignVLANs gives tagged frames to their interfaces, and returns all the features of those.
// It comes before the other passes.
func (e *Engine) assignVLANs() fib.Features {
	b, first, at := &e.batch, &e.batch.Steps[0], &e.progress
	tagged := kernel.Matching(at.assigned, &b.Types, typeMask, typeVLAN)
	if tagged == 0 {
		return 0
	}
	first.Passed = 0
	at.assigned &^= kernel.Untag(b, first, tagged)
	at.tagged = tagged & at.assigned &^ first.Passed
	return b.AnyFeatures
}

// interfaceOf returns the VLAN interface that a frame's tag names, or else the port.
func (e *Engine) interfaceOf(frame []byte, port *fib.Interface) *fib.Interface {
	if port.Features&fib.HasVLANs == 0 {
		return port
	}
	if id, tagged := wire.VLANOf(frame); tagged {
		if in := e.root.Interface(fib.Slot(port.VLANs.In(e.base)[id].Load())); in != 0 {
			return in.In(e.base)
		}
	}
	return port
}

func untag(p *packet.Packet) {
	frame := p.Bytes()
	*(*[12]byte)(frame[wire.TagSize:]) = [12]byte(frame)
	skipTag(p)
}

// skipTag is for a frame whose MACs have been moved over its tag.
func skipTag(p *packet.Packet) {
	p.Pull(wire.TagSize)
	p.Close() // the host gets the Ethernet header from the buffer's start
}
