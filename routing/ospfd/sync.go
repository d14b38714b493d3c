package ospfd

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"reflect"
	"slices"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/protection"
	"segue/routing"
	"segue/routing/ospf"
	"segue/routing/te"
)

// Link is a routed interface of the default VRF.
type Link struct {
	ospf.Link
	Twin int // the index of its device in the host stack; 0 for a loopback
}

// Inputs are the state of the router, beyond what its tables hold.
type Inputs struct {
	Section *model.OSPF
	Links   []Link
	// Blind says that the links cannot carry packets yet. The protocol keeps what it knows of them.
	Blind bool
	// Adopted says that an earlier controller's tables forward.
	Adopted bool

	TE         model.TE
	Attributes map[string]linkstate.Attributes // by interface
	Drain      bool
}

// Update gives the protocol the router's present configuration and links. The caller has the tables to itself.
func (in *Instance) Update(inputs Inputs, tables *routing.Tables) error {
	var s settings
	if inputs.Section.Enabled() {
		s = readSettings(&inputs, tables)
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.closed || !inputs.Section.Enabled() {
		if in.core != nil {
			in.stop()
		}
		if !in.closed {
			in.retain(nil)
		}
		in.redistribution.reset()
		in.settings = s
		return nil
	}
	in.taken = s.taken
	if in.core == nil {
		if err := in.start(s.config, inputs.Adopted); err != nil {
			return fmt.Errorf("start OSPF: %w", err)
		}
	} else if !reflect.DeepEqual(s, in.settings) {
		if err := in.core.Configure(s.config); err != nil {
			return fmt.Errorf("configure OSPF: %w", err)
		}
	}
	in.results.paths = in.results.paths || in.tables != nil && !maps.Equal(s.affinities, in.settings.affinities)
	in.settings = s
	in.results.sids = true // a configured SID may have stood in for one
	in.setLinks(inputs)
	defer in.tick()
	return in.redistribution.configure(in.core, inputs, tables)
}

func (in *Instance) setLinks(inputs Inputs) {
	gone := maps.Clone(in.links)
	for _, link := range inputs.Links {
		delete(gone, link.Name)
		in.socket.setTwin(link.Name, link.Twin)
		if !inputs.Blind && !reflect.DeepEqual(link, in.links[link.Name]) {
			in.links[link.Name] = link
			in.core.SetLink(link.Link)
		}
	}
	for name := range gone {
		in.core.RemoveLink(name)
		in.socket.setTwin(name, 0)
		delete(in.links, name)
	}
}

var source = routing.DefineSource(routing.SourceTraits{Name: "ospf", Distance: 110})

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

// Sync writes the protocol's results to the tables: the differences, or everything if the tables
// are new. The caller has them to itself. After an error, the next Sync tries again.
func (in *Instance) Sync(tables *routing.Tables) error {
	in.allocateAgain()
	in.redistribute()
	b := in.takeBatch(tables)
	in.tables = tables
	var sidErr, routeErr, pathErr error
	if b.sids {
		sidErr = tables.SetSIDs(sidKind, append(b.sidList, in.writer.HoldSIDs(b.protected)...))
	}
	routeErr = in.writer.Write(b.Changes)
	if b.paths && b.running {
		pathErr = tables.SetPathFinderOf(source, withFallback(in.pathFinder(), b.inheritedPaths))
	} else if b.paths {
		pathErr = tables.SetPathFinderOf(source, nil)
	}

	in.mu.Lock()
	defer in.mu.Unlock()
	in.results.sids, in.results.paths = in.results.sids || sidErr != nil, in.results.paths || pathErr != nil
	if routeErr != nil {
		maps.Copy(b.routes, in.results.routes)
		in.results.routes = b.routes
	}
	return errors.Join(sidErr, routeErr, pathErr)
}

// costOf orders routes as OSPF does: a type 2 metric outweighs any cost inside the AS.
func costOf(route *ospf.Route) uint64 {
	return uint64(route.Type2Cost)<<32 | uint64(route.Cost)
}

func (in *Instance) takeBatch(tables *routing.Tables) batch {
	in.mu.Lock()
	defer in.mu.Unlock()
	b := batch{results: in.results, running: in.core != nil, inheritedPaths: in.inherited.paths}
	in.results = results{routes: map[netip.Prefix]*ospf.Route{}}
	b.sids = b.sids || in.writer.HoldHasEnded()
	if in.writer.Configure(tables, in.settings.protection) && b.running {
		b.sids, b.paths = true, true
		for _, route := range in.core.Routes() {
			b.routes[route.Prefix] = &route
		}
	}
	if b.running && b.sids {
		for _, sid := range in.core.SIDs() {
			if sid.Interface == "" || in.carries(sid.Interface) {
				b.sidList = append(b.sidList, in.modelSID(sid))
				if _, protected := sid.Protected(); protected {
					b.protected = append(b.protected, in.modelSID(sid))
				}
			}
		}
		b.sidList = in.withInherited(b.sidList)
	}
	for prefix, route := range b.routes {
		if converted, usable := in.modelRoute(route); usable {
			b.Put = append(b.Put, routing.Route{Route: converted, Metric: costOf(route)})
		} else {
			b.Delete = append(b.Delete, model.RouteKey{VRF: model.DefaultVRF, Prefix: prefix})
		}
	}
	if b.running && b.paths && in.settings.protection.NeedsNetwork() && !in.core.Status().Restarting {
		b.Network = &protection.Network{Graph: in.core.Topology().LinkState(), Destinations: in.core.Destinations()}
	}
	return b
}

// carries is false for an interface that has gone since the protocol last calculated.
func (in *Instance) carries(name string) bool { return in.links[name].Twin != 0 }

func (in *Instance) modelRoute(r *ospf.Route) (route model.Route, usable bool) {
	if r == nil {
		return route, false
	}
	route = model.Route{VRF: model.DefaultVRF, Prefix: r.Prefix, Blackhole: r.Discard}
	for _, hop := range r.NextHops {
		if !in.carries(hop.Interface) {
			continue
		}
		route.Via = append(route.Via, model.NextHop{Interface: hop.Interface, Address: hop.Address, Weight: 1})
		if !hop.Address.IsValid() { // on that link, which no group of next hops can express
			route.Via = route.Via[len(route.Via)-1:]
			break
		}
	}
	return route, r.Discard || len(route.Via) > 0
}

func (in *Instance) modelSID(s ospf.SID) model.SID {
	sid := model.SID{SID: s.SID, Behavior: s.Behavior.String(), Flavors: s.Flavors.Names()}
	if s.Behavior == srv6.EndX {
		sid.Via = []model.NextHop{{Interface: s.Interface, Address: s.NextHop, Weight: 1}}
	}
	locators := in.settings.config.Locators
	name, _ := s.Protected()
	if at := slices.IndexFunc(locators, func(l ospf.Locator) bool { return l.Name == name }); at >= 0 &&
		s.Flavors == microFlavors {
		sid.Behavior, sid.Flavors, sid.BlockBits = "uN", nil, locators[at].BlockBits
		if s.Behavior == srv6.EndX {
			sid.Behavior = "uA"
		}
	}
	return sid
}

// LinkState returns the network as of the last route calculation, or an empty one and ErrOff.
func (in *Instance) LinkState() (*linkstate.Graph, error) {
	var topology ospf.Topology
	var affinities map[string]uint8
	err := in.Read(func(core *ospf.Router) { topology, affinities = core.Topology(), in.settings.affinities })
	graph := topology.LinkState()
	graph.Affinities = affinities
	return graph, err
}

func (in *Instance) pathFinder() routing.PathFinder {
	return te.PathFinder(func() *linkstate.Graph {
		graph, _ := in.LinkState()
		return graph
	})
}
