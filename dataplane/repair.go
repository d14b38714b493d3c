package dataplane

import (
	"math/bits"

	"segue/dataplane/internal/batch"
	"segue/hugepages"
	"segue/internal/lcore/packet"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// Lcores route round a failure that the tables do not show yet. Until the controller has taken it in, the packets
// that it may concern are left to the Go code. Flows on living members stay where they are. So do those with no
// way round: the link may be back already, and if not, its device counts them.

// portSet has a bit for each port and each bond.
type portSet [fib.PortNumbers / 64]uint64

func (s *portSet) add(port int)          { s[uint8(port)/64] |= 1 << (port & 63) }
func (s *portSet) holds(port uint8) bool { return s[port/64]>>(port%64)&1 != 0 }

func (s *portSet) has(adjacency *fib.Adjacency) bool {
	return s.holds(uint8(adjacency.Own.Load() >> 48))
}

// failures are the ports whose liveness differs from what the tables were written for. Probes are too many for
// a set, so their words are read as packets need them.
type failures struct {
	pending bool    // some word differs
	changed portSet // they are dead, or have been
	dead    portSet
}

const (
	// maxNesting bounds the search for a living next hop through policies within policies.
	maxNesting = 4
	// extraPicks are tried before all options are counted.
	extraPicks = 3
)

func (e *Engine) readLiveness() {
	if e.failures.pending {
		e.failures = failures{}
	}
	if e.state.Liveness.Changes.Load() == e.root.Seen.Changes.Load() {
		return
	}
	e.failures.pending = true
	for port := range model.MaxPorts {
		word := e.state.Liveness.Port(port)
		if word == live.LivenessWord(e.root.Seen.Ports[port].Load()) {
			continue
		}
		if e.failures.changed.add(port); !word.Alive() {
			e.failures.dead.add(port)
		}
	}
	if bonding := e.root.Bonding.Load(); bonding != 0 {
		e.noteBondFailures(bonding.In(e.base))
	}
}

// probeFailed reports whether a probe has failed since the tables were written, and whether that still holds.
func (e *Engine) probeFailed(number fib.ProbeNumber) (failed, still bool) {
	if number == 0 || !e.failures.pending {
		return false, false
	}
	place := int(number-1) % model.MaxProbes
	word := e.state.Liveness.Probe(place)
	failed = word.FailedSince(live.LivenessWord(e.root.Seen.Probes[place].Load()))
	return failed, failed && !word.Alive()
}

// hasFailed reports whether a neighbor is dead, or has been.
func (e *Engine) hasFailed(a *fib.Adjacency) bool {
	failed, _ := e.probeFailed(fib.ProbeNumber(a.Probe.Load()))
	return failed || e.failures.changed.has(a)
}

func (e *Engine) isAlive(a *fib.Adjacency) bool {
	_, dead := e.probeFailed(fib.ProbeNumber(a.Probe.Load()))
	return !dead && !e.failures.dead.has(a)
}

// needingRepair returns the packets that the kernels must not take to their targets.
func (e *Engine) needingRepair(step *batch.Step, packets batch.Set) (found batch.Set) {
	var last fib.Target
	var needs bool
	for ; packets != 0; packets = packets.Rest() {
		i := packets.First()
		if target := fib.Target(step.Target[i]); target != last {
			last, needs = target, e.needsRepair(target)
		}
		if needs {
			found |= batch.Only(i)
		}
	}
	return found
}

func (e *Engine) needsRepair(target fib.Target) bool {
	switch target.Kind() {
	case fib.KindGroup:
		return anyOption(e.base, target.Group().In(e.base).Members.Load(), e.hasFailed)
	case fib.KindPolicy:
		dead := func(path *fib.Path) bool { return !e.pathLives(path) }
		return anyOption(e.base, target.Policy().In(e.base).Paths.Load(), dead)
	case fib.KindSID: // the kernel that decapsulates picks the member itself
		next := target.SID().In(e.base).Next
		return next.Kind() == fib.KindGroup && e.needsRepair(next)
	}
	return false
}

func (e *Engine) pathLives(path *fib.Path) bool { return e.leadsOn(path, maxNesting) }

func (e *Engine) leadsOn(path *fib.Path, depth int) bool {
	_, dead := e.probeFailed(path.Probe)
	return !dead && e.lives(fib.Target(path.Via.Load()), depth)
}

// lives reports false only for a target whose every next hop is known to be dead.
func (e *Engine) lives(target fib.Target, depth int) bool {
	switch kind := target.Kind(); {
	case depth == 0:
	case kind == fib.KindAdjacency:
		return e.isAlive(target.Adjacency().In(e.base))
	case kind == fib.KindConnected:
		out := e.root.Interface(target.Interface())
		return out != 0 && !e.failures.dead.holds(uint8(out.In(e.base).Port))
	case kind == fib.KindGroup:
		group := target.Group().In(e.base)
		backup := fib.Target(group.Backup.Load())
		return anyOption(e.base, group.Members.Load(), e.isAlive) || backup != 0 && e.lives(backup, depth-1)
	case kind == fib.KindPolicy:
		policy := target.Policy().In(e.base)
		alive := func(path *fib.Path) bool { return e.leadsOn(path, depth-1) }
		return anyOption(e.base, policy.Paths.Load(), alive) || anyOption(e.base, policy.Standby.Load(), alive)
	}
	return true
}

// repairGroup picks a living member or the backup. A latched member that has come back is the last resort.
func (e *Engine) repairGroup(p *packet.Packet, group *fib.Group) fib.Target {
	members, hash, latched := group.Members.Load(), e.node.Hasher.Flow(p), group.Latched.Load()
	usable := func(member *fib.Adjacency) bool { return e.isAlive(member) && (!latched || !e.hasFailed(member)) }
	if member := pickUsable(e.base, members, hash, usable); member != 0 {
		return member.Target(fib.KindAdjacency)
	}
	backup := fib.Target(group.Backup.Load())
	if backup != 0 && e.lives(backup, maxNesting) {
		e.trace(p, live.StepRepair, 0, 0)
		return backup
	}
	latched = false
	members = group.Members.Load() // the writer fills in members before it takes a backup away
	if member := pickUsable(e.base, members, hash, usable); member != 0 {
		return member.Target(fib.KindAdjacency)
	}
	if members.Count > 0 {
		return members.At(e.base, scale(hash, members.Count)).Target(fib.KindAdjacency)
	}
	if backup != 0 {
		return backup
	}
	return e.refuse(p, packet.Fault{Reason: drop.InterfaceDown, Answer: packet.NoRoute})
}

// repairPath picks a living path, or a standby one. It returns 0 if there is none.
func (e *Engine) repairPath(policy *fib.Policy, paths fib.Options[fib.Path], hash uint32) fib.Ref[fib.Path] {
	if path := pickUsable(e.base, paths, hash, e.pathLives); path != 0 {
		return path
	}
	return pickUsable(e.base, policy.Standby.Load(), hash, e.pathLives)
}

func anyOption[T any](base hugepages.Base, options fib.Options[T], matches func(*T) bool) bool {
	for ref := range options.All(base) {
		if matches(ref.In(base)) {
			return true
		}
	}
	return false
}

// pickUsable returns the flow's usual record if that is usable, else another by weight, else 0.
func pickUsable[T any](base hugepages.Base, options fib.Options[T], hash uint32, usable func(*T) bool) fib.Ref[T] {
	if options.Count == 0 {
		return 0
	}
	for range min(1+extraPicks, options.Count) {
		if ref := options.At(base, scale(hash, options.Count)); usable(ref.In(base)) {
			return ref
		}
		hash = packet.Rehash(bits.RotateLeft32(hash, 16)) // not as the next step will
	}
	var count uint32
	for i := range options.Count {
		if usable(options.At(base, i).In(base)) {
			count++
		}
	}
	for i, skip := uint32(0), scale(hash, count); count > 0 && i < options.Count; i++ {
		if ref := options.At(base, i); usable(ref.In(base)) {
			if skip == 0 {
				return ref
			}
			skip--
		}
	}
	return 0
}

func scale(hash, count uint32) uint32 { return uint32(uint64(hash) * uint64(count) >> 32) }
