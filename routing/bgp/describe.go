package bgp

import (
	"cmp"
	"fmt"
	"math/bits"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"segue/internal/formats/bgpwire"
	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/routing"
)

// describeInVRF returns a prefix's routes, with the best first.
func (in *Instance) describeInVRF(v *vrf, d *destination) (states []RouteState) {
	own, isAggregate := in.ownRoute(v, d)
	s, prefix := in.choose(d), d.prefix()
	if own != nil || d.own != 0 {
		states = append(states, in.describeOwn(d, own, isAggregate))
	}
	for _, r := range d.routes {
		if r.dead() {
			continue
		}
		state := in.describe(v, d, r)
		among := func(routes []ranked) bool {
			return slices.ContainsFunc(routes, func(o ranked) bool { return o.route == r })
		}
		switch state.Best = own == nil && among(s.best); {
		case state.Best && d.installed != nil && d.installed.isTunnel():
			state.Tunnel = d.installed.tunnel.Name
		case state.Best || state.Problem != "":
		case own != nil:
			state.Lost = "the router has a route of its own"
		default:
			state.Lost, state.Backup = loss(r, s.usable), among(s.backup) || s.isSpare(r)
		}
		state.Exported = d.exportedAs != nil && d.best != nil && samePath(d.best, r) && d.best.source != ownSource
		states = append(states, state)
	}
	slices.SortStableFunc(states, func(a, b RouteState) int { return trueFirst(a.Best, b.Best) })
	for n := range states {
		states[n].VRF = v.config.Name
	}
	if len(states) > 0 && states[0].Best {
		states[0].Note = in.whyUnannounced(v, d, prefix)
	}
	return states
}

// isSpare reports whether a route is among those that its tunnel falls back on first.
func (s *selection) isSpare(r *route) bool {
	var ranks []int
	for _, m := range s.members {
		if m.hop.problem == "" && !slices.Contains(ranks, m.rank) {
			ranks = append(ranks, m.rank)
		}
		if m.route == r {
			return len(ranks) == 2
		}
	}
	return false
}

// whyUnannounced says what keeps a prefix's chosen route from the VPN, or from all peers.
func (in *Instance) whyUnannounced(v *vrf, d *destination, prefix netip.Prefix) string {
	switch {
	case d.dirty:
	case d.best == nil && d.contribute != 0:
		return "an aggregate with summary_only hides it"
	case d.best != nil && d.exportedAs == nil && v.identity != nil && !d.best.family.IsVPN():
		if _, decided := in.filterExport(v, d, d.best); decided.refusal != accepted {
			return "not exported: " + decided.explain(v.exports, prefix)
		}
	}
	return ""
}

func (in *Instance) describeOwn(d *destination, own *route, isAggregate bool) RouteState {
	state := RouteState{Prefix: d.prefix()}
	if own == nil {
		_, decided := in.apply(&in.redistribution, state.Prefix, ownAttributes)
		state.Problem = decided.explain(in.redistribution, state.Prefix)
	} else if *own.Attributes != *ownAttributes {
		state = in.describeAttributes(d, own.Attributes, 0)
	}
	state.Source, state.Best = routing.Source(bits.TrailingZeros8(uint8(d.own))).String(), own != nil
	if state.Exported = own != nil && d.exportedAs != nil; isAggregate {
		state.Source = "aggregate"
	}
	return state
}

// describeInVPN returns the routes of a distinguisher and prefix.
func (in *Instance) describeInVPN(d *destination) (states []RouteState) {
	usable := in.decideVPN(d)
	for _, r := range d.routes {
		imported := false
		in.eachImporter(r, func(*vrf) { imported = true })
		if r.dead() || r.exporter != nil && !imported {
			continue
		}
		state := in.describe(nil, d, r)
		if r.peer != nil && slices.Contains(usable, r) {
			if state.Best = r == usable[0]; !state.Best {
				state.Lost = loss(r, usable)
			}
		}
		if r.refusal == accepted && !imported {
			targets := cmp.Or(strings.Join(state.Targets, ", "), "none")
			state.Problem = joinReasons("no VRF imports it: its route targets are "+targets, state.Problem)
		}
		states = append(states, state)
	}
	slices.SortStableFunc(states, func(a, b RouteState) int { return trueFirst(a.Best, b.Best) })
	return states
}

// describe takes the VRF whose table has the route, if any.
func (in *Instance) describe(v *vrf, d *destination, r *route) RouteState {
	state := in.describeAttributes(d, r.Attributes, r.label)
	state.setSource(r)
	switch state.Stale = r.peer != nil && r.session < r.peer.ended; {
	case r.refusal != accepted && r.byVRF:
		state.Problem = r.explain(v.imports, state.Prefix)
	case r.refusal != accepted:
		state.Problem = r.explain(r.peer.intake.filter, state.Prefix)
	case r.hop != nil:
		state.Problem, state.Blackhole = r.hop.problem, r.hop.discards
		if r.hop.isTunnel() || steers(r.hop, state.Prefix) {
			state.Policy = r.hop.policy.Name
		}
		if isLinkLocal(r.hop.address) {
			state.NextHop, state.Interface = r.hop.address, r.hop.link
		}
	}
	return state
}

