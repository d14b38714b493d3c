package dataplane

import (
	"encoding/binary"

	"segue/dataplane/internal/batch"
	"segue/internal/drop"
	"segue/internal/fib"
	"segue/internal/live"
	"segue/internal/packet"
	"segue/internal/wire"
)

// Each class of traffic to the host has a limit of its own, so a flood of pings costs no neighbor or adjacency.
const (
	classOther = iota
	classNeighbor
	classRouting
	hostClasses
)

// deliverLocal takes a packet for an address of the router. That is no SID, so it processes no SRH (RFC 8754 §4.3.2).
func (e *Engine) deliverLocal(p *packet.Packet) fib.Target {
	if p.Type == wire.EtherTypeIPv6 {
		if at, found := wire.FindSegmentsLeft(p.Bytes()); found {
			return e.refuse(p, packet.Fault{Reason: drop.SRHAtAddress, Answer: packet.BadField, Value: uint32(at.Offset + wire.SRHRoutingType)})
		}
	}
	return e.deliver(p)
}

// deliver hands a packet to the host stack: by the twin of the interface that it came by, or else by its VRF's uplink.
func (e *Engine) deliver(p *packet.Packet) fib.Target {
	e.noteTooBig(p)
	if !e.options.Offline && !e.toHost[classOf(p)].Allow(e.node.Now, e.node.Settings.Limits.ToHost) {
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
	if !e.lcore.ToHost.Put(live.Record{Kind: live.KindFrame, Slot: slot, Length: uint32(p.Length)}, p.Bytes()) {
		return e.drop(p, drop.HostQueueFull)
	}
	e.trace(p, live.StepToHost, slot, 0)
	e.credit(p)
	e.lcore.Counters.ToHost++
	e.free(p.Buffer)
	return done
}

func classOf(p *packet.Packet) int {
	const (
		bgpPort                      = 179
		routerSolicitation, redirect = 133, 137
	)
	var protocol uint8
	var body []byte
	switch p.Type {
	case wire.EtherTypeIPv6:
		protocol, body = p.IPv6().NextHeader(), p.Bytes()[wire.IPv6Size:]
	case wire.EtherTypeIPv4:
		protocol, body = p.IPv4().Protocol(), p.Bytes()[p.IPv4().HeaderLength():]
	default:
		return classNeighbor
	}
	switch {
	case len(body) < 4 || p.Type == wire.EtherTypeIPv4 && protocol != wire.ProtoTCP:
		return classOther
	case protocol == wire.ProtoICMPv6 && body[0] >= routerSolicitation && body[0] <= redirect && p.IPv6().HopLimit() == 255:
		return classNeighbor
	case protocol == wire.ProtoOSPF,
		protocol == wire.ProtoTCP && (binary.BigEndian.Uint16(body) == bgpPort || binary.BigEndian.Uint16(body[2:]) == bgpPort):
		return classRouting
	}
	return classOther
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
	return lookUp
}
