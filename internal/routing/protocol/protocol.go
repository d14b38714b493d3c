// Package protocol is what a routing protocol and the router know of each other. A protocol registers a Definition.
// From that the router runs it, and the configuration, the API, `segue show` and the metrics take their parts.
// It names no protocol, and may import routing and internal packages.
//
// The services are:
//
//	routes in           routing.DefineSource, Tables.Update
//	SIDs                Services.SIDs, Tables.TakenBeside, Tables.SetSIDs
//	next-hop tracking   routing.Tracker
//	redistribution      routing.Subscription
//	computed paths      Topology, Tables.SetPathFinderOf
//	BFD, link delays    Services.Sessions
//	repairs             the package protection, on an IGP's graph
//	draining            Services.Maintenance
//	a state file        the package statefile, in Services.StateDir
package protocol

import (
	"log/slog"
	"net/netip"

	"segue/internal/model"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/sids"
	"segue/routing"
)

// Protocol is one protocol of a router, for as long as the controller runs, whether it is configured or not.
// Its methods are called one at a time, with the tables to itself, but for Due and Collect.
// Writes and links wait for them, so they must be brief.
type Protocol interface {
	// Start comes first. Adopted says that an earlier controller's tables forward.
	Start(adopted bool)
	// Configure passes on a change that the tables have taken. The first has the whole configuration. So does one
	// that comes with new tables, after the forwarder has died; all must then be written again.
	Configure(r Router, change *model.Change)
	// FollowLinks says that carriers have changed, or that the links can carry packets.
	FollowLinks(r Router)
	// Follow comes after every use of the tables, for a Tracker's and a Subscription's changes.
	Follow(r Router)
	// Due has a value when Step has work. It may be nil.
	Due() <-chan struct{}
	// Step does a bounded piece of work. It is also called about once a second, with tick set.
	Step(r Router, tick bool)
	// Stop comes last. Unless it is for good, the forwarder carries on, and neighbors should wait for a restart.
	Stop(forGood bool)
	// Collect gives the samples of the Definition's metrics.
	Collect(add Samples)
}

// Restarter is a Protocol that learns its routes from others, and so needs time to have them again.
// After Start(true) the router keeps the earlier controller's routes until then.
type Restarter interface {
	// Converged is closed once the protocol has its routes again, or has given up. It is called without the tables.
	Converged() <-chan struct{}
	// Inherit comes if the new tables go into use before Proceed.
	Inherit(r Router, left Inheritance)
	// Proceed says that the wait for the protocols that are not recursive has ended.
	Proceed(r Router)
	// AbortRestart says that the forwarder has died, and the forwarding state with it.
	AbortRestart()
}

// Leaver is a Protocol whose last words need the tables, or are to come before the others withdraw their routes.
type Leaver interface {
	// Leave comes before any Stop, if the forwarder is about to be stopped.
	Leave(r Router)
}

// Inheritance is what an earlier controller's protocols had written, beside their routes.
type Inheritance struct {
	SIDs  map[string][]model.SID // by owner
	Paths routing.PathFinder
}

// Topology is a Protocol that knows the network's graph.
type Topology interface {
	// LinkState fails while the protocol is off. It is called without the tables.
	LinkState() (*linkstate.Graph, error)
}

// Services are what a Protocol may keep.
type Services struct {
	StateDir string
	Log      *slog.Logger
	SIDs     *sids.Allocator
	// These are nil for the protocols that give them, and those that are registered earlier.
	Sessions    Sessions
	Maintenance Maintenance
	// InVRF runs a function in a VRF's network namespace. It works from the first Configure on.
	InVRF func(vrf string, f func() error) error
	// Withhold says which of an interface's addresses Linux must not use, as neighbors have them.
	Withhold func(name string, addresses []netip.Addr) error
	// Publish sends an event, whose kind is the protocol's name. It never blocks.
	Publish func(Event)
	// WithTables runs f on the terms of the Protocol's methods, which must not call it.
	// It fails while the forwarder is being restarted.
	WithTables func(f func() error) error
}

// Event is a change of state.
type Event struct {
	Name    string
	Address netip.Addr
	Up      bool
	Reason  string
	Detail  any // goes out as JSON
}

// Router is the router during one call of a Protocol's method.
type Router interface {
	Tables() *routing.Tables
	// Links returns the routed interfaces of a VRF, in no order.
	Links(vrf string) []Link
	// Link returns one of them by its name.
	Link(name string) (Link, bool)
	Forwarding() Forwarding
}

// Forwarding says whose tables the packets go by.
type Forwarding int

// The states of forwarding.
const (
	ForwardingNone    Forwarding = iota // the links cannot carry packets yet
	ForwardingEarlier                   // by an earlier controller's tables
	ForwardingOwn
)

// Link is a routed interface.
type Link struct {
	Name      string
	Up        bool
	Loopback  bool
	MTU       int
	MAC       model.MAC
	Addresses []netip.Prefix
	LinkLocal netip.Addr
	Twin      int // the index of its device in the VRF's namespace; 0 for a loopback
}

// Finder is the running router, for those who show a protocol's state.
type Finder interface {
	// Protocol returns the instance of a registered protocol.
	Protocol(name string) Protocol
}
