package bgp

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
	"segue/internal/routing/bgpsession"
	"segue/routing"
)

// limitPause is how long a peer stays down after it has sent too many prefixes.
const limitPause = 5 * time.Minute

// peerKey has the interface of a link-local address as its zone.
type peerKey struct {
	VRF     string     `json:"vrf"`
	Address netip.Addr `json:"address"`
}

func comparePeerKeys(a, b peerKey) int {
	return cmp.Or(cmp.Compare(a.VRF, b.VRF), a.Address.Compare(b.Address))
}

type peer struct {
	key     peerKey
	config  model.BGPPeer // with its group's settings
	vrf     *vrf
	carries bgpwire.Families
	intake  intake
	outlet  outlet

	line     *bgpsession.Peer // nil while it may not connect
	settings bgpsession.Settings
	watch    *routing.Watch   // of its address
	twin     int              // of a link-local peer's interface; 0 while that is down
	bfd      routing.ProbeKey // zero while it has no BFD session
	pardonAt time.Time        // zero unless it has sent too many prefixes

	session  *bgpsession.Session // nil unless it is established
	source   *source             // of the last session
	feeds    []*feed
	wishes   wishes
	since    time.Time
	heardAt  time.Time // its last UPDATE, or the start of the session
	ended    uint32    // sessions
	awaited  bool      // a restart is not over until its routes are back
	updates  uint64
	families [bgpwire.FamilyCount]familyState

	diagnosis
}

type familyState struct {
	received, accepted, sent int
	floor                    uint32    // the routes of earlier sessions than this are dead
	staleUntil               time.Time // zero unless those of an ended session are kept
	endOfRIB                 bool
	unsent                   error // the last reason why a route could not be put into an UPDATE
}

func (p *peer) established() bool { return p.session != nil }

func (p *peer) negotiated(f bgpwire.Family) bool {
	return p.established() && p.session.Terms.Families[f]
}

func (in *Instance) tableOf(p *peer, f bgpwire.Family) *table {
	switch {
	case f.IsVPN():
		return in.vpn
	case f == bgpwire.RTC:
		return in.memberships
	}
	return p.vrf.table
}

// configurePeers resets only the sessions whose settings have changed.
func (in *Instance) configurePeers() {
	configs, gone := in.section.ResolvedPeers(), maps.Clone(in.peers)
	for n := range configs {
		delete(gone, peerKey{configs[n].VRF, configs[n].Zoned()})
	}
	for key, p := range gone {
		in.disconnect(p, bgpwire.CeaseDeconfigured, "it was removed from the configuration")
		p.watch.Close()
		delete(in.peers, key)
	}
	for _, v := range in.vrfs {
		v.peers = nil
	}
	reflects := slices.ContainsFunc(configs, func(c model.BGPPeer) bool { return c.ReflectorClient })
	if reflects != in.reflects {
		in.reflects = reflects
		in.vpn.sweep()
	}
	for _, config := range configs {
		in.configurePeer(config)
	}
}

func (in *Instance) configurePeer(config model.BGPPeer) {
	key := peerKey{config.VRF, config.Zoned()}
	p := in.peers[key]
	if p == nil {
		p = &peer{key: key, vrf: in.vrfs[config.VRF], since: time.Now(), source: new(source)}
		p.awaited = in.recovery.starting && slices.Contains(in.file.State.Established, key)
		in.peers[key] = p
		in.watchPeer(p)
	}
	old := p.config
	if p.config = config; config.MaxPrefixes != old.MaxPrefixes || !config.Enabled {
		p.pardonAt = time.Time{}
	}
	for f := range bgpwire.FamilyCount {
		p.carries[f] = config.Carries(f.String())
	}
	if config.Enabled {
		p.vrf.peers = append(p.vrf.peers, p)
	}
	if in.connect(p); !p.established() {
		return
	}
	for _, f := range p.feeds {
		if config.SendOwnAS != old.SendOwnAS {
			f.review()
		}
	}
	for f := range bgpwire.FamilyCount {
		if p.established() && config.MaxPrefixes != 0 && p.source.held[f] > int(config.MaxPrefixes) {
			in.shutOut(p, f, time.Now())
		}
	}
}

