package isis

import (
	"net/netip"
	"slices"

	"segue/internal/model"
	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/linkstate"
)

// table has all that the router knows of each prefix, so that a change of one costs no more than that one.
type table struct {
	destinations map[netip.Prefix]*destination
	inOrder      []*destination // as they were made, which is how they and their offers lie in memory
	dirty        []*destination
	routeCount   int
	ownPrefixes  map[netip.Prefix]*ownPrefix
	summaries
	unreachables map[*destination]bool // those that are announced as such, by this router or another
	lostCount    int                   // of those that this router announces
}

type destination struct {
	prefix   netip.Prefix
	offers   []offer
	own      *ownPrefix
	external *External
	summary  *summary // if it is one
	dirty    bool
	index    int // in inOrder

	best      choice
	route     *Route
	under     *summary // that stands for it
	lost      *loss
	announced [2][]pdu.Item // by level
}

// ownPrefix is an interface's prefix, or a locator.
type ownPrefix struct {
	levels  pdu.Levels
	entries []pdu.Prefix
}

// offer is another router's entry for a prefix.
type offer struct {
	*pdu.Prefix
	level   *level
	node    *node
	implied bool // by the attached bit

	// These copies spare a calculation the way to each entry, which would be a third of its time.
	Metric                 uint32
	Topology               pdu.MT
	Algorithm              uint8
	Locator, Down, Anycast bool
}

func (l *level) offerOf(p *pdu.Prefix, n *node, implied bool) offer {
	return offer{p, l, n, implied, p.Metric, p.Topology, p.Algorithm, p.Locator, p.Down, p.Anycast}
}

// rank orders offers before their costs do (RFC 5302 §3.3).
type rank uint8

const (
	inArea rank = iota
	atLevel2
	leakedDown
	byAttachedBit
	// A plain prefix wins, as routers without SRv6 see no other (RFC 9352 §5).
	onlyLocator rank = 4
	noOffer     rank = 8
)

// choice is the best of a destination's offers. Its Prefix is nil if there is none.
type choice struct {
	offer
	rank rank
	reach
}

// Route is one that IS-IS has calculated.
type Route struct {
	Prefix    netip.Prefix    `json:"prefix"`
	Type      string          `json:"type" enum:"level-1,level-2,leaked,attached,summary,unreachable"`
	Cost      uint32          `json:"cost"`
	NextHops  []model.NextHop `json:"next_hops,omitempty"`
	Discard   bool            `json:"discard,omitempty"`
	External  bool            `json:"external,omitempty"`
	Anycast   bool            `json:"anycast,omitempty"`
	Locator   bool            `json:"locator,omitempty"`
	Algorithm uint8           `json:"algorithm,omitempty"`
	Tag       uint32          `json:"tag,omitempty"`
}

var routeTypes = [...]string{inArea: "level-1", atLevel2: "level-2", leakedDown: "leaked", byAttachedBit: "attached"}

func (t *table) destination(prefix netip.Prefix) *destination {
	d := t.destinations[prefix]
	if d == nil {
		d = &destination{prefix: prefix, index: len(t.inOrder)}
		t.destinations[prefix], t.inOrder = d, append(t.inOrder, d)
	}
	return d
}

// forget puts the last destination in another's place.
func (t *table) forget(d *destination) {
	if t.destinations[d.prefix] == d {
		last := t.inOrder[len(t.inOrder)-1]
		last.index, t.inOrder[d.index] = d.index, last
		t.inOrder = t.inOrder[:len(t.inOrder)-1]
		delete(t.destinations, d.prefix)
	}
}

func (t *table) touch(d *destination) {
	if !d.dirty {
		d.dirty, t.dirty = true, append(t.dirty, d)
	}
}

// addOffers and withdrawOffers report whether an LSP has a locator.
func (l *level) addOffers(n *node, lsp *pdu.LSP) (locators bool) {
	for i := range lsp.Prefixes {
		if p := &lsp.Prefixes[i]; n.isRouter() && !p.Narrow && IsRoutable(p.Prefix) {
			d := l.router.destination(p.Prefix)
			d.offers, locators = append(d.offers, l.offerOf(p, n, false)), locators || p.Locator
			l.router.touch(d)
		}
	}
	return locators
}

