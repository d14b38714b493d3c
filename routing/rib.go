package routing

import (
	"math"
	"math/bits"
	"slices"

	"github.com/google/btree"

	"segue/internal/fib"
	"segue/internal/wire"
)

// Source is where a route comes from. Of the routes for one prefix, that of the lowest source is installed.
type Source uint8

// The sources. The protocols follow their usual administrative distances: 20, 110 and 200.
const (
	SourceSID Source = iota
	SourceLocal
	SourceConnected
	SourceLocator
	SourceStatic
	SourceEBGP
	SourceOSPF
	SourceIBGP
	sourceCount
)

var sourceNames = [sourceCount]string{"sid", "local", "connected", "locator", "static", "ebgp", "ospf", "ibgp"}

// SourceNames lists the sources' names, from the most preferred.
func SourceNames() []string { return slices.Clone(sourceNames[:]) }

func (s Source) String() string {
	if s >= sourceCount {
		return "unknown"
	}
	return sourceNames[s]
}

func (s Source) isProtocol() bool { return s > SourceStatic && s < sourceCount }

// rib holds every route of one family in one VRF, by prefix and then by preference.
type rib struct {
	tree    *btree.BTreeG[entry]
	table   *prefixTable
	learned useCount // the protocols' routes
	// edits are the entries as they were before the running transaction wrote them.
	edits []entry
}

func newRIB(table *prefixTable) *rib {
	return &rib{tree: btree.NewG(treeDegree, entryLess), table: table}
}

func entryLess(a, b entry) bool {
	switch {
	case a.address.Hi != b.address.Hi:
		return a.address.Hi < b.address.Hi
	case a.address.Lo != b.address.Lo:
		return a.address.Lo < b.address.Lo
	case a.bits != b.bits:
		return a.bits < b.bits
	case a.source != b.source:
		return a.source < b.source
	}
	return a.origin < b.origin
}

// exchange stores an entry, or deletes it if it has no target, and returns the target it had.
func (r *rib) exchange(e entry) fib.Target {
	if e.target == 0 {
		old, _ := r.tree.Delete(e)
		return old.target
	}
	old, _ := r.tree.ReplaceOrInsert(e)
	return old.target
}

// write is exchange within a transaction.
func (r *rib) write(tx *transaction, e entry) fib.Target {
	old := r.exchange(e)
	if old == e.target {
		return old
	}
	if r.edits == nil {
		tx.dirty.ribs = append(tx.dirty.ribs, r)
		tx.onFailure(r.undoEdits)
		tx.at(phaseAftermath, func() { r.edits = nil })
	}
	if e.source.isProtocol() && old == 0 {
		r.learned.add(tx, 1)
	} else if e.source.isProtocol() && e.target == 0 {
		r.learned.add(tx, -1)
	}
	e.target = old
	r.edits = push(r.edits, e)
	return old
}

func (r *rib) undoEdits() {
	for _, e := range slices.Backward(r.edits) {
		r.exchange(e)
	}
	r.edits = nil
}

// best returns the entry to install for a prefix; it has no target if there is none.
func (t *Tables) best(r *rib, prefix entry) entry {
	best := entry{address: prefix.address, bits: prefix.bits}
	r.tree.AscendGreaterOrEqual(best, func(e entry) bool {
		if !e.samePrefix(best) || best.target != 0 && e.source != best.source {
			return false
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

// longest returns the installed entry that matches an address; it has no target if none does.
func (t *Tables) longest(r *rib, address wire.Address) entry {
	// If the entry just before the address does not hold it, the answer is no
	// longer than what the two have in common.
	pivot := entry{address: address, bits: 128, source: math.MaxUint8}
	for {
		var before entry
		r.tree.DescendLessOrEqual(pivot, func(e entry) bool { before = e; return false })
		if before.target == 0 {
			return entry{}
		}
		if before.contains(address) {
			return t.best(r, before)
		}
		pivot = pivot.cut(commonBits(before.address, address))
	}
}

func commonBits(a, b wire.Address) uint8 {
	if a.Hi != b.Hi {
		return uint8(bits.LeadingZeros64(a.Hi ^ b.Hi))
	}
	return uint8(64 + bits.LeadingZeros64(a.Lo^b.Lo))
}

// settleRIB stages the best route of every prefix that was written.
func (tx *transaction) settleRIB(r *rib) error {
	for _, e := range r.edits {
		if err := r.table.stage(tx, tx.best(r, e)); err != nil {
			return err
		}
		if r == tx.defaultVRF.ribs[ipv6] {
			tx.touchSegments(e)
		}
	}
	return nil
}
