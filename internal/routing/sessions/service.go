// Package sessions is the controller's half of BFD, S-BFD and STAMP. It gathers what the protocols, the static routes
// and the policies want, gives the lcores one probe for each session, and acts on what those find.
// It may import routing and internal packages.
package sessions

import (
	"maps"
	"net/netip"
	"time"

	"segue/internal/model"
	"segue/internal/routing/protocol"
	"segue/internal/routing/statefile"
	"segue/routing"
)

// Name is that of the protocol, of its events and of its state.
const Name = "bfd"

// The clients that the service has itself.
const (
	staticClient = "static"
	policyClient = "policy"
)

// Definition makes the service one of the router's protocols. It must be registered before its clients.
func Definition() *protocol.Definition {
	return &protocol.Definition{Name: Name, Title: "BFD", Open: open, Metrics: metrics}
}

// service belongs to whoever has the tables.
type service struct {
	protocol.Services
	file *statefile.File[savedState]

	section  model.BFD
	tables   *routing.Tables
	sessions map[routing.ProbeKey]*session
	places   places
	byClient map[string]map[routing.ProbeKey]bool
	failures map[string][]protocol.Failure

	dirty        map[*session]bool // those whose probes may have to change
	unsaved      bool
	failing      bool
	delayChanges uint64

	statics      statics
	pathsEdition uint64
}

var _ protocol.Sessions = (*service)(nil)

func open(services protocol.Services) (protocol.Protocol, error) {
	file, err := openStateFile(services)
	return &service{
		Services: services, file: file, sessions: map[routing.ProbeKey]*session{}, dirty: map[*session]bool{},
		byClient: map[string]map[routing.ProbeKey]bool{}, failures: map[string][]protocol.Failure{},
	}, err
}

func (s *service) Start(adopted bool) {
	if adopted {
		s.inherit()
	}
}

func (s *service) Configure(r protocol.Router, change *model.Change) {
	fresh := r.Tables() != s.tables
	if fresh {
		s.tables, s.statics = r.Tables(), statics{}
		for _, session := range s.sessions {
			session.written = nil
		}
	}
	if change.BFD != nil {
		s.section = *change.BFD
	}
	if s.statics.follow(change) || fresh {
		s.want(staticClient, s.statics.wanted(), true)
	}
	if fresh || change.SRv6 != nil {
		s.followPaths(r)
	}
	if fresh || change.BFD != nil || change.SRv6 != nil || change.Interfaces.Touched() || change.VRFs.Touched() {
		s.FollowLinks(r)
	}
}

// FollowLinks is for the sessions' own addresses.
func (s *service) FollowLinks(protocol.Router) {
	for _, session := range s.sessions {
		s.dirty[session] = true
	}
}

func (s *service) Follow(r protocol.Router) {
	if s.tables.WatchedEdition() != s.pathsEdition {
		s.followPaths(r)
	}
	if !s.failing {
		s.write(r)
	}
}

// followPaths keeps the last run's sessions while computed paths may still be on their way.
func (s *service) followPaths(r protocol.Router) {
	wanted := map[routing.ProbeKey]wish{}
	for _, path := range s.tables.WatchedPaths() {
		key, w := pathWish(path)
		wanted[key] = w
	}
	s.pathsEdition = s.tables.WatchedEdition()
	s.want(policyClient, wanted, r.Forwarding() != protocol.ForwardingEarlier)
}

func (*service) Due() <-chan struct{} { return nil }

func (s *service) Step(r protocol.Router, _ bool) {
	if s.inherits(policyClient) {
		s.followPaths(r)
	}
	s.TakeLiveness(r)
}

func (s *service) TakeLiveness(r protocol.Router) bool {
	now := time.Now()
	for _, session := range s.sessions {
		s.observe(session, now)
	}
	s.write(r)
	return !s.failing
}

func (s *service) Stop(bool) { s.file.Wait() }

func (s *service) Want(client string, wanted map[routing.ProbeKey]model.BFDSession, complete bool) {
	wishes := make(map[routing.ProbeKey]wish, len(wanted))
	for key, settings := range wanted {
		wishes[key] = wish{BFDSession: settings}
	}
	s.want(client, wishes, complete)
}

func (s *service) want(client string, wanted map[routing.ProbeKey]wish, complete bool) {
	keys := s.byClient[client]
	if keys == nil {
		keys = map[routing.ProbeKey]bool{}
		s.byClient[client] = keys
	}
	for key, inherited := range keys {
		if _, kept := wanted[key]; !kept && (complete || !inherited) {
			session := s.sessions[key]
			delete(keys, key)
			delete(session.wishes, client)
			session.leftAt, s.dirty[session], s.unsaved = time.Now(), true, true
		}
	}
	for key, w := range wanted {
		session := s.need(key)
		if old, known := session.wishes[client]; !known || old != w {
			session.wishes[client], s.dirty[session], s.unsaved = w, true, true
		}
		keys[key] = false
	}
}

// inherits reports whether a client has sessions that only its last run has asked for.
func (s *service) inherits(client string) bool {
	for inherited := range maps.Values(s.byClient[client]) {
		if inherited {
			return true
		}
	}
	return false
}

func (s *service) need(key routing.ProbeKey) *session {
	if s.sessions[key] == nil {
		s.sessions[key] = &session{key: key, wishes: map[string]wish{}, since: time.Now()}
	}
	return s.sessions[key]
}

func (s *service) Failures(client string) []protocol.Failure {
	failures := s.failures[client]
	delete(s.failures, client)
	return failures
}

func (s *service) Delays() map[string]uint32 {
	delays := map[string]uint32{}
	for key, session := range s.sessions {
		if session.delay.advertised != 0 {
			delays[key.Interface] = max(delays[key.Interface], session.delay.advertised)
		}
	}
	return delays
}

func (s *service) DelayChanges() uint64 { return s.delayChanges }

// sourceOn returns the address from which a neighbor on a link is reached: one in its subnet, or else of its family.
func sourceOn(link protocol.Link, neighbor netip.Addr) (source netip.Addr) {
	if neighbor.Is6() && neighbor.IsLinkLocalUnicast() {
		return link.LinkLocal.WithZone("")
	}
	for _, address := range link.Addresses {
		if address.Contains(neighbor) {
			return address.Addr()
		} else if !source.IsValid() && address.Addr().Is4() == neighbor.Is4() {
			source = address.Addr()
		}
	}
	return source
}
