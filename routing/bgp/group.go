package bgp

import (
	"cmp"
	"net/netip"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
	"segue/internal/routing/policy"
)

// outlet is all of a peer's configuration that shapes its UPDATEs.
type outlet struct {
	filter
	client     bool
	defaults   bool
	drained    bool   // RFC 8326
	sids       bool   // on unicast routes
	overridden uint32 // the AS that the router's own replaces
}

func (in *Instance) outletOf(c *model.BGPPeer) outlet {
	o := outlet{
		filter: in.filters.ofPeer(&in.section, c, c.Export, c.ExportPolicy), client: c.ReflectorClient,
		defaults: c.DefaultOriginate, drained: c.GracefulShutdown || in.draining, sids: in.exchangesSIDs(c),
	}
	if c.ASOverride {
		o.overridden = c.AS
	}
	return o
}

// group is all that shapes the UPDATEs of one table for a session. Sessions with equal ones share their bytes.
type group struct {
	outlet
	table    *table
	encoding bgpwire.Encoding
	families bgpwire.Families
	cluster  netip.Addr

	local    netip.Addr
	local4   netip.Addr         // on the same link, for a peer that takes no IPv6 next hop for IPv4
	endpoint netip.Addr         // the next hop of routes with the router's SIDs
	services [2]bgpwire.Service // the default VRF's
}

func (in *Instance) groupOf(p *peer, t *table) group {
	terms := p.session.Terms
	g := group{
		outlet: p.outlet, table: t, encoding: terms.Sends, cluster: in.section.Cluster(),
		local: p.source.local, local4: p.source.link.ipv4(), endpoint: p.source.local,
	}
	for _, f := range t.families {
		g.families[f] = terms.Families[f]
	}
	if !g.endpoint.Is6() || g.endpoint.IsLinkLocalUnicast() {
		g.endpoint = in.tables.SRv6Source()
	}
	if t == in.memberships { // its routes are no prefixes
		g.filter = filter{}
	} else if g.sids && t.vrf != nil {
		g.services = t.vrf.services
	}
	return g
}

func (g *group) originates(f bgpwire.Family) bool {
	return g.defaults && f <= bgpwire.IPv6 || g.client && f == bgpwire.RTC
}

// reflects reports whether a route goes from one internal peer to another. An import does not: the VRF is its origin.
func (g *group) reflects(f bgpwire.Family, r *route) bool {
	return !g.encoding.External && r.peer != nil && !r.external && r.family == f
}

// withholds says why the group gets no such route, whatever its filter (RFC 1997, RFC 4271 §9.2, RFC 4456 §6).
// The VPN routes of others are passed on only by a reflector.
func (g *group) withholds(f bgpwire.Family, r *route) refusal {
	has := r.Communities.Contains
	switch {
	case has(bgpwire.NoAdvertise):
		return withheldNoAdvertise
	case g.encoding.External && (has(bgpwire.NoExport) || has(bgpwire.NoExportSubconfed)):
		return withheldNoExport
	case r.peer != nil && (f.IsVPN() || g.reflects(f, r)) && !g.client && !r.peer.config.ReflectorClient:
		return withheldInternal
	}
	return accepted
}

// shape is what tells the UPDATEs of one route's prefixes apart.
type shape struct {
	policy.Result
	route   *route
	family  bgpwire.Family
	withSID bool
}

// consider gives the group's verdict on a route.
func (in *Instance) consider(g *group, d *destination, r *route) (s shape, v verdict) {
	s = shape{route: r, family: d.family}
	prefix, originated := d.prefix(), d.bits == 0 && g.originates(d.family)
	if v.refusal = g.withholds(d.family, r); v.refusal != accepted {
		return s, v
	} else if g.client && d.family == bgpwire.RTC && !originated {
		return s, verdict{refusal: withheldMembership}
	}
	if s.Result, v = in.apply(&g.filter, prefix, r.Attributes); v.refusal != accepted && originated && !g.closed {
		s.Result, v = policy.Result{Attributes: r.Attributes}, verdict{}
	}
	if d.family <= bgpwire.IPv6 { // a SID is no way to itself
		sid := g.services[d.family].SID
		s.withSID = sid.IsValid() && (d.bits == 0 || !prefix.Contains(sid))
	}
	return s, v
}

// outgoing returns the attributes that the group is sent (RFC 4271 §5.1, RFC 4456 §8).
func (in *Instance) outgoing(g *group, s *shape) bgpwire.Attributes {
	a, r := *s.Attributes, s.route
	reflected := g.reflects(s.family, r)
	if a.LinkLocal = (netip.Addr{}); reflected {
		a.Originator, a.Clusters = cmp.Or(a.Originator, r.id), a.Clusters.Prepend(bgpwire.IDOf(g.cluster))
	} else {
		a.Originator, a.Clusters = netip.Addr{}, ""
	}
	switch {
	case s.family.IsVPN() && r.peer == nil:
		a.NextHop = g.endpoint
	case s.family.IsVPN(), reflected && !a.NextHop.IsLinkLocalUnicast():
	default:
		g.setOwnNextHop(&a, s)
	}
	if v := g.table.vrf; v != nil && !v.isDefault() { // a customer gets only those that its export policy adds
		a.Extended = a.Extended.Without(func(c uint64) bool {
			return bgpwire.IsTargetOrColor(c) && r.Extended.Contains(c)
		})
	}
	if g.drained {
		a.Communities, a.LocalPreference = a.Communities.With(bgpwire.GracefulShutdown), 0
	}
	if !g.encoding.External {
		return a
	}
	if r.source != ownSource && !s.SetMED { // another AS's goes no further
		a.MED, a.HasMED = 0, false
	}
	a.ASPath, a.LocalPreference = a.ASPath.Replace(g.overridden, in.section.AS).Prepend(in.section.AS), 0
	return a
}

func (g *group) setOwnNextHop(a *bgpwire.Attributes, s *shape) {
	takesIPv6 := !s.family.HasIPv4Prefixes() || g.encoding.ExtendedNextHop[s.family]
	if a.NextHop, a.PrefixSID = g.local, ""; !takesIPv6 && g.local.Is6() && g.local4.IsValid() {
		a.NextHop = g.local4
	}
	if !s.withSID {
		return
	}
	if a.PrefixSID = bgpwire.PrefixSIDOf(g.services[s.family]); takesIPv6 {
		a.NextHop = g.endpoint
	}
}

// wants gives a peer's own verdict on a route that its group is sent.
func (p *peer) wants(f bgpwire.Family, r *route) refusal {
	switch c := &p.config; {
	case r.peer == p:
		return withheldSource
	case p.source.external && !c.SendOwnAS && !c.ASOverride && r.ASPath.Count(c.AS) > 0:
		return withheldLoop
	case f.IsVPN() && p.negotiated(bgpwire.RTC) && !p.wishes.cover(r.Attributes):
		return withheldTargets
	}
	return accepted
}
