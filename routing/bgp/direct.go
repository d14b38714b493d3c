package bgp

import (
	"net/netip"
	"slices"

	"segue/internal/formats/bgpwire"
	"segue/routing"
)

// link is the interface that a direct peer is on. Its session and its routes end with that.
type link struct {
	name      string
	addresses []netip.Prefix
}

func (l *link) holds(address netip.Addr) bool {
	return slices.ContainsFunc(l.addresses, func(subnet netip.Prefix) bool { return subnet.Contains(address) })
}

func (l *link) ipv4() netip.Addr {
	if at := slices.IndexFunc(l.addresses, func(a netip.Prefix) bool { return a.Addr().Is4() }); at >= 0 {
		return l.addresses[at].Addr()
	}
	return netip.Addr{}
}

func (in *Instance) watchPeer(p *peer) {
	if p.key.Address.Zone() == "" {
		p.watch = in.tracker.WatchNextHop(p.key.VRF, p.key.Address, p)
	}
}

// linkOf returns none for a peer that may be reached by another way once its link has failed.
func (in *Instance) linkOf(p *peer) link {
	name, c := p.config.Interface, &p.config
	if name == "" && (p.settings.SingleHop() || c.AS == in.section.AS && !c.Source.IsValid()) {
		host := netip.PrefixFrom(c.Address, c.Address.BitLen())
		query := routing.RouteQuery{VRF: c.VRF, Prefix: host, Source: routing.SourceConnected.String()}
		if routes, _ := in.tables.Covering(query); len(routes) > 0 {
			best := max(slices.IndexFunc(routes, func(r routing.RouteState) bool { return r.Installed }), 0)
			name = routes[best].Interface
		} else if p.settings.SingleHop() {
			return in.failedLinkOf(p)
		}
	}
	state, err := in.tables.Interface(name)
	if err != nil {
		return link{}
	}
	return link{name, state.Addresses}
}

// failedLinkOf finds the link that a session has come up on, if that is down by now and so has no connected route.
func (in *Instance) failedLinkOf(p *peer) link {
	isLocal := func(a netip.Prefix) bool { return a.Addr() == p.session.Local && a.Contains(p.key.Address) }
	for _, state := range in.tables.Interfaces() {
		if !state.Up && state.VRF == p.key.VRF && slices.ContainsFunc(state.Addresses, isLocal) {
			return link{state.Name, state.Addresses}
		}
	}
	return link{}
}

// followPeer is for a change of the route to a peer.
func (in *Instance) followPeer(p *peer) {
	if p.line == nil {
		return
	}
	if in.checkLink(p); p.watch.Reachable() {
		p.line.Retry()
	}
}

// checkLink ends a peer's session and its routes if its link has failed.
func (in *Instance) checkLink(p *peer) {
	if name := p.source.link.name; name != "" && p.watch.Link() != name {
		state, err := in.tables.Interface(name)
		if now := (link{name, state.Addresses}); err != nil || !state.Up || state.VRF != p.key.VRF ||
			!now.holds(p.key.Address) {
			reason := "its link " + name + " is down, or has lost the peer's subnet"
			p.line.Reset(bgpwire.CeaseShutdown, reason)
			in.dismiss(p, reason)
			p.source = new(source)
			in.wake()
		}
	}
}

// followTwins takes the index of each interface's device, or 0 for one that is down.
func (in *Instance) followTwins(twinOf func(name string) int) {
	for _, p := range in.peers {
		if p.config.Interface == "" {
			continue
		}
		if twin := twinOf(p.config.Interface); twin != p.twin {
			p.twin = twin
			in.connect(p)
			in.wake()
		}
	}
}
