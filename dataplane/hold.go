package dataplane

import (
	"segue/internal/lcore/packet"
	"segue/internal/lcore/rate"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// The bounds on packets that wait for a neighbor (RFC 4861 §7.2.2).
const (
	maxHeld           = 64
	maxHeldByNeighbor = 16
	holdNanos         = 3e9
	askAgainNanos     = 1e9
	requestsPerSecond = 1000
)

// holding has the packets that wait. They, and the requests for their neighbors, are charged to the
// interface that they are to leave by: a scan then hinders only the subnet that it is aimed at.
type holding struct {
	count   int
	changes uint32 // Root.NeighborChanges when they were last looked at
	// order has the indexes of the count places that are taken, oldest first, and then those of the others.
	order     [maxHeld]uint8
	neighbors [maxHeld]awaited
	parties   [maxHeld]rate.Party
	packets   [maxHeld]heldPacket
	room      rate.Room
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

func (h *holding) init() {
	for i := range h.order {
		h.order[i] = uint8(i)
	}
}

func (h *holding) push(neighbor awaited, party rate.Party, p *heldPacket) {
	i := h.order[h.count]
	h.neighbors[i], h.parties[i], h.packets[i] = neighbor, party, *p
	h.room.Add(party, 1)
	h.count++
}

// remove takes out the nth oldest packet.
func (h *holding) remove(n int, to *heldPacket) (awaited, rate.Party) {
	i := h.order[n]
	*to = h.packets[i]
	h.room.Add(h.parties[i], -1)
	h.count--
	copy(h.order[n:h.count], h.order[n+1:])
	h.order[h.count] = i
	return h.neighbors[i], h.parties[i]
}

// firstToGiveWay returns the place in order of the oldest packet of the party that holds most, with a newcomer's.
func (h *holding) firstToGiveWay(newcomer rate.Party) (first int) {
	h.room.Add(newcomer, 1)
	most := int64(-1)
	for n, i := range h.order[:h.count] {
		if excess := h.room.Excess(h.parties[i]); excess > most {
			first, most = n, excess
		}
	}
	h.room.Add(newcomer, -1)
	return first
}

// hold keeps a packet while the controller has its next hop resolved.
func (e *Engine) hold(p *packet.Packet, out fib.Slot, address [16]byte) fib.Target {
	ref := e.root.Interface(out)
	if ref == 0 || ref.In(e.base).Down {
		return e.refuse(p, packet.Fault{Reason: drop.InterfaceDown, Answer: packet.NoRoute})
	}
	if e.options.Offline {
		return e.drop(p, drop.NeighborUnresolved)
	}
	neighbor, party, waiting := awaited{address, out}, e.partyOn(ref.In(e.base)), 0
	newest := &heldPacket{}
	for _, i := range e.held.order[:e.held.count] {
		if e.held.neighbors[i] == neighbor {
			waiting, newest = waiting+1, &e.held.packets[i]
		}
	}
	if (newest.asked == 0 || e.node.Now-newest.asked >= askAgainNanos) && e.request(neighbor, party) {
		newest.asked = e.node.Now
	}
	if waiting == maxHeldByNeighbor {
		return e.drop(p, drop.NeighborUnresolved)
	}
	var held heldPacket
	if e.held.count == maxHeld {
		_, loser := e.held.remove(e.held.firstToGiveWay(party), &held)
		e.countLimited(loser, live.HeldBuffers)
		e.drop(&held.Packet, drop.NeighborUnresolved)
	}
	e.trace(p, live.StepHeld, out, 0)
	held = heldPacket{Packet: *p, deadline: e.node.Now + holdNanos, asked: newest.asked}
	held.Flags &^= packet.ServedOut
	held.Steering = fib.Target(fib.KindBlackhole) // its policy may be gone by then, and it must not take its route
	if p.Sender != 0 {
		held.sender = p.Sender.In(e.base).Slot
	}
	e.held.push(neighbor, party, &held)
	e.lcore.Held = live.Tally(e.held.count)
	return done
}

// request asks the controller for a neighbor, and reports whether it could.
func (e *Engine) request(neighbor awaited, party rate.Party) bool {
	return e.allow(requestRate, party, rate.PerSecond(requestsPerSecond), live.Resolutions) &&
		e.lcore.Requests.Put(live.Record{Kind: live.KindResolve, Slot: neighbor.out}, neighbor.address[:])
}

// reviewHeld sends the packets whose neighbor is resolved, and refuses those that have waited too long.
func (e *Engine) reviewHeld() {
	changes := e.root.NeighborChanges.Load()
	if changes == e.held.changes && e.node.Now < e.held.packets[e.held.order[0]].deadline {
		return
	}
	e.held.changes = changes
	var held heldPacket
	for range e.held.count {
		neighbor, party := e.held.remove(0, &held)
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
			e.held.push(neighbor, party, &held)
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
		e.held.remove(0, &held)
		e.drop(&held.Packet, drop.NeighborUnresolved)
	}
	e.lcore.Held = 0
	e.flush()
}
