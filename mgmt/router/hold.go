package router

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"segue/internal/routing/protocol"
	"segue/routing"
)

// ledgerName is the name under which the forwarder keeps the ledger of the tables that it uses.
const ledgerName = "ledger"

// recovery is how far a controller has come that found an earlier one's tables in use.
//
// Those stand still, so it does not keep them for long. It hands over its own as soon as the protocols have
// their routes again, or else when a write or a link must reach the packets, or they take longer than
// restart_hold. What the protocols still lack then comes from the earlier controller's ledger, as stale routes.
type recovery int

const (
	recovered recovery = iota
	awaitingRecursive
	awaitingDirect // and the recursive protocols after those, which give their next hops
)

func (r recovery) awaits(source routing.Source) bool {
	return r == awaitingDirect || r == awaitingRecursive && source.Recursive()
}

// recover takes an adopted session to its end of recovery, unless ctx ends first. An error is the forwarder's.
func (r *Router) recover(ctx context.Context, s *session) error {
	hold := ctx
	if r.options.ProtocolHold != nil {
		var cancel context.CancelFunc
		hold, cancel = context.WithTimeout(ctx, *r.options.ProtocolHold)
		defer cancel()
	}
	if s.earlierLedger != nil && r.options.ProtocolHold == nil {
		var timer sync.WaitGroup
		defer timer.Wait()
		waiting, cancel := context.WithCancel(ctx)
		defer cancel()
		timer.Go(func() { r.handOverAfterHold(waiting) })
	}
	if r.holdFor(hold, awaitingDirect); ctx.Err() != nil {
		return nil
	}
	r.advance(awaitingRecursive)
	if r.holdFor(hold, awaitingRecursive); ctx.Err() != nil {
		return nil
	}
	r.advance(recovered)
	if r.holdForNeighbors(ctx); ctx.Err() != nil {
		return nil
	}
	return r.HandOver("")
}

// handOverAfterHold bounds the time for which the packets learn of no new neighbor.
func (r *Router) handOverAfterHold(ctx context.Context) {
	select {
	case <-ctx.Done():
	case <-time.After(r.options.RestartHold):
		r.warn("cannot hand over early", r.HandOver("restart_hold has passed"))
	}
}

// restarter is a protocol that restarts gracefully.
type restarter struct {
	protocol.Restarter
	definition *protocol.Definition
}

func (r *Router) restarters() (all []restarter) {
	for _, p := range r.protocols {
		if graceful, ok := p.Protocol.(protocol.Restarter); ok {
			all = append(all, restarter{graceful, p.definition})
		}
	}
	return all
}

// holdFor waits until the protocols of one stage have their routes again, or hold ends.
func (r *Router) holdFor(hold context.Context, stage recovery) {
	for _, p := range r.restarters() {
		if p.definition.Recursive != (stage == awaitingRecursive) {
			continue
		}
		converged := p.Converged()
		select {
		case <-converged:
		case <-hold.Done():
		}
		select {
		case <-converged:
		default:
			if errors.Is(hold.Err(), context.DeadlineExceeded) {
				r.log.Warn(p.definition.Title + " has not converged within restart_hold, so routes may be missing")
			}
		}
	}
}

// advance removes the stale routes of the protocols that have their own again.
func (r *Router) advance(to recovery) {
	r.warn("cannot remove the stale routes", r.withSession(func(s *session) error {
		s.recovery = to
		if to == awaitingRecursive {
			for _, p := range r.restarters() {
				p.Proceed(protocolView{r, s})
			}
		}
		return s.ledger.Sweep(to.awaits)
	}))
}

// holdForNeighbors waits for next hops that Linux forgot while no controller ran. The old tables still know them.
func (r *Router) holdForNeighbors(ctx context.Context) {
	const pause = 5 * time.Millisecond // the stack's changes go to follow
	ctx, cancel := context.WithTimeout(ctx, r.options.RestartHold)
	defer cancel()
	for ctx.Err() == nil && r.host.Unresolved() > 0 {
		time.Sleep(pause)
	}
}

// HandOver puts this controller's tables in use now, if an earlier one's still are. Call it after Start.
func (r *Router) HandOver(reason string) error {
	return downIfClosed(r.withSession(func(s *session) error { return r.endHold(s, reason) }))
}

func (r *Router) endHold(s *session, reason string) error {
	if s.handedOver {
		return nil
	}
	if s.recovery != recovered {
		r.inherit(s)
		r.log.Info("handing over before the protocols have converged",
			"reason", reason, "stale_routes", s.ledger.Stale())
	}
	return r.handOver(s)
}

func (r *Router) inherit(s *session) {
	if s.earlierLedger == nil || s.inherited {
		return
	}
	s.inherited = true
	r.eachProtocol(s, func(p protocol.Protocol, view protocol.Router) { p.Step(view, false) })
	left, err := s.ledger.Inherit(s.earlierLedger, s.recovery.awaits)
	r.warn("routes are missing until the protocols have them again", err)
	if s.recovery == awaitingDirect {
		for _, p := range r.restarters() {
			p.Inherit(protocolView{r, s}, left)
		}
	}
	r.publishChanges(s) // so that Linux is asked for the stale routes' next hops
}

func (r *Router) handOver(s *session) error {
	r.learnNeighbors(s)
	r.flushLedger(s)
	if err := s.client.SetTables(s.region.File()); err != nil {
		return fmt.Errorf("hand the tables to the forwarder: %w", err)
	}
	if s.client.StandsBy() {
		if err := r.takeOver(s); err != nil {
			return err
		}
	}
	s.handedOver = true
	s.forwarding.Store(true)
	r.keepLedger(s)
	s.tables.ReleaseOrphans()
	r.closeUnusedPorts(s)
	if err := r.followLinks(s); err != nil {
		return err
	}
	r.setCarriers(s)
	r.eachProtocol(s, protocol.Protocol.FollowLinks)
	r.events.send(Event{Kind: EventForwarder, Up: true})
	return nil
}

func (r *Router) flushLedger(s *session) {
	replaced, err := s.ledger.Flush()
	r.warn("cannot note the learned routes for the next controller", err)
	if replaced && s.handedOver {
		r.keepLedger(s)
	}
}

func (r *Router) keepLedger(s *session) {
	r.warn("cannot leave the learned routes to the next controller", s.client.Keep(ledgerName, s.ledger.File()))
}
