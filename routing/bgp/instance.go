// Package bgp chooses among the routes of all peers, imports and exports them between VRFs and the VPN (RFC 4364,
// RFC 9252), reflects them, and writes them to the tables. It may import routing and internal packages.
//
// An Instance is for one goroutine at a time, which has the tables to itself, but for Due and Converged.
// The sessions and the RTR caches have goroutines of their own, whose news Step takes.
package bgp

import (
	"log/slog"
	"maps"
	"net/netip"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/google/btree"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
	"segue/internal/routing/bgpsession"
	"segue/internal/routing/rpki"
	"segue/internal/routing/sids"
	"segue/internal/routing/statefile"
	"segue/routing"
)

const (
	defaultVRF = model.DefaultVRF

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
	// InVRF runs a function in a VRF's network namespace. Any goroutine may call it.
	InVRF func(vrf string, f func() error) error
	// Start starts a process in a VRF's network namespace.
	//
	// Deprecated: set InVRF. Without that, a process is started for each socket, to find its namespace.
	Start func(vrf string, command *exec.Cmd) error
	// Adopted says that an earlier controller's tables forward. Advertising then waits for Proceed.
	Adopted bool
	Log     *slog.Logger
	// Event tells of a session that has come up or ended, and of a new reason why one is down. It must not block.
	Event func(vrf string, peer netip.Addr, up bool, reason string)
}

// Instance is a router's BGP.
type Instance struct {
	options Options
	file    *statefile.File[savedState]
	due     chan struct{}
	closed  bool

	section         model.BGP
	filters         filters
	redistribution  filter
	draining        bool // every peer has graceful_shutdown
	bfdStale        bool // the peers' BFD sessions may have to change
	bfdComplete     bool
	reflects        bool // some peer is a reflector client
	speaker         *bgpsession.Speaker
	peers           map[peerKey]*peer
	sessionsChanged bool // since they were saved
	origins         *rpki.Validator
	validating      []*table

	vrfs             map[string]*vrf
	order            []*vrf // by name
	vpn, memberships *table
	importers        map[model.VPNNumber][]*vrf
	ownTargets       map[netip.Prefix]bool
	targetsStale     bool
	agenda           []*table
	feeding          []*feed
	routes           int // in all tables
	interner         interner
	scratch

	tables          *routing.Tables
	tracker         *routing.Tracker
	ownRoutes       routing.Subscription
	hops            map[hopKey]*nextHop
	coloredHops     map[*nextHop]bool
	colorsFlows     bool // next hops have been resolved for an ACL's color
	hopIDs, listIDs uint32
	listsByHop      *btree.BTreeG[membership]
	lists           map[string]*pathList
	tunnels         map[string]*pathList // by name
	tunnelNames     *btree.BTreeG[string]
	rewrite         map[*pathList]bool // tunnels that the tables lack, or should not have
	demands         map[demandKey]*demand
	demandNames     map[string]bool

	services  []model.SID // of the VRFs
	sidsStale bool
	retryAt   time.Time // zero unless the tables were full
	recovery  recovery
}

// scratch is memory and results that one prefix leaves for the next.
type scratch struct {
	selection  selection
	batch      batch
	admission  admission
	lastImport lastImport
	lastExport lastExport
	lastOwn    *route
	lastList   *pathList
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
	if options.InVRF == nil {
		options.InVRF = inVRFByProcess(options.Start)
	}
	in := &Instance{
		options: options, file: file, due: make(chan struct{}, 1), interner: newInterner(),
		vrfs: map[string]*vrf{}, peers: map[peerKey]*peer{},
		hops: map[hopKey]*nextHop{}, coloredHops: map[*nextHop]bool{},
		lists: map[string]*pathList{}, listsByHop: btree.NewG(treeDegree, membershipLess),
		tunnels: map[string]*pathList{}, tunnelNames: btree.NewOrderedG[string](treeDegree),
		rewrite: map[*pathList]bool{}, demands: map[demandKey]*demand{}, demandNames: map[string]bool{},
	}
	in.vpn, in.memberships = in.newTable(nil, bgpwire.VPNv4, bgpwire.VPNv6), in.newTable(nil, bgpwire.RTC)
	in.speaker = bgpsession.NewSpeaker(bgpsession.Options{InVRF: options.InVRF, Wake: in.wake})
	in.origins = rpki.New(rpki.Options{Dial: in.dialCache, Log: options.Log, Wake: in.wake})
	in.recovery = recovery{starting: options.Adopted, blind: options.Adopted, converged: make(chan struct{})}
	in.filters.configure(&in.section)
	in.putVRF(model.VRF{Name: defaultVRF})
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
	taken := 0
	for taken < stepSize {
		event, ok := in.speaker.Next()
		if !ok {
			break
		}
		taken += in.take(&event)
	}
	in.followOrigins()
	in.work(taken + stepSize) // more than is taken in, so that nothing piles up
	in.Follow()
	in.send(stepSize, time.Now())
	in.interner.fit(in.routes)
	if in.sessionsChanged {
		in.saveSessions()
	}
	if in.busy() {
		in.wake()
	} else {
		in.recover(time.Now())
	}
}

