package repair

import (
	"slices"

	"segue/internal/routing/linkstate"
)

// Effect is what a failure does to the paths from the root to one router.
type Effect struct {
	Router        *linkstate.Node
	Before, After int64             // the costs; After is linkstate.Unreachable if no path is left
	Links         []*linkstate.Link // of one path afterwards
	Repairs       []LocalRepair
}

// LocalRepair is what a router next to a failure can do for those paths, if it runs TI-LFA.
type LocalRepair struct {
	Router *linkstate.Node
	Spread bool // it has another path of equal cost
	Protection
}

// WhatIf returns the effects of losing some links, for the routers whose paths have one.
// Nodes says that these are all the links of a router.
func (p *Planner) WhatIf(fails func(*linkstate.Link) bool, nodes bool) (effects []Effect) {
	failing := func(a linkstate.Arc) bool { return fails(p.Link(a)) }
	var lost []linkstate.Arc
	for _, a := range p.Arcs {
		if failing(a) {
			lost = p.appendLink(lost, a)
		}
	}
	after, planners := p.converge(lost), map[int32]*Planner{p.root: p}
	isLost := func(a linkstate.Arc) bool { return after.lost[a.Number] }
	for router, touched := range beyond(p.Plane, p.root, p.distances, isLost) {
		if !touched {
			continue
		}
		target := int32(router)
		effect := Effect{Router: &p.Nodes[router], Before: p.distances[router], After: after.distances[router]}
		if effect.After != linkstate.Unreachable {
			effect.Links = p.onePath(after, target)
			effect.Repairs = p.localRepairs(lost, isLost, target, nodes, planners)
		}
		effects = append(effects, effect)
	}
	return effects
}

func (p *Planner) onePath(w *world, target int32) (links []*linkstate.Link) {
	arrivals := map[int32]linkstate.Arc{}
	for open := []int32{target}; len(open) > 0; open = open[1:] {
		for _, a := range p.In[open[0]] {
			if _, seen := arrivals[a.From]; !seen && a.From != target && !w.lost[a.Number] &&
				p.OnPath(a, p.root, w.distances) {
				arrivals[a.From], open = a, append(open, a.From)
			}
		}
	}
	for at := p.root; at != target; at = arrivals[at].To {
		links = append(links, p.Link(arrivals[at]))
	}
	return links
}

func (p *Planner) localRepairs(
	lost []linkstate.Arc, isLost func(linkstate.Arc) bool, target int32, nodes bool, planners map[int32]*Planner,
) (repairs []LocalRepair) {
	remaining := p.Toward(target)
	for _, a := range lost {
		node := &p.Nodes[a.From]
		used := p.OnPath(a, p.root, p.distances) && p.distances[a.To]+remaining[a.To] == p.distances[target]
		gone := nodes && a.From != p.root && !slices.ContainsFunc(p.In[a.From], func(in linkstate.Arc) bool {
			return !isLost(in)
		})
		if !used || gone || slices.ContainsFunc(repairs, func(r LocalRepair) bool { return r.Router == node }) {
			continue
		}
		if planners[a.From] == nil {
			planners[a.From] = NewPlanner(p.Plane, node.ID)
		}
		near, repair := planners[a.From], LocalRepair{Router: node}
		if repair.Spread = slices.ContainsFunc(near.firstHops[target],
			func(a linkstate.Arc) bool { return !isLost(a) }); !repair.Spread {
			repair.Protection = near.Protect([]linkstate.Exit{{Router: p.Nodes[target].ID}}, nodes)
		}
		if nodes && !repair.Spread && repair.Link != nil && repair.Scope&Node == 0 {
			repair.Path, repair.Problem = Path{}, "its only repair leads through the router that fails"
		}
		repairs = append(repairs, repair)
	}
	return repairs
}
