// Package te turns paths that name routers and links into SID lists, from a link-state
// graph. It does no I/O. It may import routing and internal packages, and a protocol only in deprecated.go.
package te

import (
	"container/heap"
	"fmt"
	"math"
	"net/netip"
	"slices"

	"segue/internal/formats/srv6"
	"segue/internal/routing/linkstate"
)

const unreachable = math.MaxInt / 4

// Graph is one state of the topology. It keeps what it has calculated, so it is for one goroutine at a time.
type Graph struct {
	protocol string
	self     *router
	routers  []*router
	names    map[string][]*router
	sids     map[netip.Addr]*segment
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

// segment is a SID. One that nobody advertises has only its address, and perhaps an owner.
type segment struct {
	linkstate.SID
	owner   *router
	flavors srv6.Flavors
}

// Index prepares a link-state graph for finding paths.
func Index(network *linkstate.Graph) *Graph {
	g := &Graph{protocol: network.Protocol, names: map[string][]*router{}, sids: map[netip.Addr]*segment{}}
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
		s, behavior := g.addSID(sid.SID, l.from)
		// A SID of a set, or with protection, may leave by other links.
		if behavior == srv6.EndX && !sid.Set && !sid.Backup && l.from.Owns(s.Address) {
			l.sid = better(l.sid, s)
		}
	}
}

func (g *Graph) addEndSIDs(r *router) {
	for _, locator := range r.Locators {
		for _, sid := range locator.SIDs {
			if s, behavior := g.addSID(sid, r); behavior == srv6.End && locator.LeadsToOwner() {
				r.end = better(r.end, s)
			}
		}
	}
}

func (g *Graph) addSID(sid linkstate.SID, owner *router) (*segment, srv6.Behavior) {
	behavior, flavors, _ := srv6.FromCodePoint(sid.CodePoint)
	s := &segment{SID: sid, owner: owner, flavors: flavors}
	g.sids[sid.Address] = s
	return s, behavior
}

// better prefers a SID that compresses. One of the REPLACE-CSID flavor is of no use,
// as it takes the next entry for a container.
func better(old, candidate *segment) *segment {
	if candidate.flavors&srv6.ReplaceCSID == 0 && (old == nil || !old.compressible() && candidate.compressible()) {
		return candidate
	}
	return old
}

func (r *router) String() string {
	if r.Hostname != "" {
		return fmt.Sprintf("%v (%q)", r.ID, r.Hostname)
	}
	return r.ID
}

func (g *Graph) named(name string) (*router, error) {
	if address, err := netip.ParseAddr(name); err == nil && address.Is6() { // only BGP names a router so
		if owner := g.segmentAt(address).owner; owner != nil {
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
	s.owner = nil
	for _, r := range g.routers {
		for _, l := range r.Locators {
			if l.Prefix.Contains(address) && l.Prefix.Bits() > longest {
				s.owner, longest = r, l.Prefix.Bits()
				if !l.LeadsToOwner() {
					s.owner = nil
				}
			}
		}
	}
	return &s
}

// distancesTo returns each router's distance to the target, over the links that may be used.
func (g *Graph) distancesTo(target *router, usable func(*link) bool) []int {
	distances := slices.Repeat([]int{unreachable}, len(g.routers))
	distances[target.index] = 0
	for queue := (&frontier{{target, 0}}); queue.Len() > 0; {
		next := heap.Pop(queue).(reached)
		if next.distance > distances[next.index] || next.NoTransit && next.router != target {
			continue
		}
		for _, l := range next.in {
			if distance := next.distance + int(l.Metric); distance < distances[l.from.index] && usable(l) {
				distances[l.from.index] = distance
				heap.Push(queue, reached{l.from, distance})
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
		byArea[area] = g.distancesTo(target, func(l *link) bool { return l.Area == area })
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

type reached struct {
	*router
	distance int
}

type frontier []reached

func (f frontier) Len() int           { return len(f) }
func (f frontier) Less(i, j int) bool { return f[i].distance < f[j].distance }
func (f frontier) Swap(i, j int)      { f[i], f[j] = f[j], f[i] }
func (f *frontier) Push(item any)     { *f = append(*f, item.(reached)) }

func (f *frontier) Pop() any {
	last := (*f)[len(*f)-1]
	*f = (*f)[:len(*f)-1]
	return last
}
