package isis

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/linkstate"
)

// firstMadeUpID numbers the parallel links of a router that sends no identifiers.
const firstMadeUpID = 1 << 16

// systemNames spells each ID out once, as there are many more links than routers.
type systemNames map[pdu.SystemID]string

func (s systemNames) of(id pdu.SystemID) string {
	if s[id] == "" {
		s[id] = id.String()
	}
	return s[id]
}

// name is the level's as an area of the graph.
func (l *level) name() string { return [...]string{"level-1", "level-2"}[indexOf(l.number)] }

// LinkState returns the topology that carries IPv6, as of the last calculation.
func (r *Router) LinkState() *linkstate.Graph {
	if r.graph == nil {
		r.graph = r.buildGraph()
	}
	return r.graph
}

type graphBuilder struct {
	router *Router
	tree   int
	names  systemNames
	nodes  map[string]*linkstate.Node
	links  []linkstate.Link
	// passed has the locators that have come from another level, where their routers are not known.
	passed map[netip.Prefix]linkstate.Locator
}

func (r *Router) buildGraph() *linkstate.Graph {
	b := graphBuilder{r, r.treeOfIPv6(), systemNames{}, map[string]*linkstate.Node{}, []linkstate.Link{},
		map[netip.Prefix]linkstate.Locator{}}
	for l := range r.eachLevel() {
		for _, id := range slices.Sorted(maps.Keys(l.nodes)) {
			if n := l.nodes[id]; n.isRouter() && n.reach[b.tree].found() {
				b.addLinks(l, n, b.addNode(l, n))
			}
		}
	}
	graph := &linkstate.Graph{Protocol: "IS-IS", Self: b.names.of(r.id), Nodes: []linkstate.Node{}, Links: b.links}
	for _, id := range slices.Sorted(maps.Keys(b.nodes)) {
		graph.Nodes = append(graph.Nodes, *b.nodes[id])
		for _, locator := range b.nodes[id].Locators {
			delete(b.passed, locator.Prefix)
		}
	}
	for _, prefix := range slices.SortedFunc(maps.Keys(b.passed), netip.Prefix.Compare) {
		graph.Nodes = append(graph.Nodes,
			linkstate.Node{ID: prefix.String(), Areas: []string{}, Locators: []linkstate.Locator{b.passed[prefix]}})
	}
	return graph
}

// addNode returns the router's own locators in the level.
func (b *graphBuilder) addNode(l *level, n *node) (own []linkstate.Locator) {
	id := b.names.of(n.id.System())
	if b.nodes[id] == nil {
		b.nodes[id] = &linkstate.Node{ID: id}
	}
	g := b.nodes[id]
	g.Hostname, g.Areas, g.MSD = cmp.Or(g.Hostname, n.hostname), append(g.Areas, l.name()), *cmp.Or(n.MSD, &g.MSD)
	g.Border, g.NoTransit = g.Border || l.number == pdu.Level1 && n.level2, g.NoTransit || n.overload[b.tree]
	for _, algorithm := range n.Algorithms {
		if algorithm >= linkstate.FirstFlexible {
			g.Algorithms = append(g.Algorithms, linkstate.Participation{Area: l.name(), Algorithm: uint8(algorithm)})
		}
	}
	for _, d := range n.Definitions {
		d.Area = l.name()
		g.Definitions = append(g.Definitions, d)
	}
	for _, f := range n.fragments {
		for i := range f.Prefixes {
			p := &f.Prefixes[i]
			if locator, valid := b.locatorOf(n, p); valid && (p.Readvertised || p.Down) {
				b.passed[p.Prefix] = withSIDsOf(locator, b.passed[p.Prefix])
			} else if valid {
				own, g.Locators = withLocator(own, locator), withLocator(g.Locators, locator)
			}
		}
	}
	return own
}

