package bgp

import (
	"cmp"
	"maps"
	"net/netip"
	"reflect"
	"slices"
	"time"

	"segue/internal/model"
	"segue/routing/bgp/internal/speaker"
)

const stateIdle = "Idle"

type peerKey struct {
	VRF     string     `json:"vrf"`
	Address netip.Addr `json:"address"`
}

func comparePeerKeys(a, b peerKey) int {
	return cmp.Or(cmp.Compare(a.VRF, b.VRF), a.Address.Compare(b.Address))
}

type peer struct {
	config           model.BGPPeer
	vrf              *vrf
	carries          speaker.Families
	imports, exports *model.PrefixList

	state     string
	since     time.Time
	lastError string
	heardAt   time.Time        // its last UPDATE, or the start of the session
	open      *speaker.Session // the last one that was established
	session   uint32           // counts those that have ended
	awaited   bool             // a restart is not over until its routes are back
	updates   uint64
	families  [speaker.FamilyCount]familyState
}

type familyState struct {
	received   int
	floor      uint32    // the routes of earlier sessions than this are dead
	staleUntil time.Time // zero unless those of an ended session are kept
	ownRestart bool      // for which they are kept, whatever the peer says of its own
	endOfRIB   bool
}

func (p *peer) established() bool { return p.state == speaker.Established }

func (p *peer) negotiated(f speaker.Family) bool {
	return p.established() && p.carries[f] && p.open.Families[f]
}

// configurePeers has the routes looked at again if anything has changed that bears on them.
func (in *Instance) configurePeers(old *model.BGP) {
	gone, reweighted := maps.Clone(in.peers), false
	for _, v := range in.vrfs {
		v.peers = nil
	}
	for _, config := range in.section.Peers {
		key := peerKey{config.VRF, config.Address}
		p := in.peers[key]
		if delete(gone, key); p == nil {
			p = &peer{vrf: in.vrfs[config.VRF], state: stateIdle, since: time.Now()}
			p.awaited = in.recovery.starting && slices.Contains(in.file.State.Established, key)
			in.peers[key] = p
		}
		reweighted = reweighted || p.config.LocalPreference != config.LocalPreference
		p.config, p.imports, p.exports = config, in.section.PrefixList(config.Import), in.section.PrefixList(config.Export)
		for f := range speaker.FamilyCount {
			p.carries[f] = config.Carries(f.String())
		}
		if config.Enabled {
			p.vrf.peers = append(p.vrf.peers, p)
		} else {
			in.dismiss(p, "it was disabled")
		}
	}
	for key, p := range gone {
		in.dismiss(p, "it was removed from the configuration")
		delete(in.peers, key)
	}
	renamed := old.AS != in.section.AS || old.RouterID != in.section.RouterID
	for _, v := range in.vrfs {
		if renamed && v.speaker != nil {
			for _, p := range v.peers {
				in.dismiss(p, "the router's AS or ID has changed")
			}
		}
		if in.configureSpeaker(v, renamed); reweighted {
			v.generation++
		}
	}
	if !reflect.DeepEqual(*old, in.section) {
		in.sweepAll()
	}
}

// dismiss ends a session without waiting for its speaker to say so.
func (in *Instance) dismiss(p *peer, reason string) {
	if p.established() {
		in.changeSession(p, &speaker.Session{State: stateIdle, Reason: reason})
		// Should the peer be configured again at once, the speaker would see no change.
		p.vrf.speaker.command(func(c *speaker.Command) { c.Reset = append(c.Reset, p.config.Address) })
	}
	p.awaited = false
	for f := range speaker.FamilyCount {
		in.flush(p, f)
	}
}

// take acts on a report, and returns the work that it was.
func (in *Instance) take(r report) int {
	v := in.vrfs[r.from.vrf]
	if v == nil || v.speaker != r.from {
		return 1
	}
	switch p := in.peers[peerKey{r.from.vrf, r.Peer}]; {
	case r.ended != nil:
		in.speakerEnded(v, r.ended)
	case r.Warning != "":
		in.options.Log.Warn("BGP warning", "vrf", r.from.vrf, "detail", r.Warning)
	case p == nil || !p.config.Enabled:
	case r.Session != nil:
		in.changeSession(p, r.Session)
	case !p.established():
	case r.Update != nil && !p.negotiated(r.Update.Family): // GoBGP lets one through that has a discarded attribute
	case r.Update != nil:
		in.update(p, r.Update)
		return 1 + len(r.Update.Routes)
	default:
		for _, f := range r.EndOfRIB {
			p.families[f].endOfRIB = true
			in.flush(p, f)
		}
	}
	return 1
}

