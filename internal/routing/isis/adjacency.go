package isis

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/linkstate"
)

// adjacency is a neighbor on a circuit. Its Address is the one that BFD and End.X SIDs use.
type adjacency struct {
	circuit *circuit
	SavedNeighbor
	advertised
	state          pdu.State
	since, expires instant
	inherited      bool // it was Up before the restart, and has not been heard since

	priority uint8
	lan      pdu.NodeID
	last     heard

	helping pdu.RestartFlags // RestartRequest or PlannedRestart, while it is in that mode
}

// advertised is the part of an adjacency that LSPs and routes depend on, beside its SavedNeighbor.
type advertised struct {
	addresses
	topologies topologySet // that both ends are in
	suppressed bool        // by its SA flag
}

// addresses are those of a neighbor that this router can send to. Any may be missing.
type addresses struct {
	ipv4, ipv6 netip.Addr // its next hops
	global     netip.Addr
}

// addressesIn takes a global address for the next hop only if there is no link-local one, as with freeRtr.
func (c *circuit) addressesIn(h *pdu.Hello) (found addresses) {
	for _, address := range h.Addresses {
		onLink := slices.ContainsFunc(c.link.Addresses, func(own netip.Prefix) bool {
			return own.Contains(address) && own.Addr() != address
		})
		switch {
		case address.Is4() && onLink:
			found.ipv4 = cmp.Or(found.ipv4, address)
		case address.Is4() || address.Is4In6():
		case address.IsLinkLocalUnicast() && c.link.LinkLocal.IsValid() && address != c.link.LinkLocal:
			found.ipv6 = cmp.Or(found.ipv6, address)
		case onLink:
			found.global = cmp.Or(found.global, address)
		}
	}
	found.ipv6 = cmp.Or(found.ipv6, found.global)
	return found
}

// heard is what else its last hello has shown.
type heard struct {
	size       int // 0 if it was not padded
	signature  pdu.Signature
	topologies topologySet
	canRestart bool
}

func (a *adjacency) isUpAt(level pdu.Levels) bool { return a.state == pdu.Up && a.Levels.Has(level) }

// carries reports whether it is advertised, and paths may take it.
func (a *adjacency) carries(level pdu.Levels, tree int) bool {
	return a.isUpAt(level) && !a.suppressed && a.topologies[tree]
}

func (c *circuit) addAdjacency(neighbor SavedNeighbor) *adjacency {
	a := &adjacency{circuit: c, SavedNeighbor: neighbor, state: pdu.Down, since: c.router.now}
	at, _ := slices.BinarySearchFunc(c.adjacencies, a, func(a, b *adjacency) int {
		return cmp.Or(cmp.Compare(a.SystemID, b.SystemID), cmp.Compare(a.Levels, b.Levels))
	})
	c.adjacencies = slices.Insert(c.adjacencies, at, a)
	return a
}

func (a *adjacency) end(reason string) {
	a.setState(pdu.Down, reason)
	a.circuit.adjacencies = slices.DeleteFunc(a.circuit.adjacencies, func(other *adjacency) bool { return other == a })
}

func (a *adjacency) setState(state pdu.State, reason string) {
	c, r, was := a.circuit, a.circuit.router, a.state
	if state == was {
		return
	}
	a.state, a.since, c.helloAt = state, r.now, r.now
	if was != pdu.Up && state != pdu.Up {
		return
	}
	r.localStale, r.treesStale = true, true
	r.counters.NeighborChanges++
	r.host.Event(Event{c.config.Name, a.SystemID, state.String(),
		fmt.Sprintf("level %v is %v: %s", a.Levels, state, reason)})
	c.elect()
	if state == pdu.Up {
		c.joined(a.Levels)
		c.beginRequest()
		r.spf.Event(r.now)
	} else {
		a.helping = 0
		c.left(a.Levels)
		r.spf.Failure(r.now)
	}
}

// setLevels is for a point-to-point adjacency, which keeps the level that stays.
func (a *adjacency) setLevels(levels pdu.Levels) {
	was := a.Levels
	if a.Levels = levels; was != levels && a.state == pdu.Up {
		a.circuit.router.localStale = true
		a.circuit.left(was &^ levels)
		a.circuit.joined(levels &^ was)
	}
}

// learn takes all of a hello but its part in the handshake.
func (a *adjacency) learn(h *pdu.Hello, data []byte) {
	c, was := a.circuit, *a
	a.last = heard{signature: pdu.SignatureOf(data), topologies: topologiesOf(h.Topologies),
		canRestart: h.Restart != nil}
	if h.Padded {
		a.last.size = len(data)
	}
	a.advertised = advertised{addresses: c.addressesIn(h), topologies: c.topologies().and(a.last.topologies)}
	a.suppressed = h.Restart.Says(pdu.SuppressAdjacency) ||
		was.suppressed && h.Restart.Says(pdu.RestartAck|pdu.PlannedAck) // these leave no room for the flag
	a.Address, a.Holding, a.priority, a.inherited = cmp.Or(a.ipv6, a.ipv4), h.Holding, h.Priority, false
	if !h.Restart.Says(pdu.RestartRequest) { // RFC 8706 §3.3.1
		a.lan = h.LAN
	}
	if h.ThreeWay != nil {
		a.Circuit = h.ThreeWay.Circuit
	}
	if a.state == pdu.Up && (a.advertised != was.advertised || a.SavedNeighbor != was.SavedNeighbor) {
		c.router.localStale = true
	}
	if a.state == pdu.Up && a.advertised != was.advertised {
		c.router.scheduleTrees()
	}
	if a.priority != was.priority || a.lan != was.lan {
		c.elect()
	}
}

// Neighbors lists those whose links are worth watching.
func (r *Router) Neighbors() (peers []linkstate.Peer) {
	for _, c := range r.circuits {
		for _, a := range c.adjacencies {
			if a.state == pdu.Up && a.Address.IsValid() {
				peers = append(peers, linkstate.Peer{Interface: c.config.Name, Address: a.Address})
			}
		}
	}
	return peers
}

// LoseNeighbor ends the adjacencies whose forwarding has failed (RFC 5882 §4.2). A neighbor that is being helped
// to restart is spared, unless the failure is certain not to come from that restart (§4.3).
func (r *Router) LoseNeighbor(peer linkstate.Peer, reason string, certain bool) {
	r.readClock()
	if c := r.byName[peer.Interface]; c != nil {
		for _, a := range slices.Clone(c.adjacencies) {
			if a.Address == peer.Address && (certain || a.helping == 0) {
				a.end(reason)
			}
		}
	}
}
