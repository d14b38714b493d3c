package bgp

import (
	"maps"
	"slices"
	"time"

	"segue/routing/bgp/internal/speaker"
)

const (
	firstStartDelay = 100 * time.Millisecond
	maxStartDelay   = 30 * time.Second
	stableAfter     = time.Minute // a speaker that lasts this long is replaced at once
	// quietTime stands in for the End-of-RIB of a peer that sends none.
	quietTime = 2 * time.Second
)

// recovery follows a restart of the controller or of a speaker (RFC 4724 §4.1).
type recovery struct {
	starting  bool      // an earlier controller's tables forward, until converged is closed
	blind     bool      // the IGP's routes are not back
	deadline  time.Time // zero unless peers are awaited
	converged chan struct{}
}

// Proceed says that the tables have the routes by which next hops are reached.
func (in *Instance) Proceed() {
	if in.recovery.blind {
		in.recovery.blind = false
		in.awaitPeers()
		in.wake()
	}
}

// AbortRestart says that the forwarding state is lost. The speakers stop telling peers that it was kept (RFC 4724 §3).
func (in *Instance) AbortRestart() {
	in.recovery.blind = false
	in.release()
	in.endRecovery()
}

// Converged is closed once the tables have all that the earlier controller's peers give, or the wait for that has ended.
func (in *Instance) Converged() <-chan struct{} { return in.recovery.converged }

func (in *Instance) awaitPeers() {
	in.recovery.deadline = time.Now().Add(time.Duration(in.section.Restart().Wait) * time.Second)
}

// complete reports whether all of a peer's routes have arrived.
func (in *Instance) complete(p *peer, now time.Time) bool {
	if !p.established() {
		return false
	}
	for f := range speaker.FamilyCount {
		if p.negotiated(f) && !p.families[f].endOfRIB {
			return (p.open.Restart == nil || !in.section.Restart().Enabled) && now.Sub(p.heardAt) > quietTime
		}
	}
	return true
}

// recover lets the speakers advertise once they have been given everything. A peer that restarts too waits for just that.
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
			in.options.Log.Warn("a BGP peer's routes are not back within graceful_restart.wait", "vrf", p.config.VRF,
				"peer", p.config.Address)
		case p.established() && p.open.Restart != nil && p.open.Restart.Restarting:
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
	for _, v := range in.order {
		if v.speaker != nil && v.speaker.held {
			v.speaker.held = false
			v.speaker.command(func(c *speaker.Command) { c.Release = true })
		}
	}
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
	keys := slices.DeleteFunc(slices.SortedFunc(maps.Keys(in.peers), comparePeerKeys), func(key peerKey) bool {
		return !in.peers[key].established() && !in.peers[key].awaited
	})
	if !slices.Equal(keys, in.file.State.Established) {
		in.file.State.Established = keys
		in.file.WriteSoon()
	}
}

// configureSpeaker starts, updates or stops a VRF's speaker. Only a new process can take another AS or router ID.
func (in *Instance) configureSpeaker(v *vrf, replace bool) {
	if replace || len(v.peers) == 0 {
		v.speaker.end(true)
		v.speaker, v.startAt = nil, time.Time{}
	}
	switch {
	case v.speaker != nil:
		in.sendConfig(v)
	case len(v.peers) > 0 && v.startAt.IsZero():
		in.startSpeaker(v, in.recovery.starting)
	}
}

func (in *Instance) startSpeaker(v *vrf, restarting bool) {
	p := &process{
		vrf: v.config.Name, startedAt: time.Now(), held: restarting && in.section.Restart().Enabled,
		queue: map[nlri]advertisement{}, pending: make(chan struct{}, 1), ending: make(chan struct{}),
	}
	v.speaker, v.startAt = p, time.Time{}
	v.generation++
	v.sweep()
	in.sendConfig(v)
	in.running.Go(func() { in.deliver(report{from: p, ended: in.run(p)}) })
}

func (in *Instance) sendConfig(v *vrf) {
	config := &speaker.Config{AS: in.section.AS, RouterID: in.section.RouterID, Restart: in.section.Restart(),
		Restarting: v.speaker.held}
	for _, p := range v.peers {
		c := &p.config
		config.Peers = append(config.Peers,
			speaker.Peer{MaxPrefixes: c.MaxPrefixes, Export: p.exports, Settings: speaker.Settings{
				Address: c.Address, Source: c.Source, AS: c.AS, Families: p.carries, Password: c.Password.Reveal(),
				HoldTime: c.HoldTime, Multihop: c.Multihop, Passive: c.Passive, ASOverride: c.ASOverride,
			}})
	}
	v.speaker.command(func(c *speaker.Command) { c.Config = config })
}

// speakerEnded keeps the routes of its sessions, as packets are still forwarded by them.
func (in *Instance) speakerEnded(v *vrf, cause error) {
	now := time.Now()
	if now.Sub(v.speaker.startedAt) > stableAfter {
		v.startDelay = 0
	}
	in.options.Log.Error("restarting a BGP speaker", "vrf", v.config.Name, "reason", cause, "in", v.startDelay)
	v.speaker, v.startAt = nil, now.Add(v.startDelay)
	v.startDelay = min(max(2*v.startDelay, firstStartDelay), maxStartDelay)
	for _, p := range v.peers {
		if restart := in.section.Restart(); p.established() && restart.Enabled {
			p.awaited = true
			for f := range p.families {
				p.families[f].ownRestart = true
				p.families[f].staleUntil = now.Add(time.Duration(restart.Wait) * time.Second)
			}
		}
		in.changeSession(p, &speaker.Session{State: stateIdle, Reason: "its speaker has ended"})
	}
	in.superviseSpeaker(v, now)
}

func (in *Instance) superviseSpeaker(v *vrf, now time.Time) {
	if v.startAt.IsZero() || now.Before(v.startAt) {
		return
	}
	in.speakerRestarts++
	in.startSpeaker(v, true)
	if !in.recovery.blind {
		in.awaitPeers()
	}
	if v.isDefault() {
		in.allocateSIDs() // for new identities, which have every VRF export again
	}
}
