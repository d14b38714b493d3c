// Package igp is what the shells of OSPF and IS-IS share. It gives a protocol's core a lock, a timer, SIDs and
// redistributed routes, and carries its results into the tables. It may import routing and internal packages.
//
// The core never waits for the tables: a long write of the configuration costs no adjacency. Its timer and its
// socket's goroutine run it under the Shell's lock, and its results wait for the next Sync.
package igp

import (
	"log/slog"
	"net/netip"
	"reflect"
	"sync"
	"time"

	"segue/internal/routing/linkstate"
	"segue/internal/routing/protection"
	"segue/internal/routing/sids"
	"segue/routing"
)

const (
	// farewellWait is the longest that a leaving controller waits for its neighbors to acknowledge that.
	farewellWait = 2 * time.Second
	// drainWait lets the forwarder take the last packets from the twins.
	drainWait = 100 * time.Millisecond
)

// Core is a running protocol. Its methods are called under the Shell's lock.
type Core interface {
	// Tick does what is due, and returns when it must be called next.
	Tick() time.Time
	// Listen runs on a goroutine of its own, without the lock, until Close.
	Listen()
	// Stop tells the neighbors that the router leaves. Close tells them nothing.
	Stop()
	Close()

	AllRoutes() []routing.Route
	OwnSIDs() []linkstate.OwnSID
	// AllocateAgain has it ask for all its SIDs.
	AllocateAgain()
	// LinkState and Destinations are as of the last route calculation.
	LinkState() *linkstate.Graph
	Destinations() []linkstate.Destination
	// SetExternals takes changes or, afresh, all.
	SetExternals(put []External, remove []netip.Prefix, afresh bool)

	Neighbors() []linkstate.Peer
	LoseNeighbor(peer linkstate.Peer, reason string, certain bool)

	Restarting() bool
	PrepareRestart() error
	RestartAcknowledged() bool
	AbortRestart()
}

// Identity is what tells one IGP from another.
type Identity struct {
	Name   string // the kind of its SIDs' owners, and its name as a client of BFD
	Title  string
	Source routing.Source
	Guard  routing.Source // of protection.DefineGuard
	ErrOff error
}

// Shell is safe for concurrent use, but for the methods that take the tables.
type Shell struct {
	Identity
	log       *slog.Logger
	allocator *sids.Allocator
	due       chan struct{}
	listeners sync.WaitGroup

	mu         sync.Mutex
	core       Core // nil while the protocol is off
	timer      *time.Timer
	settings   *Settings
	refused    bool // the core has not taken the settings
	converged  chan struct{}
	results    results
	inherited  inheritance
	allocateAt time.Time // zero unless a SID was refused
	closed     bool

	// These belong to whoever has the tables.
	redistribution redistribution
	writer         *protection.Writer
}

// NewShell starts nothing.
func NewShell(identity Identity, allocator *sids.Allocator, log *slog.Logger) *Shell {
	s := &Shell{Identity: identity, allocator: allocator, log: log, due: make(chan struct{}, 1), settings: &Settings{}}
	s.writer = protection.NewWriter(identity.Source, identity.Guard, s.Wake)
	s.results.routes = map[netip.Prefix]*routing.Route{}
	return s
}

// Due has a value when Sync has something to write.
func (s *Shell) Due() <-chan struct{} { return s.due }

// Wake has Sync called soon. It never blocks.
func (s *Shell) Wake() {
	select {
	case s.due <- struct{}{}:
	default:
	}
}

// Read calls f under the lock, or returns ErrOff.
func (s *Shell) Read(f func()) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.core == nil {
		return s.ErrOff
	}
	f()
	return nil
}

// Do is Read for an f that gives the core work.
func (s *Shell) Do(f func()) { _ = s.Read(func() { f(); s.tick() }) }

func (s *Shell) tick() { s.timer.Reset(time.Until(s.core.Tick())) }

// Convergence is closed once the routes and SIDs are complete, and while the protocol is off.
func (s *Shell) Convergence() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.core != nil {
		return s.converged
	}
	off := make(chan struct{})
	close(off)
	return off
}

// Steps are a protocol's own parts of an Update. They run under the lock.
type Steps struct {
	Start func() (Core, error)
	// Configure follows Start at once, or a change. Forced says that the core must take even the same configuration.
	Configure func(forced bool) error
}

// Update starts or changes the protocol, or stops it if the settings are nil. The caller has the tables to itself.
func (s *Shell) Update(settings *Settings, tables *routing.Tables, steps Steps) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || settings == nil {
		if s.core != nil {
			s.stop()
		}
		if !s.closed {
			s.Retain(nil)
		}
		s.redistribution.reset()
		s.settings = &Settings{}
		return nil
	}
	old := s.settings
	s.settings = settings
	forced := s.core != nil && (s.refused || !reflect.DeepEqual(old.taken, settings.taken))
	if s.core == nil {
		s.converged = make(chan struct{})
		core, err := steps.Start()
		if err != nil {
			return err
		}
		s.core, s.timer = core, time.AfterFunc(0, func() { s.Do(func() {}) })
		s.listeners.Go(core.Listen)
		s.log.Info(s.Title + " started")
	} else if !reflect.DeepEqual(old.affinities, settings.affinities) {
		s.results.paths = true
	}
	defer s.tick()
	s.results.sids = true // a configured SID may have stood in for one
	err := steps.Configure(forced)
	if s.refused = err != nil; err == nil {
		s.redistribution.configure(s.core, settings, tables)
	}
	return err
}

// halt runs under mu, and tells no neighbor.
func (s *Shell) halt() {
	s.timer.Stop()
	s.core.Close()
	s.core = nil
}

// stop runs under mu. It leaves the network, and withdraws all that the protocol has given the tables.
func (s *Shell) stop() {
	for _, route := range s.core.AllRoutes() {
		s.results.routes[route.Prefix] = nil
	}
	s.results.sids, s.results.paths = true, true
	s.inherited = inheritance{}
	s.core.Stop()
	s.halt()
	s.Converged() // a restart that waits for it must go on
	s.log.Info(s.Title + " stopped")
}

// Stop is for a router that stops forwarding: it tells the neighbors, so that they route around it at once.
func (s *Shell) Stop() {
	if s.finish(s.stop) {
		time.Sleep(drainWait)
	}
}

// Leave is for a controller whose forwarder carries on: it asks the neighbors to wait for the next one.
func (s *Shell) Leave() {
	waiting := false
	s.Do(func() { waiting = s.core.PrepareRestart() == nil })
	for start := time.Now(); waiting && time.Since(start) < farewellWait; time.Sleep(10 * time.Millisecond) {
		_ = s.Read(func() { waiting = !s.core.RestartAcknowledged() })
	}
	s.finish(s.halt)
}

func (s *Shell) finish(end func()) (wasRunning bool) {
	s.mu.Lock()
	if s.closed, wasRunning = true, s.core != nil; wasRunning {
		end()
	}
	s.mu.Unlock()
	s.listeners.Wait()
	s.allocator.Flush()
	return wasRunning
}
