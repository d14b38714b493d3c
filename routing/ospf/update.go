package ospf

import (
	"errors"
	"maps"
	"slices"
	"time"

	"segue/routing/ospf/internal/lsa"
	"segue/routing/ospf/internal/packet"
)

const (
	// ackDelay gathers acknowledgments, and is far below any retransmission interval.
	ackDelay = 50 * time.Millisecond
	// rejectionsBeforeAck is how often a malformed LSA goes unacknowledged.
	rejectionsBeforeAck = 2
	maxRemembered       = 4096 // held or rejected LSAs of one neighbor
)

// reply is what goes straight back to the sender of an update.
type reply struct {
	acks  []lsa.Header
	newer []*entry
}

// receiveUpdate follows RFC 2328 §13 and RFC 5340 §4.5.1.
func (n *neighbor) receiveUpdate(update packet.Update) {
	var back reply
	for _, raw := range update {
		if n.state < neighborExchange {
			break
		}
		n.receiveLSA(raw, &back)
	}
	n.iface.sendAcks(n.destination(), back.acks)
	n.iface.sendUpdates(n.destination(), back.newer)
}

func (n *neighbor) receiveLSA(raw []byte, back *reply) {
	i, r := n.iface, n.iface.router
	header := lsa.ReadHeader(raw)
	if !lsa.ChecksumValid(raw) {
		n.reject(header, errors.New("its checksum is wrong"), back)
		return
	}
	db := i.databaseFor(header.Type)
	if db == nil {
		back.acks = append(back.acks, header)
		return
	}
	have, recency := db.get(header.Key), 1
	if have != nil {
		recency = header.Recency(have.headerAt(r.now))
	}
	_, requested := n.requests[header.Key]
	switch {
	case have == nil && header.Seconds() == lsa.MaxAge && !r.anyExchanging():
		back.acks = append(back.acks, header)
	case recency > 0 && !requested && have != nil && have.flooded && r.now < have.installed+r.config.MinArrival:
		n.hold(header, raw, have.installed+r.config.MinArrival)
	case recency > 0:
		n.acceptLSA(db, header, raw, back)
	case requested:
		n.startExchange("it sent the " + header.String() + " older than it had described it")
	case recency == 0 && n.retransmissions[header.Key].entry != nil:
		n.forget(header.Key) // an implied acknowledgment
		if i.state == interfaceBackup && n.id == i.dr {
			i.ackLater(header)
		}
	case recency == 0:
		back.acks = append(back.acks, header)
	case have.flushed() && have.Sequence == lsa.MaxSequence:
	case r.now >= have.sentAt+r.config.MinArrival:
		have.sentAt, back.newer = r.now, append(back.newer, have)
	}
}

// acceptLSA is step 5, for an instance that is more recent than the database's.
func (n *neighbor) acceptLSA(db *database, header lsa.Header, raw []byte, back *reply) {
	i, r := n.iface, n.iface.router
	if r.lsaCount >= r.config.MaxLSAs && db.get(header.Key) == nil {
		r.counters.RefusedLSAs++
		r.warn(i, n.id, "the %v is refused: the database has its limit of %d LSAs", header.Key, r.config.MaxLSAs)
		n.answered(header.Key)
		back.acks = append(back.acks, header)
		return
	}
	_, requested := n.requests[header.Key]
	e := &entry{Header: header, raw: slices.Clone(raw), db: db, flooded: !requested}
	e.Age = header.Seconds()
	var err error
	if header.Sequence < lsa.InitialSequence {
		err = errors.New("its sequence number is the reserved one")
	} else if !e.flushed() {
		e.body, e.ignored, err = lsa.Decode(header.Type, e.content())
	}
	if err != nil {
		n.answered(header.Key) // asking again would bring the same
		n.reject(header, err, back)
		return
	}
	r.counters.ReceivedLSAs++
	for _, note := range e.ignored {
		r.counters.MalformedTLVs++
		r.warn(i, n.id, "part of the %v is ignored: %s", header.Key, note)
	}
	if floodedBack := r.install(e, n); !floodedBack && (i.state != interfaceBackup || n.id == i.dr) {
		i.ackLater(header)
	}
}

// reject neither installs, floods nor acknowledges a malformed LSA (RFC 8362
// §5). When the same one keeps coming it is acknowledged after all, since
// routers end an adjacency over endless retransmission.
func (n *neighbor) reject(header lsa.Header, err error, back *reply) {
	r := n.iface.router
	r.counters.MalformedLSAs++
	r.warn(n.iface, n.id, "the %v, sequence 0x%08x, is malformed: %v", header.Key, uint32(header.Sequence), err)
	if n.rejected == nil || len(n.rejected) >= maxRemembered {
		n.rejected = map[lsa.Header]int{}
	}
	instance := header
	instance.Age = 0
	if n.rejected[instance]++; n.rejected[instance] > rejectionsBeforeAck {
		n.answered(header.Key)
		back.acks = append(back.acks, header)
	}
}

// hold keeps an LSA that RFC 2328 would drop for MinLSArrival, which saves waiting for its retransmission.
func (n *neighbor) hold(header lsa.Header, raw []byte, until instant) {
	if n.held == nil {
		n.held = map[lsa.Key][]byte{}
	}
	if other := n.held[header.Key]; other == nil && len(n.held) < maxRemembered || other != nil && header.Recency(lsa.ReadHeader(other)) > 0 {
		n.held[header.Key], n.heldAt = slices.Clone(raw), min(n.heldAt, until)
	}
}

func (n *neighbor) releaseHeld() {
	var update packet.Update
	for _, key := range slices.SortedFunc(maps.Keys(n.held), lsa.Key.Compare) {
		update = append(update, n.held[key])
	}
	n.held, n.heldAt = nil, never
	n.receiveUpdate(update)
}

func (i *iface) ackLater(header lsa.Header) {
	i.acks, i.ackAt = append(i.acks, header), min(i.ackAt, i.router.now+ackDelay)
}

func (r *Router) anyExchanging() bool {
	return slices.ContainsFunc(r.interfaces, func(i *iface) bool { return slices.ContainsFunc(i.neighbors, (*neighbor).exchanging) })
}
