// Package hosts is what the controller does for the hosts on a link: Router Advertisements, duplicate address
// detection, and the DHCP relay. It may import routing and internal packages.
//
// # Goroutines and locks
//
//   - The Protocol's methods own service, and make and close sockets.
//   - One goroutine for each socket reads it, and serves each message there and then. A VRF has its own, so none
//     waits for another's. No send ever waits.
//   - A link's timer sends its advertisements and probes.
//
// link.mu guards a link, and vrf.mu the ways to find one. vrf.mu may be taken under link.mu.
package hosts

import (
	"sync"
	"time"

	"segue/internal/model"
	"segue/internal/routing/protocol"
	"segue/routing"
)

// Name is that of the protocol, of its events and of its state.
const Name = "hosts"

// farewellWait lets the last advertisements leave before the forwarder is stopped.
const farewellWait = 50 * time.Millisecond

// Definition makes it one of the router's protocols.
func Definition() *protocol.Definition {
	return &protocol.Definition{Name: Name, Title: "The host services", Open: open, Views: views, Metrics: metrics}
}

type service struct {
	protocol.Services
	tables         *routing.Tables
	links          map[string]*link
	vrfs           map[string]*vrf
	virtualChanges uint32
	leaving        bool

	due     chan struct{} // a link's duplicates have changed
	readers sync.WaitGroup
}

var _ protocol.Leaver = (*service)(nil)

func open(services protocol.Services) (protocol.Protocol, error) {
	return &service{
		Services: services, links: map[string]*link{}, vrfs: map[string]*vrf{}, due: make(chan struct{}, 1),
	}, nil
}

func (*service) Start(bool)             {}
func (s *service) Due() <-chan struct{} { return s.due }

func (s *service) Configure(r protocol.Router, change *model.Change) {
	if r.Tables() != s.tables { // the twins may be new too
		s.tables = r.Tables()
		s.removeAll()
	}
	for _, name := range change.Interfaces.Delete {
		s.remove(s.links[name])
	}
	for _, i := range change.Interfaces.Put {
		s.put(r, i)
	}
	if change.Interfaces.Touched() {
		s.FollowLinks(r) // a VLAN has its port's MAC and MTU
	}
}

func (s *service) put(r protocol.Router, i model.Interface) {
	l := s.links[i.Name]
	if twin, _ := r.Link(i.Name); l != nil && (l.vrf.name != i.VRF || l.twin.Twin != twin.Twin) {
		s.remove(l)
		l = nil
	}
	switch wanted := i.Advertises() || i.DetectsDuplicates() || i.DHCPRelay != nil; {
	case wanted && l == nil:
		s.links[i.Name] = s.newLink(i)
	case wanted:
		l.wanted = i
	case l != nil:
		l.wanted = i
		s.update(r, l) // for the last advertisement
		s.remove(l)
	}
}

func (s *service) remove(l *link) {
	if l == nil {
		return
	}
	l.close()
	_ = s.withhold(l, nil) // the interface may be gone
	delete(s.links, l.name)
	if l.vrf.remove(l) == 0 {
		l.vrf.close()
		delete(s.vrfs, l.vrf.name)
	}
}

func (s *service) removeAll() {
	for _, l := range s.links {
		s.remove(l)
	}
}

func (s *service) FollowLinks(r protocol.Router) {
	for _, l := range s.links {
		s.update(r, l)
	}
}

func (s *service) Follow(r protocol.Router) {
	changes := s.tables.VirtualChanges()
	if changes == s.virtualChanges {
		return
	}
	s.virtualChanges = changes
	for _, l := range s.links {
		if len(l.wanted.VRRP) > 0 {
			s.update(r, l)
		}
	}
}

func (s *service) Step(r protocol.Router, tick bool) {
	for _, l := range s.links {
		if l.judged.Swap(false) || tick && l.problem != nil {
			s.update(r, l)
		}
	}
}

func (s *service) Leave(r protocol.Router) {
	s.leaving = true
	if s.FollowLinks(r); len(s.links) > 0 {
		time.Sleep(farewellWait)
	}
}

// Stop leaves withheld addresses as they are, for as long as no controller can test them.
func (s *service) Stop(bool) {
	for _, l := range s.links {
		l.close()
	}
	for _, v := range s.vrfs {
		v.close()
	}
	s.readers.Wait()
}
