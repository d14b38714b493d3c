package dataplane

import (
	"slices"

	"segue/behaviors"
	"segue/headend"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// endpoint runs a SID's behavior.
func (e *Engine) endpoint(p *packet.Packet, sid *fib.SID) fib.Target {
	if !p.PassSID(sid.Slot) {
		return e.drop(p, drop.TooManySteps)
	}
	verdict := e.node.Process(p, sid)
	if p.Flags&packet.Traced != 0 {
		e.traceSID(p, sid, verdict)
	}
	if p.Flags&packet.NeedsClamp != 0 {
		p.Flags &^= packet.NeedsClamp
		e.clampMSS(p, sid.VRF.In(e.base), nil)
	}
	switch verdict {
	case behaviors.Route:
		return lookUp
	case behaviors.Routed:
		if p.Flags&packet.Traced != 0 {
			return lookUp
		}
		return e.node.Found
	case behaviors.CrossConnect, behaviors.Bind:
		return sid.Next
	case behaviors.Label:
		return e.label(p, sid)
	case behaviors.Application:
		return e.sendToApplication(p, sid.Layer2)
	case behaviors.Wire:
		return e.sendFrame(p, sid.Layer2)
	case behaviors.WireByVLAN:
		return e.sendByVLAN(p, sid.Words.In(e.base))
	case behaviors.Switch, behaviors.Flood:
		return e.bridgeFromTunnel(p, sid.Layer2, verdict == behaviors.Flood)
	}
	switch {
	case verdict != behaviors.Host && p.Fault.Reason != drop.UpperLayer:
	case !e.passesGuard(p):
		return e.drop(p, drop.HostACL)
	case e.reflectAtSID(p):
		return done
	case verdict == behaviors.Host:
		return e.deliver(p)
	}
	return e.refuse(p, p.Fault)
}

func (e *Engine) traceSID(p *packet.Packet, sid *fib.SID, verdict behaviors.Verdict) {
	var isFrame uint8
	if p.Type == packet.Frame {
		isFrame = 1
	}
	if verdict == behaviors.Drop { // the bytes may be no packet at all
		e.report(live.Record{Kind: live.StepSID, Packet: p.TraceID, Slot: sid.Slot}, nil)
	} else {
		e.trace(p, live.StepSID, sid.Slot, isFrame)
	}
}

func (e *Engine) label(p *packet.Packet, sid *fib.SID) fib.Target {
	labels := sid.Words.In(e.base)
	if !e.makeRoom(p, len(labels)*headend.LabelSize+wire.EthernetSize) {
		return done
	}
	if sid.Next.Kind() == fib.KindGroup {
		p.Hash = e.node.Hasher.Flow(p) | 1 // not 0, as labels cannot be hashed
	}
	headend.PushLabels(p, labels)
	return sid.Next
}

// sendToApplication sends an IPv6 packet to the neighbor that has its destination, or else to all on the link.
func (e *Engine) sendToApplication(p *packet.Packet, slot fib.Slot) fib.Target {
	const broadcast = 1<<48 - 1
	ref := e.root.Interface(slot)
	if ref == 0 {
		return e.drop(p, drop.InterfaceDown)
	}
	out := ref.In(e.base)
	if excess := p.Length - int(out.MTU); excess > 0 {
		return e.tooBig(p, excess, lookUp)
	}
	station := uint64(broadcast)
	if neighbor := e.neighbor(out, p.IPv6().Destination()); neighbor != 0 {
		station = neighbor.Adjacency().In(e.base).Neighbor.Load()
	}
	p.Push(wire.EthernetSize)
	p.Ethernet().Set(station, uint64(out.MAC), p.Type)
	return e.sendFrame(p, slot)
}

// sendByVLAN sends a frame by an End.DX2V table.
func (e *Engine) sendByVLAN(p *packet.Packet, rows []uint32) fib.Target {
	id, tagged := wire.VLANOf(p.Bytes())
	i, _ := slices.BinarySearch(rows, fib.VLANRow(id, 0))
	if !tagged || i == len(rows) || uint16(rows[i]>>16) != id {
		return e.drop(p, drop.UnknownVLAN)
	}
	return e.sendFrame(p, fib.Slot(uint16(rows[i])))
}
