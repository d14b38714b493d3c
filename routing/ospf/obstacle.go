package ospf

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"segue/routing/ospf/internal/lsa"
)

// obstacle is what keeps a neighbor from carrying routes. The zero value is none.
type obstacle struct {
	cause       string // see NeighborView.Cause
	there, here string // the two routers' values, where they are known
	reason      string
}

func because(cause, format string, values ...any) obstacle {
	return obstacle{cause: cause, reason: fmt.Sprintf(format, values...)}
}

func (o obstacle) between(there, here any) obstacle {
	o.there, o.here = fmt.Sprint(there), fmt.Sprint(here)
	return o
}

func differing(cause, setting string, there, here any) obstacle {
	return because(cause, "%s mismatch: %v there, %v here", setting, there, here).between(there, here)
}

func (o obstacle) exists() bool { return o.cause != "" }

// obstacle says what keeps the adjacency from the state that it should have, or from being used.
func (n *neighbor) obstacle() obstacle {
	i := n.iface
	switch theirs := n.network(); {
	case n.rival.IsValid() && i.router.now < n.rivalUntil:
		pair := []string{n.address.String(), n.rival.String()}
		return because("router_id", "two routers on the link have the router ID %v: %s and %s",
			n.id, slices.Min(pair), slices.Max(pair))
	case theirs != i.config.Network:
		mismatch := differing("network", "network type", theirs, i.config.Network)
		mismatch.reason += ", so no route uses the link"
		return mismatch
	case n.state == neighborInit && len(i.keys) > 0 && i.sendKey() == nil:
		return because("authentication", noSendKey)
	case n.state == neighborInit:
		return because("one_way", "its Hellos do not list this router: it does not receive ours, or refuses them")
	case n.state == neighborTwoWay && i.state == interfaceWaiting:
		return because("election", "waiting for the election of a Designated Router")
	case n.state == neighborTwoWay && i.dr == 0:
		return because("priority", "no Designated Router: every router on the link has priority 0").between(0, 0)
	case n.state == neighborTwoWay || n.state == neighborFull:
		return obstacle{}
	case n.state == neighborLoading:
		return because("exchange", "%d requested LSAs have not arrived", len(n.requests))
	case n.mtu != 0 && n.mtu != i.link.MTU && (n.mtu < i.link.MTU || !i.config.IgnoreMTU):
		return differing("mtu", "MTU", n.mtu, i.link.MTU)
	case n.restartCause != "":
		return because("exchange", "the database exchange began again: %s", n.restartCause)
	}
	return because("exchange", "it has not answered the last Database Description packet")
}

// network infers the type that the neighbor gives the link, which no packet states: only on a broadcast network
// do its Hellos name a Designated Router, and only on the other kind has its Router-LSA a point-to-point link.
// Each sign may be out of date for a moment, so it takes both to contradict this router.
func (n *neighbor) network() NetworkType {
	own := n.iface.config.Network
	switch {
	case own == PointToPoint && n.elects && !n.advertisesPointToPoint():
		return Broadcast
	case own == Broadcast && !n.elects && n.state == neighborFull && n.advertisesPointToPoint():
		return PointToPoint
	}
	return own
}

func (n *neighbor) advertisesPointToPoint() bool {
	for e, body := range bodies[*lsa.Router](n.iface.area.db, lsa.TypeRouter) {
		if e.Router == n.id && slices.ContainsFunc(body.Links, func(link lsa.RouterLink) bool {
			return link.Type == lsa.PointToPoint && link.Interface == n.interfaceID
		}) {
			return true
		}
	}
	return false
}

// lastingObstacle leaves out the steps that every adjacency takes on its way up.
func (n *neighbor) lastingObstacle() obstacle {
	o, i := n.obstacle(), n.iface
	certain := o.cause == "network" || o.cause == "router_id"
	if o.cause == "election" || !certain && i.router.now-n.since < i.config.DeadInterval {
		return obstacle{}
	}
	return o
}

// logObstacle warns once of each cause.
func (n *neighbor) logObstacle(o obstacle) {
	if i := n.iface; o.exists() && o.cause != n.logged {
		i.router.warn(i, n.id, "neighbor %v on %s: %s", n.id, i.config.Name, o.reason)
		n.logged = o.cause
	} else if !o.exists() && n.state == neighborFull {
		n.logged = ""
	}
}

// problem says why the interface carries fewer routes than it should, or returns "".
func (i *iface) problem() string {
	switch {
	case i.state == interfacePassive && !i.config.Passive:
		return "the link has no link-local address"
	case len(i.keys) > 0 && i.sendKey() == nil:
		return noSendKey
	}
	if refused := i.recentRefusals(); len(refused) > 0 {
		return fmt.Sprintf("neighbor %v: %s", refused[0].id, refused[0].reason)
	}
	for _, n := range i.neighbors {
		if o := n.lastingObstacle(); o.exists() {
			return fmt.Sprintf("neighbor %v: %s", n.id, o.reason)
		}
	}
	// Instances may share a link on purpose, so another one matters only where this one is alone.
	if other := i.otherInstance; len(i.neighbors) == 0 && i.router.now < other.until && other.id != i.config.Instance {
		return differing("instance", "instance", other.id, i.config.Instance).reason
	}
	return ""
}

// heardInstance is the last other instance on a link.
type heardInstance struct {
	id    uint8
	until instant
}

// contest counts how often others replace this router's Router-LSA. After a restart that happens once;
// only a router with the same ID keeps doing it.
type contest struct {
	rounds int
	last   instant
}

const (
	contestRounds = 5
	contestGap    = 30 * time.Second
)

func (r *Router) noteContest() {
	if r.now-r.contest.last > contestGap {
		r.contest.rounds = 0
	}
	r.contest.rounds, r.contest.last = r.contest.rounds+1, r.now
	if r.contest.rounds == contestRounds*len(r.areas) {
		r.warn(nil, 0, "%s", r.duplicateID())
	}
}

func (r *Router) duplicateID() string {
	if r.contest.rounds < contestRounds*len(r.areas) || r.contest.rounds == 0 || r.now-r.contest.last > contestGap {
		return ""
	}
	return fmt.Sprintf("another router has this router's ID %v: it keeps replacing our Router-LSA", r.config.RouterID)
}

// problems returns how many things are wrong, and the first of them.
func (r *Router) problems() (count int, first string) {
	if first = r.duplicateID(); first != "" {
		count++
	}
	for _, i := range r.interfaces {
		if problem := i.problem(); problem != "" {
			count, first = count+1, cmp.Or(first, i.config.Name+": "+problem)
		}
	}
	return count, first
}
