package repair

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"segue/internal/formats/srv6"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/sidlist"
)

// world is the planner's plane as it will be once all routers have converged.
type world struct {
	distances []int64 // from the root
	lost      []bool  // by link; nil if none is
}

// table is how routers forward while they go by one plane.
type table struct {
	*linkstate.Plane
	// For a plane of another graph than the planner's: its number for each of the planner's routers,
	// and the planner's arc for each of its links, with -1 and nil for those that are missing.
	routers []int32
	arcs    []*linkstate.Arc
}

// scratch is memory that one search leaves for the next.
type scratch struct {
	searches   uint32
	inCorridor []uint32 // by router: the last search whose corridor had it
	corridor   []int32
	safety     map[[2]int32]bool
	queue      linkstate.Queue
}

// goal is where a packet is to get.
type goal struct {
	exits []linkstate.Exit
	// arrive says that it must stay under the root's header until it is at an exit.
	arrive bool
}

// toGoal stands for the goal in a key of safety.
const toGoal = -1

type search struct {
	*Planner
	*world
	goal
	tables   []*table
	ends     []int32  // the exits that the corridor ends at
	exitsIn  [][]exit // by table
	tooDeep  error    // of the first list that was refused
	unending bool     // a list would have done, had its last SID decapsulated
}

// errNoPath says that no path is left.
var errNoPath = errors.New("it is the only way there")

// open finds the corridor, and returns nil if there is none.
func (p *Planner) open(w *world, g goal, tables ...*table) *search {
	s := &search{Planner: p, world: w, goal: g, tables: tables}
	if s.ends, _ = nearest(exitsIn(p.Plane, g.exits), w.distances); len(s.ends) == 0 {
		return nil
	}
	for _, t := range tables {
		s.exitsIn = append(s.exitsIn, exitsIn(t.Plane, g.exits))
	}
	p.searches++
	p.corridor = p.corridor[:0]
	clear(p.safety)
	enter := func(router int32) {
		if p.inCorridor[router] != p.searches {
			p.inCorridor[router], p.corridor = p.searches, append(p.corridor, router)
		}
	}
	for _, router := range s.ends {
		enter(router)
	}
	for i := 0; i < len(p.corridor); i++ {
		for _, a := range p.In[p.corridor[i]] {
			if s.converged(a) {
				enter(a.From)
			}
		}
	}
	return s
}

func (s *search) converged(a linkstate.Arc) bool {
	return s.OnPath(a, s.root, s.world.distances) && (s.lost == nil || !s.lost[a.Number])
}

func (s *search) advances(a linkstate.Arc) bool {
	return s.inCorridor[a.To] == s.searches && s.converged(a)
}

// isSafe reports whether packets at a router stay in the corridor on their way to another, or toGoal,
// whichever of the tables each router has.
func (s *search) isSafe(from, to int32) bool {
	if from == to || to == toGoal && slices.Contains(s.ends, from) {
		return true
	}
	key := [2]int32{from, to}
	if safe, known := s.safety[key]; known {
		return safe
	}
	s.safety[key] = false // links of cost 0 can form a loop
	for i := range s.tables {
		if !s.forwardsSafely(i, from, to) {
			return false
		}
	}
	s.safety[key] = true
	return true
}

func (t *table) router(ours int32) int32 {
	if t.routers == nil {
		return ours
	}
	return t.routers[ours]
}

func (s *search) forwardsSafely(number int, from, to int32) bool {
	t, exits := s.tables[number], s.exitsIn[number]
	if to != toGoal {
		exits = []exit{{router: t.router(to)}}
	}
	at := t.router(from)
	if at < 0 || len(exits) == 0 || exits[0].router < 0 {
		return false
	}
	least := int64(linkstate.Unreachable)
	for _, e := range exits {
		if e.router == at { // it delivers, even where another exit would be cheaper
			return true
		}
		least = min(least, t.Toward(e.router)[at]+e.cost)
	}
	if least == linkstate.Unreachable {
		return false
	}
	for _, e := range exits {
		remaining := t.Toward(e.router)
		if remaining[at]+e.cost != least {
			continue
		}
		for _, a := range t.Out[at] {
			if a.Cost+remaining[a.To] != remaining[at] || !t.Carries(a.To, e.router) {
				continue
			}
			if t.arcs != nil && t.arcs[a.Number] == nil {
				return false
			} else if t.arcs != nil {
				a = *t.arcs[a.Number]
			}
			if !s.advances(a) || !s.isSafe(a.To, to) {
				return false
			}
		}
	}
	return true
}

