package protection

import (
	"slices"

	"segue/internal/routing/linkstate"
)

// Algorithm is a flexible one in one area.
type Algorithm struct {
	ID        uint8  `json:"id"`
	Area      string `json:"area"`
	TakesPart bool   `json:"takes_part" doc:"This router does."`
	Problem   string `json:"problem,omitempty" doc:"Why it does not."`

	DefinedBy    string   `json:"defined_by,omitempty" doc:"The router whose definition has won."`
	Priority     uint8    `json:"priority"`
	Metric       string   `json:"metric,omitempty"`
	ExcludeAny   []int    `json:"exclude_any,omitempty" doc:"Bits, as in the next two."`
	IncludeAny   []int    `json:"include_any,omitempty"`
	IncludeAll   []int    `json:"include_all,omitempty"`
	ExcludeSRLGs []uint32 `json:"exclude_srlgs,omitempty"`

	Routers     []string        `json:"routers" doc:"The IDs of those that take part."`
	Unreachable []string        `json:"unreachable,omitempty" doc:"Those of them that it has no path to."`
	Links       []AlgorithmLink `json:"links" doc:"Those that it may use."`
}

// AlgorithmLink is a link with its cost in an algorithm.
type AlgorithmLink struct {
	LinkName
	Cost int64 `json:"cost"`
}

// Algorithms lists those that any router of this one's areas defines, or has a locator of.
func Algorithms(graph *linkstate.Graph) []Algorithm {
	all, own := []Algorithm{}, graph.Own()
	if own == nil {
		return all
	}
	for _, id := range graph.Algorithms() {
		for _, area := range own.Areas {
			all = append(all, describeAlgorithm(graph, own, area, id))
		}
	}
	return all
}

func describeAlgorithm(graph *linkstate.Graph, own *linkstate.Node, area string, id uint8) Algorithm {
	a := Algorithm{ID: id, Area: area, TakesPart: own.TakesPart(area, id), Routers: []string{},
		Links: []AlgorithmLink{}}
	d, definer, problem := graph.Elect(area, id)
	if a.Problem = problem; d != nil {
		a.DefinedBy, a.Priority = definer.Name(), d.Priority
		a.Metric, a.ExcludeSRLGs = d.Metric.String(), d.ExcludeSRLGs
		a.ExcludeAny, a.IncludeAny, a.IncludeAll = d.ExcludeAny.Bits(), d.IncludeAny.Bits(), d.IncludeAll.Bits()
	}
	plane := graph.Plane(area, id)
	if plane == nil {
		return a
	} else if !a.TakesPart {
		a.Problem = "this router advertises no locator of it"
	}
	distances := plane.From(int32(plane.Index[own.ID]))
	for i := range graph.Nodes {
		if n := &graph.Nodes[i]; n.TakesPart(area, id) {
			if a.Routers = append(a.Routers, n.ID); a.TakesPart && distances[i] == linkstate.Unreachable {
				a.Unreachable = append(a.Unreachable, n.Name())
			}
		}
	}
	for _, arc := range plane.Arcs {
		if l := plane.Link(arc); a.TakesPart || !slices.Contains([]string{l.From, l.To}, own.ID) {
			a.Links = append(a.Links, AlgorithmLink{nameOf(l), arc.Cost})
		}
	}
	return a
}
