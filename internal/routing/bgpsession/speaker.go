// Package bgpsession keeps BGP's sessions, for all VRFs. A Machine is the core, without I/O or a clock, and the
// Speaker gives each peer's Machine its sockets. It may import the formats and the model.
//
// One goroutine at a time owns the Speaker, and no method but Close makes it wait for the network. Each connection
// has a goroutine that reads and decodes, and one that writes; each VRF has one that accepts. They and the timers run
// a peer's Machine under Peer.mu. What comes of that goes to the owner as Events. So the owner's work delays no
// keepalive, and a peer that does not read holds up only its own writer.
//
// The order of locks is Speaker.mu, Peer.mu, and then link.mu or eventQueue.mu.
package bgpsession

import (
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"segue/internal/formats/bgpwire"
)

// Options say what a Speaker works with.
type Options struct {
	// InVRF runs a function in a VRF's network namespace. Any goroutine may call it.
	InVRF func(vrf string, f func() error) error
	// Wake says that Next has an Event. It must not block.
	Wake func()
}

const (
	port = 179
	// supervisePause is the time between two tries to listen, and two looks at the count of wrong signatures.
	supervisePause = time.Second
)

// Speaker is all sessions of a router.
type Speaker struct {
	options    Options
	events     eventQueue
	restarting atomic.Bool
	running    sync.WaitGroup
	closed     chan struct{}

	mu        sync.Mutex
	listeners map[string]*listener // by VRF
}

// NewSpeaker returns one without peers.
func NewSpeaker(options Options) *Speaker {
	s := &Speaker{options: options, listeners: map[string]*listener{}, closed: make(chan struct{})}
	s.events.wake = options.Wake
	s.running.Go(s.supervise)
	return s
}

// SetRestarting gives the Restart State bit of the OPENs to come (RFC 4724 §3).
func (s *Speaker) SetRestarting(restarting bool) { s.restarting.Store(restarting) }

// Add begins to hold sessions with a peer. No other may have its VRF, address and link.
// Preserved says that the forwarding state of its last session is still in use.
func (s *Speaker) Add(vrf string, address netip.Addr, settings Settings, preserved bool, owner any) *Peer {
	p := &Peer{Owner: owner, speaker: s, vrf: vrf, endpoint: endpoint{address.WithZone(""), settings.Link}}
	p.settings, p.preserved = settings, preserved
	p.machine = New(settings, (*host)(p), time.Now())
	s.mu.Lock()
	defer s.mu.Unlock()
	l := s.listeners[vrf]
	if l == nil {
		l = &listener{speaker: s, vrf: vrf, peers: map[endpoint]*Peer{}, keys: map[netip.Addr]int{}}
		s.listeners[vrf] = l
	}
	l.add(p)
	p.run(func(time.Time) {})
	return p
}

// Remove ends a peer's session with a Cease, and takes no other.
func (s *Speaker) Remove(p *Peer, subcode uint8, reason string) {
	p.run(func(now time.Time) { p.machine.Stop(now, subcode, reason) })
	p.abandonDial()
	s.mu.Lock()
	defer s.mu.Unlock()
	l := s.listeners[p.vrf]
	if l.remove(p); len(l.peers) == 0 {
		l.close()
		delete(s.listeners, p.vrf)
	}
}

// Close ends all sessions, and waits for their last words. Without a Cease, peers take that for a restart.
func (s *Speaker) Close(tellPeers bool) {
	close(s.closed)
	s.mu.Lock()
	for _, l := range s.listeners {
		l.close()
		for _, p := range l.peers {
			p.run(func(now time.Time) {
				if !tellPeers {
					p.machine.Vanish()
				}
				p.machine.Stop(now, bgpwire.CeaseShutdown, "the router is stopping")
			})
			p.abandonDial()
		}
	}
	s.listeners = nil
	s.mu.Unlock()
	s.running.Wait()
}

func (s *Speaker) supervise() {
	ticker := time.NewTicker(supervisePause)
	defer ticker.Stop()
	for {
		select {
		case <-s.closed:
			return
		case <-ticker.C:
		}
		for _, l := range s.reopenListeners() {
			l.checkSignatures()
		}
	}
}

// reopenListeners returns those that have a peer without a session.
func (s *Speaker) reopenListeners() (waiting []*listener) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, l := range s.listeners {
		if l.socket == nil {
			l.open()
		}
		for _, p := range l.peers {
			if state, _ := p.Status(); state < OpenSent {
				waiting = append(waiting, l)
				break
			}
		}
	}
	return waiting
}
