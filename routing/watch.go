package routing

import (
	"maps"
	"net/netip"
	"slices"

	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
)

// Tracker tells a protocol what becomes of its next hops, at a cost that follows the number of those that change.
// It is used under the same terms as its tables, and lasts as long.
type Tracker struct {
	tables          *Tables
	changed         map[*Watch]struct{}
	metrics, colors uint64 // the tables' counts, when they were last reported
}

// Watch is an address that a Tracker follows.
type Watch struct {
	Owner any // the protocol's own

	tracker *Tracker
	tracked *tracked
}

// TrackedChanges is what has happened since a Tracker was last asked.
type TrackedChanges struct {
	Reachability []*Watch // Reachable, Link or Own may answer otherwise for these
	Metrics      bool     // the metric of some reachable address may have changed
	Colors       bool     // ColoredPolicy may answer otherwise
}

// reach is what a cover means for a protocol.
type reach struct {
	standing
	metric uint64
}

// standing is the part of it that each watcher is told of.
type standing struct {
	reachable bool
	own       bool
	link      fib.Target // of a connected route
}

// NewTracker returns one without watches.
func (t *Tables) NewTracker() *Tracker {
	return &Tracker{tables: t, changed: map[*Watch]struct{}{}, metrics: t.metricChanges, colors: t.colorChanges}
}

// WatchNextHop follows an address as Route.Through does: recursive routes do not count.
// It is nil if there is no such VRF.
func (k *Tracker) WatchNextHop(vrfName string, address netip.Addr, owner any) *Watch {
	v := k.tables.vrfs[vrfName]
	if v == nil {
		return nil
	}
	return k.watch(scopeDirect, v.ribs[familyOf(address)], address, owner)
}

// WatchSegment follows an IPv6 address as a policy's first segment does. A recursive default
// route does not count: it would send a VPN's packets to another network once their locator is lost.
func (k *Tracker) WatchSegment(address netip.Addr, owner any) *Watch {
	return k.watch(scopeInstalled, k.tables.defaultVRF.ribs[ipv6], address, owner)
}

func (k *Tracker) watch(s scope, r *rib, address netip.Addr, owner any) *Watch {
	w, before := &Watch{Owner: owner, tracker: k}, k.tables.metricChanges
	k.tables.edit(func(tx *transaction) {
		w.tracked = tx.track(s, r, wire.AddressOf(address))
		w.tracked.watches.add(tx, w)
	})
	k.tables.metricChanges = before // a new address is no news
	delete(k.changed, w)
	return w
}

// edit is for a transaction that changes no record, and so cannot fail.
func (t *Tables) edit(change func(*transaction)) {
	if err := t.transact(func(tx *transaction) error { change(tx); return nil }); err != nil {
		panic("routing: a change without records failed: " + err.Error())
	}
}

// Close ends a watch. It takes nil.
func (w *Watch) Close() {
	if w == nil {
		return
	}
	w.tracker.tables.edit(func(tx *transaction) {
		w.tracked.watches.remove(tx, w)
		tx.untrack(w.tracked)
	})
	delete(w.tracker.changed, w)
}

// Reachable reports whether packets for the address can leave. It is false for nil.
func (w *Watch) Reachable() bool { return w != nil && w.tracked.cover.reach.reachable }

// Link returns the interface on whose subnet a reachable address is, if there is one.
func (w *Watch) Link() string {
	if !w.Reachable() {
		return ""
	}
	return w.tracker.tables.linkOf(w.tracked.cover.route)
}

// Own reports whether the address is that of one of the router's interfaces. It is false for nil.
func (w *Watch) Own() bool { return w != nil && w.tracked.cover.reach.own }

// Metric is that of the address's route or, while it is unreachable, the last that it had. It is 0 for nil.
func (w *Watch) Metric() uint64 {
	switch {
	case w == nil:
		return 0
	case w.Reachable():
		return w.tracked.cover.reach.metric
	}
	return w.tracked.lastMetric
}

// Changes returns what has happened since the last call.
func (k *Tracker) Changes() TrackedChanges {
	t := k.tables
	changes := TrackedChanges{Metrics: k.metrics != t.metricChanges, Colors: k.colors != t.colorChanges}
	k.metrics, k.colors = t.metricChanges, t.colorChanges
	if len(k.changed) > 0 {
		changes.Reachability = slices.Collect(maps.Keys(k.changed))
		k.changed = map[*Watch]struct{}{}
	}
	return changes
}

func (t *Tables) isReachable(s scope, route entry, r resolution) bool {
	switch kind := route.target.Kind(); {
	case r.reason != "" || route.bits == 0 && route.source.isRecursive():
		return false
	case r.through != nil:
		return r.through.up
	default:
		return s == scopeInstalled || kind != fib.KindLocal && kind != fib.KindSID
	}
}

// updateReach runs once the policies are known to be up or down.
func (tx *transaction) updateReach(c *cover) error {
	was, now := c.reach, reach{metric: c.rib.metric(c.route)}
	now.reachable, now.own = tx.isReachable(c.scope, c.route, c.resolution), c.route.target.Kind() == fib.KindLocal
	if c.route.target.Kind() == fib.KindConnected {
		now.link = c.route.target
	}
	if now == was {
		return nil
	}
	assign(tx, &c.reach, now)
	tx.at(phaseAftermath, func() {
		if now.standing == was.standing {
			tx.metricChanges++
			return
		}
		for a := range c.addresses {
			if !tx.dirty.moved.has[a] && len(a.watches) > 0 {
				tx.notify(a, was)
			}
		}
	})
	return nil
}

// notify tells an address's watchers how it differs from what it was.
func (t *Tables) notify(a *tracked, was reach) {
	now := a.cover.reach
	if was.reachable {
		a.lastMetric = was.metric
	}
	if now.reachable && now.metric != a.lastMetric {
		t.metricChanges++
	}
	if now.standing == was.standing {
		return
	}
	for w := range a.watches {
		w.tracker.changed[w] = struct{}{}
	}
}
