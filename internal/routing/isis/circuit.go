package isis

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
	"time"

	"segue/internal/formats/wire"
	"segue/internal/model"
	"segue/internal/routing/isis/pdu"
)

// circuit is an interface that runs IS-IS.
type circuit struct {
	router     *Router
	config     Interface
	levels     pdu.Levels
	link       Link
	id         uint32
	pseudonode uint8 // its number, for when this router is the DIS

	active      bool // it sends and receives
	helloAt     instant
	adjacencies []*adjacency // on a LAN, each is of one level
	refusals    map[model.MAC]*refusal
	byLevel     [2]circuitLevel
	burstAt     instant // when more LSPs may be sent
	request     request
}

// circuitLevel is the part of a circuit that each level has.
type circuitLevel struct {
	lan   pdu.NodeID // 0 until a DIS has named it
	isDIS bool
	flooding
	// refused says why an LSP or SNP was refused for its key, until a sound one has taken its place or until
	// refusedUntil.
	refused      obstacle
	refusedPDU   pduName
	refusedUntil instant
}

func (c *circuit) isLAN() bool { return c.config.IsLAN() && !c.link.Loopback }

func (c *circuit) at(level pdu.Levels) *circuitLevel { return &c.byLevel[indexOf(level)] }

func (c *circuit) holding() uint16 {
	return uint16(min(int(c.config.HelloInterval)*int(c.config.HelloMultiplier), 1<<16-1))
}

// room is the size of the largest PDU.
func (c *circuit) room() int { return c.link.MTU - wire.LLCSize }

func (c *circuit) configure(config Interface) {
	levels := levelsOf(config.Levels)
	if c.active && (config.Network != c.config.Network || config.Passive) {
		c.leave("the interface's kind has changed")
	}
	for _, a := range slices.Clone(c.adjacencies) {
		if !levels.Has(a.Levels) {
			a.end("the interface no longer runs its level")
		} else {
			a.setLevels(a.Levels & levels)
		}
	}
	if (config.BFD == nil) != (c.config.BFD == nil) { // which says what IPv4's next hop is
		c.router.scheduleTrees()
	}
	c.config, c.levels = config, levels
}

func (c *circuit) takePseudonode(taken map[uint8]bool) {
	if !c.isLAN() {
		c.pseudonode = 0
	} else if c.pseudonode == 0 && c.link.Up {
		c.pseudonode = lowestFree(taken)
	}
}

// followLink starts or stops the circuit, and tells the neighbors of any change.
func (c *circuit) followLink() {
	switch wanted := c.link.Up && !c.link.Loopback && !c.config.Passive; {
	case wanted && !c.active:
		c.active, c.refusals, c.request = true, map[model.MAC]*refusal{}, newRequest()
		for i := range c.byLevel {
			c.byLevel[i] = circuitLevel{flooding: newFlooding()}
		}
		c.resume()
	case !wanted && c.active:
		c.stop("the link is down")
	}
	c.helloAt = c.router.now
	c.elect()
}

func (c *circuit) stop(reason string) {
	for _, a := range slices.Clone(c.adjacencies) {
		a.end(reason)
	}
	c.active, c.refusals = false, nil
}

// leave is stop with a last hello, which hears no neighbor and so ends every adjacency.
func (c *circuit) leave(reason string) {
	if c.active {
		c.stop(reason)
		c.sendHellos(func(h *pdu.Hello) { h.Holding, h.Priority, h.Restart = 1, 0, nil })
	}
}

func (c *circuit) isUpAt(level pdu.Levels) bool {
	return slices.ContainsFunc(c.adjacencies, func(a *adjacency) bool { return a.isUpAt(level) })
}

func (c *circuit) runTimers() {
	if !c.active {
		return
	}
	now := c.router.now
	for i := len(c.adjacencies) - 1; i >= 0; i-- {
		if a := c.adjacencies[i]; a.expires <= now {
			a.end("its holding time has passed")
		}
	}
	for mac, refusal := range c.refusals {
		if refusal.expires <= now {
			delete(c.refusals, mac)
		}
	}
	if c.request.retryAt <= now {
		c.askAgain()
	}
}

