package isis

import (
	"errors"
	"math"
	"slices"
	"time"

	"segue/internal/routing/isis/pdu"
)

// phase is how far a router has come since it began (RFC 8706).
type phase uint8

const (
	starting   phase = iota // it has no forwarding state, and its database is not yet whole
	restarting              // the last run's routes forward, and it originates and calculates nothing
	resuming                // it calculates, so that its LSPs will have what it leaks
	running
)

const (
	recoveryPoll = 20 * time.Millisecond
	// requests is how often T1 may run out.
	requests = 3
	// firstRequest is a starting router's first T1. A neighbor's CSNPs come unasked by then, unless it is not the DIS.
	firstRequest = 200 * time.Millisecond
	// startLimit is a starting router's T2. A restarting one has the section's period.
	startLimit = time.Minute
	// quietTime stands in for the CSNPs of a neighbor that sends none: it has flooded all if it is silent so long.
	quietTime = 250 * time.Millisecond
)

type recovery struct {
	phase        phase
	began, ended instant
	awaited      map[awaitedKey]instant // the LSPs that CSNPs have listed, and when they expire
	lastLSP      instant
	converged    bool
	// plannedUntil is not zero once the neighbors have been asked to wait for the next run.
	plannedUntil instant
}

type awaitedKey struct {
	level pdu.Levels
	id    pdu.LSPID
}

// request is a circuit's T1, and what its neighbors have answered.
type request struct {
	retryAt   instant // never unless T1 runs
	retries   int
	done      bool
	heardLSP  bool
	byLevel   [2]progress
	plannedBy map[pdu.SystemID]bool // those that have acknowledged a planned restart
}

func newRequest() request { return request{retryAt: never, plannedBy: map[pdu.SystemID]bool{}} }

type progress struct {
	acknowledged, complete bool
	next                   pdu.LSPID // where the next CSNP of a complete set begins
}

// Restarting reports whether the router keeps its routes and LSPs back, as the last run's are still in use.
func (r *Router) Restarting() bool { return r.phase == restarting }

// isStarting reports whether other routers are to keep their packets away.
func (r *Router) isStarting() bool { return r.phase == starting && r.config.GracefulRestart.Enabled }

func (r *Router) beginRecovery(forwarding bool) {
	r.phase, r.began, r.awaited, r.localStale = starting, r.now, map[awaitedKey]instant{}, true
	if forwarding && r.config.GracefulRestart.Enabled {
		r.phase = restarting
	}
}

// resume begins with the neighbors of the last run. Hellos that list them keep even those Up that know no restart.
func (c *circuit) resume() {
	r := c.router
	if !r.Restarting() {
		return
	}
	for _, saved := range r.saved.Circuits[c.config.Name].Neighbors {
		if saved.Levels &= c.levels; saved.Levels != 0 && c.sender(saved.Levels, saved.MAC) == nil &&
			(!c.isLAN() || saved.Levels != pdu.BothLevels) {
			a := c.addAdjacency(saved)
			a.state, a.inherited, a.expires = pdu.Initializing, true, r.now+seconds(saved.Holding)
		}
	}
	c.request.retryAt = r.now + c.requestTime()
}

// requestTime lets all requests pass within the holding time, which a helper refreshes only for the first.
func (c *circuit) requestTime() time.Duration {
	return min(time.Second, seconds(c.holding())/(requests+1))
}

// beginRequest follows an adjacency's coming up.
func (c *circuit) beginRequest() {
	if r := c.router; r.phase == starting && !c.request.done && c.request.retryAt == never {
		c.request.retryAt = r.now + firstRequest
	}
}

func (c *circuit) askAgain() {
	r, q := c.router, &c.request
	q.retries++
	q.retryAt, c.helloAt = r.now+c.requestTime(), r.now
	if q.retries >= requests {
		c.endRequest()
	}
	if a := c.sender(0, c.link.MAC); r.Restarting() && a != nil && a.state == pdu.Up && !a.last.canRestart {
		// Our CSNPs have such a neighbor flood all, with no flap. If they fail, RFC 8706 §3.3.1 leaves only the flap.
		if c.joined(a.Levels); q.done {
			a.end("it cannot help with a restart, and has sent no LSP")
		}
	}
}

func (c *circuit) endRequest() {
	if !c.request.done {
		c.request.done, c.request.retryAt, c.helloAt = true, never, c.router.now
	}
}

