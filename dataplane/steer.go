package dataplane

import (
	"segue/headend"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// steer puts a policy's SID list on a packet or frame.
func (e *Engine) steer(p *packet.Packet, policy *fib.Policy) fib.Target {
	paths := policy.Paths.Load()
	if paths.Count == 0 {
		return e.refuse(p, packet.Fault{Reason: drop.PolicyDown, Answer: packet.NoRoute})
	}
	if p.Type != packet.Frame && !lower(p) { // RFC 8986 §5.1, S05
		return e.expire(p)
	}
	var limits fib.TunnelLimits
	if p.Type != packet.Frame && p.Sender != 0 {
		vrf := p.Sender.In(e.base)
		if limits = vrf.Tunnels.Load(); limits != 0 {
			e.clampMSS(p, vrf, policy)
		}
	}
	hash := e.node.Hasher.Flow(p)
	ref := fib.Ref[fib.Path](paths.Ref)
	if paths.Count > 1 {
		ref = paths.Pick(e.base, hash)
	}
	if e.failures.pending {
		if other := e.repairPath(policy, paths, hash); other != 0 && other != ref {
			ref = other
			e.trace(p, live.StepRepair, 0, 1)
		}
	}
	path := ref.In(e.base)
	if !e.makeRoom(p, int(path.Length)+wire.EthernetSize) {
		return done
	}
	if !path.Headend.Inserts() {
		headend.Encapsulate(p, path, hash)
	} else if p.Type != wire.EtherTypeIPv6 || !headend.Insert(p, path) {
		return e.drop(p, drop.BadExtensionHeader)
	}
	if !p.PassPolicy(policy.Slot) {
		return e.drop(p, drop.TooManySteps)
	}
	p.VRF, p.Hash = e.root.DefaultVRF, packet.Rehash(hash)
	e.trace(p, live.StepPolicy, policy.Slot, 0)
	if mtu := min(int(path.MTU), limits.MTU()); p.Length-mtu > int(p.Excess) {
		e.exceed(p, policy, path, mtu)
	}

	if via := fib.Target(path.Via.Load()); via != 0 && (p.Flags&packet.Traced == 0 || path.Pinned) {
		return via
	}
	return lookUp
}

// exceed notes that a packet is too long for a tunnel. It is answered at the link, which may be narrower still.
func (e *Engine) exceed(p *packet.Packet, policy *fib.Policy, path *fib.Path, mtu int) {
	p.Excess = uint16(p.Length - mtu)
	if p.Flags&packet.Traced == 0 {
		return
	}
	whose := uint8(live.MTUOfPolicy)
	if mtu < int(path.MTU) {
		whose = live.MTUOfVRF
	} else if path.Learned {
		whose = live.MTULearned
	}
	e.reportNumbers(p, live.StepOverMTU, policy.Slot, whose, uint16(mtu), p.Excess)
}
