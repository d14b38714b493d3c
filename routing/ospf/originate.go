package ospf

import (
	"bytes"
	"hash/fnv"
	"maps"
	"net/netip"
	"slices"
	"time"

	"segue/routing/ospf/internal/lsa"
)

// slot is the place of one of the router's own LSAs.
type slot struct {
	db  *database
	key lsa.Key
}

func compareSlots(a, b slot) int { return a.key.Compare(b.key) }

func sortedSlots[V any](m map[slot]V) []slot { return slices.SortedFunc(maps.Keys(m), compareSlots) }

// plan holds the bodies that the router's own LSAs should have.
type plan map[slot][]byte

func (p plan) drop(db *database) {
	maps.DeleteFunc(p, func(s slot, _ []byte) bool { return s.db == db })
}

func (r *Router) slot(db *database, t lsa.Type, id ID) slot {
	return slot{db, lsa.Key{Type: t, ID: id, Router: r.config.RouterID}}
}

// prefixSlot derives the Link State ID from the prefix, so that it stays the
// same across restarts (RFC 5187 §3.1). A collision takes the next free ID.
func (r *Router) prefixSlot(p plan, db *database, t lsa.Type, prefix netip.Prefix) slot {
	address, hash := prefix.Addr().As16(), fnv.New32a()
	hash.Write(append(address[:], byte(prefix.Bits())))
	s := r.slot(db, t, ID(hash.Sum32()))
	for p[s] != nil || r.local[s] != nil {
		s.key.ID++
	}
	return s
}

// origin is the history of a slot.
type origin struct {
	throttle
	due      instant // of a change that is held back
	sequence int32   // the last that was used, kept a while after a flush
}

// originMemory is how long a flushed LSA's sequence number is remembered.
const originMemory = time.Minute

func (r *Router) originOf(s slot) *origin {
	o := r.origins[s]
	if o == nil {
		o = &origin{due: never, sequence: lsa.InitialSequence - 1}
		r.origins[s] = o
	}
	return o
}

// claim takes charge of an LSA that bears this router's ID and was not made from a plan (RFC 2328 §13.4).
func (r *Router) claim(e *entry) {
	o := r.originOf(slot{e.db, e.Key})
	o.sequence, r.originateAt = e.Sequence, r.now
}

// adopt replaces one of the plans.
func (r *Router) adopt(old *plan, next plan) {
	for s := range next {
		r.originOf(s)
	}
	*old, r.originateAt = next, r.now
}

func (r *Router) planned(s slot) []byte {
	if body := r.local[s]; body != nil {
		return body
	}
	return r.derived[s]
}

// originate brings the database in line with the plans: it originates, refreshes and flushes.
func (r *Router) originate() {
	if r.now < r.originateAt {
		return
	}
	r.originateAt = never
	if r.restart.active || r.restart.leaving {
		return
	}
	var due []slot
	for s, o := range r.origins {
		at := r.dueTime(s, o)
		if at <= r.now {
			due, at = append(due, s), r.now+seconds[uint16](lsa.RefreshAge)
		}
		r.originateAt = min(r.originateAt, at)
	}
	slices.SortFunc(due, compareSlots)
	for _, s := range due {
		r.renew(s, r.origins[s])
	}
}

// amend changes one slot of the derived plan. A nil body flushes its LSA.
func (r *Router) amend(s slot, body []byte) {
	if body == nil {
		delete(r.derived, s)
	} else {
		r.derived[s] = body
	}
	r.originOf(s)
	r.amended[s], r.amendedAt = true, r.now
}

// originateAmended is originate for the amended slots alone. It leaves their later care to that.
func (r *Router) originateAmended() {
	if r.now < r.amendedAt {
		return
	}
	slots := sortedSlots(r.amended)
	r.amended, r.amendedAt = map[slot]bool{}, never
	if r.restart.active || r.restart.leaving {
		return
	}
	for _, s := range slots {
		o := r.origins[s]
		if o == nil { // its area is gone
			continue
		}
		switch at := r.dueTime(s, o); {
		case at <= r.now && r.planned(s) == nil:
			r.renew(s, o)
			r.originateAt = min(r.originateAt, r.now+2*originMemory)
		case at <= r.now:
			r.renew(s, o)
			r.originateAt = min(r.originateAt, r.now+seconds[uint16](lsa.RefreshAge))
		case o.due != never:
			r.amended[s], r.amendedAt = true, min(r.amendedAt, at)
		default:
			r.originateAt = min(r.originateAt, at)
		}
	}
}

// dueTime returns when the slot needs a new instance.
func (r *Router) dueTime(s slot, o *origin) instant {
	r.slotsChecked++
	body, have := r.planned(s), s.db.get(s.key)
	live := have != nil && !have.flushed()
	switch {
	case body == nil && !live:
		if o.due = never; r.now > o.last+originMemory {
			delete(r.origins, s)
		}
		return never
	case !live && have != nil && have.Sequence == lsa.MaxSequence:
		return never // until it has left every database (RFC 2328 §12.1.6)
	case body == nil && s.key.Type == lsa.TypeGrace && r.now < r.graceKeptUntil(s):
		return r.graceKeptUntil(s)
	case body != nil && live && have.own && bytes.Equal(body, have.content()):
		o.due = never
		return have.reaches(lsa.RefreshAge)
	}
	o.due = min(o.due, o.earliest(r.now, r.config.Origination))
	return o.due
}

func (r *Router) renew(s slot, o *origin) {
	o.ran(r.now, r.config.Origination)
	o.due = never
	body, have := r.planned(s), s.db.get(s.key)
	if have != nil {
		o.sequence = have.Sequence
	}
	if body == nil || have != nil && have.Sequence == lsa.MaxSequence {
		r.flush(have)
		return
	}
	if o.sequence == lsa.MaxSequence {
		o.sequence = lsa.InitialSequence - 1
	}
	o.sequence++
	r.issue(s, o.sequence, body)
}

// issue installs and floods a new instance of one of the router's own LSAs.
func (r *Router) issue(s slot, sequence int32, body []byte) *entry {
	raw := lsa.Build(lsa.Header{Key: s.key, Sequence: sequence}, body)
	e := &entry{Header: lsa.ReadHeader(raw), raw: raw, db: s.db, own: true}
	e.body, e.ignored, _ = lsa.Decode(e.Type, body)
	r.counters.OriginatedLSAs++
	r.install(e, nil)
	return e
}

// flushFormer flushes what is left of the router's earlier IDs, unless another router has taken them.
func (r *Router) flushFormer() {
	for id, until := range r.formerIDs {
		if r.now > until {
			delete(r.formerIDs, id)
			continue
		}
		if r.result.reaches(id) || slices.ContainsFunc(r.interfaces, func(i *iface) bool { return i.neighbor(id) != nil }) {
			continue
		}
		for _, db := range r.databases() {
			stale := slices.DeleteFunc(slices.Collect(db.all()), func(e *entry) bool { return e.Router != id })
			slices.SortFunc(stale, compareEntries)
			for _, e := range stale {
				r.flush(e)
			}
		}
	}
}
