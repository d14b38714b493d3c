package ospf

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"segue/routing/ospf/internal/lsa"
	"segue/routing/ospf/internal/packet"
)

const (
	// graceLead is how long the first Grace-LSA has to take effect before a Hello follows it.
	graceLead = 100 * time.Millisecond
	// convergencePoll is how often a starting router looks at the limits on its waiting.
	convergencePoll = 250 * time.Millisecond
)

// restartState is the restarting router's side of RFC 3623.
type restartState struct {
	leaving bool // the neighbors have been told, and the process is about to end
	active  bool // the process has started again, and relies on its old LSAs
	planned bool
	end     instant
	// completed is when the last restart ended well, or 0.
	completed instant
	// revokeUntil is when the grace period ends that the last run asked for, if its forwarding state is lost.
	revokeUntil instant
}

// PrepareRestart asks the neighbors to keep using this router while it
// restarts, and saves that fact. The caller goes on with Tick and Receive until
// RestartAcknowledged or a second or two have passed, and then exits without Stop.
func (r *Router) PrepareRestart() error {
	if !r.config.Restart.Enabled {
		return errors.New("graceful restart is not enabled")
	}
	r.readClock()
	if !r.restart.active {
		r.restart.end = r.now + r.config.Restart.Period
	}
	r.restart.leaving, r.restart.planned = true, true
	for _, i := range r.interfaces {
		if i.state.speaks() {
			i.issueGrace()
		}
	}
	r.saveDue = true
	r.save()
	return nil
}

// RestartAcknowledged reports whether every adjacent neighbor has the Grace-LSA of PrepareRestart.
func (r *Router) RestartAcknowledged() bool {
	return r.restart.leaving && !slices.ContainsFunc(r.interfaces, func(i *iface) bool {
		e := i.ownGrace()
		return e != nil && e.pending > 0
	})
}

func (i *iface) graceSlot() slot { return i.router.slot(i.db, lsa.TypeGrace, ID(i.id)) }

func (i *iface) ownGrace() *entry { return i.db.get(i.graceSlot().key) }

// graceSequence goes by the boot count, so that a Grace-LSA supersedes any of an earlier run.
func (r *Router) graceSequence() int32 {
	return lsa.InitialSequence + int32(r.saved.BootCount%(1<<28))*4
}

func (i *iface) issueGrace() {
	r := i.router
	grace := &lsa.Grace{Period: uint32((r.restart.end - r.now + time.Second - 1) / time.Second),
		Reason: lsa.ReasonUnknown}
	if r.restart.planned {
		grace.Reason = lsa.ReasonSoftwareRestart
	}
	sequence := r.graceSequence()
	if r.restart.leaving {
		sequence += 2
	}
	if old := i.ownGrace(); old != nil && old.Sequence < lsa.MaxSequence {
		sequence = max(sequence, old.Sequence+1)
	}
	r.issue(i.graceSlot(), sequence, grace.Append(nil))
}

// beginRestart decides from the saved state whether this start is a graceful restart.
func (r *Router) beginRestart() {
	settings, planned := r.config.Restart, !r.saved.GraceEnd.IsZero()
	end := settings.Period
	if planned {
		end = min(end, r.saved.GraceEnd.Sub(r.epoch))
	}
	if !settings.Enabled || settings.PlannedOnly && !planned || end <= 0 || r.saved.RouterID != r.config.RouterID ||
		!slices.ContainsFunc(r.interfaces, (*iface).wasAdjacent) {
		return
	}
	r.restart = restartState{active: true, planned: planned, end: end}
	r.host.Event(Event{Kind: EventRestart, State: "restarting",
		Message: fmt.Sprintf("graceful restart began, with %v to finish", end.Round(time.Second))})
}

// AbortRestart ends a graceful restart whose forwarding state is lost. It does nothing at any other time.
func (r *Router) AbortRestart() {
	if !r.restart.active {
		return
	}
	r.readClock()
	end := r.restart.end
	r.finishRestart("the forwarding state was lost")
	r.restart.revokeUntil = end
}

