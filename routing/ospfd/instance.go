// Package ospfd runs OSPFv3 for a router. It gives the protocol of routing/ospf a socket in the host stack and a state
// file, and an igp.Shell gives it the rest. It may import routing, its subpackages and internal packages.
package ospfd

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"

	"segue/internal/model"
	"segue/internal/routing/igp"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/protection"
	"segue/internal/routing/sids"
	"segue/internal/routing/statefile"
	"segue/routing"
	"segue/routing/ospf"
)

// ErrOff means that the configuration has no ospf section.
var ErrOff = errors.New("OSPF is not running: the configuration has no ospf section")

var identity = igp.Identity{
	Name: protocolName, Title: "OSPF", ErrOff: ErrOff, Guard: protection.DefineGuard("algorithm"),
	Source: routing.DefineSource(routing.SourceTraits{Name: protocolName, Distance: 110}),
}

// Options say what an Instance works with.
type Options struct {
	StateDir string
	SIDs     *sids.Allocator // the router's; nil: one for OSPF alone
	// InNamespace runs a function in the default VRF's network namespace.
	InNamespace func(func() error) error
	Log         *slog.Logger
	Event       func(ospf.Event) // must not block
}

// Instance is safe for concurrent use, but for Update and Sync, which take one goroutine at a time.
type Instance struct {
	options Options
	shell   *igp.Shell

	// These are under the shell's lock.
	core *core // the last that was started
	file *statefile.File[savedState]
}

// Open reads the state file. OSPF starts with the first Update that asks for it.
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
	in := &Instance{options: options, file: file, shell: igp.NewShell(identity, options.SIDs, options.Log)}
	var allocations []sids.Allocation
	for _, s := range file.State.SIDs {
		allocations = append(allocations, sids.Allocation{SID: s.SID, Owner: in.shell.OwnerOf(sharedKey(s.SIDKey))})
	}
	options.SIDs.Adopt(stateFileName, allocations)
	return in, nil
}

// Due has a value when Sync has something to write.
func (in *Instance) Due() <-chan struct{} { return in.shell.Due() }

// Read calls f with the protocol to itself, or returns ErrOff. What f takes from it stays valid.
func (in *Instance) Read(f func(*ospf.Router)) error {
	return in.shell.Read(func() { f(in.core.Router) })
}

// AwaitConverged returns once the routes and SIDs are complete, or at once if OSPF is off.
func (in *Instance) AwaitConverged(ctx context.Context) error {
	converged := in.shell.Convergence()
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

// Sync writes the protocol's results to the tables: the differences, or everything if the tables
// are new. The caller has them to itself. After an error, the next Sync tries again.
func (in *Instance) Sync(tables *routing.Tables) error { return in.shell.Sync(tables) }

// LinkState returns the network as of the last route calculation, or an empty one and ErrOff.
func (in *Instance) LinkState() (*linkstate.Graph, error) { return in.shell.LinkState() }

// Inherit gives the tables an earlier controller's SIDs and computed paths, where the protocol has none of its
// own yet. They go with a call that has neither. The next Sync writes them.
func (in *Instance) Inherit(sids []model.SID, paths routing.PathFinder) {
	in.shell.Inherit(sids, paths)
}

// AbortRestart says that the forwarding state is lost, so that neighbors must not help any longer.
func (in *Instance) AbortRestart() { in.shell.AbortRestart() }

// Stop is for a router that stops forwarding: it tells the neighbors, so that they route around it at once.
func (in *Instance) Stop() {
	in.shell.Stop()
	in.file.Wait()
}

// Leave is for a controller whose forwarder carries on: it asks the neighbors to wait for the next one.
func (in *Instance) Leave() {
	in.shell.Leave()
	in.file.Wait()
}
