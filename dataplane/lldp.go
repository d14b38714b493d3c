package dataplane

import (
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// The lcores carry LLDP, as members and layer-2 ports have no twin. The controller writes its frames and reads them.

const (
	lldpLook     = 100e6 // how often lcore 0 looks which are due, and so the least time between a port's frames
	lldpGreeting = 1e9   // the least time before a frame for a new neighbor
)

// announcing is lcore 0's memory of what the ports have sent.
type announcing struct {
	next  int64
	ports [model.MaxPorts]struct {
		frame   fib.List[byte]
		carrier live.LivenessWord
		at      int64
	}
}

func (e *Engine) runLLDP() {
	now := e.node.Now
	if now < e.announcing.next {
		return
	}
	e.announcing.next = now + lldpLook
	for port := range e.announcing.ports {
		last, ref, carrier := &e.announcing.ports[port], e.root.Ports[port].Load(), e.state.Liveness.Port(port)
		if ref == 0 || ref.In(e.base).LLDP.Count == 0 || !carrier.Alive() {
			last.frame = fib.List[byte]{}
			continue
		}
		frame, greet := ref.In(e.base).LLDP, &e.state.LLDP[port].Greet
		if frame != last.frame || carrier != last.carrier || now >= last.at+int64(model.LLDPInterval) ||
			greet.Load() && now >= last.at+lldpGreeting {
			greet.Store(false)
			last.frame, last.carrier, last.at = frame, carrier, now
			e.sendLinkFrame(port, frame.In(e.base))
		}
	}
}

// receiveLLDP takes a frame of LLDP if its port runs that, and reports whether it did.
func (e *Engine) receiveLLDP(p *packet.Packet, port int) bool {
	ref, frame := e.root.Ports[port].Load(), p.Bytes()
	if ref == 0 || ref.In(e.base).LLDP.Count == 0 || [6]byte(frame) != wire.NearestBridge {
		return false
	}
	identity, seconds, sound := wire.LLDPSender(frame[wire.EthernetSize:])
	switch now := e.node.Now; {
	case !sound || len(frame) > live.MaxLLDPFrame:
		e.drop(p, drop.BadLinkFrame)
	default:
		kept := e.state.LLDP[port].Keep(ref.In(e.base).Slot, frame, identity, now, now+int64(seconds)*1e9)
		e.consumeOr(p, kept, drop.NeighborLimit)
	}
	return true
}
