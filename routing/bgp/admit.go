package bgp

import (
	"fmt"
	"net/netip"
	"time"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
)

// mostPathsReceived bounds a peer's routes to one prefix, as each takes part in every choice for it.
const mostPathsReceived = 256

// intake is all of the configuration that bears on a peer's routes.
type intake struct {
	filter
	preference  uint32
	allowOwnAS  uint8
	inVRF       bool // other than the default
	sids        bool // on unicast routes
	blackholes  bool
	drained     bool       // RFC 8326
	cluster     netip.Addr // if the router is a reflector
	encapsulate netip.Addr // the source of tunnels
}

func (in *Instance) intakeOf(section *model.BGP, named *filters, c *model.BGPPeer) intake {
	t := intake{
		filter: named.ofPeer(section, c, c.Import, c.ImportPolicy), preference: c.LocalPreference,
		allowOwnAS: c.AllowOwnAS, inVRF: c.VRF != model.DefaultVRF, sids: in.exchangesSIDs(c),
		blackholes: c.AcceptBlackholes, drained: c.GracefulShutdown || in.draining,
	}
	if in.reflects {
		t.cluster = in.section.Cluster()
	}
	if !t.inVRF {
		t.encapsulate = in.tables.SRv6Source()
	}
	return t
}

func (in *Instance) exchangesSIDs(c *model.BGPPeer) bool {
	return c.VRF == model.DefaultVRF && (c.AS == in.section.AS || c.ExchangeSIDs)
}

// update takes the routes of one UPDATE.
func (in *Instance) update(p *peer, update *bgpwire.Update) {
	t, sent := in.tableOf(p, update.Family), route{source: p.source, family: update.Family}
	if update.Attributes != nil {
		sent.Attributes = in.interner.intern(update.Attributes)
	}
	for i := range update.Routes {
		nlri := &update.Routes[i]
		if sent.rd, sent.label, sent.pathID = nlri.RD, nlri.Label, nlri.PathID; sent.Attributes == nil {
			in.withdraw(t, nlri.Prefix, nlri.RD, &sent)
			continue
		}
		if d := t.need(nlri.Prefix, nlri.RD); d.hasRoomFor(&sent) {
			in.put(t, d, in.admit(&sent, nlri.Prefix))
		} else {
			p.complain(fmt.Sprintf("its routes to %v beyond the first %d are ignored", nlri.Prefix, mostPathsReceived))
		}
	}
	if limit := p.config.MaxPrefixes; limit != 0 && p.source.held[update.Family] > int(limit) {
		in.shutOut(p, update.Family, time.Now())
	}
}

func (d *destination) hasRoomFor(sent *route) bool {
	if len(d.routes) < mostPathsReceived {
		return true
	}
	count := 0
	for _, r := range d.routes {
		if r.source == sent.source && r.family == sent.family && r.pathID != sent.pathID {
			count++
		}
	}
	return count < mostPathsReceived
}

// admission is the work on the last route, which serves for the next if only its prefix differs.
type admission struct {
	sent     route
	prepared bgpwire.Attributes
	verdict  verdict

	outcome outcome
	result  *route
}

// outcome is what depends on the prefix.
type outcome struct {
	verdict
	attributes *bgpwire.Attributes
	ignoresSID bool
}

// admit returns what the peer's filters make of a route that it has sent. The caller must use that at once.
func (in *Instance) admit(sent *route, prefix netip.Prefix) *route {
	m, t := &in.admission, &sent.peer.intake
	if m.sent != *sent {
		m.sent, m.result = *sent, nil
		m.prepared, m.verdict = t.prepare(sent), in.check(t, sent)
	}
	now := outcome{verdict: m.verdict}
	if now.refusal == accepted {
		now = in.judge(t, sent.family, prefix, &m.prepared)
	}
	if m.result != nil && now == m.outcome && (m.result.hop == nil || m.result.hop.users > 0) {
		return m.result
	}
	r := new(*sent)
	if m.outcome, m.result, r.verdict = now, r, now.verdict; r.refusal != accepted {
		return r
	}
	if a := t.finish(sent, *now.attributes); a != *sent.Attributes {
		r.Attributes, r.before = in.interner.intern(&a), new(*sent)
	}
	if r.family != bgpwire.RTC {
		r.hop = in.needHop(keyOf(r, now.ignoresSID))
	}
	return r
}

