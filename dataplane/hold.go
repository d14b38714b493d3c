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
	askAgainNanos     = 1e9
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
	asked    int64 // when its neighbor was last asked for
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
func (e *Engine) hold(p *packet.Packet, out fib.Slot, address [16]byte) fib.Target {
	if ref := e.root.Interface(out); ref == 0 || ref.In(e.base).Down {
		return e.refuse(p, packet.Fault{Reason: drop.InterfaceDown, Answer: packet.NoRoute})
	}
	if e.options.Offline {
		return e.drop(p, drop.NeighborUnresolved)
	}
	neighbor, waiting := awaited{address, out}, 0
	newest := &heldPacket{}
	for n := range e.held.count {
		if i := e.held.index(n); e.held.neighbors[i] == neighbor {
			waiting, newest = waiting+1, &e.held.packets[i]
		}
	}
	if (newest.asked == 0 || e.node.Now-newest.asked >= askAgainNanos) && e.requests.Allow(e.node.Now, requestsPerSecond) &&
		e.lcore.Requests.Put(live.Record{Kind: live.KindResolve, Slot: out}, address[:]) {
		newest.asked = e.node.Now
	}
	if waiting == maxHeldByNeighbor {
		return e.drop(p, drop.NeighborUnresolved)
	}
	var held heldPacket
	if e.held.count == maxHeld {
		e.held.pop(&held)
		e.drop(&held.Packet, drop.NeighborUnresolved)
	}
	e.trace(p, live.StepHeld, out, 0)
	held = heldPacket{Packet: *p, deadline: e.node.Now + holdNanos, asked: newest.asked}
	if p.Sender != 0 {
		held.sender = p.Sender.In(e.base).Slot
	}
	e.held.push(neighbor, &held)
	e.lcore.Held = live.Tally(e.held.count)
	return done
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
		} else if adjacency := e.neighbor(out.In(e.base), &neighbor.address); adjacency != 0 {
			e.finish(p, adjacency)
		} else if e.node.Now >= held.deadline {
			e.finish(p, e.refuse(p, packet.Fault{Reason: drop.NeighborUnresolved, Answer: packet.NoNeighbor}))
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
