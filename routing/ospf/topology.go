package ospf

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"segue/routing/ospf/internal/lsa"
)

// Topology returns the graph as of the last route calculation.
func (r *Router) Topology() Topology {
	b := topologyBuilder{router: r, nodes: map[ID]*Node{}, informed: map[ID]lsa.Information{}}
	for _, t := range r.result.trees {
		b.addRouters(t)
	}
	b.addLocators()
	b.addInformation()
	for _, t := range r.result.trees {
		b.addAlgorithms(t.area)
	}
	topology := Topology{Self: r.config.RouterID, Nodes: []Node{}, Edges: []Edge{}}
	for _, id := range slices.Sorted(maps.Keys(b.nodes)) {
		node := b.nodes[id]
		slices.SortFunc(node.Locators, func(a, b LocatorView) int { return a.Prefix.Compare(b.Prefix) })
		topology.Nodes = append(topology.Nodes, *node)
	}
	for _, t := range r.result.trees {
		topology.Edges = append(topology.Edges, b.edges(t)...)
	}
	slices.SortFunc(topology.Edges, func(a, b Edge) int {
		return cmp.Or(cmp.Compare(a.Area, b.Area), cmp.Compare(a.From, b.From), cmp.Compare(a.InterfaceID, b.InterfaceID), cmp.Compare(a.To, b.To))
	})
	return topology
}

type topologyBuilder struct {
	router   *Router
	nodes    map[ID]*Node
	informed map[ID]lsa.Information
}

func (b *topologyBuilder) node(id ID) *Node {
	if b.nodes[id] == nil {
		b.nodes[id] = &Node{ID: id, Areas: []ID{}}
	}
	return b.nodes[id]
}

func (b *topologyBuilder) addRouters(t *tree) {
	for _, v := range t.vertices {
		if !v.network && v.distance != unreached {
			node := b.node(v.router)
			node.Areas = append(node.Areas, t.area.config.ID)
			node.Border = node.Border || v.flags&lsa.FlagBorder != 0
			node.Boundary = node.Boundary || v.flags&lsa.FlagBoundary != 0
			node.NoTransit = node.NoTransit || v.options&lsa.OptionR == 0
		}
	}
}

// addInformation takes each TLV from the most preferred LSA that has it.
func (b *topologyBuilder) addInformation() {
	for _, t := range b.router.result.trees {
		for _, e := range b.router.inPreference(t.area, lsa.TypeInformation) {
			if body, live := e.body.(*lsa.Information); live {
				info := b.informed[e.Router]
				info.Hostname, info.MSD, info.SRv6 = cmp.Or(info.Hostname, body.Hostname), cmp.Or(info.MSD, body.MSD), cmp.Or(info.SRv6, body.SRv6)
				if info.Algorithms == nil {
					info.Algorithms = body.Algorithms
				}
				b.informed[e.Router] = info
			}
		}
	}
	for id, node := range b.nodes {
		info := b.informed[id]
		node.Hostname, node.Algorithms = info.Hostname, info.Algorithms
		node.SRv6, node.OAM = info.SRv6 != nil, info.SRv6 != nil && info.SRv6.OAM
		node.MSD = *cmp.Or(info.MSD, &MSD{})
	}
}

// addLocators lists a locator once for each owner, as its best advertisement has it.
func (b *topologyBuilder) addLocators() {
	c := &b.router.result
	heard := slices.Clone(c.heard.all)
	slices.SortStableFunc(heard, func(a, b heardLocator) int {
		return cmp.Or(falseFirst(a.locator.SourceRouter != 0, b.locator.SourceRouter != 0), cmp.Compare(a.kind, b.kind),
			cmp.Compare(a.metric, b.metric), cmp.Compare(a.router, b.router))
	})
	listed := map[claimKey]bool{}
	for _, l := range heard {
		key := claimKey{prefix: l.prefix, router: cmp.Or(l.locator.SourceRouter, l.router)}
		if listed[key] || !c.reaches(l.router) || l.router == b.router.config.RouterID && key.router != l.router {
			continue
		}
		listed[key] = true
		view := LocatorView{
			Prefix: l.prefix, Type: routeTypes[l.kind], Algorithm: l.locator.Algorithm, Metric: l.metric,
			Anycast: l.options&lsa.Anycast != 0, Reachable: l.routed() && l.router == b.router.config.RouterID, SIDs: l.locator.SIDs,
		}
		for _, p := range []*path{c.locators.get(l.prefix), c.prefixes.get(l.prefix)} {
			if p != nil {
				view.Reachable, view.Anycast = l.routed(), view.Anycast || p.options&lsa.Anycast != 0
			}
		}
		node := b.node(key.router)
		node.Locators = append(node.Locators, view)
	}
}

