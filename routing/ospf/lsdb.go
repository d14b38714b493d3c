package ospf

import (
	"bytes"
	"iter"
	"slices"
	"time"

	"segue/routing/ospf/internal/lsa"
)

// entry is one instance of an LSA. Its header, bytes and body never change.
type entry struct {
	lsa.Header // with the age that it had when it was installed
	raw        []byte
	body       lsa.Body // nil if the type is unknown or the LSA is flushed
	ignored    []string

	destinations []*destination // of an Intra-Area-Prefix-LSA's prefixes, for the route calculation

	db        *database
	position  int // in its table; negative once it is replaced or removed
	installed instant
	sentAt    instant
	pending   int  // how many retransmission lists hold it
	own       bool // made by this run of the router
	flooded   bool // it came unrequested
	changed   bool // it is more than a refresh
}

func (e *entry) flushed() bool { return e.Age == lsa.MaxAge }
func (e *entry) current() bool { return e.position >= 0 }

func (e *entry) content() []byte { return e.raw[lsa.HeaderLength:] }

func (e *entry) ageAt(now instant) uint16 {
	return uint16(min(int64(e.Age)+int64((now-e.installed)/time.Second), lsa.MaxAge))
}

// reaches returns when the LSA has an age.
func (e *entry) reaches(age uint16) instant { return e.installed + seconds(age) - seconds(e.Age) }

func (e *entry) headerAt(now instant) lsa.Header {
	header := e.Header
	header.Age = e.ageAt(now)
	return header
}

// database holds the LSAs of one link, one area or the whole AS.
type database struct {
	area   *area  // nil for the AS
	link   *iface // nil but for a link
	tables map[lsa.Type]*table
}

// table holds the LSAs of one type, in a slice because SPF walks them all.
type table struct {
	entries []*entry
	index   map[uint64]*entry
}

func newDatabase(a *area, link *iface) *database {
	return &database{area: a, link: link, tables: map[lsa.Type]*table{}}
}

func pair[A, B ~uint32](high A, low B) uint64 { return uint64(high)<<32 | uint64(low) }

func (db *database) get(key lsa.Key) *entry {
	if t := db.tables[key.Type]; t != nil {
		return t.index[pair(key.Router, key.ID)]
	}
	return nil
}

// bodyOf returns the body of an LSA that is there and not flushed.
func bodyOf[B lsa.Body](db *database, key lsa.Key) (body B, found bool) {
	if e := db.get(key); e != nil {
		body, found = e.body.(B)
	}
	return body, found
}

// bodies yields the LSAs of a type that are not flushed.
func bodies[B lsa.Body](db *database, t lsa.Type) iter.Seq2[*entry, B] {
	return func(yield func(*entry, B) bool) {
		for _, e := range db.ofType(t) {
			if body, live := e.body.(B); live && !yield(e, body) {
				return
			}
		}
	}
}

func (db *database) ofType(t lsa.Type) []*entry {
	if table := db.tables[t]; table != nil {
		return table.entries
	}
	return nil
}

func (db *database) all() iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		for _, t := range db.tables {
			for _, e := range t.entries {
				if !yield(e) {
					return
				}
			}
		}
	}
}

func compareEntries(a, b *entry) int { return a.Compare(b.Key) }

func (r *Router) databases() []*database {
	all := []*database{r.global}
	for _, a := range r.areas {
		all = append(all, a.db)
	}
	for _, i := range r.interfaces {
		all = append(all, i.db)
	}
	return all
}

// install puts an instance in its database, floods it, and starts what depends
// on it (RFC 2328 §13.2). It reports whether the LSA went back out of the
// interface that it came from; from is nil for the router's own doing.
func (r *Router) install(e *entry, from *neighbor) bool {
	t := e.db.tables[e.Type]
	if t == nil {
		t = &table{index: map[uint64]*entry{}}
		e.db.tables[e.Type] = t
	}
	old := t.index[pair(e.Router, e.ID)]
	t.index[pair(e.Router, e.ID)] = e
	e.installed, e.sentAt = r.now, r.now
	if old == nil {
		e.position, t.entries = len(t.entries), append(t.entries, e)
		e.changed = !e.flushed()
		r.lsaCount++
	} else {
		e.position, t.entries[old.position], old.position = old.position, e, -1
		e.changed = e.flushed() != old.flushed() || !e.flushed() && !bytes.Equal(e.content(), old.content())
	}
	if e.flushed() {
		e.body, r.dying = nil, append(r.dying, e)
	} else {
		r.ageAt = min(r.ageAt, e.reaches(lsa.MaxAge))
	}
	if e.changed || e.Type == lsa.TypeGrace {
		r.react(e, from)
	}
	if e.Router == r.config.RouterID && (from != nil || e.Type == lsa.TypeGrace) {
		r.claim(e)
	}
	if e.Key == r.slot(e.db, lsa.TypeRouter, 0).key && from != nil && !r.restart.active {
		r.noteContest()
	}
	return r.flood(e, old, from)
}