// signalRestart adds the Restart TLV to a hello.
func (c *circuit) signalRestart(h *pdu.Hello) {
	r := c.router
	settings, asking := r.config.GracefulRestart, c.request.retryAt != never
	if !settings.Enabled && !settings.Helper {
		return
	}
	switch h.Restart = (&pdu.Restart{}); {
	case r.plannedUntil != 0: // the holding time is for neighbors that know no restart
		h.Holding = max(r.secondsUntil(r.plannedUntil), h.Holding)
		h.Restart = &pdu.Restart{Flags: pdu.PlannedRestart, Remaining: h.Holding}
	case r.Restarting() && asking:
		h.Restart.Flags = pdu.RestartRequest
	case r.isStarting() && asking && c.request.retries > 0:
		h.Restart.Flags = pdu.RestartRequest | pdu.SuppressAdjacency
	case r.isStarting():
		h.Restart.Flags = pdu.SuppressAdjacency
	}
}

// hold refreshes the holding time: in a restart only once, so that a router which never finishes one is dropped.
func (a *adjacency) hold(h *pdu.Hello) {
	r, holding, mode := a.circuit.router, h.Holding, pdu.RestartFlags(0)
	if a.state == pdu.Up && r.config.GracefulRestart.Helper && h.Restart != nil {
		mode = h.Restart.Flags & (pdu.RestartRequest | pdu.PlannedRestart)
	}
	if mode == pdu.PlannedRestart {
		holding = max(h.Restart.Remaining, 1)
	}
	if mode == 0 || mode != a.helping {
		a.expires = r.now + seconds(holding)
	}
	a.helping = mode
}

// answerRestart is the helper's side of RFC 8706 §3.2, and then notes the answers to this router's own requests.
func (a *adjacency) answerRestart(h *pdu.Hello) {
	c, r := a.circuit, a.circuit.router
	acknowledge := func(flag pdu.RestartFlags) {
		c.sendHello(h.Level, func(answer *pdu.Hello) {
			answer.Restart = &pdu.Restart{Flags: flag, Remaining: r.secondsUntil(a.expires), Neighbor: a.SystemID}
		})
	}
	switch forUs := h.Restart != nil && (h.Restart.Neighbor == r.id || h.Restart.Neighbor == 0); {
	case a.helping == pdu.PlannedRestart:
		acknowledge(pdu.PlannedAck)
	case h.Restart.Says(pdu.RestartRequest) && r.config.GracefulRestart.Helper && !r.Restarting():
		acknowledge(pdu.RestartAck)
		canHelp := func(other *adjacency) bool { return other.last.canRestart && other.helping == 0 }
		for l := range r.levelsAmong(a.Levels) {
			if a.state == pdu.Up && (!c.isLAN() || c.highest(l.number, canHelp) == nil) {
				c.offerDatabase(l)
				c.floodAllOnLAN(l)
			}
		}
	case forUs && h.Restart.Says(pdu.RestartAck):
		for l := range r.levelsAmong(a.Levels) {
			c.request.byLevel[indexOf(l.number)].acknowledged = true
		}
	case forUs && h.Restart.Says(pdu.PlannedAck) && r.plannedUntil != 0:
		c.request.plannedBy[a.SystemID] = true
	}
}

// floodAllOnLAN is for a restarting router, whose requests only the DIS would answer, and it may be the DIS itself.
func (c *circuit) floodAllOnLAN(l *level) {
	if c.isLAN() {
		for e := range l.all() {
			c.at(l.number).offer(e.id)
		}
	}
}

// await takes an entry of an SNP. A starting router needs none of its own LSPs, as it supersedes them.
func (r *Router) await(l *level, h pdu.Header, lacking bool) {
	switch key := (awaitedKey{l.number, h.ID}); {
	case h.Lifetime == 0:
		delete(r.awaited, key)
	case lacking && len(r.awaited) < maxLSPs && (r.Restarting() || r.phase == starting && h.ID.System() != r.id):
		r.awaited[key] = r.now + seconds(h.Lifetime)
	}
}

func (c *circuit) heardLSP(l *level, h pdu.Header) {
	c.request.heardLSP, c.router.lastLSP = true, c.router.now
	delete(c.router.awaited, awaitedKey{l.number, h.ID})
}

func (c *circuit) heardCSNP(snp *pdu.SNP, from *adjacency) {
	p := &c.request.byLevel[indexOf(snp.Level)]
	// A neighbor that is restarting too acknowledges nothing, and its database may still be empty.
	whole := !c.router.Restarting() || !from.last.canRestart || p.acknowledged && from.helping == 0
	if snp.Start <= p.next && whole {
		p.next, p.complete = max(p.next, snp.End+1), p.complete || snp.End == math.MaxUint64
	}
}

