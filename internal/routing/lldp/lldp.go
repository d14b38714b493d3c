// Package lldp is the controller's half of LLDP (IEEE 802.1AB). It writes the frames that the lcores send, and decodes
// those that they have kept. It may import routing and internal packages.
package lldp

import (
	"cmp"
	"maps"
	"os"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"

	"segue/internal/model"
	"segue/internal/routing/protocol"
	"segue/routing"
)

// Definition makes LLDP one of the router's protocols.
func Definition() *protocol.Definition {
	neighbors := protocol.List[Neighbor]{
		Name: "neighbors", Summary: "The systems that ports have heard of by LLDP", Key: Neighbor.key,
		Items:  func(p protocol.Protocol) ([]Neighbor, error) { return p.(*service).list() },
		Header: "INTERFACE SYSTEM CHASSIS PORT EXPIRES DESCRIPTION",
		Cells: func(n Neighbor) []string {
			expires := strconv.Itoa(n.ExpiresIn) + "s"
			return []string{n.Interface, n.SystemName, n.ChassisID, n.PortID, expires, n.PortDescription}
		},
	}
	return &protocol.Definition{
		Name: "lldp", Title: "LLDP", Open: open, Views: []protocol.View{neighbors.View()}, Metrics: metrics,
	}
}

// service belongs to whoever has the tables.
type service struct {
	protocol.Services
	tables   *routing.Tables
	links    map[string]model.Interface // the ports and bonds
	speaking map[string]announcement    // by port
	leaving  map[string]int             // the ticks for which a port still says that it has stopped
	known    map[string]Neighbor        // as they were last reported
	failing  bool
}

func open(services protocol.Services) (protocol.Protocol, error) {
	return &service{Services: services, leaving: map[string]int{}}, nil
}

func (*service) Start(bool)             {}
func (*service) Stop(bool)              {}
func (*service) Follow(protocol.Router) {}
func (*service) Due() <-chan struct{}   { return nil }

// FollowLinks is for the ports' MACs.
func (s *service) FollowLinks(protocol.Router) { s.write() }

func (s *service) Configure(r protocol.Router, change *model.Change) {
	if r.Tables() != s.tables {
		s.tables, s.links = r.Tables(), map[string]model.Interface{}
	} else if !change.Interfaces.Touched() {
		return
	}
	for _, name := range change.Interfaces.Delete {
		delete(s.links, name)
	}
	for _, i := range change.Interfaces.Put {
		if delete(s.links, i.Name); i.IsPort() || i.IsBond() {
			s.links[i.Name] = i
		}
	}
	s.write()
}

func (s *service) Step(_ protocol.Router, tick bool) {
	if !tick {
		return
	}
	for port := range s.leaving {
		s.leaving[port]--
	}
	if len(s.leaving) > 0 || s.failing {
		s.write()
	}
	s.report()
}

// announcements are those of the enabled ports that have lldp, or whose bond has.
func (s *service) announcements() map[string]announcement {
	all := map[string]announcement{}
	for name, i := range s.links {
		ports := i.Members
		if i.IsPort() {
			ports = []string{name}
		}
		for _, port := range ports {
			if i.LLDP && i.Enabled && s.links[port].Enabled {
				all[port] = announcement{port: port, description: s.links[port].Description, hold: holdTime}
			}
		}
	}
	if len(all) == 0 {
		return nil
	}
	var chassis model.MAC // of the first port that has one
	system, _ := os.Hostname()
	for _, name := range slices.Sorted(maps.Keys(s.links)) {
		state, _ := s.tables.Interface(name)
		chassis = cmp.Or(chassis, state.MAC)
		if a, speaks := all[name]; speaks {
			a.chassis, a.source, a.system = chassis, state.MAC, system
			all[name] = a
		}
	}
	return all
}

// write brings the tables in line. After a failure, each tick tries again.
func (s *service) write() {
	const leavingTicks = 2
	frames, speaking := map[string][]byte{}, s.announcements()
	for port, ticks := range s.leaving {
		if _, speaks := speaking[port]; speaks || ticks <= 0 {
			frames[port] = nil
			delete(s.leaving, port)
		}
	}
	var fault error
	put := func(a announcement) {
		frame, err := a.frame()
		frames[a.port], fault = frame, cmp.Or(fault, err)
	}
	for port, a := range s.speaking {
		if _, speaks := speaking[port]; !speaks {
			a.hold, s.leaving[port] = 0, leavingTicks
			put(a)
		}
	}
	for _, a := range speaking {
		put(a)
	}
	if s.speaking = speaking; len(frames) > 0 && fault == nil {
		fault = s.tables.SetLLDP(frames)
	}
	if fault != nil && !s.failing {
		s.Log.Error("cannot give the ports their LLDP frames; trying again each second", "error", fault)
	}
	s.failing = fault != nil
}

func (s *service) neighbors() (all []Neighbor) {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now)
	for port := range s.speaking {
		for _, frame := range s.tables.HeardLLDP(port, now.Nano()) {
			if n, sound := decode(frame.Bytes); sound {
				n.Interface, n.ExpiresIn = port, int(frame.Left/1e9)
				all = append(all, n)
			}
		}
	}
	return all
}

func (s *service) list() (all []Neighbor, err error) {
	err = s.WithTables(func() error { all = s.neighbors(); return nil })
	return all, err
}

// report tells of the neighbors that have come or gone.
func (s *service) report() {
	before := s.known
	s.known = map[string]Neighbor{}
	for _, n := range s.neighbors() {
		if _, known := before[n.key()]; !known {
			s.Publish(protocol.Event{Name: n.key(), Up: true, Detail: n})
		}
		s.known[n.key()] = n
		delete(before, n.key())
	}
	for key, n := range before {
		s.Publish(protocol.Event{Name: key, Detail: n})
	}
}

var (
	metrics         protocol.Metrics
	metricNeighbors = metrics.Gauge("lldp_neighbors", "The systems that a port has heard of by LLDP.", "interface")
)

func (s *service) Collect(add protocol.Samples) {
	counts := map[string]int{}
	_ = s.WithTables(func() error {
		for port := range s.speaking {
			counts[port] = 0
		}
		for _, n := range s.neighbors() {
			counts[n.Interface]++
		}
		return nil
	})
	for port, count := range counts {
		protocol.Count(add, metricNeighbors, count, port)
	}
}
