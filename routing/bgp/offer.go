package bgp

import (
	"net/netip"
	"slices"

	"segue/internal/formats/bgpwire"
)

// mostPathsSent is how many routes to a prefix a peer with ADD-PATH gets.
const mostPathsSent = 16

// slotSet has a bit for each of a destination's slots. A peer without ADD-PATH knows only the first.
type slotSet uint16

const allSlots = ^slotSet(0)

// offers is what a table has for its peers.
type offers struct {
	feeds   []*feed
	offered [bgpwire.FamilyCount]bitset // the destinations that have anything
	// slots are each destination's routes for peers with ADD-PATH. A route's slot gives its path identifier.
	slots     [][]*route
	addPath   bool // slots are kept
	originate bool // some peer gets default routes, whether the table has them or not
}

// plainRoutes are the default routes and memberships that the router makes up.
var plainRoutes = func() (routes [bgpwire.FamilyCount]*route) {
	a := &bgpwire.Attributes{LocalPreference: bgpwire.DefaultPreference}
	for f := range bgpwire.FamilyCount {
		routes[f] = &route{Attributes: a, source: ownSource, family: f}
	}
	return routes
}()

// expect says what the table's peers need.
func (t *table) expect(addPath, originate bool) {
	if addPath != t.addPath {
		t.addPath, t.slots = addPath, nil
		t.sweep()
	}
	if originate == t.originate {
		return
	}
	t.originate = originate
	for _, address := range []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
		if address.Is6() || len(t.families) > 1 {
			t.touch(t.need(netip.PrefixFrom(address, 0), 0))
		}
	}
}

// offer takes the routes that may be advertised, the best first, and reports whether that one has changed.
func (t *table) offer(d *destination, routes []*route) (changed bool) {
	var best *route
	if len(routes) > 0 {
		best = routes[0]
	}
	changed, d.best = !sameOffer(d.best, best), best
	var slots slotSet
	if t.addPath {
		slots = t.fillSlots(d, routes)
	}
	originated := t.originate && d.bits == 0
	if offered := best != nil || originated; offered != t.offered[d.family].remove(d.id) {
		changed, slots = true, slots|1
	}
	if best != nil || originated {
		t.offered[d.family].add(d.id)
	}
	for _, f := range t.feeds {
		switch again := d.refilter && f.group.validates; {
		case !f.group.families[d.family]:
		case again:
			f.mark(d, allSlots)
		case f.group.encoding.AddPath[d.family]:
			f.mark(d, slots)
		case changed && (originated || best != nil && best.peer != f.peer || f.sent[0].has(d.id)):
			f.mark(d, 1)
		}
	}
	return changed
}

// fillSlots leaves each path in the slot that it has, and returns the slots that change.
func (t *table) fillSlots(d *destination, routes []*route) (changed slotSet) {
	if len(routes) > mostPathsSent {
		slices.SortFunc(routes[1:], byMerit)
		routes = routes[:mostPathsSent]
	}
	for len(t.slots) <= int(d.id) {
		t.slots = append(t.slots, nil)
	}
	slots := t.slots[d.id]
	for n, old := range slots {
		if old != nil && !slices.ContainsFunc(routes, func(r *route) bool { return samePath(r, old) }) {
			slots[n], changed = nil, changed|1<<n
		}
	}
	for _, r := range routes {
		n := slices.IndexFunc(slots, func(old *route) bool { return old != nil && samePath(r, old) })
		if n < 0 {
			if n = slices.Index(slots, nil); n < 0 {
				n, slots = len(slots), append(slots, nil)
			}
		}
		if !sameOffer(slots[n], r) {
			changed |= 1 << n
		}
		slots[n] = r
	}
	if t.slots[d.id] = slots; len(routes) == 0 {
		t.slots[d.id] = nil
	}
	return changed
}

// routesFor returns a destination's routes for a group, by slot. Some may be nil.
func (t *table) routesFor(g *group, d *destination, room *[1]*route) []*route {
	switch room[0] = d.best; {
	case d.bits == 0 && g.originates(d.family):
		room[0] = plainRoutes[d.family]
	case !g.encoding.AddPath[d.family]:
	case int(d.id) < len(t.slots):
		return t.slots[d.id]
	default:
		return nil
	}
	return room[:]
}
