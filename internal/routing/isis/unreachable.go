package isis

import (
	"net/netip"
	"slices"

	"segue/internal/routing/isis/pdu"
)

// loss is an Unreachable Prefix Announcement of this router (RFC 9929).
type loss struct {
	entry pdu.Prefix
	into  pdu.Levels
	until instant  // never for one that is passed on
	under *summary // nil for one that is passed on
}

// lose follows the loss of a route that a summary stood for. BGP's next hops and SIDs are in hosts and locators.
func (r *Router) lose(d *destination, under *summary, locator bool) {
	if !locator && !d.prefix.IsSingleIP() {
		return
	}
	p := pdu.Prefix{
		Prefix: d.prefix, Topology: r.topologyFor(d.prefix), Metric: pdu.MaxPathMetric + 1,
		Down: under.into() == pdu.Level1, Locator: locator, Algorithm: under.Algorithm,
		PrefixFlags: pdu.PrefixFlags{Readvertised: true, Unreachable: true},
	}
	r.setLoss(d, &loss{p, under.into(), r.now + seconds(r.config.Unreachable.Lifetime), under})
}

func (r *Router) setLoss(d *destination, next *loss) {
	if d.lost != nil {
		r.lostCount--
	}
	if settings := r.config.Unreachable; !settings.Announce || !r.joinsLevels() || r.lostCount >= int(settings.Limit) {
		next = nil
	}
	if d.lost = next; next != nil {
		r.lostCount++
		r.unreachables[d] = true
	}
}

func (r *Router) unreachablesEnd() instant {
	end := never
	for d := range r.unreachables {
		if d.lost != nil {
			end = min(end, d.lost.until)
		}
	}
	return end
}

// settleUnreachables gives each prefix that others announce as unreachable a route that discards, so that no
// summary hides the loss from BGP. It passes their announcements on, and ends the router's own.
func (r *Router) settleUnreachables() {
	for d := range r.unreachables {
		heard := r.heardLoss(d)
		switch routed := d.best.Prefix != nil || d.summary.isActive(); {
		case heard != nil && !heard.Planned && !r.config.Unreachable.Ignore:
			r.setRoute(d, Route{Type: "unreachable", Discard: true, Locator: heard.Locator}, nil)
		case !routed:
			r.removeRoute(d)
		}
		switch {
		case d.lost != nil && d.lost.under != nil && d.lost.until > r.now && !r.leftToOthers(d.lost.under):
			r.setLoss(d, d.lost) // the settings may have changed
		case heard != nil && (heard.level.number == pdu.Level2 || !heard.Down):
			passed := &loss{*heard.Prefix, pdu.BothLevels &^ heard.level.number, never, nil}
			passed.entry.Down, passed.entry.Readvertised = passed.into == pdu.Level1, true
			r.setLoss(d, passed)
		default:
			r.setLoss(d, nil)
		}
		if r.announce(d); d.lost == nil && !slices.ContainsFunc(d.offers, func(o offer) bool { return o.Unreachable }) {
			delete(r.unreachables, d)
			r.settle(d)
		}
	}
}

// leftToOthers reports whether the router has withdrawn a summary that another still has. It is then more likely
// cut off from the area than the area lost.
func (r *Router) leftToOthers(s *summary) bool {
	d := r.destinations[s.Prefix]
	return !s.active && d != nil && d.best.Prefix != nil
}

// heardLoss returns another router's announcement that holds for this router's packets, or nil. One does not if they
// follow another router's summary, as that may still have the prefix.
func (r *Router) heardLoss(d *destination) (heard *offer) {
	if d.best.Prefix != nil || d.own != nil || d.external != nil || d.summary.isActive() {
		return nil
	}
	cover := r.cover(d.prefix)
	for i := range d.offers {
		o := &d.offers[i]
		if o.Unreachable && r.inTopology(d.prefix, o.Topology, o.Locator) &&
			len(o.node.reach[r.treeFor(d.prefix)].hops) > 0 &&
			(cover == nil || !r.passesBy(cover, o.node)) &&
			(heard == nil || heard.Down || heard.Planned && !o.Planned) {
			heard = o
		}
	}
	return heard
}

// cover returns the longest shorter prefix that has a route, or nil.
func (r *Router) cover(prefix netip.Prefix) *destination {
	for bits := prefix.Bits() - 1; bits >= 0; bits-- {
		d := r.destinations[netip.PrefixFrom(prefix.Addr(), bits).Masked()]
		if d != nil && (d.best.Prefix != nil || d.summary.isActive()) {
			return d
		}
	}
	return nil
}

// passesBy reports whether a destination's packets go elsewhere than to a router. A default route says that only
// of those that offer one.
func (r *Router) passesBy(d *destination, n *node) bool {
	offers := d.prefix.Bits() > 0
	for i := range d.offers {
		if o := &d.offers[i]; o.node == n {
			kind, way := r.assess(d, o)
			if offers = true; d.best.Prefix != nil && kind == d.best.rank &&
				min(way.distance+uint64(o.Metric), pdu.MaxPathMetric) == d.best.distance {
				return false
			}
		}
	}
	return offers
}
