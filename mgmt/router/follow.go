package router

import (
	"context"
	"errors"
	"time"

	"segue/internal/routing/protocol"
)

const (
	// requestInterval is the longest that a held packet waits before Linux is asked for its neighbor.
	requestInterval = 5 * time.Millisecond
	tickInterval    = time.Second
)

// follow carries links, neighbors and the lcores' requests between the parts of the router, until ctx ends.
func (r *Router) follow(ctx context.Context, s *session) {
	requests, ticks := time.NewTicker(requestInterval), time.NewTicker(tickInterval)
	defer requests.Stop()
	defer ticks.Stop()
	groups := time.Tick(groupInterval)
	for {
		select {
		case <-ctx.Done():
			return
		case <-requests.C:
			r.host.DrainRequests(s.client.Live())
		case <-r.host.Changes():
			_ = r.withSession(func(s *session) error { r.learnNeighbors(s); return nil })
		case <-s.client.LinkChanges():
			r.warn("cannot follow the links", r.withSession(func(s *session) error {
				return errors.Join(r.followLinks(s), r.endHold(s, "a link has changed"))
			}))
		case <-groups:
			r.warn("cannot follow the multicast groups", r.withSession(r.followGroups))
		case <-ticks.C:
			r.warn("cannot follow the links", r.withSession(r.tend))
		}
	}
}

// retryNextHops is apart from follow, so that no link or neighbor waits for thousands of requests.
func (r *Router) retryNextHops(ctx context.Context) {
	for ticks := time.Tick(tickInterval); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			r.host.Retry()
		}
	}
}

// tend does what waits for time to pass, or for room in the tables.
func (r *Router) tend(s *session) error {
	s.tables.Reclaim()
	s.armInterfaces()
	if s.handedOver && s.seenChanges != s.client.Live().Liveness.Changes.Load() {
		return r.followLinks(s)
	}
	return nil
}

func (r *Router) learnNeighbors(s *session) {
	var fault error
	for _, n := range r.host.TakeChanges() {
		var err error
		if n.Resolved {
			err = s.tables.SetNeighbor(n.Interface, n.Address, n.MAC)
		} else {
			err = s.tables.RemoveNeighbor(n.Interface, n.Address)
		}
		if err != nil {
			fault = err
			continue
		}
		r.log.Debug("neighbor changed", "interface", n.Interface, "address", n.Address,
			"mac", n.MAC, "resolved", n.Resolved)
		r.events.send(Event{Kind: EventNeighbor, Name: n.Interface, Address: n.Address, MAC: n.MAC, Up: n.Resolved})
	}
	r.warn("cannot enter a neighbor in the tables", fault)
}

// publishChanges passes on what writes to the tables have led to.
func (r *Router) publishChanges(s *session) {
	r.eachProtocol(s, protocol.Protocol.Follow)
	r.flushLedger(s)
	if added, removed := s.tables.NextHopChanges(); len(added)+len(removed) > 0 {
		r.host.Want(added, removed)
	}
	for _, change := range s.tables.PolicyChanges() {
		r.events.send(Event{Kind: EventPolicy, Name: change.Name, Up: change.Up})
	}
}
