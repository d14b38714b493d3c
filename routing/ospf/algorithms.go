package ospf

import (
	"cmp"
	"slices"

	"segue/internal/routing/linkstate"
	"segue/routing/ospf/internal/lsa"
)

// flexibleAlgorithms lists those that the router has a locator of, and so is to take part in.
func (r *Router) flexibleAlgorithms() (algorithms []uint8) {
	for _, l := range r.config.Locators {
		if l.Algorithm >= linkstate.FirstFlexible {
			algorithms = append(algorithms, l.Algorithm)
		}
	}
	slices.Sort(algorithms)
	return slices.Compact(algorithms)
}

// calculateAlgorithms runs once all locators are read. It gives each locator of a flexible algorithm the tree of that
// algorithm, so that it goes through the same steps as any other (RFC 9350 §13, §14.2).
func (r *Router) calculateAlgorithms() {
	wanted, c := r.flexibleAlgorithms(), &r.result
	var graph *linkstate.Graph
	if len(wanted) > 0 {
		graph = r.Topology().LinkState()
	}
	for _, t := range c.trees {
		trees := map[uint8]*tree{}
		var joined []int
		for _, algorithm := range wanted {
			if plane := graph.Plane(t.area.config.ID.String(), algorithm); plane != nil {
				trees[algorithm], joined = t.over(plane), append(joined, int(algorithm))
			}
		}
		if !slices.Equal(joined, t.area.algorithms) {
			t.area.algorithms, r.localStale = joined, true
		}
		for at := range c.heard.all {
			if l := &c.heard.all[at]; l.tree == t && trees[l.locator.Algorithm] != nil && !l.external() {
				l.tree, l.flexible = trees[l.locator.Algorithm], true
			}
		}
	}
}

// over returns the tree with the distances and next hops of a plane.
func (t *tree) over(plane *linkstate.Plane) *tree {
	other := *t
	other.vertices = slices.Clone(t.vertices)
	root := int32(plane.Index[plane.Self])
	distances := plane.From(root)
	firstHops := plane.FirstHops(root, distances)
	for i := 1; i < len(other.vertices); i++ {
		v := &other.vertices[i]
		v.distance, v.hops = unreached, nil
		at, takesPart := plane.Index[v.router.String()]
		if v.network || !takesPart {
			continue
		}
		for _, a := range firstHops[at] {
			if l := plane.Link(a); l.NextHop.IsValid() {
				v.hops = mergeHops(v.hops, []NextHop{{l.Interface, l.NextHop}})
			}
		}
		if len(v.hops) > 0 {
			v.distance = uint32(min(distances[at], unreached-1))
		}
	}
	return &other
}

// flexible reports whether a path is that of a flexible algorithm's locator.
// No range stands for one, as its packets would then follow the IGP's own metric.
func (a *advert) flexible() bool {
	return a.locator != nil && a.locator.Algorithm >= linkstate.FirstFlexible
}

// addAlgorithms takes each router's first definition of each algorithm in an area, and its first list of algorithms.
func (b *topologyBuilder) addAlgorithms(a *area) {
	name, listed := a.config.ID.String(), map[ID]bool{}
	add := func(id ID, algorithms []int, definitions []linkstate.Definition) {
		node := b.nodes[id]
		if node == nil || !slices.Contains(node.Areas, a.config.ID) {
			return
		}
		for _, algorithm := range algorithms {
			if algorithm >= linkstate.FirstFlexible && !listed[id] {
				node.TakesPart = append(node.TakesPart,
					linkstate.Participation{Area: name, Algorithm: uint8(algorithm)})
			}
		}
		listed[id] = listed[id] || algorithms != nil
		for _, d := range definitions {
			same := func(other linkstate.Definition) bool {
				return other.Algorithm == d.Algorithm && other.Area == name
			}
			if d.Area = name; !slices.ContainsFunc(node.Definitions, same) {
				node.Definitions = append(node.Definitions, d)
			}
		}
	}
	self := b.router.config.RouterID
	add(self, a.algorithms, b.router.config.Definitions)
	for _, e := range b.router.inPreference(a, lsa.TypeInformation) {
		if body, live := e.body.(*lsa.Information); live && e.Router != self {
			add(e.Router, body.Algorithms, body.Definitions)
		}
	}
}

// attributes returns what to advertise of an interface, and false if there is nothing.
func (i *iface) attributes() (linkstate.Attributes, bool) {
	a := i.config.Attributes
	if i.router.config.Drain {
		a = a.Drained()
	}
	return a, cmp.Or(a.Delay, a.TEMetric) != nil || len(a.Affinities)+len(a.SRLGs) > 0
}
