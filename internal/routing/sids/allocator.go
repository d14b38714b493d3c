package sids

import (
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"time"

	"segue/internal/routing/statefile"
)

const stateVersion = 1

type savedState struct {
	statefile.Header
	Adopted []string `json:"adopted,omitempty"` // the sources of Adopt
	Records []record `json:"sids"`
}

// Allocator keeps a router's allocations, in memory and in a file.
type Allocator struct {
	now    func() time.Time
	opened time.Time

	mu     sync.Mutex
	ledger *ledger
	file   *statefile.File[savedState]
}

// Open reads the allocations from a file, which need not exist.
func Open(path string, log *slog.Logger) (*Allocator, error) {
	file, err := statefile.Open[savedState](path, stateVersion, log)
	if err != nil {
		return nil, err
	}
	a := &Allocator{ledger: newLedger(), file: file, now: func() time.Time { return time.Now().UTC() }}
	a.opened = a.now()
	for _, r := range file.State.Records {
		if !r.SID.IsValid() || len(a.ledger.overlapping(r.SID)) > 0 {
			return nil, fmt.Errorf("cannot use %s: the SID of %v is missing, or another's too; restore the file", path, r.Owner)
		}
		a.hold(r)
	}
	a.ledger.changed = slices.ContainsFunc(file.State.Records, func(r record) bool { return r.Reserved })
	return a, nil
}

// hold enters a stored record. A reserved one rests, as its write may or may not have come into use.
// If that write was stored, its owner takes it back.
func (a *Allocator) hold(r record) {
	if r.Reserved {
		r.Reserved, r.Freed = false, a.now()
	}
	if r.held() {
		a.ledger.free(r.Owner, a.now())
	}
	a.ledger.put(r)
}

// Adopt takes over the SIDs that another file holds. It does so once for each source, and overrides earlier ones.
func (a *Allocator) Adopt(source string, allocations []Allocation) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(allocations) == 0 || slices.Contains(a.file.State.Adopted, source) {
		return
	}
	for _, allocation := range allocations {
		if allocation.SID.IsValid() {
			a.hold(record{SID: allocation.SID, Owner: allocation.Owner})
		}
	}
	a.file.State.Adopted = append(slices.Clip(a.file.State.Adopted), source)
	_ = a.store(a.ledger) // until that succeeds, the source has them
}

// Assign gives the owners of a kind their SIDs, and frees those of all others. It is for owners that the stored
// configuration names: that records their SIDs too, so they are granted even if the disk is full.
func (a *Allocator) Assign(kind string, requests []Request) []Grant {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.ledger.cancelReservations(kind)
	grants := a.assign(a.ledger, kind, requests, false)
	_ = a.store(a.ledger)
	return grants
}

func (a *Allocator) assign(l *ledger, kind string, requests []Request, keepPins bool) []Grant {
	owners := map[Owner]bool{}
	for _, request := range requests {
		owners[request.Owner] = true
	}
	now := a.now()
	l.freeAllBut(kind, owners, now)
	return (&round{ledger: l, now: now, opened: a.opened, keepPins: keepPins}).run(requests)
}

// Acquire gives one owner its SID. A new one is given only once it is on the disk.
func (a *Allocator) Acquire(request Request) (netip.Prefix, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if r, found := a.ledger.heldBy(request.Owner); found && request.keeps(r.SID) {
		return r.SID, nil
	}
	next := a.ledger.clone()
	grant := (&round{ledger: next, now: a.now(), opened: a.opened}).run([]Request{request})[0]
	if grant.Err != nil {
		return netip.Prefix{}, grant.Err
	}
	if a.ledger.held[request.Owner] == grant.SID {
		return grant.SID, nil
	}
	if a.knows(grant.SID, request.Owner) {
		a.ledger = next
		a.storeSoon()
		return grant.SID, nil
	}
	if err := a.store(next); err != nil {
		return netip.Prefix{}, fmt.Errorf("a new SID cannot be stored: %w", err)
	}
	a.ledger = next
	return grant.SID, nil
}

func (r *Request) keeps(sid netip.Prefix) bool {
	return r.Placement != Agreed && !r.Pin.IsValid() && r.Pool.has(sid)
}

