package dataplane

import (
	"segue/dataplane/internal/batch"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/lcore/rate"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// deliverLocal takes a packet for an address of the router. That is no SID, so it processes no SRH (RFC 8754 §4.3.2).
func (e *Engine) deliverLocal(p *packet.Packet) fib.Target {
	if !e.passesGuard(p) {
		return e.drop(p, drop.HostACL)
	}
	if p.Type == wire.EtherTypeIPv6 {
		if at, found := wire.FindSegmentsLeft(p.Bytes()); found {
			pointer := uint32(at.Offset + wire.SRHRoutingType)
			return e.refuse(p, packet.Fault{Reason: drop.SRHAtAddress, Answer: packet.BadField, Value: pointer})
		}
	}
	if e.receiveProbe(p) {
		return done
	}
	return e.deliver(p)
}

// deliver hands a packet to the host stack: by the twin of the interface that it came by, or else by its VRF's uplink.
func (e *Engine) deliver(p *packet.Packet) fib.Target {
	if e.takeVirtual(p) {
		return done
	}
	e.noteTooBig(p)
	class, sender := e.classOf(p), e.senderOf(p)
	if !e.admitsNeighbor(p, class) { // first, so that new senders use up nothing that known ones need
		return e.drop(p, drop.NeighborLimit)
	}
	limit := rate.PerSecond(e.node.Settings.Limits.ToHost)
	if !e.allow(firstHostRate+sharedRate(class), sender, limit, live.ToHost) {
		return e.drop(p, drop.HostRateLimit)
	}
	slot := p.In
	p.Push(wire.EthernetSize)
	if p.Flags&packet.Indirect == 0 && p.VRF == p.Sender {
		*p.Ethernet() = wire.Ethernet(p.Buffer.Frame())
	} else {
		slot = p.VRF.In(e.base).Slot
		p.Ethernet().Set(uint64(live.UplinkMAC), uint64(live.UplinkMAC)^1<<41, p.Type)
	}
	if p.Length < wire.MinFrame && !e.pad(p) {
		return done
	}
	if !e.queueForHost(p.Bytes(), slot, sender, class.ringPart()) {
		return e.drop(p, drop.HostQueueFull)
	}
	e.trace(p, live.StepToHost, slot, 0)
	e.credit(p)
	e.lcore.Counters.ToHost++
	e.free(p.Buffer)
	return done
}

// readHost takes up to a batch of frames from the host stack.
func (e *Engine) readHost() {
	tracing := e.state.Trace.On.Load()
	for range batch.Size {
		record, frame := e.lcore.FromHost.Peek()
		if record == nil {
			return
		}
		e.lcore.Counters.FromHost++
		if buffer := e.driver.Alloc(len(frame)); buffer == 0 {
			e.lcore.Drops[drop.NoBuffer].Add(len(frame))
		} else {
			buffer.Fill(frame)
			p := &e.packet
			p.Open(buffer)
			p.Context = packet.Context{Flags: packet.Lowered | packet.Indirect}
			if tracing {
				e.startTrace(p, record.Slot, record.Slot)
			}
			e.finish(p, e.sendOwn(p, record.Slot))
		}
		e.lcore.FromHost.Release()
	}
}

// sendOwn sends a frame from a twin as it is, and routes one from a VRF's uplink.
func (e *Engine) sendOwn(p *packet.Packet, from fib.Slot) fib.Target {
	vrf := e.root.VRF(from)
	switch {
	case p.Length < wire.EthernetSize:
		return e.drop(p, drop.FrameTooShort)
	case vrf == 0:
		e.noteSessionOnLink(p, from)
		e.speakAsVirtual(p, from)
		return e.sendFrame(p, from)
	}
	etherType := p.Ethernet().Type()
	p.Pull(wire.EthernetSize)
	p.VRF, p.Sender = vrf, vrf
	if reason := p.Accept(etherType); reason != drop.None {
		return e.drop(p, reason)
	}
	if !p.Routable() {
		return e.drop(p, p.Unroutable())
	}
	e.noteSession(p)
	return lookUp
}