// linkKey matches a Router-Link TLV with the link of a Router-LSA.
type linkKey struct {
	router ID
	link   lsa.RouterLink // without its metric
}

func keyOfLink(router ID, link lsa.RouterLink) linkKey {
	link.Metric = 0
	return linkKey{router, link}
}

func (b *topologyBuilder) edges(t *tree) (edges []Edge) {
	extended := map[linkKey][]*lsa.ExtendedLink{}
	for _, e := range slices.SortedFunc(slices.Values(t.area.db.ofType(lsa.TypeExtendedRouter)), compareEntries) {
		if body, live := e.body.(*lsa.ExtendedRouter); live {
			for at := range body.Links {
				key := keyOfLink(e.Router, body.Links[at].RouterLink)
				extended[key] = append(extended[key], &body.Links[at])
			}
		}
	}
	for _, v := range t.vertices {
		if v.distance == unreached {
			continue
		}
		for _, link := range v.links {
			for _, edge := range t.edgesOf(v.router, link) {
				b.decorate(&edge, t.area, link, extended[keyOfLink(v.router, link)])
				edges = append(edges, edge)
			}
		}
	}
	return edges
}

// edgesOf returns an edge to each router that a link leads to and that links back.
func (t *tree) edgesOf(from ID, link lsa.RouterLink) (edges []Edge) {
	edge := Edge{
		Area: t.area.config.ID, From: from, To: link.Neighbor, Cost: link.Metric,
		InterfaceID: link.Interface, NeighborInterfaceID: link.NeighborInterface,
	}
	if link.Type != lsa.Transit {
		if w := t.router(link.Neighbor); w != nil && w.linksTo(from) {
			return []Edge{edge}
		}
		return nil
	}
	network := t.network(link.Neighbor, ID(link.NeighborInterface))
	if network == nil || !slices.Contains(network.attached, from) {
		return nil
	}
	edge.Network = fmt.Sprintf("%v/%d", link.Neighbor, link.NeighborInterface)
	for _, id := range network.attached {
		if w := t.router(id); w != nil && id != from {
			if back, linked := w.linkTo(network); linked {
				edge.To, edge.NeighborInterfaceID = id, back.Interface
				edges = append(edges, edge)
			}
		}
	}
	return edges
}

// decorate adds the interface's name, the attributes, the MSDs, and the SIDs that RFC 9513 §9 lets stand.
func (b *topologyBuilder) decorate(edge *Edge, a *area, link lsa.RouterLink, tlvs []*lsa.ExtendedLink) {
	var applications []lsa.Application
	for _, tlv := range tlvs {
		applications = append(applications, tlv.Applications...)
	}
	edge.Attributes = lsa.AttributesOf(applications)
	if edge.From == b.router.config.RouterID {
		if at := slices.IndexFunc(a.interfaces, func(i *iface) bool { return i.id == link.Interface }); at >= 0 {
			i := a.interfaces[at]
			edge.Interface, edge.NextHop = i.config.Name, i.addressOf(edge.To, edge.NeighborInterfaceID)
			edge.Attributes, _ = i.attributes() // which are ahead of its LSA, as its links are
		}
	}
	edge.MSD = b.node(edge.From).MSD
	if at := slices.IndexFunc(tlvs, func(tlv *lsa.ExtendedLink) bool { return tlv.MSD != nil }); at >= 0 {
		edge.MSD = tlvs[at].Depths(edge.MSD)
	}
	for _, tlv := range tlvs {
		for _, sid := range tlv.SIDs {
			if cmp.Or(sid.Neighbor, link.Neighbor) == edge.To && b.router.result.heard.subsumes(&sid, edge.From, a) {
				edge.SIDs = append(edge.SIDs, sid)
			}
		}
	}
}
