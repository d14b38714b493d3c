package dataplane

import (
	"segue/internal/drop"
	"segue/internal/fib"
	"segue/internal/live"
	"segue/internal/packet"
)

// The bounds on packets that wait for a neighbor (RFC 4861 §7.2.2).
const (
	maxHeld           = 64
	maxHeldByNeighbor = 16
	holdNanos         = 3e9
	requestsPerSecond = 1000
)

// holding is a ring of waiting packets, oldest first.
type holding struct {
	first, count int
	changes      uint32 // Root.NeighborChanges when they were last looked at
	neighbors    [maxHeld]awaited
	packets      [maxHeld]heldPacket
}

type awaited struct {
	address [16]byte
	out     fib.Slot
}

// heldPacket outlives a quiescent state, so it knows its sender's VRF by slot.
type heldPacket struct {
	packet.Packet
	sender   fib.Slot
	deadline int64
}

func (h *holding) index(n int) int { return (h.first + n) % maxHeld }

func (h *holding) push(neighbor awaited, p *heldPacket) {
	i := h.index(h.count)
	h.neighbors[i], h.packets[i] = neighbor, *p
	h.count++
}

func (h *holding) pop(to *heldPacket) awaited {
	i := h.first
	*to = h.packets[i]
	h.first, h.count = h.index(1), h.count-1
	return h.neighbors[i]
}

// hold keeps a packet while the controller has its next hop resolved.
func (e *Engine) hold(p *packet.Packet, out fib.Slot, address [16]byte) {
	if ref := e.root.Interface(out); ref == 0 || ref.In(e.base).Down {
		e.refuse(p, packet.Fault{Reason: drop.InterfaceDown, Answer: packet.NoRoute})
		return
	}
	neighbor, waiting := awaited{address, out}, 0
	for n := range e.held.count {
		if e.held.neighbors[e.held.index(n)] == neighbor {
			waiting++
		}
	}
	if e.options.Offline || waiting == maxHeldByNeighbor {
		e.drop(p, drop.NeighborUnresolved)
		return
	}
	if waiting == 0 && e.requests.Allow(e.node.Now, requestsPerSecond) {
		e.lcore.Requests.Put(live.Record{Kind: live.KindResolve, Slot: out}, address[:]) // if it is full, a later packet asks again
	}
	var held heldPacket
	if e.held.count == maxHeld {
		e.held.pop(&held)
		e.drop(&held.Packet, drop.NeighborUnresolved)
	}
	e.trace(p, live.StepHeld, out, 0)
	held = heldPacket{Packet: *p, deadline: e.node.Now + holdNanos}
	if p.Sender != 0 {
		held.sender = p.Sender.In(e.base).Slot
	}
	e.held.push(neighbor, &held)
	e.lcore.Held = live.Tally(e.held.count)
}

// reviewHeld sends the packets whose neighbor is resolved, and refuses those that have waited too long.
func (e *Engine) reviewHeld() {
	changes := e.root.NeighborChanges.Load()
	if changes == e.held.changes && e.node.Now < e.held.packets[e.held.first].deadline {
		return
	}
	e.held.changes = changes
	var held heldPacket
	for range e.held.count {
		neighbor := e.held.pop(&held)
		p, out := &held.Packet, e.root.Interface(neighbor.out)
		p.Sender = e.root.VRF(held.sender)
		p.VRF = p.Sender
		if out == 0 || held.sender != 0 && p.Sender == 0 {
			e.drop(p, drop.InterfaceDown)
		} else if adjacency := e.neighbor(out.In(e.base), &neighbor.address); adjacency != nil {
			e.transmit(p, adjacency)
		} else if e.node.Now >= held.deadline {
			e.refuse(p, packet.Fault{Reason: drop.NeighborUnresolved, Answer: packet.NoNeighbor})
		} else {
			e.held.push(neighbor, &held)
		}
		if e.held.count == 0 {
			break
		}
	}
	e.lcore.Held = live.Tally(e.held.count)
}

// Drain drops the packets that wait for a neighbor, so that their buffers return to their pools.
func (e *Engine) Drain() {
	var held heldPacket
	for e.held.count > 0 {
		e.held.pop(&held)
		e.drop(&held.Packet, drop.NeighborUnresolved)
	}
	e.lcore.Held = 0
	e.flush()
}
