// Package protection stands between an IGP and the tables. It writes the IGP's routes, keeps their packets out of
// microloops, gives them and the End.X SIDs their repairs, and keeps each flexible algorithm's packets to that.
// It names no IGP, and may import routing and internal packages.
package protection

import (
	"errors"
	"maps"
	"net/netip"
	"reflect"
	"slices"
	"time"

	"segue/internal/model"
	"segue/internal/routing/linkstate"
	"segue/routing"
)

// Settings are those of an IGP's section.
type Settings struct {
	TILFA      string // "link", "node" or empty
	Hold       time.Duration
	Algorithms []uint8 // the flexible ones that it has a locator of
}

// KeepsRoutes reports whether the Writer needs all routes, and their Destinations.
func (s Settings) KeepsRoutes() bool { return s.TILFA != "" || s.Hold > 0 }

// NeedsNetwork reports whether it needs the graph.
func (s Settings) NeedsNetwork() bool { return s.KeepsRoutes() || len(s.Algorithms) > 0 }

// Network is what an IGP's routes were calculated from.
type Network struct {
	Graph        *linkstate.Graph
	Destinations []linkstate.Destination
}

// Changes is what an IGP has for the tables.
type Changes struct {
	Put    []routing.Route
	Delete []model.RouteKey
	// Network is nil if it has not changed. Otherwise it goes with all routes so far.
	Network *Network
}

// Writer belongs to whoever has the tables. Its own goroutine and timer only call wake.
type Writer struct {
	source, guard routing.Source
	wake          func()

	tables   *routing.Tables
	settings Settings
	network  *Network
	routes   map[netip.Prefix]*route // empty unless the settings keep them
	dirty    map[netip.Prefix]bool

	transition
	repairs
	guards map[netip.Prefix]bool
}

type route struct {
	routing.Route
	backup, detour *routing.Backup
}

// NewWriter takes the IGP's sources, and a function that has Write called soon. That must not block.
func NewWriter(source, guard routing.Source, wake func()) *Writer {
	return &Writer{source: source, guard: guard, wake: wake,
		routes: map[netip.Prefix]*route{}, dirty: map[netip.Prefix]bool{}}
}

// Configure reports whether the next Write must bring all routes, and the network.
func (w *Writer) Configure(tables *routing.Tables, settings Settings) (everything bool) {
	if tables == w.tables && reflect.DeepEqual(settings, w.settings) {
		return false
	}
	if tables != w.tables {
		clear(w.routes)
		w.guards, w.sidBackups, w.plan = nil, nil, nil
	}
	w.tables, w.settings, w.network, w.transition = tables, settings, nil, transition{}
	if settings.TILFA == "" {
		w.plan = nil
	}
	if !settings.KeepsRoutes() {
		clear(w.routes)
	}
	return true
}

// Write puts changes into the tables, and whatever has become due. After an error the caller must give them again.
func (w *Writer) Write(c Changes) error {
	now := time.Now()
	if w.settings.KeepsRoutes() {
		w.take(c)
		c.Put = nil
	}
	if c.Network != nil {
		w.noteChange(w.network, c.Network, now)
		w.network = c.Network
	}
	if ended := w.endHolds(now); ended || c.Network != nil {
		w.findDetours()
	}
	first := w.plan == nil
	w.collectRepairs()
	err := errors.Join(w.writeGuards(c.Network != nil), w.writeRoutes(c))
	if w.computeRepairs(first); first { // an earlier controller's tables may be about to give way to these
		err = errors.Join(err, w.writeRoutes(Changes{}))
	}
	return errors.Join(err, w.writeSIDBackups())
}

// take keeps a route's repair for as long as its next hops stay.
func (w *Writer) take(c Changes) {
	for _, key := range c.Delete {
		delete(w.routes, key.Prefix)
		delete(w.dirty, key.Prefix)
	}
	for _, put := range c.Put {
		r := &route{Route: put}
		if old := w.routes[put.Prefix]; old != nil && w.plan != nil && slices.Equal(old.Via, put.Via) {
			r.backup = old.backup
		}
		w.routes[put.Prefix], w.dirty[put.Prefix] = r, true
	}
}

// protectable is false for a prefix on one of the router's own links, and for a discard route.
func (r *route) protectable() bool { return r != nil && len(r.Via) > 0 && r.Via[0].Address.IsValid() }

func (w *Writer) usable(b *routing.Backup) bool {
	return b != nil && !w.isGone(b.Via[0])
}

// installed returns a route as the tables are to have it.
func (w *Writer) installed(r *route) routing.Route {
	switch route := r.Route; {
	case w.usable(r.detour) && len(r.detour.Segments) == 0:
		route.Via = r.detour.Via
		return route
	case w.usable(r.detour):
		route.Via, route.Backup = nil, r.detour
		return route
	case w.usable(r.backup):
		route.Backup = r.backup
		return route
	}
	return r.Route
}

func (w *Writer) writeRoutes(c Changes) error {
	write := func(put []routing.Route) error {
		changes := routing.RouteChanges{Source: w.source, Put: put, Delete: c.Delete}
		return w.tables.Update(&routing.Update{Routes: []routing.RouteChanges{changes}})
	}
	plain := c.Put
	for prefix := range w.dirty {
		// One whose interface has gone is out of the tables, and the IGP is about to say so.
		if r := w.routes[prefix]; r != nil && !slices.ContainsFunc(r.Via, w.isGone) {
			c.Put, plain = append(c.Put, w.installed(r)), append(plain, r.Route)
		}
	}
	if len(c.Put)+len(c.Delete) == 0 {
		return nil
	}
	err := write(c.Put)
	if err == nil {
		clear(w.dirty)
		return nil
	}
	// Full tables must not keep routes that lead the wrong way, or nowhere.
	if (len(w.dirty) == 0 || write(plain) != nil) && len(c.Delete) > 0 {
		err = errors.Join(err, write(nil))
	}
	return err
}

func (w *Writer) isGone(hop model.NextHop) bool { return !w.tables.CarriesNeighbors(hop.Interface) }

// DefineGuard returns a source that has a blackhole for each locator of an IGP's flexible algorithms. While the
// algorithm has no path there, it keeps the packets from a shorter route, which would take them by another.
func DefineGuard(name string) routing.Source {
	return routing.DefineSource(routing.SourceTraits{Name: name, Distance: 250})
}

func (w *Writer) writeGuards(changed bool) error {
	if !changed && len(w.settings.Algorithms) > 0 && w.guards != nil {
		return nil
	}
	wanted := map[netip.Prefix]bool{}
	if w.network != nil {
		for _, node := range w.network.Graph.Nodes {
			for _, l := range node.Locators {
				if slices.Contains(w.settings.Algorithms, l.Algorithm) {
					wanted[l.Prefix] = true
				}
			}
		}
	}
	if maps.Equal(wanted, w.guards) {
		w.guards = wanted
		return nil
	}
	changes := routing.RouteChanges{Source: w.guard}
	for prefix := range w.guards {
		changes.Delete = append(changes.Delete, model.RouteKey{VRF: model.DefaultVRF, Prefix: prefix})
	}
	for prefix := range wanted {
		changes.Put = append(changes.Put,
			routing.Route{Route: model.Route{VRF: model.DefaultVRF, Prefix: prefix, Blackhole: true}})
	}
	err := w.tables.Update(&routing.Update{Routes: []routing.RouteChanges{changes}})
	if err == nil {
		w.guards = wanted
	}
	return err
}
