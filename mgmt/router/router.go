// Package router is the running router. It joins the forwarder, the tables and
// the host stack, changes them together, and keeps them alive. It may import
// dataplane/control, routing, hugepages and internal packages.
//
// A Router is opened, given its configuration through Apply, and then started.
//
// # Goroutines and locks
//
//	Apply's caller   one write at a time                                       mu
//	supervise        the watchdog, and then the restart of the forwarder       none to watch, mu to program
//	retryNextHops    asks again for silent next hops, for one forwarder        only the host stack's
//	follow           links, neighbors and timers, for one forwarder            mu for each step
//	followMTUs       learns and ages the tunnels' MTUs, for one forwarder      mu for each step
//	recover          the waits of a controller that has adopted a forwarder    mu between the waits
//	stepProtocol     one for each protocol: its Step, when due and each second mu for each step
//	an upgrader      starts a forwarder, and has it take over                  upgrading, then session.users
//	readers          the API and the metrics                                   mu, or a protocol's own lock
//
// mu guards the current session's tables, ledger, ports and interfaces, and is held for each call of a
// protocol but Due, Collect, Converged and LinkState. Whoever releases it through withSession first lets every
// protocol follow what was written. A protocol's own goroutines reach the tables only by asking for a Step.
// session.users keeps a forwarder's client open for those who use it without mu.
//
// The order is the Source's lock, mu, session.users, a protocol's own lock, and then those of the host stack,
// the client, the SID allocator and the events. Healthy and WithForwarder do not take mu.
package router

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"segue/dataplane/control"
	"segue/internal/model"
	"segue/internal/routing/sids"
	"segue/routing"
	"segue/routing/host"
)

// ErrDown means that the forwarder has died, and its successor is not ready yet.
var ErrDown = errors.New("the forwarder is being restarted: try again in a moment")

// startPatience lets a restart that has nothing to wait for end within Start, so that the API shows its result.
const startPatience = 500 * time.Millisecond

// Options say how to run a router.
type Options struct {
	Forwarder   control.Options
	TableMemory int64         // the most that the tables may take, in bytes
	RestartHold time.Duration // how long an adopted forwarder may keep its old tables, for next hops to answer
	// ProtocolHold is how long it may keep them for the protocols. Nil: until their own waits end.
	ProtocolHold *time.Duration
	Log          *slog.Logger
	Program      string // the file that an upgrade starts; empty: as for any forwarder
}

// Source calls program with the whole configuration, and lets no write reach Apply meanwhile.
type Source func(ctx context.Context, program func(whole *model.Change) error) error

// Router is safe for concurrent use.
type Router struct {
	options Options
	log     *slog.Logger
	host    *host.Stack
	twins   *twinKeeper
	events  broadcaster
	adopted bool
	sids    *sids.Allocator

	protocols []*runner // the recursive ones last

	mu      sync.Mutex              // guards the current session's tables, ports and interfaces
	current atomic.Pointer[session] // set under mu; nil between two forwarders
	started bool                    // under mu

	upgrading sync.Mutex // only ever tried
	upgrades  atomic.Uint64

	restarts atomic.Uint64
	stop     context.CancelFunc // nil until Start
	watchers sync.WaitGroup
}

// Open starts a forwarder, or adopts the one that runs for the state directory.
// An adopted one keeps its tables until Start, and one of another version forwards until the new one has its own.
func Open(options Options) (*Router, error) {
	allocator, err := sids.Open(filepath.Join(options.Forwarder.StateDir, "sids.json"), options.Log)
	if err != nil {
		return nil, err
	}
	r := &Router{options: options, log: options.Log, sids: allocator}
	if err := r.openProtocols(); err != nil {
		return nil, err
	}
	s, err := r.openSession(nil)
	if err != nil {
		return nil, err
	}
	r.twins, err = keepTwins(s.client)
	if err == nil {
		r.host, err = host.Open(r.twins, r.log)
	}
	if err != nil {
		r.twins.close()
		return nil, errors.Join(err, s.close(!s.adopted))
	}
	r.adopted = s.adopted
	r.current.Store(s)
	r.startProtocols(s)
	return r, nil
}

