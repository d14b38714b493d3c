package router

import (
	"context"
	"errors"
	"net/netip"
	"os/exec"

	"segue/routing/bgp"
)

// EventBGP is the kind of the events of BGP sessions. Name is the VRF, Address the peer, and Up means Established.
const EventBGP EventKind = "bgp"

// bgpRunner joins BGP to the router. Router.mu guards the instance.
type bgpRunner struct {
	*bgp.Instance
	follower
}

func (r *Router) openBGP(adopted bool) (err error) {
	r.bgp.Instance, err = bgp.Open(bgp.Options{
		StateDir: r.options.Forwarder.StateDir, SIDs: r.sids, Log: r.log, Adopted: adopted,
		Start: func(vrf string, command *exec.Cmd) error { return r.host.Do(vrf, command.Start) },
		Event: func(vrf string, peer netip.Addr, up bool, reason string) {
			r.events.send(Event{Kind: EventBGP, Name: vrf, Address: peer, Up: up, Reason: reason})
		},
	})
	return err
}

// followBGP gives the tables back between steps, so that a full table holds up no other write.
func (r *Router) followBGP() {
	r.bgp.start(r.bgp.Due(), func(ticked bool) {
		_ = r.withSession(func(*session) error {
			if ticked {
				r.bgp.Tick()
			}
			r.bgp.Step()
			return nil
		})
	})
}

func (r *Router) closeBGP(forGood bool) {
	r.bgp.halt()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.bgp.Close(forGood)
}

// holdForBGP waits until an earlier controller's peers have sent their routes again.
func (r *Router) holdForBGP(ctx context.Context) {
	select {
	case <-r.bgp.Converged():
	case <-ctx.Done():
		if errors.Is(ctx.Err(), context.DeadlineExceeded) {
			r.log.Warn("BGP has not converged, so routes may be missing", "reason", context.Cause(ctx))
		}
	}
}

// WithBGP calls f with BGP to itself, or returns bgp.ErrOff or ErrDown. Writes and routes wait for f, so it must be brief.
func (r *Router) WithBGP(f func(*bgp.Instance) error) error {
	return r.withSession(func(*session) error {
		if !r.bgp.Enabled() {
			return bgp.ErrOff
		}
		return f(r.bgp.Instance)
	})
}
