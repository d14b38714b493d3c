package isis

import (
	"cmp"
	"maps"
	"reflect"
	"slices"

	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/linkstate"
)

// node is a router or a pseudonode, as of the last calculation.
type node struct {
	id        pdu.NodeID
	index     int32
	fragments []*pdu.LSP // the living ones, in order
	digest

	reach    [trees]reach
	flexible map[uint8]reach // by algorithm
}

// digest is what a node's fragments say between them, but for its prefixes. It is zero without fragment 0.
type digest struct {
	links              [trees][]pdu.Neighbor
	overload, attached topologySet
	areas              []pdu.Area
	hostname           string
	protocols          pdu.Protocols
	risks              []pdu.Risks
	pdu.Capabilities
	level2, onlyNarrow bool
}

func (n *node) isRouter() bool { return n.id.Pseudonode() == 0 }

func (l *level) node(id pdu.NodeID) *node {
	n := l.nodes[id]
	if n == nil {
		n = &node{id: id, index: int32(len(l.order)), reach: [trees]reach{unreached, unreached}}
		l.nodes[id], l.order = n, append(l.order, n)
	}
	return n
}

func (l *level) removeNode(n *node) {
	last := l.order[len(l.order)-1]
	last.index, l.order[n.index] = n.index, last
	l.order = l.order[:len(l.order)-1]
	delete(l.nodes, n.id)
}

// takeChanges brings the nodes and the destinations' offers up to date. It reports whether anything but prefixes has
// changed, and whether a locator has.
func (l *level) takeChanges() (links, locators bool) {
	touched := map[*node]bool{}
	for _, id := range slices.Sorted(maps.Keys(l.changed)) {
		n := l.node(id.Node())
		at, had := slices.BinarySearchFunc(n.fragments, id, func(f *pdu.LSP, id pdu.LSPID) int {
			return cmp.Compare(f.ID, id)
		})
		if touched[n] = true; had {
			locators = l.withdrawOffers(n.fragments[at]) || locators
			n.fragments = slices.Delete(n.fragments, at, at+1)
		}
		if e, held := l.get(id); held && e.Lifetime != 0 {
			n.fragments = slices.Insert(n.fragments, at, e.LSP)
			locators = l.addOffers(n, e.LSP) || locators
		}
	}
	l.changed = map[pdu.LSPID]bool{}
	for n := range touched {
		if d := digestOf(n.fragments); !reflect.DeepEqual(d, n.digest) {
			n.digest, links = d, true
		}
		if len(n.fragments) == 0 {
			l.removeNode(n)
		}
	}
	return links, locators
}

func digestOf(fragments []*pdu.LSP) (d digest) {
	if len(fragments) == 0 || fragments[0].ID.Fragment() != 0 {
		return d
	}
	first := fragments[0]
	d.areas, d.protocols, d.level2 = first.Areas, first.Protocols, first.Level2
	d.overload[standardTree], d.attached[standardTree] = first.Overload, first.Attached
	for _, t := range first.Topologies {
		if t.ID == pdu.IPv6Unicast {
			d.overload[ipv6Tree], d.attached[ipv6Tree] = t.Overload, t.Attached
		}
	}
	var sets [trees]linkSet
	narrow := false
	for _, f := range fragments {
		d.hostname, d.risks = cmp.Or(d.hostname, f.Hostname), append(d.risks, f.Risks...)
		d.addCapabilities(&f.Capabilities)
		for i := range f.Neighbors {
			link := &f.Neighbors[i]
			narrow = narrow || link.Narrow
			for tree := range trees {
				// A pseudonode's links are in all topologies (RFC 5120 §6).
				if !link.Narrow && (link.Topology == topologyOf(tree) ||
					link.Topology == pdu.Standard && first.ID.Node().Pseudonode() != 0) {
					sets[tree].add(link)
				}
			}
		}
	}
	d.links = [trees][]pdu.Neighbor{sets[standardTree].links, sets[ipv6Tree].links}
	d.onlyNarrow = narrow && len(d.links[standardTree]) == 0
	return d
}

// mostParallel links between two nodes count.
const mostParallel = 256

// linkSet joins the entries of each link. Without identifiers, two for one router are taken for parallel links.
type linkSet struct {
	links []pdu.Neighbor
	to    map[pdu.NodeID][]int
}

func (s *linkSet) add(link *pdu.Neighbor) {
	for _, i := range s.to[link.ID] {
		known := &s.links[i]
		if known.Matches(link.LinkName) ||
			link.ID.Pseudonode() != 0 && (link.LinkName == pdu.LinkName{} || known.LinkName == pdu.LinkName{}) {
			known.Metric = min(known.Metric, link.Metric)
			known.SIDs = append(known.SIDs, link.SIDs...)
			known.Applications = append(known.Applications, link.Applications...)
			return
		}
	}
	if s.to == nil {
		s.to = map[pdu.NodeID][]int{}
	}
	if len(s.to[link.ID]) < mostParallel {
		own := *link
		own.SIDs, own.Applications = slices.Clip(own.SIDs), slices.Clip(own.Applications) // those are the LSP's
		s.to[link.ID], s.links = append(s.to[link.ID], len(s.links)), append(s.links, own)
	}
}

// addCapabilities keeps the first of each, and joins the parts of a definition (RFC 9350 §6).
func (d *digest) addCapabilities(c *pdu.Capabilities) {
	d.SRv6, d.MSD = cmp.Or(d.SRv6, c.SRv6), cmp.Or(d.MSD, c.MSD)
	if d.Algorithms == nil {
		d.Algorithms = c.Algorithms
	}
	for _, part := range c.Definitions {
		at := slices.IndexFunc(d.Definitions, func(o linkstate.Definition) bool {
			return o.Algorithm == part.Algorithm
		})
		if at < 0 {
			d.Definitions = append(d.Definitions, part)
			continue
		}
		whole := &d.Definitions[at]
		for rule, later := range map[*linkstate.Affinities]linkstate.Affinities{
			&whole.ExcludeAny: part.ExcludeAny, &whole.IncludeAny: part.IncludeAny, &whole.IncludeAll: part.IncludeAll,
		} {
			if *rule == nil {
				*rule = later
			}
		}
		whole.ExcludeSRLGs = slices.Concat(whole.ExcludeSRLGs, part.ExcludeSRLGs)
		whole.Unsupported = cmp.Or(whole.Unsupported, part.Unsupported)
	}
}

func (n *node) linksTo(id pdu.NodeID, tree int) bool {
	links := n.links[tree]
	for i := range links {
		if links[i].ID == id {
			return true
		}
	}
	return false
}
