package ospf

import (
	"errors"
	"fmt"
	"time"

	"github.com/google/btree"

	"segue/internal/routing/linkstate"
)

// Router is one OSPFv3 instance.
type Router struct {
	config Config
	host   Host
	clock  func() time.Time
	epoch  time.Time
	now    instant // read from the clock once for each input

	areas      []*area  // by ID
	interfaces []*iface // by name
	byName     map[string]*iface
	links      map[string]Link
	externals  *btree.BTreeG[External]

	global   *database // of AS scope
	lsaCount int
	dying    []*entry // at MaxAge, until nobody needs them
	ageAt    instant

	// The router's own LSAs are described afresh after every change, and the
	// database is brought in line with that: see originate.go.
	localStale     bool
	local, derived plan
	origins        map[slot]*origin
	originateAt    instant
	amended        map[slot]bool // changed in derived since it was planned, and not yet originated
	amendedAt      instant
	formerIDs      map[ID]instant // until when their LSAs may linger
	border         bool
	sids           []SID

	spf      linkstate.SPFTimer
	spfRanAt instant
	result   calculation

	saved     State
	saveDue   bool
	sequence  uint32 // the low half of the authentication sequence number
	restart   restartState
	converged bool

	counters     Counters
	slotsChecked uint64 // for tests
	warningsFrom instant
	warnings     int
	contest      contest
}

// New returns a router whose interfaces are down until SetLink says otherwise.
// It calls Host.Save.
func New(config Config, options Options) (*Router, error) {
	if options.Host == nil {
		return nil, errors.New("ospf: Options.Host is missing")
	}
	if err := config.Validate(); err != nil {
		return nil, err
	}
	r := &Router{
		host: options.Host, clock: options.Clock, saved: options.Saved,
		byName: map[string]*iface{}, links: map[string]Link{}, origins: map[slot]*origin{},
		formerIDs: map[ID]instant{}, externals: newExternals(), amended: map[slot]bool{}, amendedAt: never,
		global: newDatabase(nil, nil), ageAt: never, originateAt: never, spf: linkstate.SPFTimer{At: never},
	}
	if r.clock == nil {
		r.clock = time.Now
	}
	r.epoch = r.clock()
	r.config.RouterID = options.Saved.RouterID
	r.apply(config.withDefaults())
	if options.Forwarding {
		r.beginRestart()
	} else {
		r.noteBrokenPromise()
	}
	r.saved.BootCount++
	r.saved = r.currentState()
	r.host.Save(r.saved)
	return r, nil
}

func (r *Router) readClock() { r.now = max(r.now, r.clock().Sub(r.epoch)) }

// Tick runs the timers that are due, sends what the inputs since the last Tick
// call for, and returns when to call it next if no input comes first.
func (r *Router) Tick() time.Time {
	r.readClock()
	for _, i := range r.interfaces {
		i.runTimers()
	}
	r.age()
	r.checkRestart()
	r.advertise()
	if min(r.spf.At, r.translationEnd()) <= r.now {
		r.calculate()
		r.advertise()
	}
	r.removeDead()
	r.checkConverged()
	r.save()
	return r.epoch.Add(max(r.now, r.deadline()))
}

// advertise comes before the route calculation too, so that news travels first.
func (r *Router) advertise() {
	if r.localStale {
		r.planLocal()
	}
	r.originate()
	r.originateAmended()
	for _, i := range r.interfaces {
		i.transmit()
	}
}

func (r *Router) deadline() instant {
	if r.localStale {
		return r.now
	}
	next := min(r.now+time.Minute, r.ageAt, r.spf.At, r.originateAt, r.amendedAt, r.translationEnd())
	if !r.converged || r.restart.active {
		next = min(next, r.now+convergencePoll)
	}
	for _, i := range r.interfaces {
		next = min(next, i.deadline())
	}
	return next
}

func (r *Router) scheduleSPF() { r.spf.Event(r.now) }

const (
	warningWindow     = 10 * time.Second
	warningsPerWindow = 10
)

// warn reports something that others can cause at will. The interface may be nil.
func (r *Router) warn(i *iface, neighbor ID, format string, values ...any) {
	if r.now-r.warningsFrom >= warningWindow {
		r.warningsFrom, r.warnings = r.now, 0
	}
	if r.warnings++; r.warnings > warningsPerWindow {
		r.counters.SuppressedWarnings++
		return
	}
	event := Event{Kind: EventWarning, Neighbor: neighbor, Message: fmt.Sprintf(format, values...)}
	if i != nil {
		event.Interface = i.config.Name
	}
	r.host.Event(event)
}
