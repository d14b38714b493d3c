// Package isis is the core of IS-IS with SRv6 (ISO 10589, RFC 9352). It does no I/O and starts no goroutine: a caller
// gives a Router its links, its PDUs and the time, one call at a time, and calls Tick after each. README.md has its
// files and choices. It may import internal packages.
package isis

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"net/netip"
	"time"

	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/linkstate"
)

// instant is the time since the router started.
type instant = time.Duration

const never = linkstate.Never

// Router is one intermediate system.
type Router struct {
	host   Host
	clock  func() time.Time
	epoch  time.Time
	now    instant
	random *rand.Rand

	config Config
	id     pdu.SystemID
	area   pdu.Area
	chains map[string]chain
	levels [2]*level // nil for one that it does not run

	links      map[string]Link
	circuits   []*circuit // by name
	byName     map[string]*circuit
	localStale bool // what it says of itself may have changed
	sids       []linkstate.OwnSID

	spf        linkstate.SPFTimer
	treesStale bool
	graph      *linkstate.Graph // nil until it is asked for
	table

	recovery
	saved State

	counters     Counters
	warnings     int
	warningsFrom instant
}

// New returns a router that has no link yet.
func New(config Config, options Options) *Router {
	r := &Router{
		host: options.Host, clock: options.Clock, epoch: options.Clock(), saved: options.Saved,
		links: map[string]Link{}, byName: map[string]*circuit{}, spf: linkstate.SPFTimer{At: never},
		table: table{destinations: map[netip.Prefix]*destination{}, unreachables: map[*destination]bool{}},
	}
	r.Configure(config)
	r.random = rand.New(rand.NewPCG(uint64(r.id), uint64(r.epoch.UnixNano())))
	r.beginRecovery(options.Forwarding && options.Saved.SystemID == r.id)
	return r
}

func (r *Router) readClock() { r.now = max(r.now, r.clock().Sub(r.epoch)) }

// Tick does what is due, and returns when it must be called again.
func (r *Router) Tick() time.Time {
	r.readClock()
	for _, c := range r.circuits {
		c.runTimers()
	}
	for l := range r.eachLevel() {
		l.age()
		l.followKey()
	}
	r.recover()
	r.advertise() // before the calculation too, so that news travels first
	if min(r.spf.At, r.unreachablesEnd()) <= r.now && !r.Restarting() {
		r.calculate()
		r.advertise()
	}
	r.checkConverged()
	return r.epoch.Add(max(r.now, r.deadline()))
}

func (r *Router) advertise() {
	if !r.Restarting() {
		r.describe()
		for l := range r.eachLevel() {
			l.originate()
		}
	}
	for _, c := range r.circuits {
		c.transmit()
	}
}

func (r *Router) deadline() instant {
	next := r.now + time.Second // for the keys' times
	if !r.converged || r.phase != running {
		next = r.now + recoveryPoll
	}
	for _, c := range r.circuits {
		next = min(next, c.deadline())
	}
	if r.Restarting() {
		return next
	}
	for l := range r.eachLevel() {
		next = min(next, l.originateAt)
	}
	return min(next, r.spf.At)
}

func (r *Router) eachLevel() iter.Seq[*level] { return r.levelsAmong(pdu.BothLevels) }

func (r *Router) levelsAmong(set pdu.Levels) iter.Seq[*level] {
	return func(yield func(*level) bool) {
		for _, l := range r.levels {
			if l != nil && set.Has(l.number) && !yield(l) {
				return
			}
		}
	}
}

// indexOf takes one level, for the arrays that have an item for each.
func indexOf(level pdu.Levels) int { return int(level - pdu.Level1) }

func (r *Router) joinsLevels() bool { return r.levels[0] != nil && r.levels[1] != nil }

// jittered takes up to a quarter off a period, so that routers do not fall into step (ISO 10589 §10.1).
func (r *Router) jittered(period time.Duration) time.Duration {
	return period - time.Duration(r.random.Int64N(int64(period/4)+1))
}

func seconds[T uint8 | uint16 | uint32](count T) time.Duration {
	return time.Duration(count) * time.Second
}

// secondsUntil rounds up.
func (r *Router) secondsUntil(moment instant) uint16 {
	return uint16(min(max((moment-r.now+time.Second-1)/time.Second, 0), 1<<16-1))
}

// warn reports something that others can cause at will.
func (r *Router) warn(link string, neighbor pdu.SystemID, format string, values ...any) {
	const window, perWindow = 10 * time.Second, 10
	if r.now-r.warningsFrom >= window {
		r.warningsFrom, r.warnings = r.now, 0
	}
	if r.warnings++; r.warnings <= perWindow {
		r.host.Event(Event{Interface: link, Neighbor: neighbor, Message: fmt.Sprintf(format, values...)})
	}
}
