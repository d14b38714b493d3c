package sids

import (
	"fmt"
	"slices"
)

// Import enters the allocations of another router, as from a backup. Each rests until its owner takes it, and none
// displaces one that is known here. Forget takes back those that no owner has taken since.
func (a *Allocator) Import(allocations []Allocation) (forget func(), err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	next, now := a.ledger.clone(), a.now()
	var added []record
	for _, allocation := range allocations {
		inForce := func(old record) bool { return !old.rested(now) }
		if !allocation.SID.IsValid() || slices.ContainsFunc(next.overlapping(allocation.SID), inForce) {
			continue
		}
		// Of an owner's SIDs, the one that it held is the last to be freed, and so the one that it gets.
		r := record{SID: allocation.SID, Owner: allocation.Owner, Freed: now}
		if !allocation.RestsUntil.IsZero() {
			r.Freed = now.Add(-1)
		}
		next.put(r)
		added = append(added, r)
	}
	if err := a.store(next); err != nil {
		return nil, fmt.Errorf("the SIDs cannot be stored: %w", err)
	}
	a.ledger = next
	return func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		for _, r := range added {
			if known, _ := a.ledger.records.Get(r); known == r {
				a.ledger.remove(r)
			}
		}
		a.storeSoon()
	}, nil
}
