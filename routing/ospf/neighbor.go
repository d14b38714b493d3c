package ospf

import (
	"fmt"
	"net/netip"
	"slices"

	"segue/routing/ospf/internal/lsa"
	"segue/routing/ospf/internal/packet"
)

// neighborState follows RFC 2328 §10.1.
type neighborState uint8

const (
	neighborDown neighborState = iota
	neighborInit
	neighborTwoWay
	neighborExStart
	neighborExchange
	neighborLoading
	neighborFull
)

func (s neighborState) String() string {
	return [...]string{"Down", "Init", "2-Way", "ExStart", "Exchange", "Loading", "Full"}[s]
}

// neighbor is the neighbor data structure (RFC 5340 §4.1.3).
type neighbor struct {
	candidate
	iface       *iface
	address     netip.Addr
	interfaceID uint32
	state       neighborState
	since       instant
	deadAt      instant
	graceEnd    instant                    // not zero while it is helped to restart
	replay      [packet.TypeAck + 1]uint64 // the last authentication sequence number of each type

	// What the operator is told.
	elects     bool       // its last Hello named a Designated Router or a backup
	rival      netip.Addr // of another router on the link with this ID
	former     netip.Addr // its address before the last change
	rivalUntil instant
	logged     string // the cause of the last warning

	// Database exchange.
	master       bool // this router is
	sequence     uint32
	mtu          int
	lastReceived packet.Description // without its headers
	lastSent     *packet.Description
	describeAt   instant
	negotiatedAt instant
	summary      []lsa.Key
	restartCause string // why the exchange began again, if it did

	requests     map[lsa.Key]lsa.Header
	requestOrder []lsa.Key // may hold keys that have been answered
	asked        int       // how many of requestOrder the last packet named
	requestAt    instant

	retransmissions map[lsa.Key]retransmission
	retransmitAt    instant

	held     map[lsa.Key][]byte // LSAs that came sooner than MinArrival
	heldAt   instant
	rejected map[lsa.Header]int // how often each malformed LSA came
}

func (n *neighbor) helped() bool { return n.graceEnd != 0 }

// adjacent and bidirectional are what LSAs say of the neighbor, whatever its restart does to its state.
func (n *neighbor) adjacent() bool      { return n.state == neighborFull || n.helped() }
func (n *neighbor) bidirectional() bool { return n.state >= neighborTwoWay || n.helped() }

func (n *neighbor) exchanging() bool {
	return n.state == neighborExchange || n.state == neighborLoading
}

func (n *neighbor) setState(state neighborState, reason string) {
	i, r, old := n.iface, n.iface.router, n.state
	if state == old {
		return
	}
	n.state, n.since, r.localStale = state, r.now, true
	if (old >= neighborTwoWay) != (state >= neighborTwoWay) {
		i.electionDue = true
		r.scheduleSPF()
	}
	if state == neighborFull {
		n.restartCause = ""
	}
	r.counters.NeighborChanges++
	r.host.Event(Event{
		Kind: EventNeighbor, Interface: i.config.Name, Neighbor: n.id, State: state.String(),
		Message: fmt.Sprintf("neighbor %v on %s: %v to %v: %s", n.id, i.config.Name, old, state, reason),
	})
}

func (n *neighbor) clearLists() {
	for key := range n.retransmissions {
		n.forget(key)
	}
	n.requests, n.retransmissions = map[lsa.Key]lsa.Header{}, map[lsa.Key]retransmission{}
	n.summary, n.requestOrder, n.asked, n.held = nil, nil, 0, nil
	n.describeAt, n.requestAt, n.retransmitAt, n.heldAt = never, never, never, never
}

func (n *neighbor) twoWayReceived() {
	if n.state == neighborInit {
		n.setState(neighborTwoWay, "it hears this router")
		n.checkAdjacency()
	}
}

func (n *neighbor) oneWayReceived() {
	n.iface.helloSoon()
	if n.state >= neighborTwoWay {
		n.clearLists()
		n.setState(neighborInit, "its Hello no longer lists this router")
	}
}

// wanted says whether to become adjacent (RFC 2328 §10.4).
func (n *neighbor) wanted() bool {
	i := n.iface
	return i.state == interfacePointToPoint || i.state.designated() ||
		i.state == interfaceDROther && (n.id == i.dr || n.id == i.bdr)
}

// checkAdjacency handles AdjOK?.
func (n *neighbor) checkAdjacency() {
	switch {
	case n.state == neighborTwoWay && n.wanted():
		n.startExchange("an adjacency is wanted")
	case n.state > neighborTwoWay && !n.wanted():
		n.clearLists()
		n.setState(neighborTwoWay, "neither router is the Designated Router or its backup")
	}
}

// kill handles KillNbr, InactivityTimer and LLDown.
func (n *neighbor) kill(reason string) {
	i := n.iface
	n.stopHelping(reason)
	n.clearLists()
	n.setState(neighborDown, reason)
	i.neighbors = slices.DeleteFunc(i.neighbors, func(other *neighbor) bool { return other == n })
}

func (n *neighbor) runTimers() {
	now := n.iface.router.now
	if n.helped() && n.graceEnd <= now {
		n.stopHelping("the grace period ran out")
	}
	if n.heldAt <= now {
		n.releaseHeld()
	}
	if n.deadAt <= now && !n.helped() {
		n.kill("no Hello within the dead interval")
	}
}

func (n *neighbor) transmit() {
	now := n.iface.router.now
	if n.describeAt <= now {
		n.sendDescription()
	}
	if n.exchanging() {
		n.sendRequests()
	}
	if n.retransmitAt <= now {
		n.retransmit()
	}
}

func (n *neighbor) deadline() instant {
	end := n.deadAt
	if n.helped() {
		end = n.graceEnd
	}
	return min(end, n.describeAt, n.requestAt, n.retransmitAt, n.heldAt)
}

// destination is where packets for this neighbor alone go (RFC 2328 §8.1).
func (n *neighbor) destination() netip.Addr {
	if n.iface.state == interfacePointToPoint && len(n.iface.neighbors) == 1 {
		return allSPFRouters
	}
	return n.address
}
