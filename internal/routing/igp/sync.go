package igp

import (
	"errors"
	"maps"
	"net/netip"
	"slices"

	"segue/internal/model"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/protection"
	"segue/routing"
	"segue/routing/te"
)

// results are what the core has worked out, and the tables do not have yet.
type results struct {
	routes      map[netip.Prefix]*routing.Route // nil: withdrawn
	sids, paths bool
}

// SetRoute takes nil for a route that is withdrawn. Like the next two it is for the core, and runs under the lock.
func (s *Shell) SetRoute(prefix netip.Prefix, route *routing.Route) {
	s.results.routes[prefix] = route
	s.Wake()
}

// TopologyChanged says that the core's LinkState or Destinations may return something new.
func (s *Shell) TopologyChanged() {
	s.results.paths = true
	s.Wake()
}

// Converged says that the routes and SIDs given so far are complete.
func (s *Shell) Converged() {
	select {
	case <-s.converged:
	default:
		close(s.converged)
	}
}

// batch is what one Sync writes.
type batch struct {
	results
	protection.Changes
	sidList   []model.SID
	protected []model.SID // of those
	running   bool
	// inheritedPaths, unless nil, answers for what the topology does not have yet.
	inheritedPaths routing.PathFinder
}

// Sync writes the core's results to the tables: the differences, or everything if the tables
// are new. The caller has them to itself. After an error, the next Sync tries again.
func (s *Shell) Sync(tables *routing.Tables) error {
	s.allocateAgain()
	s.redistribute()
	b := s.takeBatch(tables)
	var sidErr, routeErr, pathErr error
	if b.sids {
		sidErr = tables.SetSIDs(s.Name, append(b.sidList, s.writer.HoldSIDs(b.protected)...))
	}
	routeErr = s.writer.Write(b.Changes)
	if b.paths && b.running {
		pathErr = tables.SetPathFinderOf(s.Source, withFallback(s.pathFinder(), b.inheritedPaths))
	} else if b.paths {
		pathErr = tables.SetPathFinderOf(s.Source, nil)
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	s.results.sids, s.results.paths = s.results.sids || sidErr != nil, s.results.paths || pathErr != nil
	if routeErr != nil {
		maps.Copy(b.routes, s.results.routes)
		s.results.routes = b.routes
	}
	return errors.Join(sidErr, routeErr, pathErr)
}

func (s *Shell) takeBatch(tables *routing.Tables) batch {
	s.mu.Lock()
	defer s.mu.Unlock()
	b := batch{results: s.results, running: s.core != nil, inheritedPaths: s.inherited.paths}
	s.results = results{routes: map[netip.Prefix]*routing.Route{}}
	b.sids = b.sids || s.writer.HoldHasEnded()
	if s.writer.Configure(tables, s.settings.Protection) && b.running {
		b.sids, b.paths = true, true
		for _, route := range s.core.AllRoutes() {
			b.routes[route.Prefix] = &route
		}
	}
	if b.running && b.sids {
		for _, sid := range s.core.OwnSIDs() {
			if sid.Interface == "" || s.settings.carriers[sid.Interface] {
				if b.sidList = append(b.sidList, s.modelSID(&sid)); sid.Protected {
					b.protected = append(b.protected, s.modelSID(&sid))
				}
			}
		}
		b.sidList = s.withInherited(b.sidList)
	}
	for prefix, route := range b.routes {
		if usable, found := s.usable(route); found {
			b.Put = append(b.Put, usable)
		} else {
			b.Delete = append(b.Delete, model.RouteKey{VRF: model.DefaultVRF, Prefix: prefix})
		}
	}
	if b.running && b.paths && s.settings.Protection.NeedsNetwork() && !s.core.Restarting() {
		b.Network = &protection.Network{Graph: s.core.LinkState(), Destinations: s.core.Destinations()}
	}
	return b
}

// usable leaves out the next hops whose interfaces have gone since the core last calculated.
func (s *Shell) usable(r *routing.Route) (route routing.Route, found bool) {
	if r == nil {
		return route, false
	}
	route = *r
	route.Via = slices.DeleteFunc(slices.Clone(r.Via), func(hop model.NextHop) bool {
		return !s.settings.carriers[hop.Interface]
	})
	// No group of next hops can express that a prefix is on a link.
	if at := slices.IndexFunc(route.Via, func(hop model.NextHop) bool { return !hop.Address.IsValid() }); at >= 0 {
		route.Via = route.Via[at : at+1]
	}
	return route, route.Blackhole || len(route.Via) > 0
}

// LinkState returns the network as of the last route calculation, or an empty one and ErrOff.
func (s *Shell) LinkState() (*linkstate.Graph, error) {
	graph := linkstate.Graph{Protocol: s.Title}
	err := s.Read(func() {
		graph = *s.core.LinkState()
		graph.Affinities = s.settings.affinities
	})
	return &graph, err
}

func (s *Shell) pathFinder() routing.PathFinder {
	return te.PathFinder(func() *linkstate.Graph {
		graph, _ := s.LinkState()
		return graph
	})
}