func (l *level) withdrawOffers(lsp *pdu.LSP) (locators bool) {
	for i := range lsp.Prefixes {
		if p, d := &lsp.Prefixes[i], l.router.destinations[lsp.Prefixes[i].Prefix]; d != nil {
			d.offers = slices.DeleteFunc(d.offers, func(o offer) bool { return o.Prefix == p })
			locators = locators || p.Locator
			l.router.touch(d)
		}
	}
	return locators
}

// forgetLevel is for one that the router no longer runs. Its routes go with the next calculation.
func (r *Router) forgetLevel(l *level) {
	for _, d := range r.destinations {
		d.offers = slices.DeleteFunc(d.offers, func(o offer) bool { return o.level == l })
		if d.announced[indexOf(l.number)] = nil; d.best.level == l {
			d.best = choice{}
		}
	}
	r.graph = nil
}

// calculate grows the trees again only if more than prefixes has changed.
func (r *Router) calculate() {
	full, locators := r.treesStale, false
	r.spf.At, r.treesStale = never, false
	for l := range r.eachLevel() {
		links, some := l.takeChanges()
		full, locators = full || links, locators || some
	}
	dirty := r.dirty
	if r.dirty = nil; full {
		r.counters.SPFRuns++
		for l := range r.eachLevel() {
			l.growTrees()
		}
		r.growAlgorithms()
		r.followAttachment()
		for _, d := range slices.Backward(r.inOrder) { // as each may be forgotten
			r.settle(d)
		}
	} else {
		for _, d := range dirty {
			if d.dirty {
				r.settle(d)
			}
		}
	}
	r.settleSummaries()
	r.settleUnreachables()
	if full || locators {
		r.graph = nil
	}
	if full || locators || len(dirty) > 0 && (r.config.TILFA != "" || r.config.MicroloopHoldMS > 0) {
		r.host.TopologyChanged()
	}
}

// assess returns an offer's rank, and the way to its router by its algorithm.
func (r *Router) assess(d *destination, o *offer) (rank, reach) {
	way := o.node.reach[r.treeFor(d.prefix)]
	if o.Algorithm > strictSPF {
		way = o.node.flexible[o.Algorithm]
	}
	if len(way.hops) == 0 || o.Metric > pdu.MaxPathMetric || !r.inTopology(d.prefix, o.Topology, o.Locator) ||
		o.Locator && d.disowns(o) {
		return noOffer, way
	}
	kind := inArea
	switch {
	case o.implied:
		kind = byAttachedBit
	case o.level.number == pdu.Level2:
		kind = atLevel2
	case o.Down:
		kind = leakedDown
	}
	if o.Locator {
		kind += onlyLocator
	}
	return kind, way
}

// disowns reports whether a locator's router gives it two algorithms (RFC 9352 §7.2).
func (d *destination) disowns(o *offer) bool {
	return slices.ContainsFunc(d.offers, func(other offer) bool {
		return other.node == o.node && other.Locator && other.Topology == o.Topology && other.Algorithm != o.Algorithm
	})
}

func (r *Router) choose(d *destination) choice {
	best := choice{rank: noOffer}
	for i := range d.offers {
		o := &d.offers[i]
		kind, way := r.assess(d, o)
		way.distance = min(way.distance+uint64(o.Metric), pdu.MaxPathMetric)
		switch {
		case kind == noOffer:
		case kind < best.rank || kind == best.rank && o.Algorithm < best.Algorithm:
			best = choice{*o, kind, way}
		case kind > best.rank || o.Algorithm > best.Algorithm || way.distance > best.distance:
		case way.distance < best.distance:
			best = choice{*o, kind, way}
		default:
			if best.hops = mergeHops(best.hops, way.hops); o.node.id < best.node.id {
				best.offer = *o
			}
		}
	}
	return best
}

// settle works out a destination's route, and what the router says of it.
func (r *Router) settle(d *destination) {
	d.dirty, d.best = false, choice{}
	if d.own == nil {
		d.best = r.choose(d)
	}
	if s := d.summary; s.isActive() && d.best.Prefix != nil && d.best.rank%onlyLocator != s.fromRank() {
		d.best = choice{}
	}
	switch {
	case d.best.Prefix != nil:
		r.routeBy(d, &d.best)
	case d.own == nil && d.summary.isActive():
		r.setRoute(d, Route{Type: "summary", Cost: d.summary.metric, Discard: true, Algorithm: d.summary.Algorithm},
			nil)
	case d.own != nil || !slices.ContainsFunc(d.offers, func(o offer) bool { return o.Unreachable }):
		r.removeRoute(d)
	default:
		r.unreachables[d] = true // its turn comes once the routes around it are known
	}
	if r.joinsLevels() || d.own != nil || d.external != nil || d.announced[0] != nil || d.announced[1] != nil ||
		d.under != nil {
		r.announce(d)
	}
	if len(d.offers) == 0 && d.own == nil && d.external == nil && d.summary == nil && !r.unreachables[d] {
		r.forget(d)
	}
}