// work lets the tables take turns, so that one VRF's routes hold up no other's.
// None gets two, as a prefix must not be in one write twice.
func (in *Instance) work(budget int) {
	for turns := len(in.agenda); budget > 0 && turns > 0; turns-- {
		t := in.agenda[0]
		in.agenda, t.onAgenda = in.agenda[1:], false
		budget -= 1 + t.work(budget, func(d *destination) { in.visit(t, d, &in.batch) })
		if t.busy() {
			t.schedule()
		} else if t == in.memberships {
			in.scheduleEnds()
		}
	}
	in.write(&in.batch)
	in.batch.reset()
}

func (in *Instance) busy() bool {
	return len(in.agenda) > 0 || len(in.feeding) > 0 || in.speaker.Pending()
}

// Tick runs the timers. Call it about once a second.
func (in *Instance) Tick() {
	if in.closed || in.tables == nil {
		return
	}
	now := time.Now()
	for _, p := range in.peers {
		if in.expireStale(p, now); !p.pardonAt.IsZero() && now.After(p.pardonAt) {
			p.pardonAt = time.Time{}
			in.connect(p)
		}
		in.reportProblems(p)
	}
	if !in.retryAt.IsZero() && now.After(in.retryAt) {
		in.retryAt = time.Time{}
		in.sweepVRFs(func(*vrf) bool { return true })
	}
	if in.sidsStale && in.allocateSIDs() {
		in.configureFlows()
	}
	if in.targetsStale {
		in.targetsStale = false
		in.askForTargets()
	}
	in.scheduleEnds()
	in.recover(now)
	in.wake()
}

// Close ends the sessions. Unless it tells the peers, those keep the routes for the next controller.
func (in *Instance) Close(tellPeers bool) {
	if in.closed {
		return
	}
	in.closed = true
	in.speaker.Close(tellPeers)
	in.origins.Close()
	in.file.Wait()
	in.options.SIDs.Flush()
}

// Configure passes on a change that the tables have taken, and reports whether it has changed the service SIDs.
func (in *Instance) Configure(change *model.Change, tables *routing.Tables) (sidsChanged bool) {
	fresh, old := tables != in.tables, in.section
	if in.tables = tables; fresh {
		in.watchAfresh()
	}
	for _, config := range change.VRFs.Put {
		in.putVRF(config)
	}
	if change.BGP != nil {
		in.configureSection(change.BGP)
	}
	for _, name := range change.VRFs.Delete {
		if v := in.vrfs[name]; v != nil && name != defaultVRF {
			in.deleteVRF(v)
		}
	}
	if in.configureDemands(old.OnDemand, fresh); fresh {
		in.forgetTables()
	}
	vrfs := fresh || change.BGP != nil || change.VRFs.Touched()
	if vrfs {
		in.order = slices.SortedFunc(maps.Values(in.vrfs), compareVRFs)
		in.indexImports()
		in.selectOwnRoutes()
		in.configureVRFFilters()
		in.configureAggregates()
	}
	in.followOwnRoutes()
	if !old.Enabled() && !in.Enabled() {
		in.options.SIDs.Retain(sids.KindVRF, nil)
		in.options.SIDs.Retain(kindGlobal, nil)
		return false
	}
	if vrfs || change.SRv6 != nil || change.Locators.Touched() || change.SIDs.Touched() || change.Interfaces.Touched() {
		sidsChanged = in.allocateSIDs()
	}
	if vrfs || change.SRv6 != nil || sidsChanged {
		in.configureFlows()
	}
	in.wake()
	return sidsChanged
}

func (in *Instance) configureSection(section *model.BGP) {
	old := in.section
	in.section = *section
	in.filters.configure(&in.section)
	in.origins.Configure(in.section.RPKICaches)
	in.speaker.SetRestarting(in.recovery.holds(&in.section))
	in.configurePeers()
	in.bfdStale = true
	if old.MaxPaths != section.MaxPaths {
		in.sweepVRFs(func(v *vrf) bool { return v.contested > 0 })
	}
	if old.AS != section.AS || old.RouterID != section.RouterID { // which aggregates have
		in.sweepVRFs(func(*vrf) bool { return true })
	}
}