func (s *RouteState) setSource(r *route) {
	s.Source, s.Peer, s.PathID = r.ribSource().String(), r.peerAddress().WithZone(""), r.pathID
	if s.Interface = r.peerAddress().Zone(); r.exporter != nil {
		s.Source = "vrf"
	} else if r.source == ownSource {
		s.Source = "own"
	}
	if r.family.IsVPN() {
		s.RD = r.rd.String()
	}
}

func (in *Instance) describeAttributes(d *destination, a *bgpwire.Attributes, label uint32) RouteState {
	state := RouteState{
		Prefix: d.prefix(), NextHop: a.NextHop, ASPath: a.ASPath.String(), Origin: originNames[a.Origin],
		LocalPreference: a.LocalPreference, MED: a.MED, Targets: targetsOf(a), Originator: a.Originator,
		Label: label >> 4,
	}
	var key hopKey
	if key.setService(&route{Attributes: a, label: label, family: bgpwire.VPNv6}); key.isTunnel() {
		state.SID, state.Behavior = key.service.SID, formatBehavior(key.behavior)
	}
	for _, color := range a.Colors() {
		state.Colors = append(state.Colors, color.Value)
	}
	for community := range a.Communities.All() {
		state.Communities = append(state.Communities, fmt.Sprintf("%d:%d", community>>16, uint16(community)))
	}
	for community := range a.Extended.Without(bgpwire.IsTargetOrColor).All() {
		state.ExtendedCommunities = append(state.ExtendedCommunities, model.Extended(community).String())
	}
	for community := range a.Large.All() {
		state.LargeCommunities = append(state.LargeCommunities, model.Large(community).String())
	}
	for cluster := range a.Clusters.All() {
		state.Clusters = append(state.Clusters, bgpwire.AddrOfID(cluster))
	}
	if d.family == bgpwire.RTC {
		state.Membership = bgpwire.Membership(state.Prefix).String()
	} else if len(in.section.RPKICaches) > 0 {
		state.Validity = in.validity(state.Prefix, a).String()
	}
	return state
}

var originNames = [...]string{"igp", "egp", "incomplete"}

// loss names the step that has put a route out. The best of the usable ones comes first.
func loss(r *route, usable []*route) string {
	best, against := usable[0], func(step string, ours, theirs any) string {
		return fmt.Sprintf("%s: %v against %v", step, ours, theirs)
	}
	lowerMED := slices.IndexFunc(usable, func(o *route) bool {
		return byPath(o, r) == 0 && o.ASPath.First() == r.ASPath.First() && o.MED < r.MED
	})
	switch router := func(r *route) netip.Addr { return cmp.Or(r.Originator, r.id) }; {
	case r.LocalPreference != best.LocalPreference:
		return against("local preference", r.LocalPreference, best.LocalPreference)
	case r.ASPath.Length() != best.ASPath.Length():
		return against("AS path length", r.ASPath.Length(), best.ASPath.Length())
	case r.Origin != best.Origin:
		return against("origin", originNames[r.Origin], originNames[best.Origin])
	case lowerMED >= 0:
		return against("MED", r.MED, usable[lowerMED].MED)
	case r.external != best.external:
		return "peer: internal against external"
	case r.family != best.family:
		return "source: an import against a peer of the VRF"
	case (r.exporter == nil) != (best.exporter == nil):
		return "source: another router against a VRF of this one"
	case r.hop.cost() != best.hop.cost():
		return against("IGP cost", r.hop.cost(), best.hop.cost())
	case router(r) != router(best):
		return against("router ID", router(r), router(best))
	case len(r.Clusters) != len(best.Clusters):
		return against("cluster list length", r.Clusters.Len(), best.Clusters.Len())
	case r.peer != best.peer:
		return against("peer address", r.peerAddress(), best.peerAddress())
	case r.rd != best.rd:
		return against("distinguisher", r.rd, best.rd)
	}
	return against("path identifier", r.pathID, best.pathID)
}

func formatBehavior(code uint16) string {
	switch behavior, flavors, known := srv6.FromCodePoint(code); {
	case code == 0xffff:
		return "opaque"
	case !known:
		return strconv.Itoa(int(code))
	case behavior.Decapsulates() && flavors == srv6.NextCSID:
		return behaviorName(behavior, &model.Locator{Format: "usid"})
	default:
		return behavior.String()
	}
}
