package linkstate

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"segue/internal/model"
)

// FirstFlexible is the first of the algorithms that a Definition describes (RFC 9350).
const FirstFlexible = 128

// Definition is a Flexible Algorithm Definition, as one router advertises it in one area.
type Definition struct {
	Algorithm uint8  `json:"algorithm"`
	Priority  uint8  `json:"priority"`
	Area      string `json:"area"`
	Constraints
	Unsupported string `json:"unsupported,omitempty" doc:"What of it this router cannot do."`
}

// DefinitionsOf returns those of the configuration, by algorithm.
func DefinitionsOf(te *model.TE) (all []Definition) {
	for _, a := range te.Algorithms {
		all = append(all, Definition{Algorithm: a.ID, Priority: a.Priority,
			Constraints: ConstraintsOf(&a.Constraints, te.Bits())})
	}
	slices.SortFunc(all, func(a, b Definition) int { return cmp.Compare(a.Algorithm, b.Algorithm) })
	return all
}

// CompareIDs orders routers as the election does. Dotted quads are numbers; other IDs have one length.
func CompareIDs(a, b string) int {
	first, _ := netip.ParseAddr(a)
	second, _ := netip.ParseAddr(b)
	return cmp.Or(first.Compare(second), cmp.Compare(a, b))
}

// Elect returns an area's winning definition of an algorithm (RFC 9350 §5.3) and its router, or nil.
// The problem says why this router cannot take part by it.
func (g *Graph) Elect(area string, algorithm uint8) (winner *Definition, definer *Node, problem string) {
	for i := range g.Nodes {
		n := &g.Nodes[i]
		at := slices.IndexFunc(n.Definitions, func(d Definition) bool {
			return d.Algorithm == algorithm && d.Area == area
		})
		if at >= 0 && (winner == nil ||
			cmp.Or(cmp.Compare(n.Definitions[at].Priority, winner.Priority), CompareIDs(n.ID, definer.ID)) > 0) {
			winner, definer = &n.Definitions[at], n
		}
	}
	switch {
	case winner == nil:
		problem = "no router defines it"
	case winner.Unsupported != "":
		problem = fmt.Sprintf("the definition of %s has %s", definer.Name(), winner.Unsupported)
	}
	return winner, definer, problem
}

// TakesPart reports whether a router says that it forwards by an algorithm in an area.
func (n *Node) TakesPart(area string, algorithm uint8) bool {
	return slices.Contains(n.Areas, area) &&
		(algorithm == 0 || slices.Contains(n.Algorithms, Participation{area, algorithm}))
}

// Participation is that of a router in a flexible algorithm.
type Participation struct {
	Area      string `json:"area"`
	Algorithm uint8  `json:"algorithm"`
}

// Name is the hostname, or else the ID.
func (n *Node) Name() string { return cmp.Or(n.Hostname, n.ID) }

// Algorithms lists the flexible ones that any router defines or has a locator of.
func (g *Graph) Algorithms() (all []uint8) {
	for i := range g.Nodes {
		for _, d := range g.Nodes[i].Definitions {
			all = append(all, d.Algorithm)
		}
		for _, l := range g.Nodes[i].Locators {
			if l.Algorithm >= FirstFlexible {
				all = append(all, l.Algorithm)
			}
		}
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// Own returns this router, or nil.
func (g *Graph) Own() *Node {
	if at := slices.IndexFunc(g.Nodes, func(n Node) bool { return n.ID == g.Self }); at >= 0 {
		return &g.Nodes[at]
	}
	return nil
}
