package isis

import (
	"maps"
	"math"
	"slices"
	"time"

	"segue/internal/routing/isis/pdu"
)

const (
	// A fragment may be made originationBurst times in a row, minOrigination apart, and then once a second.
	originationBurst = 10
	minOrigination   = 20 * time.Millisecond

	// A fragment that comes back newer so often in a row, and each time so soon, is made by another router too.
	duplicateClashes, duplicateWindow = 3, time.Minute
)

// fragment is one of the router's own LSPs.
type fragment struct {
	id    pdu.LSPID
	items map[pdu.ItemKey]*placement
	size  int

	sequence  uint32
	stale     bool // it may differ from what was sent
	forced    bool // it must be sent even if it does not
	notBefore instant
	paidUntil instant // each origination costs a second
	refreshAt instant

	clashes   int
	clashedAt instant
}

func (l *level) originate() {
	r := l.router
	if r.now < l.originateAt || r.phase == resuming {
		return
	}
	next := never
	for _, pseudonode := range slices.Sorted(maps.Keys(l.origins)) {
		o := l.origins[pseudonode]
		o.place()
		// An item that has moved is usually in a later fragment, and should not be missing in between.
		for _, f := range slices.Backward(o.fragments) {
			if f.refreshAt <= r.now {
				f.stale, f.forced, f.refreshAt = true, true, never
			}
			if f.stale && f.notBefore <= r.now && !l.mute {
				l.issue(f)
			}
			if next = min(next, f.refreshAt); f.stale && !l.mute {
				next = min(next, f.notBefore)
			}
		}
	}
	l.originateAt = next
}

// issue makes a fragment's next instance, or purges it if it is empty.
func (l *level) issue(f *fragment) {
	r, forced := l.router, f.forced
	held, known := l.get(f.id)
	if f.stale, f.forced = false, false; known {
		f.sequence = max(f.sequence, held.Sequence)
	}
	// Fragment 0 must exist for the others to count.
	if len(f.items) == 0 && (f.id.Fragment() != 0 || len(l.origin(f.id.Node().Pseudonode()).items) == 0) ||
		f.sequence == math.MaxUint32 {
		if f.refreshAt = never; known && held.Lifetime != 0 {
			l.purge(held.LSP)
		}
		if f.sequence == math.MaxUint32 { // all copies must have gone before it begins again (ISO 10589 §7.3.16.1)
			f.sequence, f.stale, f.notBefore = 0, true, r.now+seconds(r.config.LSPLifetime)+zeroAgeLifetime
		}
		return
	}
	var items []pdu.Item
	for _, p := range f.items {
		items = append(items, p.Item)
	}
	flags := pdu.Flags{Level2: r.levels[indexOf(pdu.Level2)] != nil}
	if f.id == r.id.Node(0).LSP(0) {
		flags = l.described.Flags
	}
	header := pdu.Header{ID: f.id, Sequence: f.sequence + 1, Lifetime: r.config.LSPLifetime}
	lsp := pdu.NewLSP(l.number, header, flags, pdu.Join(items), l.key)
	if known && !forced && held.SaysTheSame(lsp) {
		return
	}
	f.sequence, f.paidUntil = lsp.Sequence, max(f.paidUntil, r.now)+time.Second
	f.notBefore = max(r.now+minOrigination, f.paidUntil-originationBurst*time.Second)
	f.refreshAt = r.now + r.jittered(seconds(r.config.LSPLifetime)*3/4)
	r.counters.OriginatedLSPs++
	l.publish(lsp, nil)
}

func (l *level) fragmentOf(id pdu.LSPID) *fragment {
	return l.origin(id.Node().Pseudonode()).fragment(int(id.Fragment()))
}

// supersede has one of the router's LSPs made anew, or purged if it has no use for it.
func (l *level) supersede(id pdu.LSPID) {
	f := l.fragmentOf(id)
	f.stale, f.forced, l.originateAt = true, true, 0
}

func (l *level) refreshAll() {
	for e := range l.own() {
		l.supersede(e.id)
	}
	l.originateAt = 0
}

// reclaim takes an LSP under the router's own ID that is newer than its own, as one of an earlier run is.
func (l *level) reclaim(lsp *pdu.LSP, from *circuit) {
	if len(l.fragmentOf(lsp.ID).items) == 0 && lsp.Lifetime == 0 {
		l.publish(lsp, from)
		return
	}
	l.install(lsp)
	l.contest(lsp.ID)
}

// contest supersedes an instance that the router has not made, and notes if that keeps happening.
func (l *level) contest(id pdu.LSPID) {
	r, f := l.router, l.fragmentOf(id)
	if f.stale && f.forced { // it has come by another circuit too
		return
	}
	l.supersede(id)
	if r.now-f.clashedAt > duplicateWindow {
		f.clashes = 0
	}
	if f.clashes, f.clashedAt = f.clashes+1, r.now; f.clashes >= duplicateClashes {
		if r.now >= l.duplicateUntil {
			r.warn("", 0, "duplicate system ID: another router also sends LSPs as %v", r.id)
		}
		l.duplicateUntil = r.now + duplicateWindow
	}
}
