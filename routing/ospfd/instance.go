// Package ospfd runs OSPFv3 for a router. It gives the protocol of routing/ospf a socket in the
// host stack, a clock, SIDs and a state file, and carries its results into the tables. It may
// import routing, its subpackages and internal packages.
//
// The protocol has a lock of its own, and never waits for the tables: a long write of the
// configuration costs no adjacency. Its results wait for the next Sync.
package ospfd

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"path/filepath"
	"sync"
	"time"

	"segue/internal/formats/srv6"
	"segue/internal/routing/protection"
	"segue/internal/routing/sids"
	"segue/internal/routing/statefile"
	"segue/routing"
	"segue/routing/ospf"
)

const (
	// farewellWait is the longest that a leaving controller waits for its neighbors to acknowledge that.
	farewellWait = 2 * time.Second
	// drainWait lets the forwarder take the last packets from the twins.
	drainWait = 100 * time.Millisecond
)

// ErrOff means that the configuration has no ospf section.
var ErrOff = errors.New("OSPF is not running: the configuration has no ospf section")

// Options say what an Instance works with.
type Options struct {
	StateDir string
	SIDs     *sids.Allocator // the router's; nil: one for OSPF alone
	// InNamespace runs a function in the default VRF's network namespace.
	InNamespace func(func() error) error
	Log         *slog.Logger
	Event       func(ospf.Event) // must not block
}

// Instance is safe for concurrent use, but for Sync, which takes one goroutine at a time.
type Instance struct {
	options Options
	due     chan struct{}
	workers sync.WaitGroup

	mu        sync.Mutex
	core      *ospf.Router // nil while OSPF is off
	socket    *socket
	timer     *time.Timer
	file      *statefile.File[savedState]
	settings  settings
	links     map[string]Link
	converged chan struct{}
	results   results
	inherited inheritance
	closed    bool

	taken      map[string]srv6.Taken // by locator
	allocateAt time.Time             // zero unless a SID was refused

	// These belong to whoever has the tables.
	tables         *routing.Tables // of the last Sync
	redistribution redistribution
	writer         *protection.Writer
}

// results are what the protocol has worked out, and the tables do not have yet.
type results struct {
	routes      map[netip.Prefix]*ospf.Route // nil: withdrawn
	sids, paths bool
}

// Open reads the state file. OSPF starts with the first Sync that asks for it.
func Open(options Options) (*Instance, error) {
	file, err := openStateFile(options.StateDir, options.Log)
	if err != nil {
		return nil, err
	}
	if options.SIDs == nil {
		if options.SIDs, err = sids.Open(filepath.Join(options.StateDir, "ospf-sids.json"), options.Log); err != nil {
			return nil, err
		}
	}
	adoptSIDs(options.SIDs, file.State.SIDs)
	in := &Instance{options: options, due: make(chan struct{}, 1), file: file}
	in.writer = protection.NewWriter(source, in.wake)
	in.results.routes = map[netip.Prefix]*ospf.Route{}
	return in, nil
}

// Due has a value when Sync has something to write.
func (in *Instance) Due() <-chan struct{} { return in.due }

func (in *Instance) wake() {
	select {
	case in.due <- struct{}{}:
	default:
	}
}

// Read calls f with the protocol to itself, or returns ErrOff. What f takes from it stays valid.
func (in *Instance) Read(f func(*ospf.Router)) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.core == nil {
		return ErrOff
	}
	f(in.core)
	return nil
}

// AwaitConverged returns once the routes and SIDs are complete, or at once if OSPF is off.
func (in *Instance) AwaitConverged(ctx context.Context) error {
	converged := in.convergence()
	select {
	case <-converged:
		return nil
	default:
	}
	select {
	case <-converged:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// convergence returns a closed channel while OSPF is off.
func (in *Instance) convergence() <-chan struct{} {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.core != nil {
		return in.converged
	}
	off := make(chan struct{})
	close(off)
	return off
}

// start runs under mu.
func (in *Instance) start(config ospf.Config, forwarding bool) error {
	s, err := openSocket(in.options.InNamespace, in.options.Log)
	if err != nil {
		return err
	}
	in.socket, in.links, in.converged = s, map[string]Link{}, make(chan struct{})
	core, err := ospf.New(config, ospf.Options{Host: outputs{in}, Saved: in.file.State.Protocol,
		Forwarding: forwarding})
	if err != nil {
		return errors.Join(err, s.close())
	}
	in.core = core
	in.timer = time.AfterFunc(0, func() { _ = in.Read(func(*ospf.Router) { in.tick() }) })
	in.workers.Go(func() { s.receive(in.receive) })
	in.options.Log.Info("OSPF started", "router_id", config.RouterID)
	return nil
}

func (in *Instance) tick() { in.timer.Reset(time.Until(in.core.Tick())) }

func (in *Instance) receive(packets []received) {
	_ = in.Read(func(core *ospf.Router) {
		for _, p := range packets {
			if link, known := in.socket.names[p.index]; known {
				core.Receive(link, p.source, p.destination, p.payload)
			}
		}
		in.tick()
	})
}

// halt runs under mu, and tells no neighbor.
func (in *Instance) halt() {
	in.timer.Stop()
	_ = in.socket.close()
	in.core = nil
}

// stop runs under mu. It leaves the network, and withdraws all that OSPF has given the tables.
func (in *Instance) stop() {
	for _, route := range in.core.Routes() {
		in.results.routes[route.Prefix] = nil
	}
	in.results.sids, in.results.paths = true, true
	in.inherited = inheritance{}
	in.core.Stop()
	in.halt()
	select {
	case <-in.converged:
	default: // a restart that waits for it must go on
		close(in.converged)
	}
	in.options.Log.Info("OSPF stopped")
}

// Stop is for a router that stops forwarding: it tells the neighbors, so that they route around it at once.
func (in *Instance) Stop() {
	if in.finish(in.stop) {
		time.Sleep(drainWait)
	}
}

// Leave is for a controller whose forwarder carries on: it asks the neighbors to wait for the next one.
func (in *Instance) Leave() {
	var err error
	if in.Read(func(core *ospf.Router) { err = core.PrepareRestart(); in.tick() }) == nil && err == nil {
		acknowledged := false
		for start := time.Now(); !acknowledged && time.Since(start) < farewellWait; time.Sleep(10 * time.Millisecond) {
			_ = in.Read(func(core *ospf.Router) { acknowledged = core.RestartAcknowledged() })
		}
	}
	in.finish(in.halt)
}

func (in *Instance) finish(end func()) (wasRunning bool) {
	in.mu.Lock()
	if in.closed, wasRunning = true, in.core != nil; wasRunning {
		end()
	}
	in.mu.Unlock()
	in.workers.Wait()
	in.file.Wait()
	in.options.SIDs.Flush()
	return wasRunning
}