// knows reports whether a SID is recorded as an owner's, held or not.
func (a *Allocator) knows(sid netip.Prefix, owner Owner) bool {
	old, found := a.ledger.records.Get(record{SID: sid})
	return found && old.SID == sid && old.Owner == owner
}

// Retain frees the SIDs of a kind, but for those of some owners. It does not wait for the disk: a SID that is
// stored as held is freed after the next start, and rests from then.
func (a *Allocator) Retain(kind string, owners map[Owner]bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.ledger.freeAllBut(kind, owners, a.now())
	a.storeSoon()
}

// List returns the SIDs that are held or rest, in order.
func (a *Allocator) List() []Allocation {
	a.mu.Lock()
	defer a.mu.Unlock()
	allocations, now := []Allocation{}, a.now()
	for r := range a.ledger.all() {
		if !r.Reserved && !r.rested(now) {
			allocations = append(allocations, r.allocation())
		}
	}
	return allocations
}

// Flush returns once all is on the disk, or has failed to get there.
func (a *Allocator) Flush() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.file.Wait()
	_ = a.store(a.ledger)
}

// stage reports whether the file lacks any of a ledger.
func (a *Allocator) stage(l *ledger) bool {
	if !l.changed && !a.file.Failing() {
		return false
	}
	l.forgetOldest(a.now())
	a.file.State.Records, l.changed = slices.Collect(l.all()), false
	return true
}

func (a *Allocator) store(l *ledger) error {
	if !a.stage(l) {
		return nil
	}
	return a.file.Store()
}

func (a *Allocator) storeSoon() {
	if a.stage(a.ledger) {
		a.file.WriteSoon()
	}
}

// Draft is what a write would do to the SIDs of a kind. It is for one goroutine.
type Draft struct {
	allocator *Allocator
	kind      string
	ledger    *ledger
}

// Draft starts from the present allocations, and changes none of them.
func (a *Allocator) Draft(kind string) *Draft {
	a.mu.Lock()
	defer a.mu.Unlock()
	d := &Draft{allocator: a, kind: kind, ledger: a.ledger.clone()}
	d.ledger.cancelReservations(kind)
	return d
}

// Free lets a SID rest that was not allocated, but configured.
func (d *Draft) Free(sid netip.Prefix, owner Owner) {
	now := d.allocator.now()
	if !slices.ContainsFunc(d.ledger.overlapping(sid), func(r record) bool { return !r.rested(now) }) {
		d.ledger.put(record{SID: sid, Owner: owner, Freed: now})
	}
}

// Assign is Allocator.Assign. With keepPins, an owner keeps a SID whose pin is gone.
func (d *Draft) Assign(requests []Request, keepPins bool) []Grant {
	return d.allocator.assign(d.ledger, d.kind, requests, keepPins)
}

// Overlapping returns the allocations that a configured SID would take packets from.
func (d *Draft) Overlapping(sid netip.Prefix) (allocations []Allocation) {
	for _, r := range d.ledger.overlapping(sid) {
		if !r.contested() && !r.rested(d.allocator.now()) {
			allocations = append(allocations, r.allocation())
		}
	}
	return allocations
}

// Reserve stores the draft's new SIDs before they are used. They are kept from other kinds until the next Assign.
func (d *Draft) Reserve() error {
	a := d.allocator
	a.mu.Lock()
	defer a.mu.Unlock()
	next, now, added := a.ledger.clone(), a.now(), false
	next.cancelReservations(d.kind)
	for r := range d.ledger.all() {
		old := next.overlapping(r.SID)
		known := len(old) == 1 && old[0].SID == r.SID && old[0].Owner == r.Owner
		inForce := func(old record) bool { return !old.rested(now) && !old.contested() }
		if r.rested(now) || known || slices.ContainsFunc(old, inForce) {
			continue
		}
		r.Reserved, added = r.held(), true
		next.put(r)
	}
	if !added {
		return nil
	}
	if err := a.store(next); err != nil {
		return fmt.Errorf("a SID cannot be stored: %w", err)
	}
	a.ledger = next
	return nil
}
