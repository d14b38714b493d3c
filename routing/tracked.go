package routing

import (
	"github.com/google/btree"

	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
)

// This is the one resolver of next hops. Whatever follows the route to an address (a policy's first segment, a
// nested group, a protocol's watch) holds a tracked address. That rests on a cover: the route that matches it.
// When a route changes only its next hops, just its cover is looked at, however many addresses rest on it.

// tracked is an address whose route something follows.
type tracked struct {
	rib     *rib // nil if it is in no index, and its cover is fixed
	scope   scope
	address wire.Address
	link    string // of a neighbor that needs no route
	cover   *cover // nil until the transaction that made it has resolved it

	policies set[*policy]
	groups   set[*group]
	watches  set[*Watch]

	lastMetric uint64 // from when it was last reachable
}

func (a *tracked) unused() bool { return len(a.policies)+len(a.groups)+len(a.watches) == 0 }

// trackingIndex holds the tracked addresses of one scope in a RIB, in order, and their covers.
type trackingIndex struct {
	addresses *btree.BTreeG[*tracked] // nil until it is needed
	covers    map[entry]*cover        // by prefix
	probe     tracked
}

func trackedLess(a, b *tracked) bool {
	return a.address.Hi < b.address.Hi || a.address.Hi == b.address.Hi && a.address.Lo < b.address.Lo
}

// track finds or adds an address, which the caller must use at once.
func (tx *transaction) track(s scope, r *rib, address wire.Address) *tracked {
	index := &r.tracking[s]
	if index.addresses == nil {
		index.addresses, index.covers = btree.NewG(treeDegree, trackedLess), map[entry]*cover{}
	}
	index.probe.address = address
	a, ok := index.addresses.Get(&index.probe)
	if !ok {
		a = &tracked{rib: r, scope: s, address: address}
		plant(tx, index.addresses, a)
		tx.dirty.tracked[s].add(a)
	}
	return a
}

// untrack is for an address that has lost a user.
func (tx *transaction) untrack(a *tracked) {
	if a.unused() {
		tx.dirty.tracked[a.scope].add(a)
	}
}

// joinSegment has a policy follow the route to a path's first segment.
func (tx *transaction) joinSegment(p *policy, segment wire.Address) *tracked {
	if segment.IsZero() {
		return &tracked{cover: &cover{resolution: resolution{reason: reasonNoPath}}}
	}
	if p.pinned != 0 {
		return &tracked{cover: &cover{resolution: resolution{target: p.pinned}}}
	}
	a := tx.track(scopeInstalled, tx.defaultVRF.ribs[ipv6], segment)
	if _, joined := a.policies[p]; !joined {
		a.policies.add(tx, p)
		tx.countPolicies(a.cover, 1)
	}
	return a
}

func (tx *transaction) leaveSegments(p *policy) {
	for _, a := range p.first {
		if _, joined := a.policies[p]; joined {
			a.policies.remove(tx, p)
			tx.countPolicies(a.cover, -1)
			tx.untrack(a)
		}
	}
}

// touchTracked marks what a change of a prefix's routes may affect.
func (tx *transaction) touchTracked(s scope, r *rib, prefix entry) {
	index := &r.tracking[s]
	if len(index.covers) == 0 {
		return
	}
	if c := index.covers[coverKey(prefix)]; c != nil {
		tx.dirty.covers[s].add(c)
		return
	}
	// The prefix may be new, and take addresses from a shorter one. Those under a longer one are skipped at a stroke.
	for from, more := prefix.address, true; more; {
		more, index.probe.address = false, from
		index.addresses.AscendGreaterOrEqual(&index.probe, func(a *tracked) bool {
			if !prefix.contains(a.address) {
				return false
			}
			if c := a.cover; c != nil && c.prefix != noCover && c.prefix.bits > prefix.bits {
				from, more = c.prefix.successor()
				return false
			}
			if tx.bestIn(s, r, prefix).target == 0 {
				return false
			}
			tx.dirty.tracked[s].add(a)
			return true
		})
	}
}

// resolveTracked puts a scope's dirty addresses on their covers, and resolves the dirty covers.
func (tx *transaction) resolveTracked(s scope) error {
	for _, c := range tx.dirty.covers[s].items {
		if c.prefix != noCover && tx.bestIn(s, c.rib, c.prefix).target == 0 {
			tx.dirty.tracked[s].addAll(c.addresses)
		}
	}
	for _, a := range tx.dirty.tracked[s].items {
		var now *cover
		if a.unused() {
			uproot(tx, a.rib.tracking[s].addresses, a)
		} else {
			now = tx.needCover(s, a.rib, tx.longest(s, a.rib, a.address))
		}
		if now != a.cover {
			tx.move(a, now)
		}
	}
	return tx.dirty.covers[s].each(tx.resolveCover)
}

// move puts an address on another cover, or on none.
func (tx *transaction) move(a *tracked, to *cover) {
	var was reach
	if from := a.cover; from != nil {
		was = from.reach
		from.addresses.remove(tx, a)
		tx.countPolicies(from, -len(a.policies))
	}
	assign(tx, &a.cover, to)
	if to == nil {
		return
	}
	to.addresses.add(tx, a)
	tx.countPolicies(to, len(a.policies))
	tx.dirty.policies.addAll(a.policies)
	tx.dirty.nested.addAll(a.groups)
	tx.dirty.moved.add(a)
	if len(a.watches) > 0 {
		tx.at(phaseAftermath, func() { tx.notify(a, was) })
	}
}

// successor returns the first address after the prefix, and false if there is none.
func (e entry) successor() (wire.Address, bool) {
	next := e.address.Or(wire.Mask(128).AndNot(wire.Mask(uint(e.bits))))
	next.Lo++
	if next.Lo == 0 {
		next.Hi++
	}
	return next, !next.IsZero()
}

// target returns where a path that begins with the address leads.
func (a *tracked) target() fib.Target { return a.cover.target }
