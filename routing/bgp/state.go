package bgp

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"segue/internal/formats/bgpwire"
)

// Status sums BGP up.
func (in *Instance) Status() Status {
	status := Status{
		AS: in.section.AS, RouterID: in.section.RouterID, Peers: len(in.peers), Tunnels: len(in.tunnels),
		Busy:       in.busy(),
		Restarting: in.recovery.holds(&in.section),
	}
	if in.reflects {
		status.ClusterID = in.section.Cluster()
	}
	for _, p := range in.peers {
		if p.established() {
			status.Established++
		}
		for f := range p.families {
			status.Routes += p.families[f].received
		}
	}
	for _, v := range in.order {
		status.Installed += v.installed
	}
	return status
}

// Peers lists the sessions, by VRF and address.
func (in *Instance) Peers() []PeerState {
	states := make([]PeerState, 0, len(in.peers))
	for _, key := range slices.SortedFunc(maps.Keys(in.peers), comparePeerKeys) {
		states = append(states, in.peerState(in.peers[key]))
	}
	return states
}

// Peer returns one session. A link-local address has its interface as the zone.
func (in *Instance) Peer(vrf string, address netip.Addr) (PeerState, error) {
	p := in.peers[peerKey{vrf, address}]
	if p == nil {
		return PeerState{}, ErrNoPeer
	}
	return in.peerState(p), nil
}

func (in *Instance) peerState(p *peer) PeerState {
	c := &p.config
	state := PeerState{
		VRF: c.VRF, Address: c.Address, Interface: c.Interface, AS: c.AS, Description: c.Description, Group: c.Group,
		ReflectorClient: c.ReflectorClient, Since: p.since, Flaps: uint64(p.ended), Updates: p.updates,
		LastDown: p.lastDown, Malformed: p.malformed, LastFault: p.complaint,
	}
	if state.State, state.LastError = in.status(p); p.established() {
		terms := p.session.Terms
		state.RouterID, state.LocalAddress, state.GracefulRestart = p.source.id, p.session.Local, terms.Theirs.Restart != nil
		state.HoldTime, state.Capabilities = uint16(terms.HoldTime/time.Second), capabilitiesOf(terms.Theirs)
	} else if state.LastError == "" && c.Passive && c.Enabled {
		state.LastError = "the peer has not connected, and the router is passive"
	}
	for f := range bgpwire.FamilyCount {
		if family := &p.families[f]; p.carries[f] {
			state.Families = append(state.Families, FamilyState{
				Name: f.String(), Negotiated: p.negotiated(f), EndOfRIB: family.endOfRIB,
				Stale:    !family.staleUntil.IsZero(),
				Received: family.received, Accepted: family.accepted, Sent: family.sent, Problem: p.familyProblem(f),
				AddPath: p.established() && (p.session.Terms.Sends.AddPath[f] || p.session.Terms.Receives.AddPath[f]),
			})
		}
	}
	return state
}

func capabilitiesOf(o *bgpwire.Open) (names []string) {
	add := func(name string, offered bool) {
		if offered {
			names = append(names, name)
		}
	}
	add("4-byte-as", o.FourByteAS)
	add("route-refresh", o.RouteRefresh)
	add("extended-messages", o.ExtendedMessages)
	add("extended-next-hop", o.ExtendedNextHop != bgpwire.Families{})
	add("graceful-restart", o.Restart != nil)
	add("add-path", o.SendsPaths != bgpwire.Families{} || o.ReceivesPaths != bgpwire.Families{})
	return names
}

// Caches lists the RPKI caches, by address.
func (in *Instance) Caches() []CacheState { return in.origins.State() }

// VRFs lists those with a distinguisher or peers, by name.
func (in *Instance) VRFs() []VRFState {
	states := []VRFState{}
	for _, v := range in.order {
		if v.config.RD != "" || len(v.peers) > 0 || v.sids[0].IsValid() {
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
		state, active := TunnelState{Name: name, Routes: c.users}, c.reachable(-1)
		for _, m := range c.members {
			state.Members = append(state.Members, TunnelMember{m.hop.service.SID, m.hop.address, m.rank, slices.Contains(active, m), m.hop.policy.Name, m.hop.problem})
		}
		items = append(items, state)
		return true
	})
	return items, next
}
