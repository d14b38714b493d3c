package dataplane

import (
	"encoding/binary"

	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
	"segue/lpm"
)

// transmit sends an IP or MPLS packet to a neighbor.
func (e *Engine) transmit(p *packet.Packet, ref fib.Ref[fib.Adjacency]) fib.Target {
	if !lower(p) {
		return e.expire(p)
	}
	adjacency := ref.In(e.base)
	neighbor, own := adjacency.Neighbor.Load(), adjacency.Own.Load()
	if neighbor == 0 {
		return e.hold(p, adjacency.Interface, adjacency.Address)
	}
	if excess := max(p.Length-int(neighbor>>48), int(p.Excess)); excess > 0 {
		if e.deniedWhole(p, adjacency.Interface) {
			return e.drop(p, drop.ACLOut)
		}
		return e.tooBig(p, excess, ref.Target(fib.KindAdjacency))
	}
	p.Push(wire.EthernetSize)
	p.Ethernet().Set(neighbor, own, p.Type)
	return e.send(p, adjacency.Interface, uint16(own>>48), adjacency.Egress.Load())
}

// findOnLink takes a packet whose destination is in an interface's subnet.
func (e *Engine) findOnLink(p *packet.Packet, slot fib.Slot) fib.Target {
	var address [16]byte
	if p.Type == wire.EtherTypeIPv6 {
		address = *p.IPv6().Destination()
	} else {
		wire.Mapped(p.IPv4().Destination()).Store(&address)
	}
	if out := e.root.Interface(slot); out != 0 {
		if neighbor := e.neighbor(out.In(e.base), &address); neighbor != 0 {
			return neighbor
		}
	}
	if !lower(p) {
		return e.expire(p)
	}
	return e.hold(p, slot, address)
}

// neighbor returns the adjacency of a resolved neighbor, or 0. IPv4 addresses are in their IPv4-mapped form.
func (e *Engine) neighbor(out *fib.Interface, address *[16]byte) fib.Target {
	neighbors := out.Neighbors.In(e.base)
	if isMapped(address) {
		return e.resolved(lpm.Lookup4(e.base, &neighbors.V4, (*[4]byte)(address[12:])))
	}
	return e.resolved(lpm.Lookup6(e.base, &neighbors.V6, address))
}

// resolved returns what a table of neighbors has given, if that is a resolved one, and else 0.
func (e *Engine) resolved(found uint32) fib.Target {
	target := fib.Target(found)
	if target == 0 || target.Adjacency().In(e.base).Neighbor.Load() == 0 {
		return 0
	}
	return target
}

// sendFrame sends a whole frame out of an interface. Its tags do not count against the MTU.
func (e *Engine) sendFrame(p *packet.Packet, slot fib.Slot) fib.Target {
	ref := e.root.Interface(slot)
	if ref == 0 || ref.In(e.base).Down {
		return e.drop(p, drop.InterfaceDown)
	}
	out := ref.In(e.base)
	if p.Length > int(out.MTU)+wire.EthernetSize {
		if _, payload := wire.Payload(p.Bytes()); len(payload) > int(out.MTU) {
			return e.drop(p, drop.TooBig)
		}
	}
	return e.send(p, slot, out.Port, out.Egress)
}

// send serves the features of a frame's way out, pads it, and queues it on its port.
func (e *Engine) send(p *packet.Packet, out fib.Slot, port uint16, egress fib.Egress) fib.Target {
	if (egress != 0 || p.Length < wire.MinFrame || p.Flags&packet.Traced != 0) && !e.prepare(p, out, port, egress) {
		return done
	}
	e.credit(p)
	p.Close()
	e.enqueue(port, p.Buffer, p.Length)
	return done
}

// prepare is the part of send that most frames skip. It reports false if it has dropped the frame.
func (e *Engine) prepare(p *packet.Packet, out fib.Slot, port uint16, egress fib.Egress) bool {
	if others := egress.Features() &^ fib.PushTag; others != 0 {
		if reason := e.serveEgress(p, out, others); reason != drop.None {
			e.drop(p, reason)
			return false
		}
	}
	tagged := egress.Features()&fib.PushTag != 0
	if tagged && !e.tag(p, egress.Tag()) || egress.OuterTag() != 0 && !e.tag(p, egress.OuterTag()) ||
		p.Length < wire.MinFrame && !e.pad(p) {
		return false
	}
	if tagged {
		e.lcore.Slots[out.Sent()].Add(p.Length)
	}
	if port >= fib.FirstBond && p.Flags&packet.Traced != 0 {
		e.traceMember(p, port)
	}
	e.trace(p, live.StepSent, out, 0)
	return true
}

// credit counts a packet that leaves on the SIDs and policies that it passed.
func (e *Engine) credit(p *packet.Packet) {
	for _, credit := range p.Credits() {
		e.lcore.Slots[credit.Slot%fib.Slots].Add(int(credit.Bytes))
	}
}

func (e *Engine) tag(p *packet.Packet, tag uint32) bool {
	if !e.makeRoom(p, wire.TagSize) {
		return false
	}
	p.Push(wire.TagSize)
	frame := p.Bytes()
	*(*[12]byte)(frame) = [12]byte(frame[wire.TagSize:])
	binary.BigEndian.PutUint32(frame[12:], tag)
	return true
}

// pad fills a short frame with zeros, so that no byte of an earlier packet leaves.
func (e *Engine) pad(p *packet.Packet) bool {
	length := p.Length
	if p.Tailroom() < wire.MinFrame-length && !e.relocate(p, 0) {
		return false
	}
	p.Length = wire.MinFrame
	clear(p.Bytes()[length:])
	return true
}