func (r *Router) react(e *entry, from *neighbor) {
	switch e.Type.Base() {
	case lsa.TypeGrace:
		if n := e.db.link.neighbor(e.Router); n != nil {
			n.receiveGrace(e)
		}
	case lsa.TypeLink:
		r.localStale = true
		r.scheduleSPF()
	case lsa.TypeInformation, lsa.TypeExtendedRouter:
		r.scheduleSPF()
	default:
		if affectsRoutes(e.Type) {
			if !e.own || e.Type != lsa.TypeExternal && e.Type != lsa.TypeNSSA { // RFC 2328 §16.4, step 2
				r.scheduleSPF()
			}
			r.stopHelpingOnChange(e, from)
		}
	}
	if _, former := r.formerIDs[e.Router]; former {
		r.scheduleSPF()
	}
}

func affectsRoutes(t lsa.Type) bool {
	switch t.Base() {
	case lsa.TypeRouter, lsa.TypeNetwork, lsa.TypeInterAreaPrefix, lsa.TypeInterAreaRouter,
		lsa.TypeExternal, lsa.TypeNSSA, lsa.TypeIntraAreaPrefix, lsa.TypeLocator:
		return true
	}
	return false
}

func (r *Router) remove(e *entry) {
	t := e.db.tables[e.Type]
	last := t.entries[len(t.entries)-1]
	t.entries[e.position], last.position = last, e.position
	t.entries = slices.Delete(t.entries, len(t.entries)-1, len(t.entries))
	delete(t.index, pair(e.Router, e.ID))
	if len(t.entries) == 0 {
		delete(e.db.tables, e.Type)
	}
	e.position = -1
	r.lsaCount--
}

// empty forgets a database's LSAs, and the plans for it, without telling anyone.
func (r *Router) empty(db *database) {
	for _, e := range slices.Collect(db.all()) {
		r.remove(e)
	}
	for s := range r.origins {
		if s.db == db {
			delete(r.origins, s)
		}
	}
	r.local.drop(db)
	r.derived.drop(db)
}

// flush sets an LSA, which may be nil, to MaxAge and floods it (RFC 2328 §14).
func (r *Router) flush(e *entry) {
	if e != nil && !e.flushed() {
		aged := &entry{Header: e.Header, raw: e.raw, db: e.db, own: e.own}
		aged.Age = lsa.MaxAge
		r.install(aged, nil)
	}
}

// age flushes the LSAs that nobody refreshed, in at most one pass a second.
func (r *Router) age() {
	if r.now < r.ageAt {
		return
	}
	next := never
	for _, db := range r.databases() {
		var expired []*entry
		for e := range db.all() {
			if end := e.reaches(lsa.MaxAge); !e.flushed() && end <= r.now {
				expired = append(expired, e)
			} else if !e.flushed() {
				next = min(next, end)
			}
		}
		slices.SortFunc(expired, compareEntries)
		for _, e := range expired {
			r.flush(e)
		}
	}
	r.ageAt = max(next, r.now+time.Second)
}

// removeDead drops the flushed LSAs that every neighbor has acknowledged.
func (r *Router) removeDead() {
	if len(r.dying) == 0 {
		return
	}
	exchanging := map[*database]bool{}
	for _, i := range r.interfaces {
		if slices.ContainsFunc(i.neighbors, (*neighbor).exchanging) {
			for _, db := range i.databases() {
				exchanging[db] = true
			}
		}
	}
	r.dying = slices.DeleteFunc(r.dying, func(e *entry) bool {
		if e.current() && e.pending == 0 && !exchanging[e.db] {
			r.remove(e)
			if e.Router == r.config.RouterID && e.Sequence == lsa.MaxSequence {
				r.originateAt = r.now
			}
		}
		return !e.current()
	})
}
