package ospf

import (
	"fmt"
	"net/netip"
	"slices"

	"segue/routing/ospf/internal/lsa"
)

// interfaceState follows RFC 2328 §9.1. Packets flow from interfaceWaiting up.
type interfaceState uint8

const (
	interfaceDown interfaceState = iota
	interfaceLoopback
	interfacePassive
	interfaceWaiting
	interfacePointToPoint
	interfaceDROther
	interfaceBackup
	interfaceDR
)

func (s interfaceState) String() string {
	return [...]string{"Down", "Loopback", "Passive", "Waiting", "Point-to-point", "DROther", "Backup", "DR"}[s]
}

func (s interfaceState) speaks() bool     { return s >= interfaceWaiting }
func (s interfaceState) designated() bool { return s >= interfaceBackup }

var (
	allSPFRouters = netip.MustParseAddr("ff02::5")
	allDRouters   = netip.MustParseAddr("ff02::6")
)

// iface is the interface data structure (RFC 5340 §4.1.2).
type iface struct {
	router *Router
	area   *area
	config Interface
	link   Link
	id     uint32
	keys   []keyring
	db     *database

	state       interfaceState
	dr, bdr     ID
	neighbors   []*neighbor // by ID
	refusals    []refusal
	electionDue bool

	otherInstance heardInstance
	// expected says that the previous run had an adjacency here, or knew nothing of the interface.
	expected bool

	helloAt, lastHello, waitAt, ackAt instant

	floods []*entry
	acks   []lsa.Header
}

func (r *Router) newInterface(a *area, name string) *iface {
	saved, known := r.saved.Interfaces[name]
	i := &iface{router: r, area: a, id: saved.ID, expected: !known || saved.Adjacent, helloAt: never, waitAt: never, ackAt: never}
	i.db = newDatabase(a, i)
	if i.id == 0 {
		for _, other := range r.saved.Interfaces {
			i.id = max(i.id, other.ID)
		}
		for _, other := range r.interfaces {
			i.id = max(i.id, other.id)
		}
		i.id++
	}
	r.interfaces, r.byName[name] = append(r.interfaces, i), i
	return i
}

func (i *iface) configure(config Interface) {
	old := i.config
	i.config, i.keys = config, newKeyrings(config.Keys)
	i.setLink(i.router.links[config.Name])
	if config.Priority != old.Priority || config.HelloInterval != old.HelloInterval {
		i.electionDue = true
		i.helloSoon()
	}
}

// setLink raises InterfaceUp, InterfaceDown and LoopInd.
func (i *iface) setLink(link Link) {
	r, old := i.router, i.link
	next := interfaceWaiting
	switch {
	case !link.Up:
		next = interfaceDown
	case link.Loopback:
		next = interfaceLoopback
	case i.config.Passive || !link.LinkLocal.Is6():
		next = interfacePassive
	}
	if i.state.speaks() && !next.speaks() {
		i.down("the link went down")
		r.spf.Failure(r.now)
		r.finishRestart("link " + i.config.Name + " went down")
	}
	i.link, r.localStale = link, true
	switch {
	case !next.speaks():
		i.setState(next)
	case !i.state.speaks():
		i.up()
	case link.MTU != old.MTU && !i.config.IgnoreMTU:
		// Only Database Description packets compare MTUs.
		for _, n := range i.neighbors {
			if n.state >= neighborExStart {
				n.startExchange(fmt.Sprintf("the MTU changed from %d to %d", old.MTU, link.MTU))
			}
		}
	}
	if link.LinkLocal != old.LinkLocal {
		i.helloSoon()
	}
}

func (i *iface) up() {
	r := i.router
	i.helloAt, i.lastHello = r.now, r.now-helloGap
	switch {
	case i.config.Network == PointToPoint:
		i.setState(interfacePointToPoint)
	case i.config.Priority == 0:
		i.setState(interfaceDROther)
	default:
		i.waitAt = r.now + i.config.DeadInterval
		i.setState(interfaceWaiting)
	}
	if r.restart.active {
		i.resume()
	}
}

func (i *iface) down(reason string) {
	for len(i.neighbors) > 0 {
		i.neighbors[0].kill(reason)
	}
	i.router.empty(i.db)
	i.dr, i.bdr, i.electionDue = 0, 0, false
	i.helloAt, i.waitAt, i.ackAt = never, never, never
	i.floods, i.acks, i.refusals = nil, nil, nil
}

// leave ends with a Hello that lists nobody, so that neighbors need not wait for their timers.
func (i *iface) leave() {
	if i.state.speaks() {
		i.sendFloods()
		i.down("the configuration changed")
		i.sendHello()
		i.router.spf.At = i.router.now
	}
	i.setState(interfaceDown)
}

func (i *iface) setState(state interfaceState) {
	r, old := i.router, i.state
	if state == old {
		return
	}
	i.state, r.localStale = state, true
	if state.speaks() != old.speaks() {
		r.host.SetMembership(i.config.Name, allSPFRouters, state.speaks())
	}
	if state.designated() != old.designated() {
		r.host.SetMembership(i.config.Name, allDRouters, state.designated())
	}
	r.host.Event(Event{
		Kind: EventInterface, Interface: i.config.Name, State: state.String(),
		Message: fmt.Sprintf("interface %s: %v to %v", i.config.Name, old, state),
	})
}

func (i *iface) runTimers() {
	now := i.router.now
	for at := len(i.neighbors) - 1; at >= 0; at-- {
		i.neighbors[at].runTimers()
	}
	if i.waitAt <= now {
		i.elect()
	}
	i.electIfDue()
}

// transmit sends all that is due, the Hello first, as neighbors accept nothing without it.
func (i *iface) transmit() {
	now := i.router.now
	if i.helloAt <= now {
		i.repeatGrace()
		i.revokeGrace()
		i.sendHello()
	}
	i.sendFloods()
	if i.ackAt <= now {
		i.sendAcks(i.floodAddress(), i.acks)
		i.acks, i.ackAt = nil, never
	}
	for _, n := range i.neighbors {
		n.transmit()
	}
}

func (i *iface) deadline() instant {
	if len(i.floods) > 0 || i.electionDue {
		return i.router.now
	}
	next := min(i.helloAt, i.waitAt, i.ackAt)
	for _, n := range i.neighbors {
		next = min(next, n.deadline())
	}
	return next
}

func (i *iface) neighbor(id ID) *neighbor {
	if at, found := i.findNeighbor(id); found {
		return i.neighbors[at]
	}
	return nil
}

func (i *iface) findNeighbor(id ID) (int, bool) {
	return slices.BinarySearchFunc(i.neighbors, id, func(n *neighbor, id ID) int { return int(int64(n.id) - int64(id)) })
}

func (i *iface) hasAdjacency() bool { return slices.ContainsFunc(i.neighbors, (*neighbor).adjacent) }

// databaseFor returns where an LSA from this interface belongs, or nil if the area does not carry it.
func (i *iface) databaseFor(t lsa.Type) *database {
	switch scope := t.Scope(); {
	case scope == lsa.LinkScope:
		return i.db
	case scope == lsa.AreaScope && (t != lsa.TypeNSSA || i.area.config.Type == NSSA):
		return i.area.db
	case scope == lsa.ASScope && i.area.normal():
		return i.router.global
	}
	return nil
}

// lookup finds the LSA that a neighbor on this interface means.
func (i *iface) lookup(key lsa.Key) *entry {
	if db := i.databaseFor(key.Type); db != nil {
		return db.get(key)
	}
	return nil
}
