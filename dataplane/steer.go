package dataplane

import (
	"segue/headend"
	"segue/internal/drop"
	"segue/internal/fib"
	"segue/internal/live"
	"segue/internal/packet"
	"segue/internal/wire"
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
	hash := e.node.Hasher.Flow(p)
	ref := fib.Ref[fib.Path](paths.Ref)
	if paths.Count > 1 {
		ref = paths.Pick(e.base, hash)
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
	if excess := p.Length - int(path.MTU); excess > int(p.Excess) {
		p.Excess = uint16(excess)
	}
	p.VRF, p.Hash = e.root.DefaultVRF, packet.Rehash(hash)
	e.trace(p, live.StepPolicy, policy.Slot, 0)

	if via := fib.Target(path.Via.Load()); via != 0 && p.Flags&packet.Traced == 0 {
		return via
	}
	return lookUp
}
