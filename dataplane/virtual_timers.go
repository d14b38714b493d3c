package dataplane

import (
	"math/bits"

	"segue/internal/formats/vrrp"
	"segue/internal/lcore/packet"
	"segue/internal/lcore/virtual"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
	"segue/lpm"
)

// Lcore 0 keeps VRRP's time, so a router is Active for just as long as it forwards, whatever its controller does.

const (
	// virtualInterval is how often it looks which links are due.
	virtualInterval = 2_000_000
	// virtualReview is the longest that a change of the tables, or of what is tracked, goes unseen.
	virtualReview = 50_000_000
	// virtualLinksPerTurn bounds what one look adds to the wait of a burst.
	virtualLinksPerTurn = 64
)

// virtualTurns is lcore 0's own memory of VRRP.
type virtualTurns struct {
	next int64
	word int // of the set of links, where the next turn begins
}

func (e *Engine) runVirtualRouters() {
	now, turns, state := e.node.Now, &e.virtualTurns, &e.state.Virtual
	if now < turns.next || e.options.Offline {
		return
	}
	for served, words := 0, len(state.InUse); words > 0; words-- {
		if served >= virtualLinksPerTurn {
			return
		}
		turns.word = (turns.word + 1) % len(state.InUse)
		for set := e.root.Virtual.Links[turns.word].Load() | state.InUse[turns.word].Load(); set != 0; set &= set - 1 {
			slot := fib.FirstInterface + fib.Slot(turns.word*64+bits.TrailingZeros64(set))
			if link := state.Link(slot); now >= state.Due(slot).Load() && link.Taken.CompareAndSwap(false, true) {
				state.Due(slot).Store(e.runVirtualLink(slot, link))
				link.Taken.Store(false)
				served++
			}
		}
	}
	turns.next = now + virtualInterval
}

// runVirtualLink brings a link's state in line with the tables and the time, and returns when it is due again.
func (e *Engine) runVirtualLink(slot fib.Slot, link *live.VirtualLink) (due int64) {
	var routers []fib.VirtualRouter
	if in := e.root.Interface(slot); in != 0 {
		routers = in.In(e.base).Virtual.In(e.base)
	}
	up, duty := e.isUp(slot), fib.Duty(e.root.Virtual.Duty.Load())
	for i := range link.Routers {
		if state := &link.Routers[i]; state.ID != 0 && virtualWithID(routers, state.ID) == nil {
			link.SetActive(state.ID, false)
			e.obey(slot, state, virtual.ShutDown(state, e.node.Now), up)
			*state = live.VirtualRouter{}
		}
	}
	due = e.node.Now + virtualReview
	for i := range routers {
		r := virtual.Router{VirtualRouter: link.Find(routers[i].ID), Settings: &routers[i]}
		if r.VirtualRouter == nil {
			r.VirtualRouter = link.Find(0)
			r.ID = r.Settings.ID
		}
		state, priority := r.State, r.Priority
		var orders virtual.Orders
		if up && duty != fib.Resign {
			orders = r.Tick(e.node.Now, e.trackedPriority(r, duty))
			due = min(due, r.Timer)
		} else {
			orders = virtual.ShutDown(r.VirtualRouter, e.node.Now)
		}
		if link.SetActive(r.ID, r.State == live.Active); r.State != state || r.Priority != priority {
			e.state.Virtual.Changes.Add(1)
		}
		e.obey(slot, r.VirtualRouter, orders, up)
	}
	e.state.Virtual.InUse.Put(slot, len(routers) > 0)
	return due
}

// isUp goes by the forwarder's own knowledge of carriers too, as there may be no controller to tell the tables.
func (e *Engine) isUp(slot fib.Slot) bool {
	in := e.root.Interface(slot)
	return in != 0 && !in.In(e.base).Down && !e.failures.dead.holds(uint8(in.In(e.base).Port))
}

func (e *Engine) trackedPriority(r virtual.Router, duty fib.Duty) uint8 {
	priority, failed := int(r.Settings.Priority), uint16(0)
	all := r.Settings.Tracked.In(e.base)
	for i := range all {
		if tracked := &all[i]; !e.isUp(tracked.Slot) && !e.hasRoute(tracked) {
			priority -= int(tracked.Decrement)
			failed |= 1 << i
		}
	}
	if r.Failed = failed; duty == fib.Yield && priority != vrrp.Owner {
		return 1
	}
	return uint8(max(priority, 1))
}

func (e *Engine) hasRoute(tracked *fib.Tracked) bool {
	vrf := e.root.VRF(tracked.Slot)
	if vrf == 0 {
		return false
	}
	var target fib.Target
	if isMapped(&tracked.Destination) {
		target = fib.Target(lpm.Lookup4(e.base, &vrf.In(e.base).V4, (*[4]byte)(tracked.Destination[12:])))
	} else {
		target = fib.Target(lpm.Lookup6(e.base, &vrf.In(e.base).V6, &tracked.Destination))
	}
	switch target.Kind() {
	case fib.NoRoute, fib.KindBlackhole, fib.KindLocator:
		return false
	}
	return e.lives(target, maxNesting)
}

// obey sends what a virtual router has to say, if its link is up.
func (e *Engine) obey(slot fib.Slot, r *live.VirtualRouter, orders virtual.Orders, up bool) {
	if !up || orders == (virtual.Orders{}) {
		return
	}
	var room [vrrp.MaxFrame]byte
	for sums := orders.Advertise; sums != 0; sums &= sums - 1 {
		e.sendMade(r.Said.Write(&room, sums&-sums), slot)
	}
	for i := 0; orders.Announce && i < len(r.Said.Addresses.All()); i++ {
		e.sendMade(r.ID.WriteAnnouncement(&room, &r.Said.Addresses.Items[i]), slot)
	}
}

// sendMade sends a frame that the lcore has made. It uses the engine's packet.
func (e *Engine) sendMade(frame []byte, out fib.Slot) {
	e.lcore.Generated++
	buffer := e.driver.Alloc(len(frame))
	if buffer == 0 {
		e.lcore.Drops[drop.NoBuffer].Add(len(frame))
		return
	}
	buffer.Fill(frame)
	p := &e.packet
	p.Open(buffer)
	p.Context = packet.Context{Flags: packet.Lowered | packet.Indirect}
	e.sendFrame(p, out)
}