// configureFlows has the routes filtered or sent again wherever anything has changed that bears on them.
func (in *Instance) configureFlows() {
	for _, p := range in.peers {
		intake, outlet := in.intakeOf(&in.section, &in.filters, &p.config), in.outletOf(&p.config)
		for f := range bgpwire.FamilyCount {
			if p.families[f].received == 0 {
				continue
			}
			t := in.tableOf(p, f)
			if intake != p.intake {
				t.refilter()
			}
			if outlet.client != p.outlet.client {
				t.reviewAll()
			}
		}
		p.intake, p.outlet = intake, outlet
		in.regroup(p)
	}
	in.admission, in.lastImport, in.lastExport = admission{}, lastImport{}, lastExport{}
	for _, v := range in.order {
		v.expect(v.anyPeer(func(p *peer) bool {
			return p.config.AddPath && (p.carries[bgpwire.IPv4] || p.carries[bgpwire.IPv6])
		}),
			v.anyPeer(func(p *peer) bool { return p.config.DefaultOriginate }))
	}
	core := in.vrfs[defaultVRF]
	in.vpn.expect(core.anyPeer(func(p *peer) bool { return p.config.AddPath }), false)
	in.memberships.expect(in.vpn.addPath,
		core.anyPeer(func(p *peer) bool { return p.config.ReflectorClient && p.carries[bgpwire.RTC] }))
	in.askForTargets()
	in.noteValidators()
}

func (v *vrf) anyPeer(is func(*peer) bool) bool { return slices.ContainsFunc(v.peers, is) }

// reviewAll is for a peer that becomes a client, or ceases to be one: its routes go to other peers than before.
func (t *table) reviewAll() {
	t.sweep()
	for _, f := range t.feeds {
		f.review()
	}
}

// connect gives a peer to the speaker, with its present settings, or takes it away.
func (in *Instance) connect(p *peer) {
	settings := bgpsession.SettingsOf(&in.section, &p.config)
	settings.Link = p.twin
	switch {
	case !p.config.Enabled:
		in.disconnect(p, bgpwire.CeaseShutdown, "it was disabled")
		return
	case p.config.Interface != "" && p.twin == 0:
		in.disconnect(p, bgpwire.CeaseShutdown, "its interface "+p.config.Interface+" is down")
		return
	case !p.pardonAt.IsZero() || p.line != nil && settings == p.settings:
		return
	case settings.LocalAS != p.settings.LocalAS || settings.RouterID != p.settings.RouterID:
		in.disconnect(p, bgpwire.CeaseReconfigured, "the router's AS or ID has changed")
	default:
		in.disconnect(p, bgpwire.CeaseReconfigured, "its settings have changed")
	}
	p.settings, p.barred = settings, ""
	p.line = in.speaker.Add(p.key.VRF, p.key.Address, settings, in.recovery.holds(&in.section), p)
}

// disconnect ends a peer's session and its routes, and lets no other come.
func (in *Instance) disconnect(p *peer, subcode uint8, reason string) {
	if p.barred = reason; p.line != nil {
		in.speaker.Remove(p.line, subcode, reason)
		p.line = nil
		in.dismiss(p, reason)
	} else if !p.config.Enabled {
		p.awaited = false
	}
}

// dismiss acts on the end of a session without waiting for the speaker to tell of it.
func (in *Instance) dismiss(p *peer, reason string) {
	if p.established() {
		in.sessionDown(p, reason, bgpwire.Families{})
	}
	p.awaited = false
	for f := range bgpwire.FamilyCount {
		in.flush(p, f)
	}
}

func (in *Instance) shutOut(p *peer, f bgpwire.Family, now time.Time) {
	p.pardonAt = now.Add(limitPause)
	in.disconnect(p, bgpwire.CeaseMaxPrefixes, fmt.Sprintf(
		"the peer has sent %d %v prefixes, and max_prefixes is %d; it is let back in after %v, or when it is reset",
		p.source.held[f], f, p.config.MaxPrefixes, limitPause))
}

// Reset ends a peer's session, so that it starts afresh. A link-local address has its interface as the zone.
func (in *Instance) Reset(vrf string, address netip.Addr) error {
	p := in.peers[peerKey{vrf, address}]
	if p == nil {
		return ErrNoPeer
	}
	if p.line != nil {
		p.line.Reset(bgpwire.CeaseReset, "it was reset")
		in.dismiss(p, "it was reset")
	}
	p.pardonAt = time.Time{}
	in.connect(p)
	in.wake()
	return nil
}

// SoftReset keeps a peer's session.
// Inward it asks for the peer's routes again (RFC 2918), and outward it sends its own.
func (in *Instance) SoftReset(vrf string, address netip.Addr, inward, outward bool) error {
	p := in.peers[peerKey{vrf, address}]
	switch {
	case p == nil:
		return ErrNoPeer
	case !p.established():
		return ErrNoSession
	case inward && !p.session.Terms.Theirs.RouteRefresh:
		return ErrNoRefresh
	}
	for f := range bgpwire.FamilyCount {
		if inward && p.negotiated(f) {
			p.session.Queue(bgpwire.AppendRefresh(nil, f))
		}
		if outward && p.negotiated(f) {
			p.feedOf(f).resend(f)
		}
	}
	in.wake()
	return nil
}
