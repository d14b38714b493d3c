package dataplane

import (
	"segue/dataplane/internal/batch"
	"segue/dataplane/internal/kernel"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/fib"
)

// assignVLANs gives tagged frames to their interfaces, and returns all the features of those.
// It comes before the other passes.
func (e *Engine) assignVLANs() fib.Features {
	b, first, at := &e.batch, &e.batch.Steps[0], &e.progress
	var paired batch.Set
	if at.port.Pairs.Count != 0 {
		paired = e.findPairs()
	}
	tagged := kernel.Matching(at.assigned&^paired, &b.Types, typeMask, typeVLAN)
	if tagged|paired == 0 {
		return 0
	}
	first.Passed = 0
	at.assigned &^= kernel.Untag(b, first, tagged)
	at.tagged = tagged & at.assigned &^ first.Passed
	if paired != 0 {
		e.untagPairs(paired)
	}
	return b.AnyFeatures
}

// interfaceOf returns the VLAN interface that a frame's tags name, or else the port.
func (e *Engine) interfaceOf(frame []byte, port *fib.Interface) *fib.Interface {
	if port.Features&fib.HasVLANs == 0 {
		return port
	}
	if port.Pairs.Count != 0 {
		if in := e.interfaceOfPair(frame, port); in != 0 {
			return in.In(e.base)
		}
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
