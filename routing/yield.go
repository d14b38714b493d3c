package routing

import "segue/internal/shm/fib"

// A route whose next hops are all on dead links, or have failed their BFD sessions, yields: it stays in the RIB, but
// hides neither another
// route for its prefix nor a shorter one. A route into a policy never does, so steered traffic cannot leak.
//
// Tables.byTarget finds the routes of a next hop without a search: those that may yield, and those that
// learned.go may have to revise. Its entries have a ribID for an origin.

// ribID is a VRF's number and a family.
type ribID uint16

func ribIDOf(vrf fib.Slot, f family) ribID { return ribID(vrf-fib.FirstVRF)<<1 | ribID(f) }

func (t *Tables) vrfOf(id ribID) *vrf {
	return t.vrfs[t.slots.owners[fib.FirstVRF+fib.Slot(id>>1)].name]
}

func (t *Tables) ribOf(id ribID) *rib { return t.vrfOf(id).ribs[id&1] }

func targetLess(a, b entry) bool {
	if a.target != b.target {
		return a.target < b.target
	}
	if a.source.isRecursive() != b.source.isRecursive() {
		return b.source.isRecursive()
	}
	return entryLess(a, b)
}

func (e entry) mayYield() bool {
	switch e.target.Kind() {
	case fib.KindAdjacency, fib.KindGroup, fib.KindConnected:
		return e.source >= SourceStatic && !e.source.isRecursive()
	}
	return false
}

func (t *Tables) hasYielded(e entry) bool { return e.mayYield() && t.linksDown(e.target) }

// linksDown reports whether a target has next hops, and all are on links that are down.
func (t *Tables) linksDown(target fib.Target) bool {
	if target.Kind() == fib.KindConnected {
		i := t.interfaces[t.slots.owners[target.Interface()].name]
		return i == nil || i.link.down
	}
	switch to := t.objects[target].(type) {
	case *adjacency:
		return !to.hasLink()
	case *group:
		return to.dead
	}
	return false
}

func (r *rib) reindex(old, now entry) {
	old.origin, now.origin = uint16(r.id), uint16(r.id)
	if old.mayYield() || old.source.isProtocol() {
		r.tables.byTarget.Delete(old)
	}
	if now.mayYield() || r.tables.mayLoseTarget(now) {
		r.tables.byTarget.ReplaceOrInsert(now)
	}
}

// eachRouteTo visits the indexed routes to a target, the recursive ones last, until the visitor returns false.
// The visitor must not write to a RIB.
func (t *Tables) eachRouteTo(target fib.Target, visit func(*rib, entry) bool) {
	t.byTarget.AscendGreaterOrEqual(entry{target: target}, func(e entry) bool {
		if e.target != target {
			return false
		}
		r := t.ribOf(ribID(e.origin))
		e.origin = 0
		return visit(r, e)
	})
}

// touchRoutesTo is for a target that has died, or lives again.
func (tx *transaction) touchRoutesTo(target fib.Target) {
	tx.eachRouteTo(target, func(r *rib, e entry) bool {
		if !e.mayYield() {
			return false
		}
		r.touch(tx, e)
		return true
	})
}
