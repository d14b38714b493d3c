package dataplane

import (
	"segue/dataplane/internal/batch"
	"segue/dataplane/internal/kernel"
	"segue/internal/formats/lacp"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
)

// Link frames are for the port that they come by, whatever its interface does with others. Like a probe's packets,
// they pass no filter, no queue and no limit.

// lacp.EtherType and wire.EtherTypeLLDP in Batch.Types.
const typeSlow, typeLLDP = 0x0988, 0xcc88

// runLinks is for lcore 0.
func (e *Engine) runLinks() {
	if !e.options.Offline {
		e.runBonds()
		e.runLLDP()
	}
}

// linkFramesAmong returns the opened frames that receiveLinkFrame may take.
func (e *Engine) linkFramesAmong(frames batch.Set) (found batch.Set) {
	b := &e.batch
	found = kernel.Matching(frames, &b.Types, typeMask, typeSlow) | kernel.Matching(frames, &b.Types, typeMask,
		typeLLDP)
	if bond := e.bondOf(e.progress.device); bond == nil || !bond.BFD {
		return found
	}
	for ; frames != 0; frames = frames.Rest() {
		if i := frames.First(); memberBFDAt(b.Bytes(&b.Steps[0], i)) != 0 {
			found |= batch.Only(i)
		}
	}
	return found
}

// receiveLinkFrame takes a frame of a port or a bond if it is a link frame, and reports whether it was.
func (e *Engine) receiveLinkFrame(p *packet.Packet, in *fib.Interface) bool {
	port := e.progress.device
	bond := e.bondOf(port)
	switch {
	case p.Length < wire.EthernetSize:
		return false
	case p.Ethernet().Type() == wire.EtherTypeLLDP:
		return e.receiveLLDP(p, port)
	case bond == nil || bond.Slot != in.Slot:
		return false
	case lacp.Is(p.Bytes()):
		e.consumeOr(p, e.receiveLACP(p, bond, port), drop.BadLinkFrame)
		return true
	}
	return bond.BFD && e.receiveOnMemberBFD(p, bond, port)
}

func (e *Engine) sendLinkFrame(port int, frame []byte) {
	e.lcore.Generated++
	buffer := e.driver.Alloc(len(frame))
	if buffer == 0 {
		e.lcore.Drops[drop.NoBuffer].Add(len(frame))
		return
	}
	buffer.Fill(frame)
	e.enqueue(uint16(port), buffer, len(frame))
}
