package isis

import (
	"cmp"
	"net/netip"
	"slices"

	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/linkstate"
)

// summaries are those of the configuration.
type summaries struct {
	summaryAt      map[netip.Prefix]*summary
	summaryLengths []int // from the longest
	dirtySummaries map[*summary]bool
}

type summary struct {
	Summary
	members map[*destination]member
	// These are as of settleSummaries.
	active, hasLocator bool
	metric             uint32
}

type member struct {
	metric  uint32
	locator bool
}

func (s *summary) isActive() bool { return s != nil && s.active }

func (s *summary) into() pdu.Levels { return pdu.Levels(s.Level) }

// fromRank is that of the routes that it stands for.
func (s *summary) fromRank() rank {
	if s.into() == pdu.Level2 {
		return inArea
	}
	return atLevel2
}

// setSummaries keeps those that stay. The next calculation gives each its members.
func (r *Router) setSummaries() {
	old := r.summaryAt
	r.summaries = summaries{summaryAt: map[netip.Prefix]*summary{}, dirtySummaries: map[*summary]bool{}}
	for prefix := range old {
		r.destination(prefix).summary = nil
	}
	for _, config := range r.config.Summaries {
		s := old[config.Prefix]
		if s == nil || s.Level != config.Level || s.Algorithm != config.Algorithm {
			s = &summary{members: map[*destination]member{}}
		}
		s.Summary = config
		r.summaryAt[config.Prefix], r.destination(config.Prefix).summary, r.dirtySummaries[s] = s, s, true
		r.summaryLengths = append(r.summaryLengths, config.Prefix.Bits())
	}
	slices.SortFunc(r.summaryLengths, func(a, b int) int { return b - a })
	r.summaryLengths = slices.Compact(r.summaryLengths)
}

// summaryOver returns the longest that stands in a level for an entry, or nil. One for the IGP's own metric stands
// for no locator of a flexible algorithm, whose packets would then leave that.
func (r *Router) summaryOver(p *pdu.Prefix, into pdu.Levels) *summary {
	algorithm := p.Algorithm
	if algorithm == strictSPF {
		algorithm = 0
	}
	for _, bits := range r.summaryLengths {
		s := r.summaryAt[netip.PrefixFrom(p.Prefix.Addr(), bits).Masked()]
		if s != nil && bits < p.Prefix.Bits() && s.into() == into && s.Algorithm == algorithm {
			return s
		}
	}
	return nil
}

func (r *Router) settleSummaries() {
	for len(r.dirtySummaries) > 0 { // one may be a member of another
		for s := range r.dirtySummaries {
			delete(r.dirtySummaries, s)
			s.active, s.hasLocator, s.metric = len(s.members) > 0, false, pdu.MaxPathMetric
			for _, m := range s.members {
				s.hasLocator, s.metric = s.hasLocator || m.locator, min(s.metric, m.metric)
			}
			if s.metric = cmp.Or(s.Metric, s.metric); r.config.Drain {
				s.metric = max(s.metric, drainedMetric)
			}
			if r.summaryAt[s.Prefix] == s {
				r.settle(r.destination(s.Prefix))
			}
		}
	}
}

func (r *Router) describeSummary(s *summary) []pdu.Prefix {
	p := pdu.Prefix{Prefix: s.Prefix, Topology: r.topologyFor(s.Prefix), Metric: s.metric, Down: s.into() == pdu.Level1}
	if p.Readvertised = true; !s.hasLocator {
		return []pdu.Prefix{p}
	}
	p.Locator, p.Algorithm = true, s.Algorithm
	return withPlainPrefix(p)
}

// passedOn returns a destination's entries for the other level, and that level (RFC 5302, RFC 7794 §2).
func (r *Router) passedOn(d *destination) (entries []pdu.Prefix, into pdu.Levels) {
	best := &d.best
	switch {
	case !r.joinsLevels():
		return nil, 0
	case d.own != nil && d.own.levels == pdu.Level1:
		return d.own.entries, pdu.Level2
	case best.Prefix == nil || best.rank%onlyLocator > atLevel2 || d.external != nil || r.isOverloaded():
		return nil, 0
	}
	into = pdu.BothLevels &^ best.level.number
	p := *best.Prefix
	p.Topology, p.Metric, p.Down = r.topologyFor(d.prefix), uint32(best.distance), into == pdu.Level1
	p.Readvertised, p.Anycast, p.SIDs = true, p.Anycast || d.route != nil && d.route.Anycast, nil
	p.Node = p.Node && !p.Anycast
	for i := range d.offers {
		o := &d.offers[i]
		if kind, _ := r.assess(d, o); o.node == best.node && o.Locator && kind == best.rank|onlyLocator &&
			(best.Locator || o.Algorithm <= strictSPF) {
			p.Locator, p.Algorithm, p.SIDs = true, o.Algorithm, append(p.SIDs, o.SIDs...)
		}
	}
	if p.Locator && !best.Locator { // a plain prefix of our own making would beat the locator that it comes from
		return withPlainPrefix(p), into
	}
	return []pdu.Prefix{p}, into
}

