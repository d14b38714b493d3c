package isis

import (
	"iter"
	"math"
	"time"

	"github.com/google/btree"

	"segue/internal/routing/isis/pdu"
)

const (
	// zeroAgeLifetime is how long a purge is kept.
	zeroAgeLifetime = 60 * time.Second
	// maxLSPs of a level are taken from other routers.
	maxLSPs = 100_000
)

// level is all that a router has once for each level.
type level struct {
	router *Router
	number pdu.Levels

	lsps    *btree.BTreeG[entry]
	ageAt   instant
	changed map[pdu.LSPID]bool // since the last calculation

	key            *pdu.Key // that signs its LSPs and SNPs
	mute           bool
	origins        map[uint8]*origin // by pseudonode
	originateAt    instant
	duplicateUntil instant
	described      description

	forest
}

// entry is an LSP in the database.
type entry struct {
	id pdu.LSPID
	*pdu.LSP
	expires instant // when its lifetime ends, or a purge is forgotten
}

func newLevel(r *Router, number pdu.Levels) *level {
	return &level{
		router: r, number: number, lsps: btree.NewG(16, func(a, b entry) bool { return a.id < b.id }),
		ageAt: never, changed: map[pdu.LSPID]bool{}, origins: map[uint8]*origin{},
		forest: forest{nodes: map[pdu.NodeID]*node{}},
	}
}

func (l *level) get(id pdu.LSPID) (entry, bool) { return l.lsps.Get(entry{id: id}) }

// between yields the LSPs from one ID to another. The database must not change meanwhile.
func (l *level) between(first, last pdu.LSPID) iter.Seq[entry] {
	return func(yield func(entry) bool) {
		l.lsps.AscendGreaterOrEqual(entry{id: first}, func(e entry) bool { return e.id <= last && yield(e) })
	}
}

func (l *level) all() iter.Seq[entry] { return l.between(0, math.MaxUint64) }

func (l *level) own() iter.Seq[entry] {
	id := l.router.id
	return l.between(id.Node(0).LSP(0), id.Node(math.MaxUint8).LSP(math.MaxUint8))
}

// header has the lifetime that is left, which is 0 only for a purge.
func (l *level) header(e entry) pdu.Header {
	h := e.Header
	if h.Lifetime != 0 {
		h.Lifetime = max(l.router.secondsUntil(e.expires), 2) - 1
	}
	return h
}

func (l *level) install(lsp *pdu.LSP) {
	r := l.router
	e := entry{lsp.ID, lsp, r.now + seconds(lsp.Lifetime)}
	if lsp.Lifetime == 0 {
		e.expires = r.now + zeroAgeLifetime
	}
	old, known := l.lsps.ReplaceOrInsert(e)
	l.ageAt = min(l.ageAt, e.expires)
	// The calculation reads the router's own description, not its LSPs.
	if lsp.ID.Node() != r.id.Node(0) && (!known || !old.SaysTheSame(lsp)) {
		l.changed[lsp.ID] = true
		r.spf.Event(r.now)
	}
}

// publish installs an LSP, and floods it on all circuits but one, which may be nil.
func (l *level) publish(lsp *pdu.LSP, except *circuit) {
	l.install(lsp)
	for _, c := range l.router.circuits {
		if c != except && c.isUpAt(l.number) {
			c.at(l.number).offer(lsp.ID)
		}
	}
}

func (l *level) purge(lsp *pdu.LSP) {
	r := l.router
	r.counters.PurgedLSPs++
	l.publish(lsp.Purge([]pdu.SystemID{r.id}, r.config.Hostname, l.key), nil)
}

// age goes through the database at most once a second.
func (l *level) age() {
	now := l.router.now
	if now < l.ageAt {
		return
	}
	var due []entry
	l.ageAt = never
	for e := range l.all() {
		if e.expires <= now {
			due = append(due, e)
		} else {
			l.ageAt = min(l.ageAt, max(e.expires, now+time.Second))
		}
	}
	for _, e := range due {
		if e.Lifetime == 0 {
			l.lsps.Delete(e)
		} else {
			l.purge(e.LSP)
		}
	}
}

func (l *level) chain() chain {
	config := &l.router.config
	return l.router.chains[[...]string{config.Level1KeyChain, config.KeyChain}[indexOf(l.number)]]
}

// followKey signs the router's LSPs again when another key's time has come, as the old one will soon be refused.
func (l *level) followKey() {
	key, mute := l.chain().sendKey(l.router.clock())
	same := mute == l.mute && (key == nil) == (l.key == nil) && (key == nil || *key == *l.key)
	if l.key, l.mute = key, mute; !same {
		l.refreshAll()
	}
}