// noteBrokenPromise is for a start without forwarding state, of which the neighbors may expect a graceful restart.
func (r *Router) noteBrokenPromise() {
	if !r.saved.GraceEnd.IsZero() && r.saved.RouterID == r.config.RouterID {
		r.restart.revokeUntil = r.saved.GraceEnd.Sub(r.epoch)
	}
}

// revokeGrace flushes the Grace-LSA of an earlier run, which ends the neighbors' help (RFC 3623 §3.2). They would
// else send packets into empty tables until the databases have been exchanged. A helper takes it without a Hello.
func (i *iface) revokeGrace() {
	r := i.router
	if r.now >= r.restart.revokeUntil || i.hasAdjacency() {
		return
	}
	body := (&lsa.Grace{Period: 1, Reason: lsa.ReasonUnknown}).Append(nil)
	raw := lsa.Build(lsa.Header{Key: i.graceSlot().key, Sequence: r.graceSequence() + 1}, body)
	flushed := &entry{Header: lsa.ReadHeader(raw), raw: raw, db: i.db, own: true}
	flushed.Age = lsa.MaxAge
	i.sendUpdates(allSPFRouters, []*entry{flushed})
}

func (i *iface) wasAdjacent() bool { return i.router.saved.Interfaces[i.config.Name].Adjacent }

// resume announces the restart before any Hello (RFC 3623 §5), and claims the old roles in those that follow.
func (i *iface) resume() {
	if saved := i.router.saved.Interfaces[i.config.Name]; i.state == interfaceWaiting {
		i.dr, i.bdr = saved.DR, saved.BDR
	}
	i.issueGrace()
	i.repeatGrace()
	i.helloAt = i.router.now + graceLead
	i.lastHello = i.helloAt - helloGap
}

// repeatGrace sends the Grace-LSA while there is no adjacency to flood it over.
func (i *iface) repeatGrace() {
	if e := i.ownGrace(); i.router.restart.active && e != nil && !i.hasAdjacency() {
		i.sendUpdates(allSPFRouters, []*entry{e})
	}
}

// regainRole believes a neighbor that still has this router as the Designated
// Router (RFC 3623 §2), or a Designated Router that still has it as its backup.
func (i *iface) regainRole(from ID, hello *packet.Hello) bool {
	self := i.router.config.RouterID
	if !i.router.restart.active || hello.DR != self && (hello.DR != from || hello.BDR != self) {
		return false
	}
	i.dr, i.bdr = hello.DR, hello.BDR
	return true
}

// checkRestart follows RFC 3623 §2.2.
func (r *Router) checkRestart() {
	if !r.restart.active || r.restart.leaving {
		return
	}
	if r.now >= r.restart.end {
		r.finishRestart("the grace period ran out")
		return
	}
	complete := true
	for _, i := range r.interfaces {
		restored, fault := i.restored()
		if fault != "" {
			r.finishRestart(fault)
			return
		}
		complete = complete && restored
	}
	if complete {
		r.finishRestart("")
	}
}

// restored compares the interface with the router's LSAs from before the restart.
func (i *iface) restored() (restored bool, fault string) {
	r, db := i.router, i.area.db
	own, known := bodyOf[*lsa.Router](db, r.slot(db, lsa.TypeRouter, 0).key)
	switch {
	case i.wasAdjacent() && len(i.neighbors) == 0 && r.now > i.config.DeadInterval:
		return false, "no neighbor answered on " + i.config.Name
	case !known && i.hasAdjacency():
		return false, "the neighbor on " + i.config.Name + " no longer has this router's LSA"
	case !known:
		return !i.wasAdjacent(), ""
	}
	restored = true
	for _, link := range own.Links {
		if link.Interface != i.id {
			continue
		}
		peers, listed := i.formerPeers(link)
		if !listed {
			return false, fmt.Sprintf("router %v no longer advertises its link to this router", link.Neighbor)
		}
		restored = restored && len(peers) > 0
		for _, id := range peers {
			n := i.neighbor(id)
			restored = restored && n != nil && n.stable()
		}
	}
	return restored, ""
}

// stable reports whether the neighbor is in its final state.
func (n *neighbor) stable() bool {
	return n.state == neighborFull || n.state == neighborTwoWay && n.iface.state == interfaceDROther
}

