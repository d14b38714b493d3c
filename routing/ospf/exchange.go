package ospf

import (
	"fmt"
	"slices"
	"time"

	"segue/routing/ospf/internal/lsa"
	"segue/routing/ospf/internal/packet"
)

const (
	initialFlags = packet.Init | packet.More | packet.Master
	// straggling is how long a packet may be on its way after later ones have arrived.
	straggling = 100 * time.Millisecond
)

// startExchange enters ExStart, also on SeqNumberMismatch and BadLSReq.
func (n *neighbor) startExchange(reason string) {
	if n.state >= neighborExStart {
		n.restartCause = reason
	}
	n.clearLists()
	n.setState(neighborExStart, reason)
	n.master = true
	n.sequence++
	n.lastSent = &packet.Description{Flags: initialFlags, Sequence: n.sequence}
	n.describeAt = n.iface.router.now
}

// sendDescription sends or repeats lastSent. Only the master repeats unasked.
func (n *neighbor) sendDescription() {
	i := n.iface
	n.lastSent.Options, n.lastSent.MTU = i.packetOptions(), uint16(i.link.MTU)
	i.send(n.destination(), n.lastSent)
	n.describeAt = never
	if n.master {
		n.describeAt = i.router.now + i.config.RetransmitInterval
	}
}

// receiveDescription follows RFC 2328 §10.6.
func (n *neighbor) receiveDescription(d *packet.Description) {
	i := n.iface
	n.twoWayReceived()
	i.electIfDue()
	if n.state < neighborExStart || !n.acceptMTU(int(d.MTU)) {
		return
	}
	if n.state > neighborExStart {
		if last := n.lastReceived; d.Flags == last.Flags && d.Options == last.Options && d.Sequence == last.Sequence {
			if !n.master {
				n.sendDescription()
			}
			return
		}
		if fault := n.outOfSequence(d); fault != "" {
			if n.straggler(d) {
				return
			}
			n.startExchange(fault)
		}
	}
	if n.state == neighborExStart && !n.negotiate(d) {
		return
	}
	n.acceptDescription(d)
}

func (n *neighbor) acceptMTU(mtu int) bool {
	i := n.iface
	n.mtu = mtu
	if mtu <= i.link.MTU || i.config.IgnoreMTU {
		return true
	}
	i.router.counters.RefusedPackets++
	mismatch := differing("mtu", "MTU", mtu, i.link.MTU)
	n.logObstacle(mismatch)
	if n.state > neighborExStart {
		n.startExchange(mismatch.reason)
	}
	return false
}

// straggler recognizes a packet that was overtaken at the start of this exchange.
// Were it to start the next one, the routers could keep each other starting over.
func (n *neighbor) straggler(d *packet.Description) bool {
	return n.iface.router.now < n.negotiatedAt+straggling && (int32(d.Sequence-n.sequence) < 0 || n.master && d.Flags == initialFlags)
}

func (n *neighbor) outOfSequence(d *packet.Description) string {
	expected := n.sequence
	if !n.master {
		expected++
	}
	switch {
	case d.Flags&packet.Init != 0:
		return "the neighbor started it over"
	case n.state != neighborExchange:
		return "a Database Description packet came after the last"
	case (d.Flags&packet.Master != 0) == n.master:
		return "the routers disagree on which is the master"
	case (d.Options^n.lastReceived.Options)&^lsa.OptionL != 0:
		return "the neighbor's options changed"
	case d.Sequence != expected:
		return "a Database Description packet was out of sequence"
	}
	return ""
}

// negotiate reports NegotiationDone, and then lists the database.
func (n *neighbor) negotiate(d *packet.Description) bool {
	i, r := n.iface, n.iface.router
	higher := n.id > r.config.RouterID
	switch {
	case higher && d.Flags == initialFlags && len(d.Headers) == 0:
		n.master = false
	case !higher && d.Flags&(packet.Init|packet.Master) == 0 && d.Sequence == n.sequence:
	default:
		if !higher && d.Flags == initialFlags {
			// It may only just have become ready for ours.
			n.describeAt = min(n.describeAt, max(r.now, n.describeAt-i.config.RetransmitInterval+straggling))
		}
		return false
	}
	n.negotiatedAt = r.now
	n.setState(neighborExchange, "the master is agreed")
	for _, db := range i.databases() {
		for e := range db.all() {
			if e.flushed() {
				n.remember(e, r.now)
			} else {
				n.summary = append(n.summary, e.Key)
			}
		}
	}
	slices.SortFunc(n.summary, lsa.Key.Compare)
	return true
}

