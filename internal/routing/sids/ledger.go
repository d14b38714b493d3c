package sids

import (
	"cmp"
	"iter"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/google/btree"
)

// maxRested is how many SIDs are remembered for their former owners after their rest.
const maxRested = 4096

// record is what is known of one SID. One without a name is a value that several owners derive.
type record struct {
	SID netip.Prefix `json:"sid"`
	Owner
	Freed time.Time `json:"freed,omitzero"` // zero while it is held
	// Pinned says that the owner came by it through a pin, and leaves it when the pin is undone.
	Pinned bool `json:"pinned,omitempty"`
	// Reserved says that it is for a write that has not been applied.
	Reserved bool `json:"reserved,omitempty"`
}

func (r record) held() bool { return r.Freed.IsZero() }

func (r record) contested() bool { return r.Name == "" }

func (r record) rested(now time.Time) bool { return !r.held() && !now.Before(r.Freed.Add(Rest)) }

// ledger holds records, of which no two overlap.
type ledger struct {
	records *btree.BTreeG[record]
	held    map[Owner]netip.Prefix
	changed bool
}

func newLedger() *ledger {
	less := func(a, b record) bool { return a.SID.Addr().Less(b.SID.Addr()) }
	return &ledger{records: btree.NewG(16, less), held: map[Owner]netip.Prefix{}}
}

func (l *ledger) clone() *ledger {
	return &ledger{records: l.records.Clone(), held: maps.Clone(l.held)}
}

func (l *ledger) all() iter.Seq[record] {
	return func(yield func(record) bool) { l.records.Ascend(yield) }
}

func (l *ledger) heldBy(owner Owner) (record, bool) {
	sid, found := l.held[owner]
	if !found {
		return record{}, false
	}
	return l.records.Get(record{SID: sid})
}

func (l *ledger) overlapping(sid netip.Prefix) (found []record) {
	l.records.DescendLessOrEqual(record{SID: sid}, func(r record) bool {
		if r.SID.Addr() == sid.Addr() {
			return true
		}
		if r.SID.Overlaps(sid) {
			found = append(found, r)
		}
		return false
	})
	l.records.AscendGreaterOrEqual(record{SID: sid}, func(r record) bool {
		inside := sid.Contains(r.SID.Addr())
		if inside {
			found = append(found, r)
		}
		return inside
	})
	return found
}

// put replaces the records that overlap the new one.
func (l *ledger) put(r record) {
	for _, old := range l.overlapping(r.SID) {
		if old == r {
			return
		}
		l.remove(old)
	}
	l.records.ReplaceOrInsert(r)
	if r.held() && !r.Reserved {
		l.held[r.Owner] = r.SID
	}
	l.changed = true
}

func (l *ledger) remove(r record) {
	l.records.Delete(r)
	if l.held[r.Owner] == r.SID {
		delete(l.held, r.Owner)
	}
	l.changed = true
}

func (l *ledger) free(owner Owner, now time.Time) {
	if r, found := l.heldBy(owner); found {
		r.Freed = now
		l.put(r)
	}
}

// freeAllBut frees the SIDs of a kind's other owners.
func (l *ledger) freeAllBut(kind string, kept map[Owner]bool, now time.Time) {
	for _, owner := range slices.Collect(maps.Keys(l.held)) {
		if owner.Kind == kind && !kept[owner] {
			l.free(owner, now)
		}
	}
}

func (l *ledger) cancelReservations(kind string) {
	for _, r := range slices.Collect(l.all()) {
		if r.Reserved && r.Kind == kind {
			l.remove(r)
		}
	}
}

// forgetOldest bounds the records that have rested.
func (l *ledger) forgetOldest(now time.Time) {
	rested := slices.DeleteFunc(slices.Collect(l.all()), func(r record) bool { return !r.rested(now) })
	slices.SortStableFunc(rested, latestFirst)
	for _, r := range rested[min(len(rested), maxRested):] {
		l.remove(r)
	}
}

func latestFirst(a, b record) int { return cmp.Or(b.Freed.Compare(a.Freed), a.SID.Compare(b.SID)) }
