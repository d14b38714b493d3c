package ospf

import (
	"cmp"
	"math"
	"net/netip"

	"segue/routing/ospf/internal/lsa"
)

// advert is what a router says of a prefix or a locator, in any kind of LSA.
type advert struct {
	prefix  netip.Prefix
	router  ID
	metric  uint32
	kind    uint8 // a route type of package lsa
	options lsa.PrefixOptions
	forward netip.Addr
	tag     *uint32
	locator *lsa.Locator // nil for an ordinary prefix
}

func (a *advert) external() bool { return a.kind >= lsa.External1 }
func (a *advert) nssa() bool     { return a.kind >= lsa.NSSA1 }
func (a *advert) type2() bool    { return a.kind == lsa.External2 || a.kind == lsa.NSSA2 }

func externalKind(nssa, type2 bool) uint8 {
	kind := uint8(lsa.External1)
	if nssa {
		kind = lsa.NSSA1
	}
	if type2 {
		kind++
	}
	return kind
}

var routeTypes = [...]RouteType{
	lsa.IntraArea: IntraArea, lsa.InterArea: InterArea,
	lsa.External1: External1, lsa.External2: External2, lsa.NSSA1: NSSA1, lsa.NSSA2: NSSA2,
}

// reachability is how this router reaches something.
type reachability struct {
	area *area
	hops []NextHop
	cost uint32
	exit *vertex // where the path leaves the area's tree
	// favored marks an intra-area path outside the backbone, which external routes prefer (RFC 2328 §16.4.1).
	favored bool
}

func (t *tree) pathTo(v *vertex) reachability {
	return reachability{area: t.area, hops: v.hops, cost: v.distance, exit: v, favored: t.area.config.ID != backbone}
}

func (w reachability) plus(metric uint32) reachability {
	w.cost = uint32(min(uint64(w.cost)+uint64(metric), math.MaxUint32-1))
	return w
}

// path is a routing table entry (RFC 2328 §11).
type path struct {
	advert
	reachability
	destination *destination
	local       bool // the prefix is this router's own
	discard     bool // it stands for an active range
}

func falseFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	}
	return 1
}

// compare is negative if p is the better path (RFC 2328 §16.4, RFC 3101 §2.5).
func (p *path) compare(q *path) int {
	if p.kind == lsa.IntraArea && q.kind == lsa.IntraArea {
		return cmp.Compare(p.cost, q.cost)
	}
	if !p.external() || !q.external() {
		return cmp.Or(cmp.Compare(p.kind, q.kind), falseFirst(q.discard, p.discard), cmp.Compare(p.cost, q.cost))
	}
	order := falseFirst(p.type2(), q.type2())
	if order == 0 && p.type2() {
		order = cmp.Compare(p.metric, q.metric)
	}
	return cmp.Or(order, falseFirst(q.favored, p.favored), cmp.Compare(p.cost, q.cost))
}

// speaksBefore picks which of two equal paths describes the route (RFC 3101 §2.5, 6e).
func (p *path) speaksBefore(q *path) bool {
	return cmp.Or(
		falseFirst(q.local, p.local), falseFirst(q.translatable(), p.translatable()), falseFirst(p.nssa(), q.nssa()),
		cmp.Compare(p.area.config.ID, q.area.config.ID), cmp.Compare(q.router, p.router),
	) < 0
}

func (p *path) translatable() bool {
	return p.nssa() && p.options&lsa.Propagate != 0 && p.forward.IsValid()
}