// announce puts a destination's entries into the router's LSPs.
func (r *Router) announce(d *destination) {
	var wanted [2][]pdu.Prefix
	urgencies := [2]urgency{bulk, bulk}
	for l := range r.eachLevel() {
		at := indexOf(l.number)
		if d.own != nil && d.own.levels.Has(l.number) {
			wanted[at], urgencies[at] = d.own.entries, essential
		} else if d.own == nil && d.external != nil {
			wanted[at] = []pdu.Prefix{r.describeExternal(d.external)}
		}
	}
	var under *summary
	entries, into := r.passedOn(d)
	if entries != nil {
		covers := func(outer netip.Prefix) bool { return linkstate.Covers(outer, d.prefix) }
		if under = r.summaryOver(&entries[0], into); under == nil &&
			(into == pdu.Level2 || slices.ContainsFunc(r.config.Leak, covers)) {
			wanted[indexOf(into)] = entries
		}
	}
	r.setMembership(d, under, entries)
	if s := d.summary; s.isActive() && wanted[indexOf(s.into())] == nil {
		wanted[indexOf(s.into())], urgencies[indexOf(s.into())] = r.describeSummary(s), essential
	}
	if d.lost != nil && (entries != nil || d.best.Prefix != nil || d.own != nil || d.external != nil) {
		r.setLoss(d, nil)
	} else if d.lost != nil && wanted[indexOf(d.lost.into)] == nil {
		wanted[indexOf(d.lost.into)], urgencies[indexOf(d.lost.into)] = []pdu.Prefix{d.lost.entry}, fleeting
	}
	for l := range r.eachLevel() {
		at := indexOf(l.number)
		var items []pdu.Item
		for i := range wanted[at] {
			items = append(items, wanted[at][i].Items()...)
		}
		if !slices.Equal(items, d.announced[at]) {
			l.origin(0).replace(d.announced[at], items, urgencies[at])
			d.announced[at] = items
		}
	}
}

func (r *Router) describeExternal(e *External) pdu.Prefix {
	p := pdu.Prefix{Prefix: e.Prefix, Topology: r.topologyFor(e.Prefix), Metric: e.Metric}
	if p.External = true; e.Tag != 0 {
		p.Tags = []uint32{e.Tag}
	}
	return p
}

func (r *Router) setMembership(d *destination, under *summary, entries []pdu.Prefix) {
	if was := d.under; was != nil && was != under {
		if d.best.Prefix == nil && d.own == nil && d.external == nil && r.summaryAt[was.Prefix] == was {
			r.lose(d, was, was.members[d].locator)
		}
		delete(was.members, d)
		r.dirtySummaries[was] = true
	}
	if d.under = under; under != nil {
		m := member{entries[0].Metric, entries[len(entries)-1].Locator}
		if old, known := under.members[d]; !known || old != m {
			under.members[d], r.dirtySummaries[under] = m, true
		}
	}
}

// followAttachment sets the router's attached bits, or else takes a default route from others' (ISO 10589 §7.2.9).
func (r *Router) followAttachment() {
	one := r.levels[indexOf(pdu.Level1)]
	if one == nil {
		return
	}
	var reachesOut, attached topologySet
	for tree := range r.trees() {
		reachesOut[tree] = r.reachesOtherArea(tree)
		attached[tree] = reachesOut[tree] && (!r.config.Drain || !one.hasOtherWayOut(tree))
	}
	if attached != one.attached {
		one.attached, r.localStale = attached, true
	}
	hasIPv4 := slices.ContainsFunc(one.described.Addresses, netip.Addr.Is4)
	for _, address := range []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
		d := r.destination(netip.PrefixFrom(address, 0))
		tree := r.treeFor(d.prefix)
		d.offers = slices.DeleteFunc(d.offers, func(o offer) bool { return o.implied })
		if reachesOut[tree] || r.config.IgnoreAttached || address.Is4() && !hasIPv4 {
			continue
		}
		entry := &pdu.Prefix{Prefix: d.prefix, Topology: topologyOf(tree)}
		for _, n := range one.order {
			if n.leadsOut(tree) && (address.Is4() && n.protocols.IPv4 || address.Is6() && n.protocols.IPv6) {
				d.offers = append(d.offers, one.offerOf(entry, n, true))
			}
		}
	}
}

func (n *node) leadsOut(tree int) bool {
	return n.isRouter() && n.attached[tree] && !n.overload[tree] && len(n.reach[tree].hops) > 0
}

// hasOtherWayOut reports whether a router that is not drained is attached.
func (l *level) hasOtherWayOut(tree int) bool {
	return slices.ContainsFunc(l.order, func(n *node) bool {
		return n.leadsOut(tree) &&
			slices.ContainsFunc(n.links[tree], func(link pdu.Neighbor) bool { return link.Metric < drainedMetric })
	})
}

func (r *Router) reachesOtherArea(tree int) bool {
	if !r.joinsLevels() {
		return false
	}
	ours := map[pdu.Area]bool{}
	for _, n := range r.levels[indexOf(pdu.Level1)].order {
		for _, area := range n.areas {
			ours[area] = ours[area] || n.reach[tree].found()
		}
	}
	return slices.ContainsFunc(r.levels[indexOf(pdu.Level2)].order, func(n *node) bool {
		return n.reach[tree].found() && len(n.areas) > 0 &&
			!slices.ContainsFunc(n.areas, func(area pdu.Area) bool { return ours[area] })
	})
}
