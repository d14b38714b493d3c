package routing

import "segue/internal/fib"

// A route whose next hops are all on dead links yields: it stays in the RIB, but hides neither another
// route for its prefix nor a shorter one. A route into a policy never does, so steered traffic cannot leak.
// Tables.byTarget finds the routes of a next hop without a search. Its entries have a ribID for an origin.

// ribID is a VRF's number and a family.
type ribID uint16

func ribIDOf(vrf fib.Slot, f family) ribID { return ribID(vrf-fib.FirstVRF)<<1 | ribID(f) }

func (t *Tables) ribOf(id ribID) *rib {
	return t.vrfs[t.slots.owners[fib.FirstVRF+fib.Slot(id>>1)].name].ribs[id&1]
}

func targetLess(a, b entry) bool {
	if a.target != b.target {
		return a.target < b.target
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
		return to.iface.link.down
	case *group:
		return to.dead
	}
	return false
}

func (r *rib) reindex(old, now entry) {
	old.origin, now.origin = uint16(r.id), uint16(r.id)
	if old.mayYield() {
		r.byTarget.Delete(old)
	}
	if now.mayYield() {
		r.byTarget.ReplaceOrInsert(now)
	}
}

// eachRouteTo visits the routes to a target that may yield. The visitor must not write to a RIB.
func (t *Tables) eachRouteTo(target fib.Target, visit func(*rib, entry)) {
	t.byTarget.AscendGreaterOrEqual(entry{target: target}, func(e entry) bool {
		if e.target != target {
			return false
		}
		r := t.ribOf(ribID(e.origin))
		e.origin = 0
		visit(r, e)
		return true
	})
}

// touchRoutesTo is for a target that has died, or lives again.
func (tx *transaction) touchRoutesTo(target fib.Target) {
	tx.eachRouteTo(target, func(r *rib, e entry) { r.touch(tx, e) })
}
