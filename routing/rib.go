package routing

import (
	"math/bits"
	"slices"

	"segue/internal/formats/wire"
	"segue/internal/routing/ordered"
	"segue/internal/shm/fib"
)

// rib holds every route of one family in one VRF, by prefix and then by preference.
type rib struct {
	id       ribID
	tree     *ordered.Tree[entry]
	table    *prefixTable
	tables   *Tables          // for its index by target: see yield.go
	metrics  map[entry]uint64 // by the entry without its target; none is 0
	learned  useCount         // the protocols' routes
	tracking [trackedScopes]trackingIndex
	feeds    []*feed
	// edits are the entries as they were before the running transaction wrote them.
	edits []entry
}

func (t *Tables) newRIB(id ribID, table *prefixTable) *rib {
	r := &rib{id: id, tree: ordered.New(entryRank, entryLess), table: table, tables: t}
	r.metrics = map[entry]uint64{}
	return r
}

func entryRank(e entry) uint64 { return ordered.RankOfPrefix(e.address.Hi, e.address.Lo, e.bits) }

func entryLess(a, b entry) bool {
	switch {
	case a.address.Hi != b.address.Hi:
		return a.address.Hi < b.address.Hi
	case a.address.Lo != b.address.Lo:
		return a.address.Lo < b.address.Lo
	case a.bits != b.bits:
		return a.bits < b.bits
	case a.source != b.source:
		return a.source.rank() < b.source.rank()
	}
	return a.origin < b.origin
}

// exchange stores an entry, or deletes it if it has no target, and returns the target it had.
func (r *rib) exchange(e entry) fib.Target {
	var old entry
	if e.target == 0 {
		old, _ = r.tree.Delete(e)
	} else {
		old, _ = r.tree.Put(e)
	}
	if old.target != e.target {
		r.reindex(old, e)
	}
	return old.target
}

// write is exchange within a transaction.
func (r *rib) write(tx *transaction, e entry) fib.Target {
	old := r.exchange(e)
	if old == e.target {
		return old
	}
	was := e
	was.target = old
	r.touch(tx, was)
	if e.source.isProtocol() && old == 0 {
		r.learned.add(tx, 1)
	} else if e.source.isProtocol() && e.target == 0 {
		r.learned.add(tx, -1)
		r.setMetric(tx, e, 0)
	}
	return old
}

// touch has an entry's prefix looked at again. Should the transaction fail, the entry is written back.
func (r *rib) touch(tx *transaction, was entry) {
	if r.edits == nil {
		r.edits = r.tables.spareEntries.take()
		tx.dirty.ribs = append(tx.dirty.ribs, r)
		tx.onFailure(r.undoEdits)
		tx.at(phaseAftermath, func() { r.edits = r.tables.spareEntries.give(r.edits) })
	}
	r.edits = push(r.edits, was)
}

func (r *rib) undoEdits() {
	for _, e := range slices.Backward(r.edits) {
		r.exchange(e)
	}
	r.edits = nil
}

func (r *rib) metric(e entry) uint64 {
	e.target = 0
	return r.metrics[e]
}

func (r *rib) setMetric(tx *transaction, e entry, metric uint64) {
	if metric == r.metric(e) {
		return
	}
	e.target = 0
	if metric == 0 {
		erase(tx, r.metrics, e)
	} else {
		store(tx, r.metrics, e, metric)
	}
	if present, ok := r.tree.Get(e); ok {
		r.touch(tx, present)
	}
}

// scope says which routes count.
type scope uint8

const (
	scopeDirect    scope = iota // the living ones that are not recursive: what a next hop may rest on
	scopeInstalled              // the living ones: what packets find
	scopeAll

	trackedScopes = scopeAll
)

func (t *Tables) counts(e entry, s scope) bool {
	return s == scopeAll || (s == scopeInstalled || !e.source.isRecursive()) && !t.hasYielded(e)
}

// best returns the entry to install for a prefix; it has no target if there is none.
func (t *Tables) best(r *rib, prefix entry) entry { return t.bestIn(scopeInstalled, r, prefix) }

func (t *Tables) bestIn(s scope, r *rib, prefix entry) entry {
	best := entry{address: prefix.address, bits: prefix.bits}
	r.tree.AscendFrom(best, func(e entry) bool {
		if !e.samePrefix(best) || best.target != 0 && e.source != best.source {
			return false
		}
		if !t.counts(e, s) {
			return true
		}
		// Interfaces that share a subnet go by name, as slots depend on history.
		if best.target == 0 || t.originName(e) < t.originName(best) {
			best = e
		}
		return e.source <= SourceConnected
	})
	return best
}

func (t *Tables) originName(e entry) string { return t.slots.owners[fib.Slot(e.origin)].name }

// longest returns the best entry that matches an address; it has no target if none does.
func (t *Tables) longest(s scope, r *rib, address wire.Address) entry {
	pivot := entry{address: address, bits: 128, source: afterAllSources}
	for {
		before, found := r.tree.Floor(pivot)
		if !found {
			return entry{}
		}
		if !before.contains(address) { // then the answer is no longer than what the two have in common
			pivot = pivot.cut(commonBits(before.address, address))
			continue
		}
		if best := t.bestIn(s, r, before); best.target != 0 {
			return best
		}
		if before.bits == 0 {
			return entry{}
		}
		pivot = pivot.cut(before.bits - 1)
	}
}

func commonBits(a, b wire.Address) uint8 {
	if a.Hi != b.Hi {
		return uint8(bits.LeadingZeros64(a.Hi ^ b.Hi))
	}
	return uint8(64 + bits.LeadingZeros64(a.Lo^b.Lo))
}

// updateRIB stages the best route of every prefix that was touched.
func (tx *transaction) updateRIB(r *rib) error {
	for _, e := range r.edits {
		if err := r.table.stage(tx, tx.best(r, e)); err != nil {
			return err
		}
		for _, f := range r.feeds {
			f.note(e)
		}
		tx.touchTracked(scopeInstalled, r, e)
		if !e.source.isRecursive() {
			tx.touchTracked(scopeDirect, r, e)
		}
	}
	return nil
}
