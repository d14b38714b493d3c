// Package dataplane is the packet path: the pipeline that one lcore runs on each
// burst. It never allocates, locks, blocks or logs, and every packet that it is
// given is sent, handed to the host or dropped under a named reason.
// It may import behaviors, headend, the tables and internal packages, and no cgo.
package dataplane

import (
	"segue/behaviors"
	"segue/dataplane/internal/batch"
	"segue/hugepages"
	"segue/internal/lcore/mbuf"
	"segue/internal/lcore/packet"
	"segue/internal/lcore/spread"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// MaxBurst is the most frames that a port is given at once.
const MaxBurst = 256

// Driver owns the buffers and the ports.
type Driver interface {
	// Alloc returns an empty buffer with room for size bytes behind mbuf.Headroom, or 0.
	Alloc(size int) mbuf.Ref
	// Send returns how many frames the port took. The rest stay the caller's.
	Send(port int, frames []mbuf.Ref) int
	Free(frames []mbuf.Ref)
}

// Options adapt an engine to work without a network. The zero value is for production.
type Options struct {
	// Offline drops packets for unknown neighbors at once, and lifts the limits on errors and host traffic.
	Offline bool
	// AnyMAC routes frames that are for other stations.
	AnyMAC bool
	// Stations, if set, is where bridges look MACs up. They then learn none.
	Stations *live.MACTable
}

// Engine is one lcore's pipeline. Only that lcore calls it.
type Engine struct {
	batch    batch.Batch
	progress progress
	packet   packet.Packet // the one that the Go code has

	base  hugepages.Base
	root  *fib.Root
	lcore *live.Lcore
	node  behaviors.Node

	failures failures

	state   *live.Region
	driver  Driver
	options Options
	isFirst bool // of the lcores

	outbound outbound
	queues   [fib.PortNumbers]queue // outbound, sorted by port or bond
	spent    queue                  // buffers to free

	nextSweep    int64
	sweptBucket  int
	virtualTurns virtualTurns
	traces       uint32
	datagrams    uint16

	// These are large and seldom used, so they come last.
	held     holding
	shares   shares
	probing  probing
	policing policing
	sampling sampling

	filtering  filtering
	flows      spread.Flows
	members    memberChoice
	announcing announcing
}

// NewEngine returns the pipeline of one lcore. It drops all frames until it has tables.
func NewEngine(state *live.Region, lcore int, driver Driver, options Options) *Engine {
	e := &Engine{state: state, lcore: state.Lcore(lcore), driver: driver, options: options, isFirst: lcore == 0}
	e.node.Lcore, e.node.Hasher = e.lcore, packet.NewHasher(state.HashSeed)
	e.batch.Counters, e.batch.Stations, e.batch.Hasher = &e.lcore.Slots, &state.MACs, e.node.Hasher
	e.flows = spread.NewFlows(state.HashSeed)
	e.batch.Init()
	e.held.init()
	e.sampling.random.Seed(state.HashSeed, uint64(lcore))
	e.shares.init(e.lcore, options.Offline)
	return e
}

// SetTables switches to the table region mapped at base.
func (e *Engine) SetTables(base hugepages.Base) {
	e.base, e.node.Base, e.batch.Base, e.root = base, base, base, fib.RootOf(base)
	e.held.changes, e.probing.edition = e.root.NeighborChanges.Load()-1, 0
}

// Resume follows a time in which another process's engine had this lcore's part of the live region.
func (e *Engine) Resume() {
	clear(e.shares.hostRing[:])
	e.probing = probing{}
	e.shares.hostRingRead = e.lcore.ToHost.Written()
	e.lcore.Held = live.Tally(e.held.count)
}

// Process takes a burst that a port received.
func (e *Engine) Process(port int, frames []mbuf.Ref) {
	var in fib.Ref[fib.Interface]
	if e.root != nil {
		e.begin()
		in = e.root.Ports[port].Load()
	}
	received := &e.lcore.Ports[port].Received
	received.Packets += live.Tally(len(frames))
	switch {
	case in != 0 && in.In(e.base).Features&fib.InBond != 0:
		received.Bytes += e.receiveOnMember(port, frames)
	case in == 0 || in.In(e.base).Down:
		received.Bytes += e.refuseAll(frames)
	default:
		received.Bytes += e.receive(port, in, frames)
	}
	e.flush()
}

// Tick does the work that no received frame starts, and reports whether there was any.
// now is CLOCK_MONOTONIC, in nanoseconds.
func (e *Engine) Tick(now int64) (worked bool) {
	e.node.Now = now
	fromHost := e.isFirst && !e.lcore.FromHost.Empty()
	sweep := e.isFirst && now >= e.nextSweep
	probes := e.isFirst && now >= e.probing.next
	if e.root == nil || !fromHost && !sweep && !probes && e.held.count == 0 {
		return false
	}
	e.begin()
	if fromHost {
		e.readHost()
	}
	if sweep {
		e.ageStations()
	}
	if worked = fromHost || e.outbound.count != 0; probes {
		e.runProbes()
		e.runVirtualRouters()
		e.runLinks()
	}
	e.flush()
	return worked
}

// begin reads what may have changed since the last burst. Held packets go first, to keep their flows' order.
func (e *Engine) begin() {
	e.node.Settings = e.root.Settings.Load().In(e.base)
	e.readLiveness()
	if e.held.count != 0 {
		e.reviewHeld()
	}
}
