package bgp

import (
	"time"

	"segue/internal/formats/bgpwire"
	"segue/internal/routing/bgpsession"
)

// take acts on an event, and returns the work that it was.
func (in *Instance) take(e *bgpsession.Event) (work int) {
	p := e.Peer.Owner.(*peer)
	switch {
	case e.Peer != p.line:
	case e.Kind == bgpsession.Up:
		in.sessionUp(p, e.Session)
	case e.Session != p.session:
	case e.Kind == bgpsession.Down:
		in.sessionDown(p, e.Reason, e.Retained)
	case e.Kind == bgpsession.Received:
		p.updates, p.heardAt = p.updates+uint64(e.Messages), time.Now()
		for n := range e.Updates {
			if update := &e.Updates[n]; p.negotiated(update.Family) { // which ends if it sends too many
				in.update(p, update)
				work += len(update.Routes)
			}
		}
	case e.Kind == bgpsession.EndOfRIB:
		p.families[e.Family].endOfRIB = true
		if in.flush(p, e.Family); e.Family == bgpwire.RTC {
			in.scheduleEnds()
		}
	case e.Kind == bgpsession.Refresh:
		p.feedOf(e.Family).resend(e.Family)
	case e.Kind == bgpsession.Malformed:
		p.malformed++
		p.complain(e.Reason)
	case e.Kind == bgpsession.Drained:
		for _, f := range p.feeds {
			f.schedule()
		}
	}
	return 1 + work
}

// sessionUp keeps the stale routes of the families that the peer has gone on forwarding (RFC 4724 §4.2).
func (in *Instance) sessionUp(p *peer, session *bgpsession.Session) {
	now, terms := time.Now(), session.Terms
	p.session, p.since, p.heardAt = session, now, now
	p.source = &source{
		peer: p, id: terms.Theirs.RouterID, session: p.ended, external: p.config.AS != in.section.AS,
		local: session.Local, link: in.linkOf(p),
	}
	for f := range bgpwire.FamilyCount {
		switch family := &p.families[f]; {
		case !terms.RetainedFamilies[f] || !terms.Theirs.Restart.Preserved[f]:
			in.flush(p, f)
		case !family.staleUntil.IsZero():
			family.staleUntil = now.Add(time.Duration(in.section.Restart().Period) * time.Second)
		}
	}
	in.openFeed(p, in.memberships)
	in.openFeed(p, p.vrf.table)
	in.openFeed(p, in.vpn)
	if p.config.ReflectorClient && p.carries[bgpwire.RTC] {
		in.targetsStale = true
	}
	in.bfdStale = in.bfdStale || p.config.BFD != nil
	in.reportSession(p, "")
	if p.watch != nil && p.settings.SingleHop() { // its link may have failed while the event waited
		in.checkLink(p)
	}
}

func (in *Instance) sessionDown(p *peer, reason string, retained bgpwire.Families) {
	now, restart := time.Now(), p.session.Terms.Theirs.Restart
	for _, f := range p.feeds {
		f.close()
	}
	p.session, p.feeds, p.since = nil, nil, now
	p.ended++
	for f := range bgpwire.FamilyCount {
		family := &p.families[f]
		if family.endOfRIB, family.sent, family.unsent = false, 0, nil; !retained[f] {
			family.staleUntil = now
			in.flush(p, f)
			continue
		}
		if !family.staleUntil.IsZero() { // one restart upon another
			family.floor = p.ended - 1
			in.tableOf(p, f).sweep()
		}
		family.staleUntil = now.Add(time.Duration(restart.Period) * time.Second)
	}
	in.reportSession(p, reason)
}

// flush drops the routes that are kept of ended sessions.
func (in *Instance) flush(p *peer, f bgpwire.Family) {
	family := &p.families[f]
	if family.staleUntil.IsZero() {
		return
	}
	family.staleUntil, family.floor = time.Time{}, p.ended
	if current := p.source.held[f]; family.received > current || current > 0 && !p.established() {
		in.tableOf(p, f).sweep()
	}
}

func (in *Instance) expireStale(p *peer, now time.Time) {
	for f := range bgpwire.FamilyCount {
		if now.After(p.families[f].staleUntil) {
			in.flush(p, f)
		}
	}
}
