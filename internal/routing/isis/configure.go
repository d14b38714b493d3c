package isis

import (
	"maps"
	"reflect"
	"slices"

	"segue/internal/routing/isis/pdu"
)

// Configure changes a running router. Adjacencies last, unless the system ID or their interface's kind changes.
func (r *Router) Configure(config Config) {
	r.readClock()
	config.SpellOut()
	area, id, _ := pdu.ParseNET(config.NET)
	if id != r.id && r.id != 0 {
		r.Stop()
		r.setLevels(0)
	}
	if leaving := levelsOf(r.config.Levels) &^ levelsOf(config.Levels); leaving != 0 {
		r.withdrawFrom(leaving)
	}
	old := r.config
	r.config, r.id, r.area, r.chains, r.spf.Delays = config, id, area, chainsOf(config.Keys), config.SPF
	r.setLevels(levelsOf(config.Levels))
	r.setCircuits()
	r.localStale = true
	for l := range r.eachLevel() {
		if config.LSPMTU != old.LSPMTU || config.LSPLifetime != old.LSPLifetime {
			l.layOutAfresh()
		}
	}
	if old.shapesRoutes() != config.shapesRoutes() || !slices.Equal(old.Summaries, config.Summaries) ||
		!slices.Equal(old.Leak, config.Leak) {
		r.setSummaries()
		r.scheduleTrees()
	}
}

// shapesRoutes returns the comparable settings that the calculation reads.
func (c *Config) shapesRoutes() any {
	if c.Unreachable == nil {
		return nil
	}
	return [...]any{c.NET, levelsOf(c.Levels), c.MultiTopology, c.IgnoreAttached, c.Drain, *c.Unreachable}
}

func (r *Router) scheduleTrees() {
	r.treesStale = true
	r.spf.Event(r.now)
}

func (r *Router) setLevels(wanted pdu.Levels) {
	for i, number := range [...]pdu.Levels{pdu.Level1, pdu.Level2} {
		switch l := r.levels[i]; {
		case l == nil && wanted.Has(number):
			r.levels[i] = newLevel(r, number)
		case l != nil && !wanted.Has(number):
			r.levels[i] = nil
			r.forgetLevel(l)
		}
	}
}

// setCircuits gives each interface the numbers that it had before, if they are free.
func (r *Router) setCircuits() {
	old := r.byName
	r.circuits, r.byName = nil, map[string]*circuit{}
	ids, pseudonodes := map[uint32]bool{}, map[uint8]bool{}
	for _, config := range r.config.Interfaces {
		c := old[config.Name]
		if delete(old, config.Name); c == nil {
			saved := r.saved.Circuits[config.Name]
			c = &circuit{router: r, id: saved.ID, pseudonode: saved.Pseudonode, link: r.links[config.Name]}
		}
		c.configure(config)
		ids[c.id], pseudonodes[c.pseudonode] = true, true
		r.circuits, r.byName[config.Name] = append(r.circuits, c), c
	}
	for _, c := range old {
		c.leave("the interface no longer runs IS-IS")
	}
	for _, c := range r.circuits {
		if c.id == 0 {
			c.id = lowestFree(ids)
		}
		c.takePseudonode(pseudonodes)
		c.followLink()
	}
}

// lowestFree takes a number from 1 up. It returns 0 if there is none.
func lowestFree[T uint8 | uint32](taken map[T]bool) T {
	number := T(1)
	for number != 0 && taken[number] {
		number++
	}
	taken[number] = true
	return number
}

// SetLinks gives the state of all interfaces, by name.
func (r *Router) SetLinks(links map[string]Link) {
	r.readClock()
	r.links = maps.Clone(links)
	taken := map[uint8]bool{}
	for _, c := range r.circuits {
		taken[c.pseudonode] = true
	}
	for _, c := range r.circuits {
		link := links[c.config.Name]
		if reflect.DeepEqual(link, c.link) {
			continue
		}
		if link.MAC != c.link.MAC && c.active {
			c.stop("the interface's MAC has changed")
		}
		c.link, r.localStale = link, true
		c.takePseudonode(taken)
		c.followLink()
	}
}

// Stop takes the router out of the network, and tells its neighbors so that they route around it at once.
func (r *Router) Stop() {
	r.readClock()
	r.withdrawFrom(pdu.BothLevels)
	for _, c := range r.circuits {
		c.leave("IS-IS has stopped")
	}
}

// withdrawFrom purges the router's LSPs, and sends each purge once.
func (r *Router) withdrawFrom(levels pdu.Levels) {
	for l := range r.levelsAmong(levels) {
		for e := range l.own() {
			purge := e.Purge([]pdu.SystemID{r.id}, r.config.Hostname, l.key).Encode(0)
			for _, c := range r.circuits {
				if c.isUpAt(l.number) && e.Lifetime != 0 {
					c.send(l.number, pdu.KindLSP, purge)
				}
			}
		}
	}
}

// save keeps the last run's neighbors for as long as a restart may need them again.
func (r *Router) save() {
	state := State{SystemID: r.id, Circuits: map[string]SavedCircuit{}}
	for _, c := range r.circuits {
		saved := SavedCircuit{ID: c.id, Pseudonode: c.pseudonode}
		for _, a := range c.adjacencies {
			if a.state == pdu.Up {
				saved.Neighbors = append(saved.Neighbors, a.SavedNeighbor)
			}
		}
		state.Circuits[c.config.Name] = saved
	}
	if !reflect.DeepEqual(state, r.saved) {
		r.saved = state
		r.host.Save(state)
	}
}
