package bgp

import (
	"cmp"
	"slices"
)

// mostMembers bounds a tunnel's SIDs, the spare ones included.
const mostMembers = 16

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

// The steps of RFC 4271 §9.1.2.2 before the MED, after it, and among equals (RFC 4456 §9). loss has them in words.

func byPath(a, b *route) int {
	return cmp.Or(cmp.Compare(b.LocalPreference, a.LocalPreference), cmp.Compare(a.ASPath.Length(), b.ASPath.Length()),
		cmp.Compare(a.Origin, b.Origin))
}

func byExit(a, b *route) int {
	return cmp.Or(trueFirst(a.external, b.external), trueFirst(!a.family.IsVPN(), !b.family.IsVPN()),
		trueFirst(a.exporter != nil, b.exporter != nil), cmp.Compare(a.hop.cost(), b.hop.cost()))
}

func byRouter(a, b *route) int {
	return cmp.Or(cmp.Or(a.Originator, a.id).Compare(cmp.Or(b.Originator, b.id)),
		cmp.Compare(len(a.Clusters), len(b.Clusters)),
		a.peerAddress().Compare(b.peerAddress()), cmp.Compare(a.rd, b.rd), cmp.Compare(a.pathID, b.pathID))
}

// byMerit leaves the MED out, which gives no order.
func byMerit(a, b *route) int { return cmp.Or(byPath(a, b), byExit(a, b), byRouter(a, b)) }

// keepLeast sorts routes, and returns those that tie for first.
func keepLeast(routes []*route, compare func(a, b *route) int) []*route {
	slices.SortFunc(routes, compare)
	count := 1
	for count < len(routes) && compare(routes[0], routes[count]) == 0 {
		count++
	}
	return routes[:count]
}

// equals moves the routes that are as good as the best to the front, the best first, and returns them.
func equals(routes []*route) []*route {
	if len(routes) == 1 {
		return routes
	}
	routes = keepLeast(routes, byPath)
	slices.SortFunc(routes, func(a, b *route) int {
		return cmp.Or(cmp.Compare(a.ASPath.First(), b.ASPath.First()), cmp.Compare(a.MED, b.MED))
	})
	kept := 1
	for i := 1; i < len(routes); i++ {
		if last := routes[kept-1]; routes[i].ASPath.First() != last.ASPath.First() || routes[i].MED == last.MED {
			routes[kept], routes[i] = routes[i], routes[kept]
			kept++
		}
	}
	routes = keepLeast(routes[:kept], byExit)
	slices.SortFunc(routes, byRouter)
	return routes
}

// ranked is a route with its place. Routes of one rank share the traffic.
type ranked struct {
	*route
	rank int
}

// rank appends the first ranks of routes, which it reorders and overwrites. Routes to one next hop count once.
func rank(into []ranked, routes []*route, width, ranks int) []ranked {
	taken := func(r *route) bool { return slices.ContainsFunc(into, func(o ranked) bool { return o.hop == r.hop }) }
	for level := 0; level < ranks && len(routes) > 0 && len(into) < mostMembers; level++ {
		most := min(len(into)+width, mostMembers)
		for _, r := range equals(routes) {
			if len(into) < most && !taken(r) {
				into = append(into, ranked{r, level})
			}
		}
		routes = slices.DeleteFunc(routes, taken)
	}
	return into
}

// selection is the outcome for one prefix, in memory that the next one reuses.
type selection struct {
	usable  []*route // accepted, and with a next hop that is reachable
	best    []ranked // the best first
	members []ranked // of its path list
	backup  []ranked // of a plain path list
	scratch []*route
	key     []byte
}

// candidates returns the accepted routes that pass a test, in memory that rank may use.
func (s *selection) candidates(routes []*route, passes func(*route) bool) []*route {
	s.scratch = s.scratch[:0]
	for _, r := range routes {
		if r.refusal == accepted && r.hop.invalid == "" && !r.dead() && passes(r) {
			s.scratch = append(s.scratch, r)
		}
	}
	return s.scratch
}

// choose runs the decision process. Routes with SIDs keep the spare and unreachable ones as members
// where that gives the same result, so that losing a remote router changes no route's path list.
func (in *Instance) choose(d *destination) *selection {
	s, width := &in.selection, max(int(in.section.MaxPaths), 1)
	s.usable = append(s.usable[:0], s.candidates(d.routes, func(r *route) bool { return r.hop.problem == "" })...)
	s.best, s.members, s.backup = s.best[:0], s.members[:0], s.backup[:0]
	if len(s.usable) == 0 {
		return s
	} else if len(d.routes) == 1 {
		s.best, s.members = append(s.best, ranked{s.usable[0], 0}), append(s.members, ranked{s.usable[0], 0})
		return s
	}
	first := equals(s.usable)[0].hop
	alike := func(r *route) bool { return r.hop.isTunnel() == first.isTunnel() && r.hop.discards == first.discards }
	s.best = slices.DeleteFunc(rank(s.best, append(s.scratch[:0], s.usable...), width, 1), func(r ranked) bool {
		return !alike(r.route)
	})
	if !first.isTunnel() {
		s.members = append(s.members, s.best...)
		s.chooseBackup()
		return s
	}
	if s.members = rank(s.members, s.candidates(d.routes, alike), width, mostMembers); !s.membersAgree() {
		s.members = rank(s.members[:0], s.candidates(s.usable, alike), width, mostMembers)
	}
	if !s.membersAgree() { // a route of another kind has put one out by its MED
		s.members = append(s.members[:0], s.best...)
	}
	return s
}

// chooseBackup takes the route that would be best without the chosen next hops.
func (s *selection) chooseBackup() {
	elsewhere := func(r *route) bool {
		return !r.hop.discards && !slices.ContainsFunc(s.best, func(chosen ranked) bool {
			return chosen.hop.address == r.hop.address && chosen.hop.link == r.hop.link
		})
	}
	if !s.best[0].hop.discards {
		s.backup = rank(s.backup, s.candidates(s.usable, elsewhere), 1, 1)
	}
}

// membersAgree reports whether the first members that are reachable are the best routes.
func (s *selection) membersAgree() bool {
	level, found := 0, 0
	for _, m := range s.members {
		if m.hop.problem != "" || found > 0 && m.rank != level {
			continue
		}
		if found == len(s.best) || s.best[found].hop != m.hop {
			return false
		}
		level, found = m.rank, found+1
	}
	return found == len(s.best)
}
