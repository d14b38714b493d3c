package repair

import (
	"slices"

	"segue/internal/routing/linkstate"
)

// Transition is the time after a change in which other routers may have the tables of earlier planes.
type Transition struct {
	*Planner
	tables  []*table // the earlier ones, and the planner's own
	touched []bool   // by router: a shortest path to it, in some plane, has a link that another lacks
	reached []bool   // by router: each earlier plane had a path to it
}

// arcKey is what stays the same of a link from one graph to the next.
type arcKey struct {
	from, to string
	id       uint32
}

func keyOf(l *linkstate.Link) arcKey { return arcKey{l.From, l.To, l.LocalID} }

// SamePaths reports whether two planes, which may be nil, have the same routers, links and costs.
func SamePaths(a, b *linkstate.Plane) bool {
	if a == nil || b == nil {
		return a == b
	}
	return slices.EqualFunc(a.Arcs, b.Arcs, func(x, y linkstate.Arc) bool {
		return x.Cost == y.Cost && keyOf(a.Link(x)) == keyOf(b.Link(y)) &&
			a.Nodes[x.From].NoTransit == b.Nodes[y.From].NoTransit
	})
}

// After returns the transition from earlier planes to the planner's.
func (p *Planner) After(earlier []*linkstate.Plane) *Transition {
	t := &Transition{
		Planner: p, touched: make([]bool, len(p.Nodes)), reached: slices.Repeat([]bool{true}, len(p.Nodes)),
	}
	current := make(map[arcKey]*linkstate.Arc, len(p.Arcs))
	for i := range p.Arcs {
		current[keyOf(p.Link(p.Arcs[i]))] = &p.Arcs[i]
	}
	for _, plane := range earlier {
		old := &table{Plane: plane, routers: make([]int32, len(p.Nodes)),
			arcs: make([]*linkstate.Arc, len(plane.Links))}
		for i := range p.Nodes {
			at, found := plane.Index[p.Nodes[i].ID]
			if old.routers[i] = int32(at); !found {
				old.routers[i] = -1
			}
		}
		unchanged := make([]bool, len(p.Links))
		for _, a := range plane.Arcs {
			now := current[keyOf(plane.Link(a))]
			if old.arcs[a.Number] = now; now != nil {
				unchanged[now.Number] = now.Cost == a.Cost &&
					p.Nodes[now.From].NoTransit == plane.Nodes[a.From].NoTransit
			}
		}
		t.note(old, unchanged)
	}
	t.tables = append(t.tables, p.own)
	return t
}

func (t *Transition) note(old *table, unchanged []bool) {
	t.tables = append(t.tables, old)
	root := old.routers[t.root]
	if root < 0 {
		clear(t.reached)
		return
	}
	distances := old.From(root)
	before := beyond(old.Plane, root, distances, func(a linkstate.Arc) bool {
		return old.arcs[a.Number] == nil || !unchanged[old.arcs[a.Number].Number]
	})
	after := beyond(t.Plane, t.root, t.distances, func(a linkstate.Arc) bool { return !unchanged[a.Number] })
	for i, was := range old.routers {
		t.reached[i] = t.reached[i] && was >= 0 && distances[was] < linkstate.Unreachable
		t.touched[i] = t.touched[i] || after[i] || was >= 0 && before[was]
	}
}

// beyond marks the routers that a shortest path leads to over one of some arcs.
func beyond(plane *linkstate.Plane, root int32, distances []int64, is func(linkstate.Arc) bool) []bool {
	marked := make([]bool, len(plane.Nodes))
	var open []int32
	mark := func(a linkstate.Arc) {
		if !marked[a.To] && plane.OnPath(a, root, distances) {
			marked[a.To], open = true, append(open, a.To)
		}
	}
	for _, a := range plane.Arcs {
		if is(a) {
			mark(a)
		}
	}
	for i := 0; i < len(open); i++ {
		for _, a := range plane.Out[open[i]] {
			mark(a)
		}
	}
	return marked
}

// Detour returns the path that keeps a destination's packets from a microloop.
// It is false if the destination's own route does, or if there is no such path.
func (t *Transition) Detour(exits []linkstate.Exit) (Path, bool) {
	present := exitsIn(t.Plane, exits)
	if !slices.ContainsFunc(present, func(e exit) bool { return t.touched[e.router] }) ||
		!slices.ContainsFunc(present, func(e exit) bool { return t.reached[e.router] }) {
		return Path{}, false
	}
	s := t.open(&world{distances: t.distances}, goal{exits: exits}, t.tables...)
	if s == nil || !slices.ContainsFunc(t.OwnArcs(),
		func(a linkstate.Arc) bool { return s.advances(a) && !s.isSafe(a.To, toGoal) }) {
		return Path{}, false
	}
	path, err := s.find()
	return path, err == nil
}
