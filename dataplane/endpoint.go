package dataplane

import (
	"slices"

	"segue/behaviors"
	"segue/headend"
	"segue/internal/drop"
	"segue/internal/fib"
	"segue/internal/live"
	"segue/internal/packet"
	"segue/internal/wire"
)

// endpoint runs a SID's behavior, and carries out its verdict.
func (e *Engine) endpoint(p *packet.Packet, sid *fib.SID) bool {
	if !p.PassSID(sid.Slot) {
		return e.drop(p, drop.TooManySteps)
	}
	verdict := e.node.Process(p, sid)
	if p.Flags&packet.Traced != 0 {
		e.traceSID(p, sid, verdict)
	}
	switch verdict {
	case behaviors.Route:
		return true
	case behaviors.CrossConnect, behaviors.Bind:
		e.forward(p, sid.Next)
	case behaviors.Label:
		e.label(p, sid)
	case behaviors.Application:
		e.sendToApplication(p, sid.Layer2)
	case behaviors.Wire:
		e.sendFrame(p, sid.Layer2)
	case behaviors.WireByVLAN:
		e.sendByVLAN(p, sid.Words.In(e.base))
	case behaviors.Switch, behaviors.Flood:
		e.bridgeFromTunnel(p, sid.Layer2, verdict == behaviors.Flood)
	case behaviors.Host:
		e.deliver(p)
	default:
		e.refuse(p, p.Fault)
	}
	return false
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

func (e *Engine) label(p *packet.Packet, sid *fib.SID) {
	labels := sid.Words.In(e.base)
	if e.makeRoom(p, len(labels)*headend.LabelSize+wire.EthernetSize) {
		p.Hash = e.node.Hasher.Flow(p) | 1 // not 0, as labels cannot be hashed
		headend.PushLabels(p, labels)
		e.forward(p, sid.Next)
	}
}

// sendToApplication sends an IPv6 packet to the neighbor that has its destination, or else to all on the link.
func (e *Engine) sendToApplication(p *packet.Packet, slot fib.Slot) {
	const broadcast = 1<<48 - 1
	ref := e.root.Interface(slot)
	if ref == 0 {
		e.drop(p, drop.InterfaceDown)
		return
	}
	out := ref.In(e.base)
	if excess := p.Length - int(out.MTU); excess > 0 {
		e.tooBig(p, excess, nil)
		return
	}
	station := uint64(broadcast)
	if adjacency := e.neighbor(out, p.IPv6().Destination()); adjacency != nil {
		station = adjacency.Neighbor.Load()
	}
	p.Push(wire.EthernetSize)
	p.Ethernet().Set(station, uint64(out.MAC), p.Type)
	e.sendFrame(p, slot)
}

// sendByVLAN sends a frame by an End.DX2V table.
func (e *Engine) sendByVLAN(p *packet.Packet, rows []uint32) {
	id, tagged := wire.VLANOf(p.Bytes())
	i, _ := slices.BinarySearch(rows, fib.VLANRow(id, 0))
	if !tagged || i == len(rows) || uint16(rows[i]>>16) != id {
		e.drop(p, drop.UnknownVLAN)
		return
	}
	e.sendFrame(p, fib.Slot(uint16(rows[i])))
}
