package bgp

import (
	"maps"
	"slices"
	"time"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
)

// quietTime stands in for the End-of-RIB of a peer that sends none.
const quietTime = 2 * time.Second

// recovery follows a restart of the controller (RFC 4724 §4.1).
type recovery struct {
	starting  bool      // an earlier controller's tables forward, until converged is closed
	blind     bool      // the IGP's routes are not back
	released  bool      // peers may be sent routes
	deadline  time.Time // zero unless peers are awaited
	converged chan struct{}
}

// holds reports whether peers are told of the restart, and wait for the router's routes.
func (r *recovery) holds(section *model.BGP) bool {
	return r.starting && !r.released && section.Restart().Enabled
}

// holdsBack lets memberships through, as a peer sends no VPN route before it has them.
func (in *Instance) holdsBack(f *feed) bool {
	return f.group.table != in.memberships && in.recovery.holds(&in.section)
}

// holdsEnd reports whether End-of-RIB must wait for memberships: the peer's own, or after a restart the clients'.
func (in *Instance) holdsEnd(f *feed, now time.Time) bool {
	if f.group.table != in.memberships {
		return f.group.table == in.vpn && f.peer.owesMemberships(now)
	}
	return in.memberships.busy() || !f.group.client && in.recovery.holds(&in.section) &&
		f.peer.vrf.anyPeer(func(p *peer) bool {
			return p.awaited && p.config.ReflectorClient && p.carries[bgpwire.RTC] &&
				(!p.established() || p.owesMemberships(now))
		})
}

// scheduleEnds is for a change of what End-of-RIB may wait for.
func (in *Instance) scheduleEnds() {
	for _, f := range slices.Concat(in.memberships.feeds, in.vpn.feeds) {
		if f.owesEnd {
			f.schedule()
		}
	}
}

// Proceed says that the tables have the routes by which next hops are reached.
func (in *Instance) Proceed() {
	if in.recovery.blind {
		in.recovery.blind = false
		in.recovery.deadline = time.Now().Add(time.Duration(in.section.Restart().Wait) * time.Second)
		in.wake()
	}
}

// AbortRestart says that the forwarding state is lost. Peers are no longer told that it was kept (RFC 4724 §3).
func (in *Instance) AbortRestart() {
	in.recovery.blind = false
	for _, p := range in.peers {
		if p.line != nil {
			p.line.LoseForwarding()
		}
	}
	in.release()
	in.endRecovery()
}

// Converged is closed once the tables have all that the earlier controller's peers give, or the wait has ended.
func (in *Instance) Converged() <-chan struct{} { return in.recovery.converged }

// complete reports whether all of a peer's routes have arrived.
func (in *Instance) complete(p *peer, now time.Time) bool {
	if !p.established() {
		return false
	}
	for f := range bgpwire.FamilyCount {
		if p.negotiated(f) && !p.families[f].endOfRIB {
			return (p.session.Terms.Theirs.Restart == nil || !in.section.Restart().Enabled) &&
				now.Sub(p.heardAt) > quietTime
		}
	}
	return true
}

// recover lets peers be sent routes once all have come. A peer that restarts too waits for just that.
func (in *Instance) recover(now time.Time) {
	r := &in.recovery
	if r.deadline.IsZero() || r.blind || in.busy() && now.Before(r.deadline) {
		return
	}
	missing := 0
	for _, p := range in.peers {
		switch {
		case !p.awaited || in.complete(p, now):
		case now.After(r.deadline):
			in.options.Log.Warn("a BGP peer's routes are not back within graceful_restart.wait", "vrf", p.key.VRF,
				"peer", p.key.Address)
		case p.established() && p.session.Terms.Theirs.Restart != nil && p.session.Terms.Theirs.Restart.Restarting:
			missing++
		default:
			return
		}
	}
	if in.release(); missing == 0 {
		in.endRecovery()
	}
}

func (in *Instance) release() {
	if in.recovery.released {
		return
	}
	in.recovery.released = true
	in.speaker.SetRestarting(false)
	for _, p := range in.peers {
		if p.line != nil && p.established() {
			p.line.LoseForwarding()
		}
		for _, f := range p.feeds {
			f.schedule()
		}
	}
	in.wake()
}

func (in *Instance) endRecovery() {
	r := &in.recovery
	for _, p := range in.peers {
		p.awaited = false
	}
	r.deadline = time.Time{}
	if r.starting {
		r.starting = false
		close(r.converged)
	}
	in.saveSessions()
}

// saveSessions notes the peers that the next controller should wait for.
func (in *Instance) saveSessions() {
	in.sessionsChanged = false
	keys := slices.DeleteFunc(slices.Collect(maps.Keys(in.peers)), func(key peerKey) bool {
		return !in.peers[key].established() && !in.peers[key].awaited
	})
	if slices.SortFunc(keys, comparePeerKeys); !slices.Equal(keys, in.file.State.Established) {
		in.file.State.Established = keys
		in.file.WriteSoon()
	}
}
