package flowexport

import (
	"cmp"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"segue/internal/formats/ipfix"
	settings "segue/internal/model/ipfix"
	"segue/internal/routing/protocol"
)

const (
	// readInterval is short enough for the rings to hold what comes meanwhile at the highest max_samples.
	readInterval = 50 * time.Millisecond
	// retryInterval is for a socket that could not be opened.
	retryInterval = time.Second
)

// work is what the exporter hands over in one step.
type work struct {
	config  settings.Config
	reopen  bool
	records []*ipfix.Record
	more    bool // samples wait
}

type sender struct {
	services protocol.Services
	work     chan work
	due      chan struct{}
	done     chan struct{}

	mu       sync.Mutex // over the list, and each session's status
	sessions []*session
}

// session is the export to one collector.
type session struct {
	settings.Collector
	stream ipfix.Stream
	socket *net.UDPConn
	status CollectorState

	refreshed, warned time.Time
	restsUntil        time.Time // after a failure to open the socket
	failure           error
}

func newSender(services protocol.Services) *sender {
	return &sender{services: services, work: make(chan work, 1), due: make(chan struct{}, 1), done: make(chan struct{})}
}

// hasRoom is for the only one who writes to work.
func (s *sender) hasRoom() bool { return len(s.work) < cap(s.work) }

func (s *sender) stop() {
	close(s.work)
	<-s.done
}

func (s *sender) run() {
	defer close(s.done)
	ticker := time.NewTicker(readInterval)
	defer ticker.Stop()
	for {
		ticks := ticker.C
		if len(s.sessions) == 0 {
			ticks = nil
		}
		select {
		case <-ticks:
			s.askForStep()
		case w, running := <-s.work:
			if s.configure(w); !running {
				return
			}
			if w.more {
				s.askForStep()
			}
			for _, to := range s.sessions {
				s.export(to, w, time.Now())
			}
		}
	}
}

func (s *sender) askForStep() {
	select {
	case s.due <- struct{}{}:
	default:
	}
}

// configure keeps the sessions that the configuration leaves as they are, with their sequence numbers.
func (s *sender) configure(w work) {
	var next []*session
	for _, collector := range w.config.Collectors {
		at := slices.IndexFunc(s.sessions, func(old *session) bool {
			return old.Collector == collector && old.stream.Domain == w.config.ObservationDomain && !w.reopen
		})
		if at >= 0 {
			next = append(next, s.sessions[at])
		} else {
			next = append(next, s.newSession(collector, w.config.ObservationDomain))
		}
	}
	for _, old := range s.sessions {
		if old.socket != nil && !slices.Contains(next, old) {
			old.socket.Close()
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sessions = next
}

func (s *sender) newSession(collector settings.Collector, domain uint32) *session {
	to := &session{Collector: collector, status: CollectorState{Collector: collector}}
	to.stream = ipfix.Stream{Domain: domain, Send: func(message []byte, records int) {
		s.note(to, records, s.send(to, message))
	}}
	return to
}

func (s *sender) export(to *session, w work, now time.Time) {
	if now.Sub(to.refreshed) >= time.Duration(w.config.TemplateInterval)*time.Second {
		to.stream.Forget()
		to.refreshed = now
	}
	for _, record := range w.records {
		to.stream.Add(record, now)
	}
	to.stream.Flush(now)
}

// send uses a socket that is not connected, so that its source follows the routes, and no ICMP error costs a message.
func (s *sender) send(to *session, message []byte) error {
	now := time.Now()
	if now.Before(to.restsUntil) {
		return to.failure
	}
	if to.socket == nil {
		if to.failure = s.services.InVRF(to.VRF, to.open); to.failure != nil {
			to.restsUntil = now.Add(retryInterval)
			return to.failure
		}
	}
	to.failure = to.write(message)
	return to.failure
}

func (to *session) open() (err error) {
	network := "udp6"
	if to.Address.Is4() {
		network = "udp4"
	}
	to.socket, err = net.ListenUDP(network, net.UDPAddrFromAddrPort(netip.AddrPortFrom(to.Source, 0)))
	return err
}

// write never waits: a collector whose next hop does not answer must not hold up the others.
func (to *session) write(message []byte) error {
	var address unix.Sockaddr = &unix.SockaddrInet6{Addr: to.Address.As16(), Port: int(to.Port)}
	if to.Address.Is4() {
		address = &unix.SockaddrInet4{Addr: to.Address.As4(), Port: int(to.Port)}
	}
	raw, err := to.socket.SyscallConn()
	if err != nil {
		return err
	}
	var sendErr error
	err = raw.Control(func(fd uintptr) { sendErr = unix.Sendto(int(fd), message, unix.MSG_DONTWAIT, address) })
	return cmp.Or(err, sendErr)
}

func (s *sender) note(to *session, records int, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil {
		to.status.Messages++
		to.status.Records += uint64(records)
		to.status.Problem = ""
		return
	}
	if to.status.Problem == "" && time.Since(to.warned) > time.Minute {
		s.services.Log.Warn("IPFIX records cannot be sent", "collector", to.Destination(), "vrf", to.VRF, "error", err)
		to.warned = time.Now()
	}
	to.status.Unsent += uint64(records)
	to.status.Problem = err.Error()
	to.stream.Forget() // the message may have had templates
}

func (s *sender) states() (states []CollectorState) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, to := range s.sessions {
		states = append(states, to.status)
	}
	return states
}
