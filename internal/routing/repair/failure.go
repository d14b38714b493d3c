package repair

import (
	"cmp"
	"encoding/binary"
	"errors"
	"slices"

	"segue/internal/routing/linkstate"
)

// Scope is what a repair takes to have failed, beside the links that the packets leave by.
// A link on a broadcast network stands for all of that (RFC 5286 §3.3).
type Scope uint8

// The parts of a scope.
const (
	SRLG Scope = 1 << iota // the links that share a risk with them
	Node                   // the routers at their far ends
	// Attachment takes less: of a broadcast network, only the root's own link to it.
	Attachment
)

func (s Scope) String() string {
	return map[Scope]string{0: "link", SRLG: "link, srlg", Node: "node", Node | SRLG: "node, srlg",
		Attachment: "attachment"}[s]
}

// Protection is a goal's repair, or why it has none.
type Protection struct {
	Primary []*linkstate.Link // the repair is for the loss of all
	Scope   Scope
	Path    // without a Link if there is none
	Problem string
}

// Protect returns the repair for a destination, against its next routers too if nodes is set and there is a way.
func (p *Planner) Protect(exits []linkstate.Exit, nodes bool) Protection {
	routers, _ := nearest(exitsIn(p.Plane, exits), p.distances)
	var primary []linkstate.Arc
	for _, router := range routers {
		primary = append(primary, p.firstHops[router]...)
	}
	slices.SortFunc(primary, func(a, b linkstate.Arc) int { return cmp.Compare(a.Number, b.Number) })
	return p.protect(slices.Compact(primary), goal{exits: exits}, nodes)
}

// ProtectLink returns the repair for an End.X SID of the root's. It ends at the link's far end,
// where the next segment is meant to be read (RFC 9855 §6.2).
func (p *Planner) ProtectLink(a linkstate.Arc) Protection {
	return p.protect([]linkstate.Arc{a}, goal{[]linkstate.Exit{{Router: p.Nodes[a.To].ID}}, true}, false)
}

// OwnArcs returns the root's.
func (p *Planner) OwnArcs() []linkstate.Arc { return p.Out[p.root] }

func (p *Planner) protect(primary []linkstate.Arc, g goal, nodes bool) (result Protection) {
	if len(primary) == 0 {
		return Protection{Problem: "the algorithm has no path there"}
	}
	var possible Scope
	if nodes {
		possible = Node
	}
	for _, a := range primary {
		l := p.Link(a)
		if result.Primary = append(result.Primary, l); len(l.SRLGs) > 0 {
			possible |= SRLG
		}
		if l.PseudoNode != "" {
			possible |= Attachment
		}
	}
	problem := errNoPath
	for _, scope := range [...]Scope{Node | SRLG, Node, SRLG, 0, Attachment} {
		if scope&^possible != 0 {
			continue
		}
		if s := p.open(p.without(primary, scope), g, p.own); s != nil {
			if result.Path, problem = s.find(); problem == nil {
				result.Scope = scope
				return result
			}
		}
	}
	if result.Problem = problem.Error(); errors.Is(problem, errNoPath) && len(primary) > 1 {
		result.Problem = "these are the only ways there"
	}
	return result
}

type failureKey struct {
	links string
	scope Scope
}

// without returns the world after some of the root's arcs have failed.
func (p *Planner) without(arcs []linkstate.Arc, scope Scope) *world {
	var links []byte
	for _, a := range arcs {
		links = binary.AppendUvarint(links, uint64(a.Number))
	}
	key := failureKey{string(links), scope}
	if p.failures[key] == nil {
		var lost []linkstate.Arc
		for _, a := range arcs {
			lost = p.appendLost(lost, a, scope)
		}
		p.failures[key] = p.converge(lost)
	}
	return p.failures[key]
}

// isReverse reports whether two links are the directions of one. On a broadcast network, that is all of it.
func isReverse(l, other *linkstate.Link) bool {
	return l.From == other.To && l.To == other.From && l.PseudoNode == other.PseudoNode &&
		(l.RemoteID == other.LocalID || l.LocalID == other.RemoteID)
}

func (p *Planner) appendLink(lost []linkstate.Arc, a linkstate.Arc) []linkstate.Arc {
	for _, back := range p.Out[a.To] {
		if back.To == a.From && isReverse(p.Link(a), p.Link(back)) {
			lost = append(lost, back)
		}
	}
	return append(lost, a)
}

func (p *Planner) appendLost(lost []linkstate.Arc, a linkstate.Arc, scope Scope) []linkstate.Arc {
	l := p.Link(a)
	if lost = p.appendLink(lost, a); scope&Node != 0 {
		lost = append(lost, p.In[a.To]...)
	}
	if l.PseudoNode == "" && scope&SRLG == 0 {
		return lost
	}
	for _, other := range p.Arcs {
		link := p.Link(other)
		onNetwork := l.PseudoNode != "" && link.PseudoNode == l.PseudoNode &&
			(scope != Attachment || other.From == a.From && link.LocalID == l.LocalID)
		if onNetwork || scope&SRLG != 0 && link.SharesRisk(l.SRLGs) {
			lost = p.appendLink(lost, other)
		}
	}
	return lost
}

// converge calculates again only the routers that a shortest path over a lost arc leads to.
func (p *Planner) converge(lost []linkstate.Arc) *world {
	w := &world{distances: slices.Clone(p.distances), lost: make([]bool, len(p.Links))}
	var cut []int32
	cutOff := func(a linkstate.Arc) {
		if w.distances[a.To] != linkstate.Unreachable && p.OnPath(a, p.root, p.distances) {
			w.distances[a.To], cut = linkstate.Unreachable, append(cut, a.To)
		}
	}
	for _, a := range lost {
		w.lost[a.Number] = true
		cutOff(a)
	}
	for i := 0; i < len(cut); i++ {
		for _, a := range p.Out[cut[i]] {
			cutOff(a)
		}
	}
	relax := func(a linkstate.Arc) {
		if next := w.distances[a.From] + a.Cost; next < w.distances[a.To] && !w.lost[a.Number] &&
			p.Carries(a.From, p.root) {
			w.distances[a.To] = next
			p.queue.Push(next, a.To)
		}
	}
	for _, router := range cut {
		for _, a := range p.In[router] {
			relax(a)
		}
	}
	for len(p.queue) > 0 {
		if distance, at := p.queue.Pop(); distance == w.distances[at] {
			for _, a := range p.Out[at] {
				relax(a)
			}
		}
	}
	return w
}
