package isis

import (
	"fmt"
	"strings"
	"time"

	"segue/internal/model"
	"segue/internal/routing/isis/pdu"
)

type pduName struct {
	kind pdu.Kind
	lsp  pdu.LSPID
}

// admit returns the level of an LSP or SNP that is from a neighbor and rightly signed, or nil.
func (c *circuit) admit(number pdu.Levels, source model.MAC, data []byte, name pduName) *level {
	r, a := c.router, c.sender(number, source)
	if a == nil || !a.isUpAt(number) {
		return nil
	}
	l := r.levels[indexOf(number)]
	if name.kind != pdu.KindLSP && r.config.AcceptUnsignedSNPs && pdu.SignatureOf(data).Algorithm == "" {
		return l
	}
	o, at := l.chain().check(data, r.clock()), c.at(number)
	if o.Cause == "" {
		if name == at.refusedPDU {
			at.refusedUntil = 0
		}
		return l
	}
	const shownFor = 30 * time.Second
	o.Stuck = fmt.Sprintf("a level-%v %v is refused, as %s", number, strings.ToUpper(name.kind.String()), o.Stuck)
	if r.counters.AuthenticationFailures++; r.now >= at.refusedUntil {
		r.warn(c.config.Name, a.SystemID, "%s", o.Stuck)
	}
	at.refused, at.refusedPDU, at.refusedUntil = o, name, r.now+shownFor
	return nil
}

// receiveLSP follows ISO 10589 §7.3.15.1 and §7.3.16.
func (c *circuit) receiveLSP(l *level, lsp *pdu.LSP, source model.MAC) {
	r, at := c.router, c.at(l.number)
	if lsp.Lifetime == 0 && len(l.chain()) > 0 && !lsp.IsBare() { // the lifetime is not signed (RFC 5304 §2)
		r.counters.AuthenticationFailures++
		return
	}
	held, known := l.get(lsp.ID)
	own := lsp.ID.System() == r.id && !r.Restarting()
	c.heardLSP(l, lsp.Header)
	switch {
	case !known && lsp.Lifetime == 0:
	case !known && !own && l.lsps.Len() >= maxLSPs:
		r.counters.RefusedLSPs++
		return
	case known && lsp.Compare(held.Header) < 0:
		at.offer(lsp.ID)
		return
	case known && lsp.Conflicts(held.Header):
		l.settleConflict(held, own)
		return
	case known && lsp.Compare(held.Header) == 0:
	case own:
		l.reclaim(lsp, c)
	default:
		l.accept(lsp, c, c.sender(l.number, source).SystemID)
	}
	if delete(at.srm, lsp.ID); !c.isLAN() {
		at.mention(lsp.Header, r.now)
	} else {
		delete(at.ssn, lsp.ID)
	}
}

func (l *level) accept(lsp *pdu.LSP, from *circuit, neighbor pdu.SystemID) {
	r := l.router
	r.counters.ReceivedLSPs++
	if len(lsp.Ignored) > 0 {
		r.counters.MalformedTLVs += uint64(len(lsp.Ignored))
		r.warn(from.config.Name, lsp.ID.System(), "in the LSP %v, %s", lsp.ID, lsp.Ignored[0])
	}
	if lsp.Lifetime == 0 && len(lsp.PurgedBy) == 0 && !l.mute { // RFC 6232 §3
		lsp = lsp.Purge([]pdu.SystemID{r.id, neighbor}, r.config.Hostname, l.key)
	}
	l.publish(lsp, from)
}

// settleConflict has an LSP made anew that exists with two contents under one sequence number (§7.3.16.2).
func (l *level) settleConflict(held entry, own bool) {
	if own {
		l.contest(held.id)
	} else if held.id.System() != l.router.id {
		l.purge(held.LSP)
	}
}

// receiveSNP follows §7.3.15.2.
func (c *circuit) receiveSNP(l *level, snp *pdu.SNP, source model.MAC) {
	r, at := c.router, c.at(l.number)
	if !snp.Complete && c.isLAN() && !at.isDIS {
		return
	}
	listed := make(map[pdu.LSPID]bool, len(snp.Entries))
	for _, h := range snp.Entries {
		listed[h.ID] = true
		held, known := l.get(h.ID)
		r.await(l, h, !known && h.Sequence != 0 || known && h.Compare(held.Header) > 0)
		switch {
		case !known && (h.Lifetime == 0 || h.Sequence == 0 || h.Checksum == 0):
		case !known:
			at.mention(pdu.Header{ID: h.ID, Lifetime: h.Lifetime, Checksum: h.Checksum}, r.now)
		case h.Compare(held.Header) > 0:
			at.mention(held.Header, r.now)
		case h.Conflicts(held.Header) && h.ID.System() == r.id && !r.Restarting():
			l.contest(h.ID)
		case h.Compare(held.Header) == 0 && !h.Conflicts(held.Header):
			delete(at.srm, h.ID)
		default:
			at.offer(h.ID)
		}
	}
	if !snp.Complete {
		return
	}
	for e := range l.between(snp.Start, snp.End) {
		if !listed[e.id] && e.Lifetime != 0 {
			at.offer(e.id)
		}
	}
	c.heardCSNP(snp, c.sender(l.number, source))
}
