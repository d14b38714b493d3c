package ospf

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"segue/routing/ospf/internal/lsa"
	"segue/routing/ospf/internal/packet"
)

// helloGap is the least time between Hellos, when news brings one forward.
const helloGap = 50 * time.Millisecond

func (i *iface) helloSoon() {
	if i.state.speaks() {
		i.helloAt = min(i.helloAt, max(i.router.now, i.lastHello+helloGap))
	}
}

func (i *iface) sendHello() {
	hello := &packet.Hello{
		Interface: i.id, Priority: i.config.Priority, Options: i.packetOptions(), DR: i.dr, BDR: i.bdr,
		HelloInterval: uint16(i.config.HelloInterval / time.Second), DeadInterval: uint16(i.config.DeadInterval / time.Second),
	}
	for _, n := range i.neighbors {
		hello.Neighbors = append(hello.Neighbors, n.id)
	}
	i.send(allSPFRouters, hello)
	i.lastHello, i.helloAt = i.router.now, i.router.now+i.config.HelloInterval
}

func areaTypeOf(options lsa.Options) AreaType {
	switch options & (lsa.OptionE | lsa.OptionN) {
	case lsa.OptionE:
		return Normal
	case lsa.OptionN:
		return NSSA
	case 0:
		return Stub
	}
	return "both normal and nssa"
}

// mismatch says why a Hello is not acceptable (RFC 2328 §10.5).
func (i *iface) mismatch(hello *packet.Hello, n *neighbor) obstacle {
	switch theirs := areaTypeOf(hello.Options); {
	case theirs != i.area.config.Type:
		mismatch := differing("area_type", "area type", theirs, i.area.config.Type)
		if n != nil {
			n.kill(mismatch.reason) // its database is another than ours
		}
		return mismatch
	case seconds(hello.HelloInterval) != i.config.HelloInterval:
		return differing("hello_interval", "hello interval", seconds(hello.HelloInterval), i.config.HelloInterval)
	case seconds(hello.DeadInterval) != i.config.DeadInterval:
		return differing("dead_interval", "dead interval", seconds(hello.DeadInterval), i.config.DeadInterval)
	case n == nil && len(i.neighbors) >= maxLinkNeighbors:
		return because("limit", "the interface has its limit of %d neighbors", maxLinkNeighbors)
	}
	return obstacle{}
}

func (i *iface) receiveHello(id ID, source netip.Addr, hello *packet.Hello) {
	r := i.router
	n := i.neighbor(id)
	if mismatch := i.mismatch(hello, n); mismatch.exists() {
		r.counters.RefusedPackets++
		i.refuse(id, source, mismatch)
		return
	}
	i.refusals = slices.DeleteFunc(i.refusals, func(f refusal) bool { return f.id == id })
	if n == nil {
		n = i.addNeighbor(id, source)
	}
	n.noteSource(source)
	n.elects = hello.DR != 0 || hello.BDR != 0
	if n.address != source || n.interfaceID != hello.Interface {
		n.address, n.interfaceID, r.localStale = source, hello.Interface, true
		r.scheduleSPF()
	}
	n.deadAt = r.now + i.config.DeadInterval

	// A restarting neighbor keeps its roles (RFC 3623 §3).
	if declared := (candidate{id, hello.Priority, hello.DR == id, hello.BDR == id}); declared != n.candidate && !n.helped() {
		n.candidate, i.electionDue = declared, true
	}
	if slices.Contains(hello.Neighbors, r.config.RouterID) {
		n.twoWayReceived()
		if i.state == interfaceWaiting && (i.regainRole(id, hello) || n.bdr || n.dr && hello.BDR == 0) {
			i.elect() // BackupSeen
		}
	} else {
		n.oneWayReceived()
	}
	i.electIfDue()
	n.logObstacle(n.lastingObstacle())
}

// noteSource takes an address that comes back for a sign of two routers with one ID.
func (n *neighbor) noteSource(source netip.Addr) {
	if source == n.address {
		return
	}
	if source == n.former {
		n.rival, n.rivalUntil = n.address, n.iface.router.now+n.iface.config.DeadInterval
	}
	n.former = n.address
}

func (i *iface) addNeighbor(id ID, source netip.Addr) *neighbor {
	if at := slices.IndexFunc(i.neighbors, func(n *neighbor) bool { return n.address == source }); at >= 0 {
		i.neighbors[at].kill(fmt.Sprintf("router %v took over its address", id))
	}
	n := &neighbor{iface: i, candidate: candidate{id: id}, sequence: uint32(i.router.clock().UnixMilli())}
	n.clearLists()
	at, _ := i.findNeighbor(id)
	i.neighbors = slices.Insert(i.neighbors, at, n)
	n.setState(neighborInit, "a Hello arrived")
	i.helloSoon()
	return n
}

// refusal remembers why a router's packets are dropped, for the operator.
type refusal struct {
	obstacle
	id          ID
	address     netip.Addr
	since, last instant
}

const maxRefusals = 16

func (i *iface) refuse(id ID, source netip.Addr, why obstacle) {
	now := i.router.now
	i.refusals = i.recentRefusals()
	at := slices.IndexFunc(i.refusals, func(f refusal) bool { return f.id == id })
	if at >= 0 && i.refusals[at].obstacle == why {
		i.refusals[at].last = now
		return
	}
	i.router.warn(i, id, "packets from %v on %s are refused: %s", id, i.config.Name, why.reason)
	if fresh := (refusal{why, id, source, now, now}); at >= 0 {
		i.refusals[at] = fresh
	} else if len(i.refusals) < maxRefusals {
		i.refusals = append(i.refusals, fresh)
	}
}

// refusalMemory outlasts the usual Hello interval, as the other router's may be longer than ours.
func (i *iface) refusalMemory() time.Duration { return max(i.config.DeadInterval, 40*time.Second) }

func (i *iface) recentRefusals() []refusal {
	limit := i.refusalMemory()
	return slices.DeleteFunc(slices.Clone(i.refusals), func(f refusal) bool { return i.router.now-f.last > limit })
}