// Start hands the tables to the forwarder in one step, and begins to follow links, neighbors and the
// forwarder's health. A restarted forwarder is programmed from source. If an earlier controller's tables
// forward, Start waits only briefly for protocols and neighbors, and the hand-over may come after it.
func (r *Router) Start(ctx context.Context, source Source) error {
	s := r.current.Load()
	err := r.withSession(func(s *session) error {
		r.started = true
		if s.recovery != recovered {
			return nil
		}
		return r.handOver(s)
	})
	if err != nil {
		return err
	}
	events, unsubscribe := r.Subscribe()
	defer unsubscribe()
	lasting, stop := context.WithCancel(context.WithoutCancel(ctx))
	r.stop = stop
	r.watchers.Go(func() { r.supervise(lasting, s, source) })
	for patience := time.After(startPatience); s.client.Info().HasTables; {
		select {
		case event, open := <-events:
			if !open || event.Kind == EventForwarder {
				return nil
			}
		case <-patience:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// Stop ends the forwarder, and with it the ports, twins and namespaces.
func (r *Router) Stop() error { return r.close(true) }

// Abandon is for a start that has failed. It stops the forwarder, unless that was running before Open.
func (r *Router) Abandon() error { return r.close(!r.adopted) }

// Leave lets go of the forwarder, which carries on until the next controller adopts it.
func (r *Router) Leave() error { return r.close(false) }

func (r *Router) close(stopForwarder bool) error {
	if r.stop != nil {
		r.stop()
		r.watchers.Wait()
	}
	// Neighbors are asked to wait for the next controller only if packets are forwarded meanwhile.
	forGood := stopForwarder || !r.Healthy()
	if stopForwarder {
		r.takeLeave()
	}
	r.stopProtocols(forGood)
	s := r.retire()
	if stopForwarder {
		r.host.Dismantle()
	}
	r.host.Close()
	r.twins.close()
	r.events.close()
	switch {
	case s != nil:
		return s.close(stopForwarder)
	case stopForwarder: // one of another version outlives the successors that fail
		return control.Terminate(r.options.Forwarder.StateDir)
	}
	return nil
}

// retire makes the current session unreachable, and returns it.
func (r *Router) retire() *session {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.current.Swap(nil)
}

// Healthy reports whether packets are forwarded, by this controller's tables or an earlier one's. It never waits.
func (r *Router) Healthy() bool {
	s := r.current.Load()
	return s != nil && s.forwarding.Load() && !s.client.IsDying()
}

// Restarts counts the forwarders that have taken the place of a dead one.
func (r *Router) Restarts() uint64 { return r.restarts.Load() }

// SIDs returns the allocator that the protocols share.
func (r *Router) SIDs() *sids.Allocator { return r.sids }

// Host returns the host stack, for its namespaces and neighbors. It outlasts restarts of the forwarder.
func (r *Router) Host() *host.Stack { return r.host }

// WithTables calls f with the tables to itself, or returns ErrDown. Writes and
// neighbors wait for f, so it must be brief. It may call WithForwarder, but not WithTables.
func (r *Router) WithTables(f func(*routing.Tables) error) error {
	return r.withSession(func(s *session) error { return f(s.tables) })
}

func (r *Router) withSession(f func(*session) error) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := r.current.Load()
	if s == nil {
		return ErrDown
	}
	defer r.publishChanges(s)
	return f(s)
}

// WithForwarder calls f with the forwarder's client, for Info, Ports, Pools and
// Live, or returns ErrDown. It never waits for a write. The live region may be
// unmapped once f returns; a restart waits for f, and brings another client and region.
func (r *Router) WithForwarder(f func(*control.Client) error) error {
	s := r.current.Load()
	if s == nil || !s.users.TryRLock() {
		return ErrDown
	}
	defer s.users.RUnlock()
	return f(s.client)
}

// Ports returns the present state of each port interface's device, by the interface's name.
func (r *Router) Ports() (map[string]control.Port, error) {
	byName := map[string]control.Port{}
	return byName, r.withSession(func(s *session) error {
		open, err := s.client.Ports()
		for _, state := range open {
			if p := s.ports[state.Device]; p != nil && p.user != "" {
				byName[p.user] = state
			}
		}
		return err
	})
}
