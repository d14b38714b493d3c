// Package te turns paths that name routers and links into SID lists, from a link-state
// graph. It does no I/O. It may import routing and internal packages, and a protocol only in deprecated.go.
package te

import (
	"fmt"
	"math"
	"net/netip"
	"slices"

	"segue/internal/formats/srv6"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/sidlist"
)

const unreachable = math.MaxInt / 4

// Graph is one state of the topology. It keeps what it has calculated, so it is for one goroutine at a time.
type Graph struct {
	protocol   string
	affinities map[string]uint8
	self       *router
	routers    []*router
	names      map[string][]*router
	sids       map[netip.Addr]*segment
}

type router struct {
	*linkstate.Node
	index   int
	in, out []*link
	end     *segment // nil if it has no End SID to steer by
	// inbound holds, for each link from a router, whether the IGP sends this router's packets over it. Nil until needed.
	inbound map[*link]bool
}

type link struct {
	*linkstate.Link
	from, to *router
	sid      *segment // nil if it has no End.X SID to steer by
}

type segment = sidlist.Segment

// Index prepares a link-state graph for finding paths.
func Index(network *linkstate.Graph) *Graph {
	g := &Graph{protocol: network.Protocol, affinities: network.Affinities,
		names: map[string][]*router{}, sids: map[netip.Addr]*segment{}}
	byID := map[string]*router{}
	for i := range network.Nodes {
		r := &router{Node: &network.Nodes[i], index: i}
		g.routers = append(g.routers, r)
		byID[r.ID], g.names[r.ID] = r, []*router{r}
		g.addEndSIDs(r)
	}
	for _, r := range g.routers {
		// No hostname may pass for an ID, also of a router that is unreachable.
		if _, err := netip.ParseAddr(r.Hostname); r.Hostname != "" && err != nil && byID[r.Hostname] == nil {
			g.names[r.Hostname] = append(g.names[r.Hostname], r)
		}
	}
	for i := range network.Links {
		l := &network.Links[i]
		if from, to := byID[l.From], byID[l.To]; from != nil && to != nil {
			g.addLink(&link{Link: l, from: from, to: to})
		}
	}
	g.self = byID[network.Self]
	return g
}

func (g *Graph) addLink(l *link) {
	l.from.out, l.to.in = append(l.from.out, l), append(l.to.in, l)
	for _, sid := range l.SIDs {
		s := g.addSID(sid.SID, l.from)
		// A SID of a set, or with protection, may leave by other links.
		if s.Kind == srv6.EndX && !sid.Set && !sid.Backup && l.from.Owns(s.Address, 0) {
			l.sid = sidlist.Better(l.sid, s)
		}
	}
}

func (g *Graph) addEndSIDs(r *router) {
	for _, locator := range r.Locators {
		for _, sid := range locator.SIDs {
			if s := g.addSID(sid, r); s.Kind == srv6.End && locator.LeadsToOwner() {
				r.end = sidlist.Better(r.end, s)
			}
		}
	}
}

func (g *Graph) addSID(sid linkstate.SID, owner *router) *segment {
	g.sids[sid.Address] = sidlist.Of(sid, owner.Node)
	return g.sids[sid.Address]
}

// ownerOf returns nil for a SID that no single router has.
func (g *Graph) ownerOf(s *segment) *router {
	if s.Owner == nil {
		return nil
	}
	return g.names[s.Owner.ID][0]
}

func (g *Graph) named(name string) (*router, error) {
	if address, err := netip.ParseAddr(name); err == nil && address.Is6() { // only BGP names a router so
		if owner := g.ownerOf(g.segmentAt(address)); owner != nil {
			return owner, nil
		}
		return nil, fmt.Errorf("%v is in no reachable locator of a single router", address)
	}
	switch found := g.names[name]; len(found) {
	case 0:
		return nil, fmt.Errorf("no reachable router has the ID or hostname %q", name)
	case 1:
		return found[0], nil
	default:
		return nil, fmt.Errorf("the routers %v and %v both have the hostname %q", found[0].ID, found[1].ID, name)
	}
}

// segmentAt describes an address that the configuration gives. Its owner has the longest locator that holds it.
func (g *Graph) segmentAt(address netip.Addr) *segment {
	s, longest := segment{SID: linkstate.SID{Address: address}}, -1
	if known := g.sids[address]; known != nil {
		s = *known
	}
	s.Owner = nil
	for _, r := range g.routers {
		for _, l := range r.Locators {
			if l.Prefix.Contains(address) && l.Prefix.Bits() > longest {
				s.Owner, longest = r.Node, l.Prefix.Bits()
				if !l.LeadsToOwner() {
					s.Owner = nil
				}
			}
		}
	}
	return &s
}

// distancesTo returns each router's distance to the target, by the links' costs.
func (g *Graph) distancesTo(target *router, cost func(*link) int) []int {
	distances := slices.Repeat([]int{unreachable}, len(g.routers))
	distances[target.index] = 0
	var queue linkstate.Queue
	for queue.Push(0, int32(target.index)); len(queue) > 0; {
		reached, at := queue.Pop()
		next := g.routers[at]
		if int(reached) > distances[at] || next.NoTransit && next != target {
			continue
		}
		for _, l := range next.in {
			if distance := int(reached) + cost(l); distance < distances[l.from.index] {
				distances[l.from.index] = distance
				queue.Push(int64(distance), int32(l.from.index))
			}
		}
	}
	return distances
}

// inboundLinks returns the links over which the IGP sends packets for the target. A router
// takes its shortest paths within the areas that it shares with the target, and has none here if it shares none.
func (g *Graph) inboundLinks(target *router) map[*link]bool {
	if target.inbound != nil {
		return target.inbound
	}
	byArea, best := map[string][]int{}, slices.Repeat([]int{unreachable}, len(g.routers))
	for _, area := range target.Areas {
		byArea[area] = g.distancesTo(target, func(l *link) int {
			if l.Area != area {
				return unreachable
			}
			return int(l.Metric)
		})
		for i, distance := range byArea[area] {
			best[i] = min(best[i], distance)
		}
	}
	target.inbound = map[*link]bool{}
	for _, r := range g.routers {
		for _, l := range r.out {
			if distances := byArea[l.Area]; distances != nil && r != target && (l.to == target || !l.to.NoTransit) &&
				best[r.index] < unreachable && distances[l.to.index]+int(l.Metric) == best[r.index] {
				target.inbound[l] = true
			}
		}
	}
	return target.inbound
}