func (r *Router) routeBy(d *destination, best *choice) {
	route := Route{
		Type: routeTypes[best.rank%onlyLocator], Cost: uint32(best.distance), External: best.External,
		Algorithm: best.Algorithm,
	}
	if len(best.Tags) > 0 {
		route.Tag = best.Tags[0]
	}
	for i := range d.offers {
		if o := &d.offers[i]; (o.Locator || o.Anycast) && o.node.reach[r.treeFor(d.prefix)].found() {
			route.Locator, route.Anycast = route.Locator || o.Locator, route.Anycast || o.Anycast
		}
	}
	r.setRoute(d, route, best.hops)
}

// setRoute allocates nothing for a route that stays as it is.
func (r *Router) setRoute(d *destination, route Route, hops []*hop) {
	var room [8]model.NextHop
	next := room[:0]
	for _, h := range hops {
		if hop := h.nextHop(d.prefix); hop.Address.IsValid() {
			next = append(next, hop)
		}
	}
	if len(next) == 0 && !route.Discard {
		r.removeRoute(d)
		return
	}
	if old := d.route; old == nil {
		r.routeCount++
	} else if old.Type == route.Type && old.Cost == route.Cost && old.Tag == route.Tag &&
		old.Algorithm == route.Algorithm &&
		old.External == route.External && old.Anycast == route.Anycast && old.Locator == route.Locator &&
		slices.Equal(old.NextHops, next) {
		return
	}
	d.route = new(route)
	d.route.Prefix, d.route.NextHops = d.prefix, append([]model.NextHop(nil), next...)
	r.host.SetRoute(d.prefix, d.route)
}

func (r *Router) removeRoute(d *destination) {
	if d.route != nil {
		d.route = nil
		r.routeCount--
		r.host.SetRoute(d.prefix, nil)
	}
}

func (r *Router) setOwn(prefix netip.Prefix, own *ownPrefix) {
	d := r.destination(prefix)
	d.own = own
	r.settle(d)
}

// SetExternals changes the routes that are redistributed or, afresh, replaces them.
func (r *Router) SetExternals(put []External, remove []netip.Prefix, afresh bool) {
	r.readClock()
	wanted := map[netip.Prefix]*External{}
	for _, prefix := range remove {
		wanted[prefix] = nil
	}
	if afresh {
		for prefix, d := range r.destinations {
			if d.external != nil {
				wanted[prefix] = nil
			}
		}
	}
	for i := range put {
		wanted[put[i].Prefix] = &put[i]
	}
	for prefix, external := range wanted {
		if IsRoutable(prefix) {
			d := r.destination(prefix)
			d.external = external
			r.settle(d)
		}
	}
	r.settleSummaries()
}

// Routes returns them in no order.
func (r *Router) Routes() []Route {
	routes := make([]Route, 0, r.routeCount)
	for _, d := range r.destinations {
		if d.route != nil {
			routes = append(routes, *d.route)
		}
	}
	return routes
}

// Destinations lists the routes of LinkState's topology, with the routers whose offers differ from the best only in
// cost.
func (r *Router) Destinations() (all []linkstate.Destination) {
	names := systemNames{}
	for _, d := range r.destinations {
		if d.best.Prefix == nil || d.route == nil || r.treeFor(d.prefix) != r.treeOfIPv6() {
			continue
		}
		listed := linkstate.Destination{Prefix: d.prefix, Area: d.best.level.name()}
		if d.best.Algorithm > strictSPF {
			listed.Algorithm = d.best.Algorithm
		}
		for i := range d.offers {
			o := &d.offers[i]
			exit := linkstate.Exit{Router: names.of(o.node.id.System()), Cost: o.Metric}
			if kind, _ := r.assess(d, o); kind == d.best.rank && o.Algorithm == d.best.Algorithm &&
				!slices.Contains(listed.Exits, exit) {
				listed.Exits = append(listed.Exits, exit)
			}
		}
		all = append(all, listed)
	}
	return all
}