// formerPeers returns the routers at the other end of an old link, or none if
// they are not known yet; and false if the other end has dropped the link.
func (i *iface) formerPeers(link lsa.RouterLink) ([]ID, bool) {
	self, db := i.router.config.RouterID, i.area.db
	if link.Type == lsa.Transit {
		network, known := bodyOf[*lsa.Network](db,
			lsa.Key{Type: lsa.TypeNetwork, ID: ID(link.NeighborInterface), Router: link.Neighbor})
		if !known {
			return nil, !i.hasAdjacency()
		}
		return slices.DeleteFunc(slices.Clone(network.Routers),
			func(id ID) bool { return id == self }), slices.Contains(network.Routers, self)
	}
	peer := vertex{}
	known := false
	for e, body := range bodies[*lsa.Router](db, lsa.TypeRouter) {
		if e.Router == link.Neighbor {
			known, peer.links = true, append(peer.links, body.Links...)
		}
	}
	// Its links may be spread over LSAs that have not all arrived.
	return []ID{link.Neighbor}, !known || peer.linksTo(self) || i.router.anyExchanging()
}

// finishRestart follows RFC 3623 §2.3. The fault is empty if all went well.
func (r *Router) finishRestart(fault string) {
	if !r.restart.active {
		return
	}
	r.restart = restartState{}
	event := Event{Kind: EventRestart, State: "completed", Message: "graceful restart completed"}
	if fault != "" {
		event.State, event.Message = "aborted", "graceful restart aborted: "+fault
	} else {
		r.restart.completed = r.now
	}
	r.host.Event(event)

	// Both plans must stand before any old LSA is compared with them.
	r.planLocal()
	r.calculate()
	if fault == "" {
		r.declareConverged()
	}
}

// graceKeptUntil returns when a slot's Grace-LSA may be flushed. A helper can still be Loading when
// this router is Full, until it asks again; told that the restart is over, it would drop the link.
func (r *Router) graceKeptUntil(s slot) instant {
	for _, i := range r.interfaces {
		if r.restart.completed != 0 && s == i.graceSlot() {
			return r.restart.completed + i.config.RetransmitInterval + time.Second
		}
	}
	return 0
}

func (r *Router) declareConverged() {
	if !r.converged {
		r.converged = true
		r.host.Converged()
	}
}

// checkConverged waits for the neighbors that can be expected, and for routes through them.
func (r *Router) checkConverged() {
	if r.converged || r.restart.active {
		return
	}
	if r.now >= r.config.Restart.Period || r.spf.At == never &&
		!slices.ContainsFunc(r.interfaces, (*iface).converging) {
		r.declareConverged()
	}
}

func (i *iface) converging() bool {
	r := i.router
	if len(i.neighbors) == 0 {
		return i.expected && !i.config.Passive && i.state != interfaceLoopback && r.now < i.config.DeadInterval
	}
	return slices.ContainsFunc(i.neighbors, func(n *neighbor) bool {
		return !n.stable() && r.now < 2*i.config.DeadInterval || n.state == neighborFull && !r.result.reaches(n.id)
	})
}

// currentState keeps the old run's facts for as long as the restart relies on them.
func (r *Router) currentState() State {
	state := State{BootCount: r.saved.BootCount, RouterID: r.config.RouterID, Interfaces: map[string]SavedInterface{}}
	if r.restart.planned {
		state.GraceEnd = r.epoch.Add(r.restart.end)
	}
	for _, i := range r.interfaces {
		saved := SavedInterface{ID: i.id, Adjacent: i.hasAdjacency(), DR: i.dr, BDR: i.bdr}
		if old, known := r.saved.Interfaces[i.config.Name]; known && r.restart.active {
			saved = old
		}
		state.Interfaces[i.config.Name] = saved
	}
	return state
}

func (r *Router) save() {
	if !r.saveDue {
		return
	}
	r.saveDue = false
	state := r.currentState()
	if state.RouterID != r.saved.RouterID || !state.GraceEnd.Equal(r.saved.GraceEnd) ||
		!maps.Equal(state.Interfaces, r.saved.Interfaces) {
		r.saved = state
		r.host.Save(state)
	}
}
