// Package bgp is the controller's side of BGP. A speaker process for each VRF holds the sessions. This
// package chooses among all the routes that they report, imports and exports them between VRFs and the
// VPN (RFC 4364, RFC 9252), and writes them to the tables. It may import routing and internal packages.
package bgp

import (
	"io"
	"log/slog"
	"maps"
	"net/netip"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/google/btree"

	"segue/internal/model"
	"segue/internal/routing/sids"
	"segue/internal/routing/statefile"
	"segue/routing"
	"segue/routing/bgp/internal/speaker"
)

// SpeakerCommand is the argument that makes this program call ServeSpeaker.
const SpeakerCommand = "bgp-speaker"

// ServeSpeaker is the whole work of a speaker process.
func ServeSpeaker(commands io.Reader, reports io.Writer) error {
	return speaker.Serve(commands, reports)
}

const (
	stateFileName = "bgp.json"
	stateVersion  = 1

	// stepSize is how many prefixes one Step takes on, so that it keeps the tables for a few milliseconds.
	stepSize = 2000
	// retryPause follows a write that found the tables full.
	retryPause = 5 * time.Second
)

// savedState is what the next controller needs of this one.
type savedState struct {
	statefile.Header
	SIDs        []savedSID `json:"sids,omitempty"`
	Established []peerKey  `json:"established,omitempty"`
}

// Options say what an Instance works with.
type Options struct {
	StateDir string
	SIDs     *sids.Allocator // the router's; nil: one for BGP alone
	// Start starts a process in a VRF's network namespace.
	Start func(vrf string, command *exec.Cmd) error
	// Adopted says that an earlier controller's tables forward. Advertising then waits for Proceed.
	Adopted bool
	Log     *slog.Logger
	Event   func(vrf string, peer netip.Addr, up bool, reason string) // must not block
}

// Instance is for one goroutine at a time, which has the tables to itself, but for Due and Converged.
type Instance struct {
	options Options
	file    *statefile.File[savedState]
	due     chan struct{}
	reports chan report
	running sync.WaitGroup // the speakers
	closed  bool

	section   model.BGP
	vrfs      map[string]*vrf
	order     []*vrf // by name
	vpn       *table // the VPN routes of all peers
	importers map[model.VPNNumber][]*vrf
	peers     map[peerKey]*peer

	tables          *routing.Tables
	tracker         *routing.Tracker
	ownRoutes       routing.Subscription
	hops            map[hopKey]*nextHop
	coloredHops     map[*nextHop]bool
	hopIDs, listIDs uint32
	memberships     *btree.BTreeG[membership]
	lists           map[string]*pathList
	tunnels         map[string]*pathList // by name
	tunnelNames     *btree.BTreeG[string]
	rewrite         map[*pathList]bool // tunnels that the tables lack, or should not have
	selection       selection

	services        []model.SID // of the VRFs
	sidsStale       bool
	retryAt         time.Time // zero unless the tables were full
	recovery        recovery
	speakerRestarts uint64
}

// Open reads the state file. BGP starts with the first Configure that asks for it.
func Open(options Options) (*Instance, error) {
	file, err := statefile.Open[savedState](filepath.Join(options.StateDir, stateFileName), stateVersion, options.Log)
	if err != nil {
		return nil, err
	}
	if options.SIDs == nil {
		if options.SIDs, err = sids.Open(filepath.Join(options.StateDir, "bgp-sids.json"), options.Log); err != nil {
			return nil, err
		}
	}
	adoptSIDs(options.SIDs, file.State.SIDs)
	in := &Instance{
		options: options, file: file, due: make(chan struct{}, 1), reports: make(chan report, stepSize),
		vrfs: map[string]*vrf{}, vpn: newTable(), peers: map[peerKey]*peer{},
		hops: map[hopKey]*nextHop{}, lists: map[string]*pathList{}, tunnels: map[string]*pathList{},
		rewrite: map[*pathList]bool{},
	}
	in.coloredHops, in.memberships = map[*nextHop]bool{}, btree.NewG(treeDegree, membershipLess)
	in.tunnelNames = btree.NewOrderedG[string](treeDegree)
	in.recovery = recovery{starting: options.Adopted, blind: options.Adopted, converged: make(chan struct{})}
	in.putVRF(model.VRF{Name: model.DefaultVRF})
	return in, nil
}