func (b *graphBuilder) locatorOf(n *node, p *pdu.Prefix) (_ linkstate.Locator, valid bool) {
	if !p.Locator || p.Metric > pdu.MaxPathMetric || !b.router.inTopology(p.Prefix, p.Topology, true) {
		return linkstate.Locator{}, false
	}
	locator := linkstate.Locator{Prefix: p.Prefix, Algorithm: p.Algorithm, Anycast: p.Anycast, SIDs: p.SIDs}
	d := b.router.destinations[p.Prefix]
	if d == nil {
		return locator, false
	}
	locator.Reachable = d.own != nil || d.best.Prefix != nil
	for _, o := range d.offers {
		locator.Anycast = locator.Anycast || o.Anycast && o.node.reach[b.tree].found()
	}
	return locator, !d.disowns(&offer{node: n, Topology: p.Topology, Algorithm: p.Algorithm})
}

// withLocator joins the entries of one locator.
func withLocator(locators []linkstate.Locator, locator linkstate.Locator) []linkstate.Locator {
	at := slices.IndexFunc(locators, func(l linkstate.Locator) bool { return l.Prefix == locator.Prefix })
	if at < 0 {
		return append(locators, locator)
	}
	locators[at] = withSIDsOf(locators[at], locator)
	return locators
}

func withSIDsOf(locator, other linkstate.Locator) linkstate.Locator {
	for _, sid := range other.SIDs {
		if !slices.ContainsFunc(locator.SIDs, func(known linkstate.SID) bool { return known.Address == sid.Address }) {
			locator.SIDs = append(slices.Clip(locator.SIDs), sid)
		}
	}
	return locator
}

func (b *graphBuilder) addLinks(l *level, from *node, locators []linkstate.Locator) {
	for i := range from.links[b.tree] {
		link := &from.links[b.tree][i]
		attributes, localID := link.Attributes(from.risks), from.idOf(link, b.tree)
		l.eachAcross(from, link, b.tree, func(to *node, beyond uint32) {
			g := linkstate.Link{
				Area: l.name(), From: b.names.of(from.id.System()), To: b.names.of(to.id.System()),
				Metric: link.Metric + beyond, LocalID: localID, Attributes: attributes,
				RemoteID: to.idOf(reverseOf(from, link, to, b.tree), b.tree),
			}
			if link.ID != to.id {
				g.PseudoNode = link.ID.String()
			}
			if from.id.System() == b.router.id {
				h := l.hops[hopKey{link.LocalID, to.id.System()}]
				if h == nil {
					return
				}
				g.Interface, g.NextHop = h.link, h.ipv6
			}
			for _, sid := range link.SIDs {
				// RFC 9352 §8 wants it inside a locator of its router and algorithm.
				holds := func(l linkstate.Locator) bool {
					return l.Algorithm == sid.Algorithm && l.Prefix.Contains(sid.Address)
				}
				if cmp.Or(sid.Neighbor, link.ID.System()) == to.id.System() && slices.ContainsFunc(locators, holds) {
					g.SIDs = append(g.SIDs, sid.AdjacencySID)
				}
			}
			if to.reach[b.tree].found() {
				b.links = append(b.links, g)
			}
		})
	}
}

// parallels returns a node's links to another.
func (n *node) parallels(to pdu.NodeID, tree int) (links []*pdu.Neighbor) {
	for i := range n.links[tree] {
		if link := &n.links[tree][i]; link.ID == to {
			links = append(links, link)
		}
	}
	return links
}

func (n *node) idOf(link *pdu.Neighbor, tree int) uint32 {
	if link.LocalID != 0 {
		return link.LocalID
	}
	return firstMadeUpID + uint32(slices.Index(n.parallels(link.ID, tree), link))
}

// reverseOf returns the far end's link: by its identifiers, or else by its place among the parallel ones.
func reverseOf(from *node, link *pdu.Neighbor, to *node, tree int) *pdu.Neighbor {
	if link.ID != to.id {
		return to.parallels(link.ID, tree)[0]
	}
	back := to.parallels(from.id, tree)
	for _, candidate := range back {
		if candidate.Matches(link.Reversed()) || link.Matches(candidate.Reversed()) {
			return candidate
		}
	}
	return back[min(slices.Index(from.parallels(to.id, tree), link), len(back)-1)]
}
