package routing

import (
	"math"

	"segue/internal/shm/fib"
)

// Why a path cannot be used.
const (
	reasonNoRoute    = "no_route"
	reasonBlackhole  = "blackhole"
	reasonUnknownSID = "unknown_sid"
	reasonLinkDown   = "link_down"
	reasonNoPath     = "no_path"
	reasonLoop       = "loop"
	reasonPolicyDown = "policy_down"
	reasonLiveness   = "liveness"
)

// manyPolicies on one cover lead to a group that mirrors its next hops, so that a change of those is one write.
// Fewer hold the route's own target, which spares their packets a step.
const manyPolicies = 64

// cover is the route on which some tracked addresses rest.
type cover struct {
	rib       *rib
	scope     scope
	prefix    entry // or noCover
	addresses set[*tracked]
	policies  useCount // of all its addresses

	route  entry
	object object // what the route leads to, if it is one
	mirror *group
	resolution
	reach reach
}

// noCover is the prefix of the cover of the addresses that have no route.
var noCover = entry{bits: math.MaxUint8}

func coverKey(e entry) entry { return entry{address: e.address, bits: e.bits} }

// resolution is what a cover means for a path.
type resolution struct {
	target  fib.Target
	through *policy // if the route leads into one
	reason  string  // why it cannot be used, whatever the state of policies; else empty
}

// direct reports whether a path is usable without the help of a policy.
func (r resolution) direct() bool { return r.reason == "" && r.through == nil }

func (tx *transaction) needCover(s scope, r *rib, route entry) *cover {
	key := noCover
	if route.target != 0 {
		key = coverKey(route)
	}
	c := r.tracking[s].covers[key]
	if c == nil {
		c = &cover{rib: r, scope: s, prefix: key}
		store(tx, r.tracking[s].covers, key, c)
	}
	return c
}

// countPolicies takes nil. It also marks the cover, whose addresses may have changed.
func (tx *transaction) countPolicies(c *cover, delta int) {
	if c != nil {
		c.policies.add(tx, delta)
		tx.dirty.covers[c.scope].add(c)
	}
}

func (tx *transaction) touchCovers(of *shared) {
	for c := range of.covers {
		tx.dirty.covers[c.scope].add(c)
	}
}

func (tx *transaction) resolveCover(c *cover) error {
	var route entry
	if len(c.addresses) == 0 {
		erase(tx, c.rib.tracking[c.scope].covers, c.prefix)
	} else if c.prefix != noCover {
		route = tx.bestIn(c.scope, c.rib, c.prefix)
	}
	now := tx.resolve(route.target)
	tx.rest(c, route, now.through)
	if err := tx.updateMirror(c, now); err != nil {
		return err
	}
	if c.mirror != nil {
		now.target = c.mirror.target
	}
	if now == c.resolution {
		return nil
	}
	policies := &tx.dirty.policies
	if now.through == c.through && now.reason == c.reason {
		policies = &tx.dirty.retargeted
	}
	assign(tx, &c.resolution, now)
	for a := range c.addresses {
		policies.addAll(a.policies)
		tx.dirty.nested.addAll(a.groups)
	}
	return nil
}

// rest notes a cover's route, and has the objects behind it tell the cover of their changes.
func (tx *transaction) rest(c *cover, route entry, through *policy) {
	if route == c.route && through == c.through {
		return
	}
	if c.object != nil {
		c.object.common().covers.remove(tx, c)
	}
	if c.through != nil {
		c.through.covers.remove(tx, c)
	}
	assign(tx, &c.route, route)
	assign(tx, &c.object, tx.objects[route.target])
	if c.object != nil {
		c.object.common().covers.add(tx, c)
	}
	if through != nil {
		through.covers.add(tx, c)
	}
}

func (t *Tables) resolve(target fib.Target) resolution {
	r := resolution{target: target}
	switch to := t.objects[target].(type) {
	case *policy:
		r.through = to
	case *group:
		if p := to.steeredInto(); p != nil {
			return resolution{target: p.target, through: p}
		}
	}
	switch kind := target.Kind(); {
	case kind == fib.NoRoute:
		r.reason = reasonNoRoute
	case kind == fib.KindBlackhole:
		r.reason = reasonBlackhole
	case kind == fib.KindLocator:
		r.reason = reasonUnknownSID
	case t.linksDown(target):
		r.reason = reasonLinkDown
	}
	return r
}

// updateMirror gives a cover a mirror, keeps that true, or takes it away.
func (tx *transaction) updateMirror(c *cover, now resolution) error {
	hops, has := hopsOf(c.object, c.route.source)
	if !has || !now.direct() || c.policies.n < tx.mirrorFrom {
		if c.mirror != nil {
			tx.release(c.mirror.target)
			assign(tx, &c.mirror, nil)
		}
		return nil
	}
	if c.mirror == nil {
		g, err := tx.newGroup(mirrorKey(c))
		if err != nil {
			return err
		}
		g.users.add(tx, 1)
		assign(tx, &c.mirror, g)
	}
	tx.setHops(c.mirror, hops)
	return nil
}
