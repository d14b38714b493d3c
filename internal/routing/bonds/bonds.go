// Package bonds is the controller's view of the bonds, which the lcores keep. It asks for their members' BFD sessions,
// and tells of members that come and go. It may import routing and internal packages.
package bonds

import (
	"segue/internal/model"
	"segue/internal/routing/protocol"
	"segue/routing"
)

// Name is that of the protocol, of its events and of its state.
const Name = "bonds"

// Definition makes the service one of the router's protocols. It must be registered after the sessions.
func Definition() *protocol.Definition {
	return &protocol.Definition{Name: Name, Title: "Bonds", Open: open, Metrics: metrics}
}

// service belongs to whoever has the tables.
type service struct {
	protocol.Services
	tables  *routing.Tables
	bonds   map[string]model.Interface
	inUse   map[string]bool // by member, as it was last reported
	changes uint32
}

func open(services protocol.Services) (protocol.Protocol, error) {
	return &service{Services: services}, nil
}

func (*service) Start(bool)                  {}
func (*service) Stop(bool)                   {}
func (*service) FollowLinks(protocol.Router) {}
func (*service) Due() <-chan struct{}        { return nil }

func (s *service) Configure(r protocol.Router, change *model.Change) {
	if r.Tables() != s.tables {
		s.tables, s.bonds = r.Tables(), map[string]model.Interface{}
	} else if !change.Interfaces.Touched() {
		return
	}
	for _, name := range change.Interfaces.Delete {
		delete(s.bonds, name)
	}
	for _, i := range change.Interfaces.Put {
		if delete(s.bonds, i.Name); i.IsBond() {
			s.bonds[i.Name] = i
		}
	}
	s.Sessions.Want(Name, s.sessions(), true)
	s.report()
}

func (s *service) sessions() map[routing.ProbeKey]model.BFDSession {
	wanted := map[routing.ProbeKey]model.BFDSession{}
	for _, bond := range s.bonds {
		if bond.BFD == nil {
			continue
		}
		asked := bond.BFD
		settings := model.BFDSession{IntervalMS: asked.IntervalMS, Multiplier: asked.Multiplier, Key: asked.Key}
		for _, member := range bond.Members {
			wanted[protocol.OnMember(member, bond.BFDSource(), bond.BFD.Peer)] = settings
		}
	}
	return wanted
}

func (s *service) Follow(protocol.Router) {
	if len(s.bonds) > 0 && s.changes != s.tables.LivenessChanges() {
		s.report()
	}
}

// Step discards the sessions' failures, on which the lcores have acted.
func (s *service) Step(protocol.Router, bool) { s.Sessions.Failures(Name) }

// report tells of the members that have joined or left since it last saw them.
func (s *service) report() {
	before := s.inUse
	s.inUse, s.changes = map[string]bool{}, s.tables.LivenessChanges()
	for _, bond := range s.tables.Bonds() {
		for _, member := range bond.Members {
			name := bond.Name + "/" + member.Name
			s.inUse[name] = member.Up
			if was, known := before[name]; known && was != member.Up {
				s.Log.Info("bond member changed", "member", name, "up", member.Up, "reason", member.Reason)
				s.Publish(protocol.Event{Name: name, Up: member.Up, Reason: member.Reason})
			}
		}
	}
}

// List returns a router's bonds by name.
func List(router protocol.Finder) ([]routing.BondState, error) {
	return router.Protocol(Name).(*service).list()
}

func (s *service) list() (bonds []routing.BondState, err error) {
	err = s.WithTables(func() error {
		if s.tables != nil {
			bonds = s.tables.Bonds()
		}
		return nil
	})
	return bonds, err
}

var (
	metrics        protocol.Metrics
	metricUp       = metrics.Gauge("bond_up", "Whether a bond has enough members in use.", "bond")
	metricMember   = metrics.Gauge("bond_member_up", "Whether a bond sends by a member.", "bond", "member")
	metricSent     = metrics.Counter("bond_lacp_sent", "LACPDUs that a member has sent.", "bond", "member")
	metricReceived = metrics.Counter("bond_lacp_received", "LACPDUs that it has taken in.", "bond", "member")
)

func (s *service) Collect(add protocol.Samples) {
	bonds, _ := s.list()
	for _, bond := range bonds {
		protocol.Flag(add, metricUp, bond.Up, bond.Name)
		for _, member := range bond.Members {
			protocol.Flag(add, metricMember, member.Up, bond.Name, member.Name)
			protocol.Count(add, metricSent, member.LACPSent, bond.Name, member.Name)
			protocol.Count(add, metricReceived, member.LACPReceived, bond.Name, member.Name)
		}
	}
}
