package isis

import (
	"cmp"
	"math"
	"net/netip"
	"slices"

	"segue/internal/model"
	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/linkstate"
)

// maxHops is the most next hops that a route has.
const maxHops = 64

// forest is a level's nodes and their trees, as of the last calculation.
type forest struct {
	nodes map[pdu.NodeID]*node
	order []*node // by index
	hops  map[hopKey]*hop
	queue linkstate.Queue

	attached   topologySet // what the router is to say in this level
	algorithms []int       // the flexible ones that it takes part in
}

// reach is the way to a node. Its slice is shared, and never changed.
type reach struct {
	distance uint64
	hops     []*hop
}

var unreached = reach{distance: math.MaxUint64}

func (r *reach) found() bool { return r.distance != unreached.distance }

type hopKey struct {
	circuit  uint32
	neighbor pdu.SystemID
}

// hop is an adjacency as a first hop. A family without an address cannot take it.
type hop struct {
	hopKey
	link       string
	ipv4, ipv6 netip.Addr
	topologies topologySet
}

func (h *hop) nextHop(prefix netip.Prefix) model.NextHop {
	if prefix.Addr().Is4() {
		return model.NextHop{Interface: h.link, Address: h.ipv4, Weight: 1}
	}
	return model.NextHop{Interface: h.link, Address: h.ipv6, Weight: 1}
}

func compareHops(a, b *hop) int {
	return cmp.Or(cmp.Compare(a.link, b.link), cmp.Compare(a.neighbor, b.neighbor))
}

// mergeHops returns the first slice if the second adds nothing.
func mergeHops(hops, more []*hop) []*hop {
	if len(hops) == 0 {
		return more
	}
	for _, h := range more {
		if at, known := slices.BinarySearchFunc(hops, h, compareHops); !known && at < maxHops {
			hops = slices.Insert(slices.Clip(hops), at, h)
			hops = hops[:min(len(hops), maxHops)]
		}
	}
	return hops
}

// plant takes the router's own links and adjacencies as they are now.
func (l *level) plant() *node {
	r := l.router
	l.hops = map[hopKey]*hop{}
	for _, c := range r.circuits {
		for _, a := range c.adjacencies {
			if !a.isUpAt(l.number) || a.suppressed {
				continue
			}
			h := &hop{hopKey{c.id, a.SystemID}, c.config.Name, cmp.Or(a.ipv4, a.ipv6), a.ipv6, a.topologies}
			if c.config.BFD != nil { // the forwarder leaves only the next hop that the session watches
				h.ipv4 = a.Address
			}
			l.hops[h.hopKey] = h
		}
	}
	root := l.node(r.id.Node(0))
	own := &pdu.LSP{Header: pdu.Header{ID: root.id.LSP(0)}, Flags: l.described.Flags, Body: l.described.Body}
	root.fragments = []*pdu.LSP{own}
	root.digest = digestOf(root.fragments)
	return root
}

func (l *level) growTrees() {
	root := l.plant()
	for _, n := range l.order {
		n.reach, n.flexible = [trees]reach{unreached, unreached}, nil
	}
	for tree := range l.router.trees() {
		l.grow(root, tree)
	}
}

// grow is Dijkstra's algorithm (ISO 10589 §7.2.6). It crosses the router's own LANs in its first step.
func (l *level) grow(root *node, tree int) {
	root.reach[tree].distance = 0
	for i := range root.links[tree] {
		link := &root.links[tree][i]
		l.eachAcross(root, link, tree, func(to *node, beyond uint32) {
			if h := l.hops[hopKey{link.LocalID, to.id.System()}]; h != nil && h.topologies[tree] {
				l.relax(to, tree, reach{uint64(link.Metric) + uint64(beyond), []*hop{h}})
			}
		})
	}
	for len(l.queue) > 0 {
		key, index := l.queue.Pop()
		from := l.order[index]
		way := from.reach[tree]
		if uint64(key/2) != way.distance || from.isRouter() && from.overload[tree] {
			continue
		}
		for i := range from.links[tree] {
			link := &from.links[tree][i]
			next := reach{way.distance + uint64(link.Metric), way.hops}
			if to := l.nodes[link.ID]; to != nil && to != root && next.distance <= to.reach[tree].distance &&
				usable(from, link, to, tree) {
				l.relax(to, tree, next)
			}
		}
	}
}

// usable is the two-way check, and what else keeps a link out of all paths.
func usable(from *node, link *pdu.Neighbor, to *node, tree int) bool {
	return link.Metric != pdu.MaxLinkMetric && (from.isRouter() || to.isRouter()) && to.linksTo(from.id, tree)
}

// eachAcross gives the router at the end of a router's link, or those on its LAN with the pseudonode's metrics.
func (l *level) eachAcross(from *node, link *pdu.Neighbor, tree int, visit func(to *node, beyond uint32)) {
	next := l.nodes[link.ID]
	if next == nil || next == from || !usable(from, link, next, tree) {
		return
	} else if next.isRouter() {
		visit(next, 0)
		return
	}
	for i := range next.links[tree] {
		member := &next.links[tree][i]
		if to := l.nodes[member.ID]; to != nil && to != from && usable(next, member, to, tree) {
			visit(to, member.Metric)
		}
	}
}

// relax queues a pseudonode before the routers at its distance, as its links cost nothing.
func (l *level) relax(n *node, tree int, way reach) {
	known := &n.reach[tree]
	if way.distance > known.distance {
		return
	} else if way.distance == known.distance {
		known.hops = mergeHops(known.hops, way.hops)
		return
	}
	*known = way
	key := int64(2 * way.distance)
	if n.isRouter() {
		key++
	}
	l.queue.Push(key, n.index)
}

// growAlgorithms follows RFC 9350 §13, for the algorithms that the router has a locator of.
func (r *Router) growAlgorithms() {
	var wanted []uint8
	for _, locator := range r.config.OwnLocators {
		if locator.Algorithm >= linkstate.FirstFlexible {
			wanted = append(wanted, locator.Algorithm)
		}
	}
	slices.Sort(wanted)
	var graph *linkstate.Graph
	if len(wanted) > 0 {
		graph = r.buildGraph()
	}
	for l := range r.eachLevel() {
		var joined []int
		for _, algorithm := range slices.Compact(slices.Clone(wanted)) {
			if plane := graph.Plane(l.name(), algorithm); plane != nil {
				l.growOver(plane)
				joined = append(joined, int(algorithm))
			}
		}
		if !slices.Equal(joined, l.algorithms) {
			l.algorithms, r.localStale = joined, true
		}
	}
}

func (l *level) growOver(plane *linkstate.Plane) {
	root := int32(plane.Index[plane.Self])
	distances := plane.From(root)
	for at, arcs := range plane.FirstHops(root, distances) {
		way := reach{distance: uint64(distances[at])}
		for _, arc := range arcs {
			link := plane.Link(arc)
			if h := l.hops[hopKey{link.LocalID, systemOf(link.To)}]; h != nil {
				way.hops = mergeHops(way.hops, []*hop{h})
			}
		}
		if len(way.hops) == 0 {
			continue
		}
		n := l.nodes[systemOf(plane.Nodes[at].ID).Node(0)]
		if n.flexible == nil {
			n.flexible = map[uint8]reach{}
		}
		n.flexible[plane.Algorithm] = way
	}
}

func systemOf(text string) (id pdu.SystemID) {
	_ = id.UnmarshalText([]byte(text))
	return id
}