// Enabled reports whether the configuration has a bgp section.
func (in *Instance) Enabled() bool { return in.section.Enabled() }

// Due has a value when Step has work.
func (in *Instance) Due() <-chan struct{} { return in.due }

func (in *Instance) wake() {
	select {
	case in.due <- struct{}{}:
	default:
	}
}

// Step does a bounded piece of the work that waits.
func (in *Instance) Step() {
	if in.closed || in.tables == nil {
		return
	}
	for budget := stepSize; budget > 0 && len(in.reports) > 0; {
		budget -= in.take(<-in.reports)
	}
	var b batch
	in.vpn.work(stepSize, in.importVPN)
	budget := 2 * stepSize // more than is taken in, so that nothing piles up
	for _, v := range in.order {
		budget -= v.work(budget, func(d *destination) { in.decide(v, d, &b) })
	}
	in.write(&b)
	in.Follow()
	if in.busy() {
		in.wake()
	} else {
		in.recover(time.Now())
	}
}

func (in *Instance) busy() bool {
	return len(in.reports) > 0 || in.vpn.busy() || slices.ContainsFunc(in.order, (*vrf).busy)
}

// Tick runs the timers. Call it about once a second.
func (in *Instance) Tick() {
	if in.closed || in.tables == nil {
		return
	}
	now := time.Now()
	for _, p := range in.peers {
		in.expireStale(p, now)
	}
	for _, v := range in.order {
		in.superviseSpeaker(v, now)
	}
	if !in.retryAt.IsZero() && now.After(in.retryAt) {
		in.retryAt = time.Time{}
		in.sweepAll()
	}
	if in.sidsStale {
		in.allocateSIDs()
	}
	in.recover(now)
	in.wake()
}

func (in *Instance) sweepAll() {
	in.vpn.sweep()
	for _, v := range in.order {
		v.sweep()
	}
}

// Reset ends a peer's session, so that it starts afresh.
func (in *Instance) Reset(vrf string, address netip.Addr) error {
	p := in.peers[peerKey{vrf, address}]
	if p == nil {
		return ErrNoPeer
	}
	p.vrf.speaker.command(func(c *speaker.Command) { c.Reset = append(c.Reset, address) })
	return nil
}

// Close ends the speakers. Unless they tell their peers, those keep the routes for the next controller.
func (in *Instance) Close(tellPeers bool) {
	in.closed = true
	for _, v := range in.vrfs {
		v.speaker.end(tellPeers)
	}
	in.running.Wait()
	in.file.Wait()
	in.options.SIDs.Flush()
}

// Configure passes on a change that the tables have taken, and reports whether it has changed the service SIDs.
func (in *Instance) Configure(change *model.Change, tables *routing.Tables) (sidsChanged bool) {
	fresh, old := tables != in.tables, in.section
	in.tables = tables
	if fresh {
		in.watchAfresh()
	}
	if change.BGP != nil {
		in.section = *change.BGP
	}
	for _, config := range change.VRFs.Put {
		in.putVRF(config)
	}
	if change.BGP != nil {
		in.configurePeers(&old)
	}
	for _, name := range change.VRFs.Delete {
		if v := in.vrfs[name]; v != nil && name != model.DefaultVRF {
			in.deleteVRF(v)
		}
	}
	if fresh {
		in.forgetTables()
	}
	vrfs := fresh || change.BGP != nil || change.VRFs.Touched()
	if vrfs {
		in.order = slices.SortedFunc(maps.Values(in.vrfs), compareVRFs)
		in.indexImports()
		in.selectOwnRoutes()
	}
	in.followOwnRoutes()
	if !old.Enabled() && !in.Enabled() {
		in.options.SIDs.Retain(sids.KindVRF, nil)
		return false
	}
	if vrfs || change.SRv6 != nil || change.Locators.Touched() || change.SIDs.Touched() || change.Interfaces.Touched() {
		sidsChanged = in.allocateSIDs()
	}
	in.wake()
	return sidsChanged
}