// label is a list that brings every packet to a router.
type label struct {
	first  linkstate.Arc
	router int32
	sid    *sidlist.Segment // the last; nil if the list is empty
	before *label
	bits   int
}

func (l *label) segments() (all []*sidlist.Segment) {
	for ; l.sid != nil; l = l.before {
		all = append(all, l.sid)
	}
	slices.Reverse(all)
	return all
}

// manyLists to each router are kept by a second search, when the shortest has been too deep.
const manyLists = 32

// find returns the path with the fewest SIDs and, of those, the one that packs best.
func (s *search) find() (Path, error) {
	for _, lists := range [...]int{1, manyLists} {
		if path, found := s.findKeeping(lists); found {
			return path, nil
		} else if s.tooDeep == nil {
			break
		}
	}
	switch {
	case s.Unwrapped:
		return Path{}, errors.New("it needs a tunnel, and the router has neither srv6.source nor a locator")
	case s.tooDeep != nil:
		return Path{}, s.tooDeep
	case s.unending:
		return Path{}, errors.New("no router where the repair could end has a SID that decapsulates (USD)")
	}
	return Path{}, errors.New("the routers on the way round lack the SIDs to keep packets on it")
}

// findKeeping tries the lists by their length. It keeps so many for each router, and as many again that can end there.
func (s *search) findKeeping(lists int) (Path, bool) {
	var level []*label
	for _, a := range s.Out[s.root] {
		if s.advances(a) {
			level = append(level, &label{first: a, router: a.To})
		}
	}
	type state struct {
		router int32
		canEnd bool
	}
	var kept map[state]int
	for count := 0; len(level) > 0 && count <= len(s.corridor); count++ {
		for _, l := range level {
			if path, ends := s.end(l); ends {
				return path, true
			}
		}
		if s.Unwrapped {
			break
		} else if kept == nil {
			kept = map[state]int{}
		}
		next := s.extend(level)
		slices.SortStableFunc(next, func(a, b *label) int { return cmp.Compare(a.bits, b.bits) })
		level = slices.DeleteFunc(next, func(l *label) bool {
			key := state{l.router, decapsulates(l.sid)}
			kept[key]++
			return kept[key] > lists
		})
	}
	return Path{}, false
}

// extend returns the lists that have one SID more.
func (s *search) extend(level []*label) (next []*label) {
	for _, l := range level {
		add := func(router int32, sids []*sidlist.Segment) {
			for _, sid := range sids {
				next = append(next, &label{l.first, router, sid, l, l.bits + sid.Bits()})
			}
		}
		for _, waypoint := range slices.Backward(s.corridor) { // the nearest first, which keeps the tunnel short
			behind := s.world.distances[waypoint] < s.world.distances[l.router]
			if behind || waypoint == s.root || !s.isSafe(l.router, waypoint) {
				continue
			}
			if waypoint != l.router || l.sid != nil && !decapsulates(l.sid) {
				add(waypoint, s.endSIDs(waypoint))
			}
			for _, a := range s.Out[waypoint] {
				if s.advances(a) {
					add(a.To, s.crossingSIDs(a))
				}
			}
		}
	}
	return next
}

// end reports whether a list can be the whole path.
func (s *search) end(l *label) (Path, bool) {
	if s.arrive && !slices.Contains(s.ends, l.router) || !s.isSafe(l.router, toGoal) {
		return Path{}, false
	}
	path := Path{Link: s.Link(l.first), Release: s.Nodes[l.router].ID}
	if l.sid == nil {
		return path, true
	}
	if !decapsulates(l.sid) {
		s.unending = true
		return Path{}, false
	}
	entries, root := sidlist.Pack(l.segments(), true), &s.Nodes[s.root]
	err := sidlist.CheckDepths(entries, srv6.HEncapsRed)
	if most := max(int(root.MSD.Encaps), 1); err == nil && len(entries) > most {
		err = fmt.Errorf("router %v has a Maximum H.Encaps MSD of %d, and the shortest list needs %d",
			root, root.MSD.Encaps, len(entries))
	}
	if err != nil {
		s.tooDeep = cmp.Or(s.tooDeep, err)
		return Path{}, false
	}
	path.Segments, path.Packed = sidlist.Addresses(entries)
	return path, true
}
