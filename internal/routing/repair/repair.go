// Package repair computes, from a link-state graph, the paths that hold while other routers' tables are out of date:
// TI-LFA's repairs (RFC 9855), and the detours that avoid microloops. It does no I/O. It may import internal packages.
//
// Both are one search. The converged paths from the root to a goal are its corridor. A stretch of that needs no SID if
// each table that the routers on it may have keeps the packets in the corridor. The search finds the fewest SIDs
// that join such stretches, of which the last removes the header that the root has added.
package repair

import (
	"net/netip"

	"segue/internal/formats/srv6"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/sidlist"
)

// Path is a first link, and the SIDs to put on a packet, if it needs any.
type Path struct {
	Link     *linkstate.Link
	Segments []netip.Addr // in travel order
	Packed   []netip.Addr // as they are sent
	Release  string       // the router from which the packet goes on as it was
}

// Overhead returns the bytes that H.Encaps.Red adds for the path.
func (p *Path) Overhead() int {
	const ipv6, srh, entry = 40, 8, 16
	if len(p.Packed) < 2 {
		return ipv6 * len(p.Packed)
	}
	return ipv6 + srh + entry*(len(p.Packed)-1)
}

// Planner answers for one router of one plane. It is for one goroutine at a time.
type Planner struct {
	*linkstate.Plane
	// Unwrapped says that the root can add no header, so that only a neighbor can be a repair.
	Unwrapped bool

	root      int32
	distances []int64
	firstHops [][]linkstate.Arc
	own       *table

	ends     [][]*sidlist.Segment // by router; nil until needed
	crossing [][]*sidlist.Segment // by link, likewise
	failures map[failureKey]*world
	scratch
}

// NewPlanner returns nil if there is no plane, or the root is not in it.
func NewPlanner(plane *linkstate.Plane, root string) *Planner {
	if plane == nil {
		return nil
	}
	at, found := plane.Index[root]
	if !found {
		return nil
	}
	p := &Planner{
		Plane: plane, root: int32(at), distances: plane.From(int32(at)), own: &table{Plane: plane},
		ends: make([][]*sidlist.Segment, len(plane.Nodes)), crossing: make([][]*sidlist.Segment, len(plane.Links)),
		failures: map[failureKey]*world{},
	}
	p.firstHops = plane.FirstHops(p.root, p.distances)
	p.inCorridor, p.safety = make([]uint32, len(plane.Nodes)), map[[2]int32]bool{}
	return p
}

// exit is a linkstate.Exit in one plane.
type exit struct {
	router int32
	cost   int64
}

// exitsIn leaves out the routers that a plane lacks.
func exitsIn(plane *linkstate.Plane, named []linkstate.Exit) (exits []exit) {
	for _, e := range named {
		if at, found := plane.Index[e.Router]; found {
			exits = append(exits, exit{int32(at), int64(e.Cost)})
		}
	}
	return exits
}

// nearest returns the exits that the shortest paths end at, and their cost.
func nearest(exits []exit, distances []int64) (routers []int32, least int64) {
	least = linkstate.Unreachable
	for _, e := range exits {
		switch cost := distances[e.router] + e.cost; {
		case distances[e.router] == linkstate.Unreachable:
		case cost < least:
			routers, least = append(routers[:0], e.router), cost
		case cost == least:
			routers = append(routers, e.router)
		}
	}
	return routers, least
}

// keep adds a SID to the few that are worth trying: the best, and the best that can end a tunnel.
func keep(kept []*sidlist.Segment, s *sidlist.Segment) []*sidlist.Segment {
	if s.Flavors&srv6.ReplaceCSID != 0 {
		return kept
	}
	for i, other := range kept {
		if decapsulates(other) == decapsulates(s) {
			kept[i] = sidlist.Better(other, s)
			return kept
		}
	}
	return append(kept, s)
}

func decapsulates(s *sidlist.Segment) bool { return s.Flavors&srv6.USD != 0 }

// endSIDs returns those of a router in the plane's algorithm.
func (p *Planner) endSIDs(router int32) []*sidlist.Segment {
	if p.ends[router] == nil {
		node, kept := &p.Nodes[router], []*sidlist.Segment{}
		for _, locator := range node.Locators {
			for _, sid := range locator.SIDs {
				if s := sidlist.Of(sid, node); s.Kind == srv6.End && locator.Steers(p.Algorithm) {
					kept = keep(kept, s)
				}
			}
		}
		p.ends[router] = kept
	}
	return p.ends[router]
}

// crossingSIDs returns an arc's End.X SIDs in the plane's algorithm. A protected one serves only if there is no other,
// as it could loop after a second failure (RFC 9855 §9).
func (p *Planner) crossingSIDs(a linkstate.Arc) []*sidlist.Segment {
	if p.crossing[a.Number] == nil {
		node, kept := &p.Nodes[a.From], []*sidlist.Segment{}
		for _, protected := range [...]bool{false, true} {
			for _, sid := range p.Link(a).SIDs {
				s := sidlist.Of(sid.SID, node)
				if sid.Backup == protected && s.Kind == srv6.EndX && !sid.Set && sid.Algorithm == p.Algorithm &&
					node.Owns(sid.Address, p.Algorithm) {
					kept = keep(kept, s)
				}
			}
		}
		p.crossing[a.Number] = kept
	}
	return p.crossing[a.Number]
}
