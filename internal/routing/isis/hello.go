package isis

import (
	"cmp"
	"slices"
	"time"

	"segue/internal/formats/wire"
	"segue/internal/model"
	"segue/internal/routing/isis/pdu"
)

// maxNeighbors of one level fit a hello of 1,500 bytes.
const maxNeighbors = 200

// Receive takes what follows the LLC header of a frame. The router keeps the data.
func (r *Router) Receive(link string, source model.MAC, data []byte) {
	r.readClock()
	c := r.byName[link]
	if c == nil || !c.active {
		return
	}
	decoded, data, err := pdu.Decode(data)
	if err != nil {
		r.counters.MalformedPackets++
		r.warn(link, 0, "%v has sent %v", source, err)
		return
	}
	r.counters.Received.add(decoded.Kind())
	switch p := decoded.(type) {
	case *pdu.Hello:
		c.receiveHello(p, source, data)
	case *pdu.LSP:
		if l := c.admit(p.Level, source, data, pduName{pdu.KindLSP, p.ID}); l != nil {
			c.receiveLSP(l, p, source)
		}
	case *pdu.SNP:
		if l := c.admit(p.Level, source, data, pduName{kind: p.Kind()}); l != nil {
			c.receiveSNP(l, p, source)
		}
	}
}

// sender returns the adjacency that a PDU of a level has come by, or nil. A point-to-point circuit has only one.
func (c *circuit) sender(level pdu.Levels, source model.MAC) *adjacency {
	for _, a := range c.adjacencies {
		if !c.isLAN() || a.Levels == level && a.MAC == source {
			return a
		}
	}
	return nil
}

func (c *circuit) sendHellos(amend func(*pdu.Hello)) {
	if !c.isLAN() {
		c.sendHello(0, amend)
		return
	}
	for l := range c.router.levelsAmong(c.levels) {
		c.sendHello(l.number, amend)
	}
}

func (c *circuit) sendHello(level pdu.Levels, amend func(*pdu.Hello)) {
	r := c.router
	key, mute := r.chains[c.config.KeyChain].sendKey(r.clock())
	if mute {
		return
	}
	ipv4, global := c.addresses()
	h := &pdu.Hello{
		Level: level, Levels: c.levels, Source: r.id, Holding: c.holding(), Areas: []pdu.Area{r.area},
		Protocols: pdu.Protocols{IPv4: ipv4.IsValid(), IPv6: c.link.LinkLocal.IsValid()},
		Addresses: validAmong(ipv4, c.link.LinkLocal, global),
	}
	if r.config.MultiTopology {
		h.Topologies = c.topologies().list()
	}
	if level == 0 {
		h.ThreeWay = c.threeWay()
	} else {
		h.Priority, h.LAN = c.config.Priority, cmp.Or(c.at(level).lan, r.id.Node(c.pseudonode))
		for _, a := range c.adjacencies {
			if a.Levels == level {
				h.Neighbors = append(h.Neighbors, a.MAC)
			}
		}
	}
	c.signalRestart(h)
	amend(h)
	size := c.room()
	if c.config.IgnoreMTU {
		size = 0
	}
	c.send(level, pdu.KindHello, h.Encode(size, key))
}

func (c *circuit) threeWay() *pdu.ThreeWay {
	t := &pdu.ThreeWay{State: pdu.Down, Circuit: c.id}
	if len(c.adjacencies) > 0 {
		if a := c.adjacencies[0]; a.state != pdu.Down {
			t.State, t.Neighbor, t.NeighborCircuit = a.state, a.SystemID, a.Circuit
		}
	}
	return t
}

