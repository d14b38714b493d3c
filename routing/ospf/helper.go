package ospf

import (
	"fmt"

	"segue/routing/ospf/internal/lsa"
)

// receiveGrace enters, extends or leaves helper mode (RFC 3623 §3.1, §3.2).
func (n *neighbor) receiveGrace(e *entry) {
	i, r := n.iface, n.iface.router
	grace, live := e.body.(*lsa.Grace)
	if !live {
		n.stopHelping("its restart is over")
		return
	}
	end := e.reaches(uint16(min(grace.Period, lsa.RefreshAge)))
	if n.helped() {
		n.graceEnd = max(end, r.now)
		return
	}
	if reason := n.unhelpable(end); reason != "" {
		r.warn(i, n.id, "not helping neighbor %v on %s to restart: %s", n.id, i.config.Name, reason)
		return
	}
	n.graceEnd = end
	r.host.Event(Event{
		Kind: EventRestart, Interface: i.config.Name, Neighbor: n.id, State: "helping",
		Message: fmt.Sprintf("helping neighbor %v on %s to restart, for up to %d s", n.id, i.config.Name, grace.Period),
	})
}

func (n *neighbor) unhelpable(end instant) string {
	r := n.iface.router
	switch {
	case r.config.Restart.NoHelper:
		return "helping is turned off"
	case r.restart.active:
		return "this router is restarting too"
	case end <= r.now:
		return "its grace period is over"
	case !n.stable(): // one in 2-Way keeps its LAN End.X SID this way
		return "the adjacency is not Full"
	}
	for _, item := range n.retransmissions {
		if e := item.entry; e.changed && affectsRoutes(e.Type) && !r.config.Restart.LaxHelper {
			return "it has missed a change of the topology"
		}
	}
	return ""
}

func (n *neighbor) stopHelping(reason string) {
	if !n.helped() {
		return
	}
	i, r := n.iface, n.iface.router
	n.graceEnd, i.electionDue, r.localStale = 0, true, true
	r.host.Event(Event{
		Kind: EventRestart, Interface: i.config.Name, Neighbor: n.id, State: "helped",
		Message: fmt.Sprintf("stopped helping neighbor %v on %s: %s", n.id, i.config.Name, reason),
	})
}

// stopHelpingOnChange ends the help for neighbors that a changed LSA would have been flooded to.
func (r *Router) stopHelpingOnChange(e *entry, from *neighbor) {
	if r.config.Restart.LaxHelper {
		return
	}
	for _, i := range r.reach(e.db) {
		for _, n := range i.neighbors {
			if n.helped() && n != from {
				n.stopHelping("the " + e.String() + " changed")
			}
		}
	}
}