// changeSession keeps or drops the routes of an ended session as RFC 4724 §4.2 says.
func (in *Instance) changeSession(p *peer, session *speaker.Session) {
	was, now := p.established(), time.Now()
	if p.state = session.State; session.Reason != "" && session.State == stateIdle {
		p.lastError = session.Reason
	}
	if was == p.established() {
		return
	}
	if p.since, p.heardAt = now, now; was {
		p.session++
	} else {
		p.open, p.lastError = session, ""
	}
	for f := range speaker.FamilyCount {
		family, restart := &p.families[f], p.open.Restart
		switch family.endOfRIB = false; {
		case family.ownRestart && (was || p.negotiated(f)):
		case was && session.Graceful && restart != nil && restart.Families[f]:
			if !family.staleUntil.IsZero() { // one restart upon another
				family.floor = p.session - 1
				in.tableOf(p, f).sweep()
			}
			family.staleUntil = now.Add(time.Duration(restart.Period) * time.Second)
		case was:
			family.staleUntil = now
			in.flush(p, f)
		case !p.negotiated(f) || restart == nil || !restart.Preserved[f]:
			in.flush(p, f)
		case !family.staleUntil.IsZero():
			family.staleUntil = now.Add(time.Duration(in.section.Restart().Period) * time.Second)
		}
	}
	details := []any{"vrf", p.config.VRF, "peer", p.config.Address, "up", !was}
	if was {
		details = append(details, "reason", session.Reason)
	}
	in.options.Log.Info("BGP session changed", details...)
	in.options.Event(p.config.VRF, p.config.Address, !was, p.lastError)
	in.saveSessions()
}

func (in *Instance) tableOf(p *peer, f speaker.Family) *table {
	if f.IsVPN() {
		return in.vpn
	}
	return p.vrf.table
}

// flush drops the routes that are kept of ended sessions.
func (in *Instance) flush(p *peer, f speaker.Family) {
	if family := &p.families[f]; !family.staleUntil.IsZero() {
		if family.staleUntil, family.ownRestart, family.floor = (time.Time{}), false, p.session; family.received > 0 {
			in.tableOf(p, f).sweep()
		}
	}
}

func (in *Instance) expireStale(p *peer, now time.Time) {
	for f := range speaker.FamilyCount {
		if now.After(p.families[f].staleUntil) {
			in.flush(p, f)
		}
	}
}

func (in *Instance) update(p *peer, update *speaker.Update) {
	p.updates, p.heardAt = p.updates+1, time.Now()
	a := in.newAttributes(p, update)
	var hop *nextHop
	for i, nlri := range update.Routes {
		if update.Attributes != nil && (i == 0 || nlri.Label != update.Routes[i-1].Label || hop.users == 0) {
			hop = in.needHop(keyOf(p.vrf, a, nlri.Label))
		}
		if r := (route{a, hop, nlri.RD}); update.Family.IsVPN() {
			in.putVPN(nlri.Prefix, r)
		} else {
			d := p.vrf.need(nlri.Prefix)
			in.exchange(d, r)
			p.vrf.touch(d)
		}
	}
}

func (in *Instance) newAttributes(p *peer, update *speaker.Update) *attributes {
	a := &attributes{peer: p, from: speaker.Origin{AS: p.open.AS, ID: p.open.RouterID}, external: p.open.AS != in.section.AS, family: update.Family, session: p.session}
	a.inVRF = !p.vrf.isDefault()
	if update.Attributes == nil {
		return a
	}
	if a.Attributes = *update.Attributes; a.external { // these mean nothing across a border (RFC 4271 §5.1.5, RFC 7606 §7.9)
		a.LocalPreference, a.Originator, a.Clusters = speaker.DefaultPreference, netip.Addr{}, 0
	}
	for _, segment := range a.ASPath {
		if a.length += len(segment.ASes); segment.Set {
			a.length -= len(segment.ASes) - 1
		}
		for _, as := range segment.ASes {
			if as == in.section.AS {
				a.ownAS++
			}
		}
	}
	return a
}