func (c *circuit) receiveHello(h *pdu.Hello, source model.MAC, data []byte) {
	r := c.router
	isOwn := func(other *circuit) bool { return other.link.MAC == source }
	if h.Source == r.id && slices.ContainsFunc(r.circuits, isOwn) {
		return
	}
	if o := r.chains[c.config.KeyChain].check(data, r.clock()); o.Cause != "" {
		r.counters.AuthenticationFailures++
		c.refuse(h, source, o) // and anybody may have sent it, so no adjacency ends
		return
	}
	a := c.sender(h.Level, source)
	levels, o := c.judge(h, source, len(data))
	if o.Cause != "" {
		if a != nil && a.SystemID == h.Source {
			a.end(o.Stuck)
		}
		r.counters.RefusedPackets++
		c.refuse(h, source, o)
		return
	}
	replaces := a != nil && a.SystemID != h.Source
	asksForHelp := a != nil && !replaces && a.state == pdu.Up && r.config.GracefulRestart.Helper &&
		h.Restart.Says(pdu.RestartRequest)
	if t := h.ThreeWay; h.Level == 0 && t != nil && !asksForHelp &&
		(t.Neighbor != 0 && t.Neighbor != r.id || t.HasNeighborCircuit && t.NeighborCircuit != c.id) {
		r.counters.RefusedPackets++ // RFC 5303 §3.2
		c.refuse(h, source, because("one_way", "it has an adjacency with another interface, of %v", t.Neighbor))
		return
	}
	if replaces && r.now-a.since < time.Second { // or three would take turns as fast as they can send
		c.refuse(h, source, because("network", "%v is on the link too, and there is room for one", a.SystemID))
		return
	} else if replaces {
		a.end("another router has taken its place")
	}
	if a == nil || replaces {
		a = c.addAdjacency(SavedNeighbor{SystemID: h.Source, Levels: levels})
	}
	if refused := c.refusals[source]; refused != nil && (refused.level == h.Level || refused.Cause == "network") {
		delete(c.refusals, source)
	}
	a.MAC = source
	a.setLevels(levels)
	a.learn(h, data)
	a.hold(h)
	if !asksForHelp {
		a.shakeHands(h)
	}
	a.answerRestart(h)
}

// judge returns the levels that a hello makes an adjacency of, or why there are none (ISO 10589 §8.2.5, §8.4.2).
func (c *circuit) judge(h *pdu.Hello, source model.MAC, size int) (pdu.Levels, obstacle) {
	r, levels := c.router, cmp.Or(h.Level, h.Levels)&c.levels
	others, twins := 0, false
	for _, a := range c.adjacencies {
		if a.Levels == h.Level && a.MAC != source {
			others, twins = others+1, twins || a.SystemID == h.Source
		}
	}
	switch theirs := topologiesOf(h.Topologies); {
	case h.Source == r.id:
		return 0, because("system_id", "duplicate system ID: it has this router's, %v", r.id)
	case h.Source == 0 || h.Holding == 0:
		return 0, because("malformed", "its system ID or its holding time is zero")
	case c.isLAN() != (h.Level != 0):
		there := map[bool]string{true: "point-to-point", false: "broadcast"}[c.isLAN()]
		return 0, differ("network", "network type mismatch", there, c.config.Network)
	case levels == 0:
		return 0, differ("level", "level mismatch", h.Levels, c.levels)
	case levels == pdu.Level1 && !slices.Contains(h.Areas, r.area):
		return 0, differ("area", "area mismatch at level 1", joined(h.Areas), r.area)
	case size > c.room() && !c.config.IgnoreMTU:
		return 0, c.mtuMismatch(size)
	case h.Level == 0 && c.topologies().and(theirs) == topologySet{}: // RFC 5120 §2
		return 0, c.topologyMismatch(theirs)
	case c.addressesIn(h) == addresses{}:
		return 0, because("address", "it has no link-local address, and none in a subnet of this interface")
	case twins:
		return 0, because("system_id", "duplicate system ID: another router on the link has %v", h.Source)
	case others >= maxNeighbors:
		return 0, because("limit", "the interface has all the %d neighbors that it may have", maxNeighbors)
	case !slices.Contains(h.Areas, r.area):
		levels &^= pdu.Level1
	}
	return levels, obstacle{}
}

func (c *circuit) mtuMismatch(padded int) obstacle {
	return differ("mtu", "MTU mismatch", padded+wire.LLCSize, c.link.MTU)
}

func (c *circuit) topologyMismatch(theirs topologySet) obstacle {
	return differ("topology", "topology mismatch for IPv6, so set multi_topology alike at both ends", theirs.forIPv6(),
		c.topologies().forIPv6())
}

// shakeHands follows RFC 5303 §3.2, and on a LAN ISO 10589 §8.4.2.5.
func (a *adjacency) shakeHands(h *pdu.Hello) {
	hearsUs := slices.Contains(h.Neighbors, a.circuit.link.MAC)
	if h.Level == 0 {
		hearsUs = h.ThreeWay == nil || h.ThreeWay.State != pdu.Down
	}
	switch {
	case !hearsUs:
		a.setState(pdu.Initializing, "it no longer hears this router")
	case h.ThreeWay != nil && h.ThreeWay.State == pdu.Up && a.state == pdu.Down && h.Level == 0 &&
		!a.circuit.router.Restarting():
		a.end("") // it has missed our restart, and learns of it from this hello
		a.circuit.helloAt = a.circuit.router.now
	default:
		a.setState(pdu.Up, "it hears this router")
	}
}
