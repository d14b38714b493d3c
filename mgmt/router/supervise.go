package router

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"time"

	"segue/dataplane/control"
	"segue/internal/model"
)

const (
	// An lcore is stalled after so many checks without a heartbeat. Counting checks, not
	// time, means that a pause of the whole machine is not taken for a stall.
	heartbeatInterval = 100 * time.Millisecond
	stalledChecks     = 40

	firstRestartDelay = 100 * time.Millisecond
	maxRestartDelay   = 10 * time.Second
	stableAfter       = 30 * time.Second // a forwarder that lasts this long is replaced at once
)

// supervise keeps a forwarder running until ctx ends.
func (r *Router) supervise(ctx context.Context, s *session, source Source) {
	var delay time.Duration
	for {
		since := time.Now()
		if !r.attend(ctx, s) {
			return
		}
		r.retire()
		owners := ownersOf(s.client)
		r.abortRestart()
		r.warn("cannot release the dead forwarder", s.close(false))
		if time.Since(since) > stableAfter {
			delay = 0
		}
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(delay):
			}
			delay = min(max(2*delay, firstRestartDelay), maxRestartDelay)
			var err error
			if s, err = r.restart(ctx, owners, source); err == nil {
				break
			}
			r.log.Error("cannot restart the forwarder", "error", err, "retry_in", delay)
		}
	}
}

// abortRestart ends what the protocols claim of a graceful restart, as its forwarding state is lost.
func (r *Router) abortRestart() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range r.restarters() {
		p.AbortRestart()
	}
}

// attend serves one forwarder. It returns true once that is dead, and false if ctx ends first.
func (r *Router) attend(ctx context.Context, s *session) (dead bool) {
	var followers sync.WaitGroup
	defer followers.Wait()
	attending, end := context.WithCancelCause(ctx)
	defer end(nil)
	followers.Go(func() { r.follow(attending, s) })
	followers.Go(func() { r.retryNextHops(attending) })
	followers.Go(func() { r.followMTUs(attending, s) })
	if s.client.Info().HasTables {
		followers.Go(func() {
			if err := r.recover(attending, s); err != nil {
				end(err)
			}
		})
	}

	cause := watchHeartbeats(attending, s.client)
	if cause == nil && ctx.Err() != nil {
		return false
	}
	cause = cmp.Or(cause, context.Cause(attending))
	s.forwarding.Store(false)
	r.log.Error("restarting the forwarder", "reason", cause,
		"its_log", filepath.Join(r.options.Forwarder.StateDir, control.LogName+".1"))
	r.events.send(Event{Kind: EventForwarder, Reason: cause.Error()})
	// This also frees a write that waits for it. Its tables are never used again.
	r.warn("cannot kill the forwarder", s.client.Kill())
	return true
}

// watchHeartbeats returns why the forwarder does not forward, or nil when ctx ends.
func watchHeartbeats(ctx context.Context, client *control.Client) error {
	state := client.Live()
	lcores := make([]struct {
		beat   uint64
		missed int
	}, state.LcoreCount)
	for checks := time.Tick(heartbeatInterval); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-client.Done():
			return errors.New("its process ended")
		case <-checks:
		}
		if client.IsDying() {
			return errors.New("its process ended")
		}
		if client.IsParked() {
			clear(lcores)
			continue
		}
		for i := range lcores {
			lcore := &lcores[i]
			if beat := state.Lcore(i).Heartbeat.Load(); beat != lcore.beat {
				lcore.beat, lcore.missed = beat, 0
			} else if lcore.missed++; lcore.missed == stalledChecks {
				return fmt.Errorf("lcore %d has stalled for %v", i, stalledChecks*heartbeatInterval)
			}
		}
	}
}

// restart starts and programs a forwarder. The session becomes the current one only when it forwards.
func (r *Router) restart(ctx context.Context, owners *slotOwners, source Source) (*session, error) {
	s, err := r.openSession(owners)
	if err != nil {
		return nil, err
	}
	if err := r.twins.moveTo(s.client); err != nil {
		return nil, errors.Join(err, s.close(!s.client.StandsBy()))
	}
	r.host.Reset(r.twins)
	err = source(ctx, func(whole *model.Change) error {
		r.mu.Lock()
		defer r.mu.Unlock()
		if err := r.apply(s, whole, acceptAll); err != nil {
			return err
		}
		if err := r.handOver(s); err != nil {
			return err
		}
		r.restarts.Add(1)
		r.current.Store(s)
		r.publishChanges(s)
		return nil
	})
	if err != nil {
		return nil, errors.Join(err, s.close(!s.client.StandsBy()))
	}
	return s, nil
}