func (i *iface) databases() []*database {
	if i.area.normal() {
		return []*database{i.db, i.area.db, i.router.global}
	}
	return []*database{i.db, i.area.db}
}

func (n *neighbor) acceptDescription(d *packet.Description) {
	n.lastReceived = packet.Description{Flags: d.Flags, Options: d.Options, Sequence: d.Sequence}
	for _, header := range d.Headers {
		n.considerRequest(header)
	}
	finished := func() bool { return (d.Flags|n.lastSent.Flags)&packet.More == 0 }
	if n.master {
		n.sequence++
		if !finished() {
			n.describeNext()
			return
		}
	} else {
		n.sequence = d.Sequence
		if n.describeNext(); !finished() {
			return
		}
	}
	n.describeAt = never
	if len(n.requests) > 0 {
		n.setState(neighborLoading, "the databases are described")
	} else {
		n.setState(neighborFull, "the databases are equal")
	}
}

func (n *neighbor) considerRequest(header lsa.Header) {
	r := n.iface.router
	db := n.iface.databaseFor(header.Type)
	if db == nil {
		return
	}
	if have := db.get(header.Key); have != nil && header.Recency(have.headerAt(r.now)) <= 0 {
		return
	}
	if _, listed := n.requests[header.Key]; !listed {
		if len(n.requests) >= r.config.MaxLSAs {
			r.counters.RefusedLSAs++
			return
		}
		n.requestOrder = append(n.requestOrder, header.Key)
	}
	n.requests[header.Key] = header
}

func (n *neighbor) describeNext() {
	i := n.iface
	d := &packet.Description{Sequence: n.sequence}
	limit := (i.room() - packet.DescriptionLength) / lsa.HeaderLength
	for ; len(n.summary) > 0 && len(d.Headers) < limit; n.summary = n.summary[1:] {
		if e := i.lookup(n.summary[0]); e != nil {
			d.Headers = append(d.Headers, e.headerAt(i.router.now))
		}
	}
	if len(n.summary) > 0 {
		d.Flags |= packet.More
	}
	if n.master {
		d.Flags |= packet.Master
	}
	n.lastSent = d
	n.sendDescription()
}

// sendRequests keeps one Link State Request packet outstanding (RFC 2328 §10.9).
func (n *neighbor) sendRequests() {
	i, now := n.iface, n.iface.router.now
	open := func(key lsa.Key) bool { _, listed := n.requests[key]; return listed }
	if now < n.requestAt && slices.ContainsFunc(n.requestOrder[:n.asked], open) {
		return
	}
	var request packet.Request
	limit, passed := i.room()/packet.RequestLength, 0
	for ; passed < len(n.requestOrder) && len(request) < limit; passed++ {
		if key := n.requestOrder[passed]; open(key) {
			request = append(request, key)
		}
	}
	n.requestOrder = n.requestOrder[passed-len(request):]
	n.asked, n.requestAt = copy(n.requestOrder, request), never
	if len(request) > 0 {
		i.send(n.destination(), request)
		n.requestAt = now + i.config.RetransmitInterval
	}
}

// answered takes an LSA off the request list, and raises LoadingDone.
func (n *neighbor) answered(key lsa.Key) {
	delete(n.requests, key)
	if n.state == neighborLoading && len(n.requests) == 0 {
		n.requestOrder, n.asked, n.requestAt = nil, 0, never
		n.setState(neighborFull, "all requested LSAs arrived")
	}
}

// receiveRequest follows RFC 2328 §10.7.
func (n *neighbor) receiveRequest(request packet.Request) {
	entries := make([]*entry, 0, len(request))
	seen := map[*entry]bool{}
	for _, key := range request {
		e := n.iface.lookup(key)
		if e == nil {
			n.startExchange(fmt.Sprintf("it requested the %v, which is not in the database", key))
			return
		}
		if !seen[e] {
			entries, seen[e] = append(entries, e), true
		}
	}
	n.iface.sendUpdates(n.destination(), entries)
}
