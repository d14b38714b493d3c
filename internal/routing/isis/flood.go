package isis

import (
	"maps"
	"slices"
	"time"

	"segue/internal/routing/isis/pdu"
)

const (
	// A circuit sends at most lspBurst LSPs of a level in each burstPause.
	lspBurst   = 32
	burstPause = 10 * time.Millisecond
	// ackDelay gathers entries for one PSNP.
	ackDelay = 20 * time.Millisecond

	queued instant = -1
)

// flooding holds a circuit's SRM and SSN flags for one level (ISO 10589 §7.3.15).
type flooding struct {
	srm          map[pdu.LSPID]instant // when to send it again, or queued
	queue        []pdu.LSPID
	retransmitAt instant
	ssn          map[pdu.LSPID]pdu.Header // what to list if the database lacks it
	psnpAt       instant
	csnpAt       instant
	tooLong      int // the size of the last LSP that did not fit
}

func newFlooding() flooding {
	return flooding{
		srm: map[pdu.LSPID]instant{}, ssn: map[pdu.LSPID]pdu.Header{}, retransmitAt: never, psnpAt: never,
		csnpAt: never,
	}
}

// offer sets SRM, and clears SSN.
func (f *flooding) offer(id pdu.LSPID) {
	if delete(f.ssn, id); f.srm[id] != queued {
		f.srm[id], f.queue = queued, append(f.queue, id)
	}
}

// mention sets SSN, which acknowledges an LSP or asks for it, and clears SRM.
func (f *flooding) mention(h pdu.Header, now instant) {
	delete(f.srm, h.ID)
	f.ssn[h.ID], f.psnpAt = h, min(f.psnpAt, now+ackDelay)
}

func (f *flooding) deadline(burstAt instant) instant {
	next := min(f.retransmitAt, f.psnpAt, f.csnpAt)
	if len(f.queue) > 0 {
		return min(next, burstAt)
	}
	return next
}

// joined follows an adjacency's coming up.
func (c *circuit) joined(levels pdu.Levels) {
	for l := range c.router.levelsAmong(levels) {
		if at := c.at(l.number); !c.isLAN() {
			c.offerDatabase(l)
		} else if at.isDIS {
			at.csnpAt = min(at.csnpAt, c.router.now+csnpDelay)
		}
	}
}

// offerDatabase sends CSNPs. On a point-to-point circuit it also sets SRM for all LSPs, but only for when they would
// be retransmitted: by then the neighbor's SNPs have usually said which it has, and which it lacks.
func (c *circuit) offerDatabase(l *level) {
	at, later := c.at(l.number), c.router.now+seconds(c.config.RetransmitInterval)
	if at.csnpAt = c.router.now; c.isLAN() {
		return
	}
	for e := range l.all() {
		if at.srm[e.id] == 0 {
			at.srm[e.id], at.retransmitAt = later, min(at.retransmitAt, later)
		}
	}
}

// left follows an adjacency's end.
func (c *circuit) left(levels pdu.Levels) {
	for i, level := range [...]pdu.Levels{pdu.Level1, pdu.Level2} {
		if levels.Has(level) && !c.isUpAt(level) {
			c.byLevel[i].flooding, c.request.byLevel[i] = newFlooding(), progress{}
		}
	}
}

func (c *circuit) flood(l *level) {
	r, at := c.router, c.at(l.number)
	if at.csnpAt <= r.now {
		c.sendCSNPs(l)
	}
	if at.psnpAt <= r.now {
		c.sendPSNPs(l)
	}
	if at.retransmitAt <= r.now {
		c.queueRetransmissions(at)
	}
	if r.now < c.burstAt {
		return
	}
	for sent := 0; len(at.queue) > 0; at.queue = at.queue[1:] {
		if sent == lspBurst {
			c.burstAt = r.now + burstPause
			return
		}
		if id := at.queue[0]; at.srm[id] == queued {
			c.sendLSP(l, id)
			sent++
		}
	}
}

func (c *circuit) queueRetransmissions(at *circuitLevel) {
	const together = 100 * time.Millisecond // so that a large database is not gone through for each LSP
	var due []pdu.LSPID
	at.retransmitAt = never
	for id, moment := range at.srm {
		if moment > c.router.now {
			at.retransmitAt = min(at.retransmitAt, max(moment, c.router.now+together))
		} else if moment != queued {
			due = append(due, id)
		}
	}
	slices.Sort(due)
	for _, id := range due {
		c.router.counters.RetransmittedLSPs++
		at.offer(id)
	}
}

func (c *circuit) sendLSP(l *level, id pdu.LSPID) {
	at := c.at(l.number)
	delete(at.srm, id)
	e, held := l.get(id)
	switch {
	case !held:
	case e.Size() > c.room():
		at.tooLong = e.Size()
	default:
		c.send(l.number, pdu.KindLSP, e.Encode(l.header(e).Lifetime))
		if again := c.router.now + seconds(c.config.RetransmitInterval); !c.isLAN() {
			at.srm[id], at.retransmitAt = again, min(at.retransmitAt, again)
		}
	}
}

func (c *circuit) sendCSNPs(l *level) {
	r, at := c.router, c.at(l.number)
	if at.csnpAt = never; at.isDIS {
		at.csnpAt = r.now + r.jittered(seconds(c.config.CSNPInterval))
	}
	snp := pdu.SNP{Complete: true}
	for e := range l.all() {
		snp.Entries = append(snp.Entries, l.header(e))
	}
	c.sendSNP(l, snp)
}

func (c *circuit) sendPSNPs(l *level) {
	at := c.at(l.number)
	var snp pdu.SNP
	for _, id := range slices.Sorted(maps.Keys(at.ssn)) {
		h := at.ssn[id]
		if e, held := l.get(id); held {
			h = l.header(e)
		}
		snp.Entries = append(snp.Entries, h)
	}
	if at.ssn, at.psnpAt = map[pdu.LSPID]pdu.Header{}, never; len(snp.Entries) > 0 {
		c.sendSNP(l, snp)
	}
}

func (c *circuit) sendSNP(l *level, snp pdu.SNP) {
	if snp.Level, snp.Source = l.number, c.router.id; !l.mute {
		for _, data := range snp.Encode(min(c.room(), int(c.router.config.LSPMTU)), l.key) {
			c.send(l.number, snp.Kind(), data)
		}
	}
}
