package ospf

import (
	"net/netip"
	"slices"
	"time"

	"segue/routing/ospf/internal/lsa"
	"segue/routing/ospf/internal/packet"
)

const (
	// strictArrival is a little more than RFC 2328's MinLSArrival. Other routers
	// silently drop an instance that follows the last one sooner, so such an
	// instance is sent again after this long, not after the retransmission interval.
	strictArrival = 1100 * time.Millisecond
	// retransmitSlack lets LSAs that fall due at about the same time share packets.
	retransmitSlack = 50 * time.Millisecond
)

type retransmission struct {
	entry *entry
	due   instant
}

// reach returns the interfaces that an LSA of the database may leave by.
func (r *Router) reach(db *database) []*iface {
	switch {
	case db.link != nil:
		return []*iface{db.link}
	case db.area != nil:
		return db.area.interfaces
	}
	return slices.DeleteFunc(slices.Clone(r.interfaces), func(i *iface) bool { return !i.area.normal() })
}

// flood follows RFC 2328 §13.3. The instance that e replaces may be nil.
func (r *Router) flood(e, old *entry, from *neighbor) (floodedBack bool) {
	for _, i := range r.reach(e.db) {
		wait := i.config.RetransmitInterval
		if old != nil && r.now < old.sentAt+strictArrival {
			wait = min(wait, strictArrival)
		}
		listed := false
		for _, n := range i.neighbors {
			if old != nil && old.pending > 0 {
				n.forget(e.Key)
			}
			if n.needs(e) && n != from {
				n.remember(e, r.now+wait)
				listed = true
			}
		}
		arrivedHere := from != nil && from.iface == i
		if !listed || arrivedHere && (from.id == i.dr || from.id == i.bdr || i.state == interfaceBackup) {
			continue
		}
		i.floods = append(i.floods, e)
		floodedBack = floodedBack || arrivedHere
	}
	return floodedBack
}

// needs is step 1, in which the LSA may also settle a request.
func (n *neighbor) needs(e *entry) bool {
	if n.state < neighborExchange {
		return false
	}
	wanted, requested := n.requests[e.Key]
	if !requested {
		return true
	}
	recency := e.Recency(wanted)
	if recency >= 0 {
		n.answered(e.Key)
	}
	return recency > 0
}

func (i *iface) floodAddress() netip.Addr {
	if i.state == interfaceDROther {
		return allDRouters
	}
	return allSPFRouters
}

func (i *iface) sendFloods() {
	if len(i.floods) > 0 {
		i.sendUpdates(i.floodAddress(), slices.DeleteFunc(i.floods, func(e *entry) bool { return !e.current() }))
		i.floods = nil
	}
}

func (n *neighbor) remember(e *entry, due instant) {
	e.pending++
	n.retransmissions[e.Key], n.retransmitAt = retransmission{e, due}, min(n.retransmitAt, due)
}

func (n *neighbor) forget(key lsa.Key) {
	if e := n.retransmissions[key].entry; e != nil {
		e.pending--
		delete(n.retransmissions, key)
	}
	if len(n.retransmissions) == 0 {
		n.retransmitAt = never
	}
}

// retransmit follows RFC 2328 §13.6.
func (n *neighbor) retransmit() {
	i, now := n.iface, n.iface.router.now
	var due []*entry
	n.retransmitAt = never
	for key, item := range n.retransmissions {
		if item.due <= now+retransmitSlack {
			item.due = now + i.config.RetransmitInterval
			n.retransmissions[key], due = item, append(due, item.entry)
		}
		n.retransmitAt = min(n.retransmitAt, item.due)
	}
	slices.SortFunc(due, compareEntries)
	i.router.counters.RetransmittedLSAs += uint64(len(due))
	i.sendUpdates(n.destination(), due)
}

// receiveAck follows RFC 2328 §13.7.
func (n *neighbor) receiveAck(ack packet.Ack) {
	for _, header := range ack {
		if e := n.retransmissions[header.Key].entry; e != nil && header.Recency(e.headerAt(n.iface.router.now)) == 0 {
			n.forget(header.Key)
		}
	}
}
