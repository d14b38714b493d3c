package ospfd

import (
	"net/netip"

	"segue/internal/model"
	"segue/internal/routing/igp"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/protocol"
	"segue/routing"
	"segue/routing/ospf"
)

// core is the igp.Core of one run of OSPF.
type core struct {
	*ospf.Router
	shell  *igp.Shell
	socket *socket
	config ospf.Config // which the router has accepted
	links  map[string]protocol.Link
	closed bool
}

func (c *core) Listen() {
	c.socket.receive(func(packets []received) {
		c.shell.Do(func() {
			for _, p := range packets {
				if link, known := c.socket.names[p.index]; known && !c.closed {
					c.Receive(link, p.source, p.destination, p.payload)
				}
			}
		})
	})
}

func (c *core) Close() { c.closed, _ = true, c.socket.close() }

func (c *core) AllRoutes() (all []routing.Route) {
	for _, route := range c.Routes() {
		all = append(all, *sharedRoute(&route))
	}
	return all
}

// sharedRoute orders routes as OSPF does: a type 2 metric outweighs any cost inside the AS.
func sharedRoute(r *ospf.Route) *routing.Route {
	route := &routing.Route{Route: model.Route{VRF: model.DefaultVRF, Prefix: r.Prefix, Blackhole: r.Discard},
		Metric: uint64(r.Type2Cost)<<32 | uint64(r.Cost)}
	for _, hop := range r.NextHops {
		route.Via = append(route.Via, model.NextHop{Interface: hop.Interface, Address: hop.Address, Weight: 1})
	}
	return route
}

func (c *core) OwnSIDs() []linkstate.OwnSID { return sharedSIDs(c.SIDs()) }

func sharedSIDs(sids []ospf.SID) (all []linkstate.OwnSID) {
	for _, s := range sids {
		all = append(all, linkstate.OwnSID{
			SIDKey: sharedKey(s.SIDKey), SID: s.SID, Behavior: s.Behavior, Flavors: s.Flavors, NextHop: s.NextHop,
		})
	}
	return all
}

func sharedKey(key ospf.SIDKey) linkstate.SIDKey {
	locator, protected := key.Protected()
	return linkstate.SIDKey{
		Locator: locator, Interface: key.Interface, Neighbor: key.Neighbor.String(), Protected: protected,
	}
}

func (c *core) AllocateAgain() { _ = c.Configure(c.config) }

func (c *core) LinkState() *linkstate.Graph { return c.Topology().LinkState() }

func (c *core) SetExternals(put []igp.External, remove []netip.Prefix, afresh bool) {
	var externals []ospf.External
	for _, e := range put {
		externals = append(externals,
			ospf.External{Prefix: e.Prefix, Metric: e.Metric, Type1: e.MetricType == 1, Tag: e.Tag})
	}
	// These refuse only metrics, which the configuration bounds.
	if afresh {
		_ = c.Redistribute(externals)
	} else {
		_ = c.UpdateExternals(externals, remove)
	}
}

func (c *core) Neighbors() (all []linkstate.Peer) {
	for _, peer := range c.Peers() {
		all = append(all, linkstate.Peer(peer))
	}
	return all
}

func (c *core) LoseNeighbor(peer linkstate.Peer, reason string, certain bool) {
	c.LosePeer(ospf.Peer(peer), reason, certain)
}

func (c *core) Restarting() bool { return c.Status().Restarting }
