package linkstate

import (
	"math"
	"slices"
)

// Unreachable is the distance of a router that no path leads to. Adding costs to it does not overflow.
const Unreachable = math.MaxInt64 / 4

// Plane is one area of a Graph as one algorithm sees it. Its routers are numbered as the Graph's Nodes are.
// It keeps what it has calculated, so it is for one goroutine at a time.
type Plane struct {
	*Graph
	Area      string
	Algorithm uint8
	Index     map[string]int
	Arcs      []Arc   // by From
	Out, In   [][]Arc // by router

	noTransit []bool
	toward    [][]int64
	queue     Queue
}

// Arc is a link that an algorithm may use.
type Arc struct {
	From, To int32
	Number   int32 // of its link in the Graph
	Cost     int64
}

// Plane returns nil for an algorithm without a definition that this router can follow.
func (g *Graph) Plane(area string, algorithm uint8) *Plane {
	var constraints Constraints
	if algorithm != 0 {
		definition, _, problem := g.Elect(area, algorithm)
		if problem != "" {
			return nil
		}
		constraints = definition.Constraints
	}
	count := len(g.Nodes)
	p := &Plane{
		Graph: g, Area: area, Algorithm: algorithm, Index: make(map[string]int, count),
		Out: make([][]Arc, count), In: make([][]Arc, count), noTransit: make([]bool, count),
		toward: make([][]int64, count),
	}
	for i := range g.Nodes {
		// This router has stopped or begun to take part before its advertisement says so.
		if n := &g.Nodes[i]; n.TakesPart(area, algorithm) || n.ID == g.Self {
			p.Index[n.ID], p.noTransit[i] = i, n.NoTransit
		}
	}
	for i := range g.Links {
		l := &g.Links[i]
		from, hasFrom := p.Index[l.From]
		to, hasTo := p.Index[l.To]
		if cost, allowed := constraints.Cost(l); allowed && hasFrom && hasTo && from != to && l.Area == area {
			p.Arcs = append(p.Arcs, Arc{int32(from), int32(to), int32(i), int64(cost)})
		}
	}
	byTo := slices.Clone(p.Arcs)
	group(p.Arcs, p.Out, func(a Arc) int32 { return a.From })
	group(byTo, p.In, func(a Arc) int32 { return a.To })
	return p
}

// group sorts arcs by a router, and gives each its part.
func group(arcs []Arc, parts [][]Arc, router func(Arc) int32) {
	slices.SortFunc(arcs, func(a, b Arc) int {
		if order := router(a) - router(b); order != 0 {
			return int(order)
		}
		return int(a.Number - b.Number)
	})
	for from, to := 0, 0; from < len(arcs); from = to {
		for to < len(arcs) && router(arcs[to]) == router(arcs[from]) {
			to++
		}
		parts[router(arcs[from])] = arcs[from:to:to]
	}
}

// Link returns an arc's.
func (p *Plane) Link(a Arc) *Link { return &p.Links[a.Number] }

// Carries reports whether paths from a start may go on from a router.
func (p *Plane) Carries(router, start int32) bool { return router == start || !p.noTransit[router] }

// From returns each router's distance from one.
func (p *Plane) From(start int32) []int64 { return p.distances(start, p.Out) }

// Toward returns each router's distance to one. The caller must not change it.
func (p *Plane) Toward(target int32) []int64 {
	if p.toward[target] == nil {
		p.toward[target] = p.distances(target, p.In)
	}
	return p.toward[target]
}

// distances is Dijkstra's algorithm over each router's arcs, whichever way they point.
func (p *Plane) distances(root int32, arcs [][]Arc) []int64 {
	distances := slices.Repeat([]int64{Unreachable}, len(p.Nodes))
	distances[root] = 0
	for p.queue.Push(0, root); len(p.queue) > 0; {
		distance, at := p.queue.Pop()
		if distance != distances[at] || !p.Carries(at, root) {
			continue
		}
		for _, a := range arcs[at] {
			if other, next := a.From+a.To-at, distance+a.Cost; next < distances[other] {
				distances[other] = next
				p.queue.Push(next, other)
			}
		}
	}
	return distances
}

// OnPath reports whether an arc is part of a shortest path from a start, whose distances these are.
func (p *Plane) OnPath(a Arc, start int32, distances []int64) bool {
	return distances[a.From]+a.Cost == distances[a.To] && distances[a.To] < Unreachable && a.To != start &&
		p.Carries(a.From, start)
}

// FirstHops returns, for each router, the start's arcs that begin a shortest path to it.
func (p *Plane) FirstHops(start int32, distances []int64) [][]Arc {
	hops := make([][]Arc, len(p.Nodes))
	var open []int32
	for _, first := range p.Out[start] {
		reach := func(a Arc) {
			if known := hops[a.To]; p.OnPath(a, start, distances) && (len(known) == 0 || known[len(known)-1] != first) {
				hops[a.To], open = append(known, first), append(open, a.To)
			}
		}
		for reach(first); len(open) > 0; {
			at := open[len(open)-1]
			open = open[:len(open)-1]
			for _, a := range p.Out[at] {
				reach(a)
			}
		}
	}
	return hops
}

// Queue is a binary heap of routers by distance.
type Queue []queued

type queued struct {
	distance int64
	router   int32
}

// Push adds a router, which may be in the queue already.
func (q *Queue) Push(distance int64, router int32) {
	heap := append(*q, queued{})
	child := len(heap) - 1
	for ; child > 0 && heap[(child-1)/2].distance > distance; child = (child - 1) / 2 {
		heap[child] = heap[(child-1)/2]
	}
	heap[child], *q = queued{distance, router}, heap
}

// Pop removes the nearest.
func (q *Queue) Pop() (distance int64, router int32) {
	heap := *q
	top, last, parent := heap[0], len(heap)-1, 0
	for child := 1; child < last; child = 2*parent + 1 {
		if child+1 < last && heap[child+1].distance < heap[child].distance {
			child++
		}
		if heap[last].distance <= heap[child].distance {
			break
		}
		heap[parent], parent = heap[child], child
	}
	heap[parent], *q = heap[last], heap[:last]
	return top.distance, top.router
}