// check finds what makes a route unusable whatever the policy (RFC 4271 §6.3 and §9.1.2, RFC 4456 §8).
func (in *Instance) check(t *intake, r *route) (v verdict) {
	switch {
	case r.ASPath.Count(in.section.AS) > int(t.allowOwnAS):
		v.refusal = refusedLoop
	case !r.external && r.Originator == in.section.RouterID:
		v.refusal = refusedOriginator
	case !r.external && t.cluster.IsValid() && r.Clusters.Contains(bgpwire.IDOf(t.cluster)):
		v.refusal = refusedCluster
	case r.family == bgpwire.RTC:
	case r.NextHop == r.local || r.NextHop == t.encapsulate:
		v.refusal = refusedOwnNextHop
	case r.NextHop.IsLinkLocalUnicast() && r.NextHop.Is6() && r.link.name == "":
		v.refusal = refusedLinkLocal
	case r.MalformedSID && (r.family.IsVPN() || t.sids):
		v.refusal = refusedSID
	}
	return v
}

// prepare returns the attributes that the policy sees. A customer's route targets and colors go: it could
// otherwise put its routes into another's VPN, or choose the provider's paths.
func (t *intake) prepare(r *route) bgpwire.Attributes {
	a := *r.Attributes
	if r.external { // these mean nothing across a border (RFC 4271 §5.1.5, RFC 7606 §7.9)
		a.LocalPreference, a.Originator, a.Clusters = bgpwire.DefaultPreference, netip.Addr{}, ""
		a.Extended = a.Extended.Without(bgpwire.IsNonTransitive)
	}
	if t.inVRF {
		a.Extended = a.Extended.Without(bgpwire.IsTargetOrColor)
		a.DropIPv6Extended()
	}
	if !r.family.IsVPN() && !t.sids {
		a.PrefixSID, a.MalformedSID = "", false
	}
	if t.preference != 0 {
		a.LocalPreference = t.preference
	}
	return a
}

func (in *Instance) judge(t *intake, f bgpwire.Family, prefix netip.Prefix, a *bgpwire.Attributes) outcome {
	if f == bgpwire.RTC {
		return outcome{attributes: a}
	}
	if address := prefix.Addr(); address.IsLinkLocalUnicast() || address.IsLoopback() || address.IsMulticast() ||
		address.Is4In6() {
		return outcome{verdict: verdict{refusal: refusedMartian}}
	}
	result, v := in.apply(&t.filter, prefix, a)
	ignoresSID := !f.IsVPN() && a.PrefixSID != "" && (!t.encapsulate.IsValid() || holdsItsOwnSID(prefix, a))
	return outcome{v, result.Attributes, ignoresSID}
}

// holdsItsOwnSID reports whether the packets of a unicast route's tunnel could take that route.
// No SID is reached by a default route that BGP has learned.
func holdsItsOwnSID(prefix netip.Prefix, a *bgpwire.Attributes) bool {
	for service := range a.PrefixSID.Services() {
		if prefix.Bits() > 0 && (prefix.Contains(service.SID) || prefix.Contains(a.NextHop)) {
			return true
		}
	}
	return false
}

// finish does what the well-known communities ask for (RFC 7999 §3.2, RFC 8326 §4).
func (t *intake) finish(r *route, a bgpwire.Attributes) bgpwire.Attributes {
	if t.drained {
		a.Communities = a.Communities.With(bgpwire.GracefulShutdown)
	}
	if t.drained || r.external && a.Communities.Contains(bgpwire.GracefulShutdown) {
		a.LocalPreference = 0
	}
	if t.blackholes && a.Communities.Contains(bgpwire.Blackhole) {
		a.Communities = a.Communities.With(bgpwire.NoExport)
	}
	return a
}

// refilter gives a destination's routes to the filters again.
func (in *Instance) refilter(t *table, d *destination) {
	prefix := d.prefix()
	d.dirty = true // it is being looked at
	for at := len(d.routes) - 1; at >= 0; at-- {
		switch r := d.routes[at]; {
		case r.family != d.family:
			in.refilterImport(t.vrf, d, r)
		case r.peer == nil:
			in.reimport(d, nil, r)
		default:
			sent := *r.received()
			sent.verdict, sent.hop = verdict{}, nil
			in.put(t, d, in.admit(&sent, prefix))
		}
	}
	d.dirty = false
}
