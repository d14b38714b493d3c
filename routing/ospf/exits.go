package ospf

import (
	"net/netip"
	"slices"

	"segue/internal/routing/linkstate"
)

// offer is a path that was considered for a route, whether it was the best or not.
type offer struct {
	destination *destination
	side        int
	reachability
	kind      uint8
	type2Cost uint32
}

func (s *side) offerOf(p *path) offer {
	o := offer{destination: p.destination, side: s.number, reachability: p.reachability, kind: p.kind}
	if p.type2() {
		o.type2Cost = p.metric
	}
	return o
}

// Destinations lists the routes with the routers that they could end at, if Config.KeepExits is set.
// Those are the ones whose paths differ from the best only in cost.
func (r *Router) Destinations() (all []linkstate.Destination) {
	t, texts := &r.result.routingTable, idTexts{}
	positions := map[*destination]int{}
	for _, o := range t.offers {
		best := t.chosen(o.destination)
		if best == nil || best.discard || o.exit == nil {
			continue
		}
		side := &t.prefixes
		if best.locator != nil {
			side = &t.locators
		}
		if wanted := side.offerOf(best); o.side != wanted.side || o.kind != wanted.kind || o.area != wanted.area ||
			o.type2Cost != wanted.type2Cost {
			continue
		}
		at, listed := positions[o.destination]
		if !listed {
			d := linkstate.Destination{Prefix: best.prefix, Area: texts.of(best.area.config.ID)}
			if best.flexible() {
				d.Algorithm = best.locator.Algorithm
			}
			at, positions[o.destination], all = len(all), len(all), append(all, d)
		}
		all[at].Exits = r.appendExits(all[at].Exits, o, texts)
	}
	return all
}

// appendExits puts a network's routers in its place.
func (r *Router) appendExits(exits []linkstate.Exit, o offer, texts idTexts) []linkstate.Exit {
	beyond := o.cost - o.exit.distance
	if !o.exit.network {
		return append(exits, linkstate.Exit{Router: texts.of(o.exit.router), Cost: beyond})
	}
	t := r.result.trees[slices.IndexFunc(r.result.trees, func(t *tree) bool { return t.area == o.area })]
	for _, id := range o.exit.attached {
		if v := t.router(id); v != nil {
			if link, linked := v.linkTo(o.exit); linked {
				exits = append(exits, linkstate.Exit{Router: texts.of(id), Cost: beyond + uint32(link.Metric)})
			}
		}
	}
	return exits
}

// Peer is a neighbor that hears this router.
type Peer struct {
	Interface string
	Address   netip.Addr
}

// Peers lists those whose links are worth watching: on a broadcast network, also the ones that stay in 2-Way.
func (r *Router) Peers() (peers []Peer) {
	for _, i := range r.interfaces {
		for _, n := range i.neighbors {
			if n.bidirectional() {
				peers = append(peers, Peer{i.config.Name, n.address})
			}
		}
	}
	return peers
}

// LosePeer ends an adjacency whose forwarding has failed (RFC 5882 §4.2). A neighbor that is being helped to restart
// is spared, unless the failure is certain not to come from that restart (§4.3).
func (r *Router) LosePeer(peer Peer, reason string, certain bool) {
	r.readClock()
	i := r.byName[peer.Interface]
	if i == nil {
		return
	}
	at := slices.IndexFunc(i.neighbors, func(n *neighbor) bool { return n.address == peer.Address })
	if at >= 0 && i.neighbors[at].helped() && !certain {
		return
	}
	if r.finishRestart("a neighbor on " + peer.Interface + " has failed"); at >= 0 {
		i.neighbors[at].kill(reason)
		r.spf.Failure(r.now)
	}
}
