package bgp

import (
	"fmt"
	"maps"
	"math/bits"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/routing"
	"segue/routing/bgp/internal/speaker"
)

// Status sums BGP up.
func (in *Instance) Status() Status {
	status := Status{AS: in.section.AS, RouterID: in.section.RouterID, Peers: len(in.peers), Tunnels: len(in.tunnels), Busy: in.busy(), Restarts: in.speakerRestarts}
	for _, p := range in.peers {
		if p.established() {
			status.Established++
		}
		for _, family := range p.families {
			status.Routes += family.received
		}
	}
	for _, v := range in.order {
		status.Installed += v.installed
	}
	return status
}

// Peers lists the sessions, by VRF and address.
func (in *Instance) Peers() []PeerState {
	states := []PeerState{}
	for _, key := range slices.SortedFunc(maps.Keys(in.peers), comparePeerKeys) {
		p := in.peers[key]
		state := PeerState{
			VRF: key.VRF, Address: key.Address, AS: p.config.AS, Description: p.config.Description,
			State: p.state, Since: p.since, Flaps: uint64(p.session), Updates: p.updates, LastError: p.lastError,
		}
		if !p.config.Enabled {
			state.State = "Disabled"
		} else if p.established() {
			state.RouterID, state.LocalAddress, state.GracefulRestart = p.open.RouterID, p.open.LocalAddress, p.open.Restart != nil
		}
		for f := range speaker.FamilyCount {
			if family := &p.families[f]; p.carries[f] {
				state.Families = append(state.Families, FamilyState{f.String(), p.negotiated(f), family.received, family.endOfRIB, !family.staleUntil.IsZero()})
			}
		}
		states = append(states, state)
	}
	return states
}

// VRFs lists those with a distinguisher or peers, by name.
func (in *Instance) VRFs() []VRFState {
	states := []VRFState{}
	for _, v := range in.order {
		if v.config.RD != "" || len(v.peers) > 0 {
			sids := slices.DeleteFunc(slices.Compact(slices.Clone(v.sids[:])), func(sid netip.Prefix) bool { return !sid.IsValid() })
			states = append(states, VRFState{v.config.Name, v.config.RD, sids, v.installed, v.exported, v.problem})
		}
	}
	return states
}

// Tunnels returns a page of the tunnels, by name. A limit of 0 is none.
func (in *Instance) Tunnels(after string, limit int) (items []TunnelState, next string) {
	items = []TunnelState{}
	in.tunnelNames.AscendGreaterOrEqual(after, func(name string) bool {
		if name == after {
			return true
		}
		if limit > 0 && len(items) == limit {
			next = items[limit-1].Name
			return false
		}
		c := in.tunnels[name]
		state, active := TunnelState{Name: name, Routes: c.users}, c.active()
		for _, m := range c.members {
			state.Members = append(state.Members, TunnelMember{m.hop.service.SID, m.hop.address, m.rank, slices.Contains(active, m), m.hop.policy.Name, m.hop.problem})
		}
		items = append(items, state)
		return true
	})
	return items, next
}

// Routes returns a page of routes, by VRF and prefix, with the best of a prefix first.
func (in *Instance) Routes(query RouteQuery) (items []RouteState, next string, err error) {
	vrfs := in.order
	if v := in.vrfs[query.VRF]; query.VPN {
		vrfs = []*vrf{{table: in.vpn}}
	} else if v != nil {
		vrfs = []*vrf{v}
	} else if query.VRF != "" {
		return nil, "", &routing.NotFoundError{Class: routing.ClassVRF, Name: query.VRF}
	}
	afterVRF, afterText, _ := strings.Cut(query.After, ",")
	after, err := netip.ParsePrefix(afterText)
	if err != nil && query.After != "" {
		return nil, "", fmt.Errorf("%w: the cursor is not the `next` of an earlier page", routing.ErrBadQuery)
	}
	items = []RouteState{}
	seen, last := 0, ""
	for _, v := range vrfs {
		from, resumed := query.Prefix.Masked(), v.config.Name == afterVRF
		if v.config.Name < afterVRF || next != "" {
			continue
		} else if resumed && comparePrefixes(from, after) < 0 {
			from = after
		}
		v.tree.AscendGreaterOrEqual(&destination{prefix: from}, func(d *destination) bool {
			switch {
			case query.Prefix.IsValid() && !query.Prefix.Contains(d.prefix.Addr()):
				return false
			case resumed && d.prefix == after:
				return true
			case query.Limit > 0 && seen == query.Limit:
				next = last
				return false
			}
			seen, last = seen+1, v.config.Name+","+d.prefix.String()
			items = append(items, slices.DeleteFunc(in.describe(v, d), func(r RouteState) bool { return query.Peer.IsValid() && r.Peer != query.Peer })...)
			return true
		})
	}
	return items, next, nil
}

func (in *Instance) describe(v *vrf, d *destination) (states []RouteState) {
	s := &selection{routes: slices.DeleteFunc(slices.Clone(d.routes), route.dead)}
	if v.table != in.vpn {
		s = in.choose(v, d)
	}
	if d.own != 0 {
		source := routing.Source(bits.TrailingZeros8(uint8(d.own)))
		states = append(states, RouteState{VRF: v.config.Name, Prefix: d.prefix, Source: source.String(), Best: true, Exported: d.exported != nil})
	}
	for _, r := range s.routes {
		state := r.describe(d.prefix)
		state.VRF, state.Exported = v.config.Name, d.exported == r.attributes
		state.Best = d.own == 0 && slices.ContainsFunc(s.best, func(best ranked) bool { return best.route == r })
		if state.Best && d.installed != nil && d.installed.isTunnel() {
			state.Tunnel = d.installed.tunnel.Name
		}
		states = append(states, state)
	}
	slices.SortStableFunc(states, func(a, b RouteState) int { return trueFirst(a.Best, b.Best) })
	return states
}

func (r route) describe(prefix netip.Prefix) RouteState {
	state := RouteState{
		Prefix: prefix, Source: r.source().String(), Peer: r.peerAddress(), NextHop: r.hop.address, SID: r.hop.service.SID, Colors: r.Colors,
		ASPath: formatPath(r.ASPath), Origin: [...]string{"igp", "egp", "incomplete"}[r.Origin],
		LocalPreference: r.preference(), MED: r.MED, Stale: r.peer != nil && r.session < r.peer.session, Problem: r.refusal(prefix),
	}
	if state.Problem == "" {
		state.Problem = r.hop.problem
	}
	if r.exporter != nil {
		state.Source = "vrf"
	}
	if r.family.IsVPN() {
		state.RD = r.rd.String()
	}
	if r.family.IsVPN() || steers(r.hop, prefix) {
		state.Policy = r.hop.policy.Name
	}
	if state.SID.IsValid() {
		state.Behavior = formatBehavior(r.hop.behavior)
	}
	for _, target := range r.Targets {
		state.Targets = append(state.Targets, target.String())
	}
	for _, community := range r.Communities {
		state.Communities = append(state.Communities, fmt.Sprintf("%d:%d", community>>16, uint16(community)))
	}
	return state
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

func formatPath(path []speaker.Segment) string {
	parts := make([]string, len(path))
	for i, segment := range path {
		if parts[i] = strings.Trim(fmt.Sprint(segment.ASes), "[]"); segment.Set {
			parts[i] = "{" + parts[i] + "}"
		}
	}
	return strings.Join(parts, " ")
}
