package te

import (
	"cmp"
	"fmt"
	"slices"

	"segue/internal/model"
	"segue/internal/routing/linkstate"
)

// avoided is what a path asks of the links that it takes.
type avoided struct {
	routers     map[*router]bool
	links       map[*link]bool
	constraints linkstate.Constraints
}

// avoid passes over names that are not in the topology, as no packet can cross those.
func (g *Graph) avoid(path *model.Path) *avoided {
	if len(path.Avoid) == 0 && !model.Constrained(&path.Constraints) {
		return nil
	}
	a := &avoided{routers: map[*router]bool{}, links: map[*link]bool{}}
	a.constraints = linkstate.ConstraintsOf(&path.Constraints, g.affinities)
	for _, place := range path.Avoid {
		for _, r := range g.names[place.Router] {
			if place.To == "" {
				a.routers[r] = true
			}
			for _, to := range g.names[place.To] {
				a.addLinks(r, to, place.InterfaceID)
			}
		}
	}
	return a
}

func (a *avoided) addLinks(from, to *router, interfaceID uint32) {
	for _, l := range from.out {
		a.links[l] = a.links[l] || l.matches(to, interfaceID)
	}
	for _, l := range from.in {
		a.links[l] = a.links[l] || l.from == to && (interfaceID == 0 || l.RemoteID == interfaceID)
	}
}

func (l *link) matches(to *router, interfaceID uint32) bool {
	return l.to == to && (interfaceID == 0 || l.LocalID == interfaceID)
}

// cost takes nil. It is unreachable for a link that is not allowed.
func (a *avoided) cost(l *link) int {
	if a == nil {
		return int(l.Metric)
	}
	cost, allowed := a.constraints.Cost(l.Link)
	if !allowed || a.links[l] || a.routers[l.from] || a.routers[l.to] {
		return unreachable
	}
	return int(cost)
}

// search looks for SIDs that keep every packet on the shortest allowed paths to a target.
type search struct {
	*Graph
	avoided   *avoided
	target    *router
	remaining []int // each router's distance to the target, over allowed links
	safe      map[[2]*router]bool
}

// advances reports whether a link is part of a shortest allowed path to the target.
func (s *search) advances(l *link) bool {
	return s.remaining[l.from.index] < unreachable && (l.to == s.target || !l.to.NoTransit) &&
		s.remaining[l.from.index] == s.remaining[l.to.index]+s.avoided.cost(l)
}

// isSafe reports whether each of the IGP's equal paths from one router to another has only links that advance.
func (s *search) isSafe(from, to *router) bool {
	key := [2]*router{from, to}
	if safe, known := s.safe[key]; known || from == to {
		return safe || from == to
	}
	s.safe[key] = false // links of cost 0 can form a loop
	inbound, routed := s.inboundLinks(to), false
	for _, l := range from.out {
		if !inbound[l] {
			continue
		}
		if routed = true; !s.advances(l) || !s.isSafe(l.to, to) {
			return false
		}
	}
	s.safe[key] = routed
	return routed
}

// corridor lists the routers on shortest allowed paths from a start, the farthest from the target first.
func (s *search) corridor(start *router) []*router {
	routers, seen := []*router{start}, map[*router]bool{start: true}
	for i := 0; i < len(routers); i++ {
		for _, l := range routers[i].out {
			if !seen[l.to] && s.advances(l) {
				routers, seen[l.to] = append(routers, l.to), true
			}
		}
	}
	slices.SortStableFunc(routers, func(a, b *router) int {
		return cmp.Compare(s.remaining[b.index], s.remaining[a.index])
	})
	return routers
}

// segmentList is a list of SIDs that brings every packet to a router.
type segmentList struct {
	steps []*segment
	bits  int
}

func (l *segmentList) with(s *segment) *segmentList {
	return &segmentList{append(slices.Clip(l.steps), s), l.bits + s.Bits()}
}

func (l *segmentList) shorterThan(other *segmentList) bool {
	return other == nil || cmp.Or(cmp.Compare(len(l.steps), len(other.steps)), cmp.Compare(l.bits, other.bits)) < 0
}

// detour returns the fewest SIDs after which the IGP's own paths to the target are all shortest allowed
// ones; of equally many, those that pack best. Arrived says that the last of them leads into the target.
func (g *Graph) detour(start, target *router, a *avoided) (steps []*segment, arrived bool, err error) {
	if len(target.Areas) == 0 {
		return nil, false, fmt.Errorf("router %v is in another area, where nothing can be avoided", target)
	}
	s := &search{Graph: g, avoided: a, target: target, safe: map[[2]*router]bool{}}
	s.remaining = g.distancesTo(target, a.cost)
	if s.remaining[start.index] == unreachable {
		return nil, false, fmt.Errorf("no path from %v to %v avoids all that it must, and has its metric", start,
			target)
	}
	if s.isSafe(start, target) {
		return nil, false, nil
	}
	corridor, lists := s.corridor(start), map[*router]*segmentList{start: {}}
	relax := func(to *router, list *segmentList) {
		if list.shorterThan(lists[to]) {
			lists[to] = list
		}
	}
	var best *segmentList
	for i, from := range corridor {
		here := lists[from]
		if here == nil || !here.shorterThan(best) {
			continue
		}
		if s.isSafe(from, target) {
			best, arrived = here, from == target
			continue
		}
		for _, next := range corridor[i:] {
			if !s.isSafe(from, next) {
				continue
			}
			if next != from && next.end != nil {
				relax(next, here.with(next.end))
			}
			for _, l := range next.out {
				if l.sid != nil && s.advances(l) {
					relax(l.to, here.with(l.sid))
				}
			}
		}
	}
	if best == nil {
		return nil, false, fmt.Errorf(
			"the routers on the shortest allowed path from %v to %v lack the SIDs to keep packets on it", start, target)
	}
	return best.steps, arrived, nil
}