// answered reports whether T1 may be canceled (RFC 8706 §3.3).
func (c *circuit) answered() bool {
	r := c.router
	if !c.isUpAt(pdu.BothLevels) {
		return len(c.adjacencies) == 0 && r.Restarting()
	}
	if a := c.adjacencies[0]; !c.isLAN() && !a.last.canRestart {
		return c.request.heardLSP || !r.Restarting()
	}
	for l := range r.levelsAmong(c.levels) {
		if p := c.request.byLevel[indexOf(l.number)]; c.isUpAt(l.number) &&
			(!p.complete || r.Restarting() && !p.acknowledged) {
			return false
		}
	}
	return true
}

// synchronized reports whether T2 may be canceled (§3.4).
func (r *Router) synchronized() bool {
	whole, adjacent, patience := true, false, time.Duration(0)
	for _, c := range r.circuits {
		if c.active && c.answered() {
			c.endRequest()
		}
		if !c.config.Passive && !c.link.Loopback {
			patience = max(patience, seconds(c.holding()))
		}
		for _, a := range c.adjacencies {
			adjacent = adjacent || a.state == pdu.Up
			whole = whole && !a.inherited &&
				(a.state != pdu.Up || c.request.done && (!r.Restarting() || a.hasFlooded()))
		}
	}
	for _, expires := range r.awaited {
		if expires > r.now {
			return false
		}
	}
	return whole && (adjacent || r.Restarting() || r.now-r.began >= patience)
}

func (a *adjacency) hasFlooded() bool {
	r := a.circuit.router
	for l := range r.levelsAmong(a.Levels) {
		_, held := l.get(a.SystemID.Node(0).LSP(0))
		// If two restart side by side, neither may get any LSP until one of them has ended its restart.
		if !a.circuit.request.byLevel[indexOf(l.number)].complete &&
			(!held && !a.last.canRestart || r.now-r.lastLSP < quietTime) {
			return false
		}
	}
	return true
}

func (r *Router) recover() {
	limit := startLimit
	if r.Restarting() {
		limit = seconds(r.config.GracefulRestart.Period)
	}
	if r.phase > restarting || !r.synchronized() && r.now-r.began < limit {
		return
	}
	for _, c := range r.circuits {
		c.endRequest()
		c.helloAt = r.now
	}
	if r.awaited, r.localStale, r.ended = nil, true, r.now; r.phase == starting {
		r.phase = running
		return
	}
	r.phase = resuming
	r.describe()
	r.treesStale = true
	r.calculate()
	r.describe() // the calculation has found the attached bit and the algorithms
	for l := range r.eachLevel() {
		l.layOutAsBefore()
	}
	if r.phase = running; r.reachesNeighbors() {
		r.reportConverged()
	}
}

// reachesNeighbors reports whether the last calculation has found a way to each that is Up.
func (r *Router) reachesNeighbors() bool {
	for l := range r.eachLevel() {
		for _, h := range l.hops {
			if n := l.nodes[h.neighbor.Node(0)]; n == nil || !n.reach[standardTree].found() &&
				!n.reach[ipv6Tree].found() {
				return false
			}
		}
	}
	return true
}

func (r *Router) checkConverged() {
	const patience = 5 * time.Second
	if !r.converged && r.phase == running &&
		(r.now-r.ended >= patience || r.spf.At == never && !r.localStale && r.reachesNeighbors()) {
		r.reportConverged()
	}
}

func (r *Router) reportConverged() {
	if !r.converged {
		r.converged = true
		r.host.Converged()
	}
}

// PrepareRestart asks the neighbors to keep their adjacencies for the section's period (RFC 8706 §3.2.3).
func (r *Router) PrepareRestart() error {
	r.readClock()
	if !r.config.GracefulRestart.Enabled {
		return errors.New("graceful restart is not enabled")
	}
	r.plannedUntil = r.now + seconds(r.config.GracefulRestart.Period)
	for _, c := range r.circuits {
		c.helloAt = r.now
	}
	return nil
}

// RestartAcknowledged reports whether all neighbors that can answer PrepareRestart have.
func (r *Router) RestartAcknowledged() bool {
	return !slices.ContainsFunc(r.circuits, func(c *circuit) bool {
		return slices.ContainsFunc(c.adjacencies, func(a *adjacency) bool {
			return a.state == pdu.Up && a.last.canRestart && !c.request.plannedBy[a.SystemID]
		})
	})
}

// AbortRestart says that the forwarding state is lost. A restart then becomes a start.
func (r *Router) AbortRestart() {
	if r.readClock(); r.Restarting() {
		r.beginRecovery(false)
		for _, c := range r.circuits {
			c.stop("the forwarding state is lost")
			c.followLink()
		}
		for l := range r.eachLevel() {
			l.refreshAll()
		}
	}
}