func (c *circuit) deadline() instant {
	if !c.active {
		return never
	}
	next := min(c.helloAt, c.request.retryAt)
	for _, a := range c.adjacencies {
		next = min(next, a.expires)
	}
	for l := range c.router.levelsAmong(c.levels) {
		next = min(next, c.at(l.number).deadline(c.burstAt))
	}
	return next
}

// transmit sends the hellos first, as a neighbor takes nothing else until they have brought it up.
func (c *circuit) transmit() {
	if !c.active {
		return
	}
	if r := c.router; c.helloAt <= r.now {
		c.helloAt = r.now + r.jittered(seconds(c.config.HelloInterval))
		c.sendHellos(func(*pdu.Hello) {})
	}
	for l := range c.router.levelsAmong(c.levels) {
		c.flood(l)
	}
}

func (c *circuit) send(level pdu.Levels, kind pdu.Kind, data []byte) {
	to := AllISs
	if c.isLAN() {
		to = [...]model.MAC{AllLevel1, AllLevel2}[indexOf(level)]
	}
	c.router.counters.Sent.add(kind)
	c.router.host.Send(c.config.Name, to, data)
}

// outranks orders the candidates for DIS (ISO 10589 §8.4.5).
func outranks(priority uint8, mac model.MAC, otherPriority uint8, other model.MAC) bool {
	return cmp.Or(cmp.Compare(priority, otherPriority), bytes.Compare(mac[:], other[:])) > 0
}

// highest returns the eligible neighbor that outranks the others and this router, or nil.
func (c *circuit) highest(level pdu.Levels, eligible func(*adjacency) bool) (best *adjacency) {
	priority, mac := c.config.Priority, c.link.MAC
	for _, a := range c.adjacencies {
		if a.isUpAt(level) && eligible(a) && outranks(a.priority, a.MAC, priority, mac) {
			best, priority, mac = a, a.priority, a.MAC
		}
	}
	return best
}

func (c *circuit) elect() {
	if !c.isLAN() || !c.active {
		return
	}
	r := c.router
	for _, level := range [...]pdu.Levels{pdu.Level1, pdu.Level2} {
		at, winner := c.at(level), c.highest(level, func(*adjacency) bool { return true })
		lan, isDIS := pdu.NodeID(0), winner == nil && c.isUpAt(level)
		switch {
		case isDIS:
			lan = r.id.Node(c.pseudonode)
		case winner != nil && winner.lan.System() == winner.SystemID && winner.lan.Pseudonode() != 0:
			lan = winner.lan
		case winner != nil: // the old pseudonode carries the routes until the winner has named its own
			lan, isDIS = at.lan, at.isDIS
		}
		if lan != at.lan || isDIS != at.isDIS {
			at.lan, at.isDIS, at.csnpAt, c.helloAt, r.localStale = lan, isDIS, never, r.now, true
			if isDIS {
				at.csnpAt = r.now + csnpDelay
			}
		}
	}
}

// csnpDelay lets the LSPs that a new adjacency causes go first.
const csnpDelay = 20 * time.Millisecond

// addresses returns the link's first global address of each family.
func (c *circuit) addresses() (ipv4, ipv6 netip.Addr) {
	for _, prefix := range c.link.Addresses {
		if a := prefix.Addr(); a.Is4() {
			ipv4 = cmp.Or(ipv4, a)
		} else if IsRoutable(prefix) {
			ipv6 = cmp.Or(ipv6, a)
		}
	}
	return ipv4, ipv6
}

// IsRoutable is false for a prefix that must not be advertised or installed.
func IsRoutable(prefix netip.Prefix) bool {
	a := prefix.Addr()
	return !a.IsLinkLocalUnicast() && !a.IsMulticast() && !a.IsLoopback() && !a.Is4In6()
}

// topologies returns those that the circuit is in. Beside IPv6's own, the standard one is for IPv4 alone.
func (c *circuit) topologies() (set topologySet) {
	ipv4, _ := c.addresses()
	multi := c.router.config.MultiTopology
	set[standardTree], set[ipv6Tree] = !multi || ipv4.IsValid(), multi
	return set
}
