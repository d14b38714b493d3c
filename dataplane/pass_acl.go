package dataplane

import (
	"math"

	"segue/dataplane/internal/batch"
	"segue/dataplane/internal/kernel"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/classifier"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// filterIn is acl_in for one packet or frame.
func (e *Engine) filterIn(p *packet.Packet) drop.Reason {
	in := e.progress.arrival
	var outcome fib.Outcome
	var ip []byte
	switch acl := in.Filters.In.In(e.base); {
	case p.Type == packet.Frame:
		if ip, outcome = e.judgeFrame(acl, p.Bytes()); outcome.Slot == 0 {
			return drop.None
		}
	case e.keepsLinkUp(p, in):
		return drop.None
	default:
		ip = p.Bytes()
		outcome = e.judge(acl, ip)
	}
	effect := e.enforce(p, in.Filters.In, outcome, ip, live.RuleIn)
	if effect == nil {
		return drop.ACLIn
	}
	if effect.Steers() && p.Routable() {
		if policy := e.steering(effect, e.route(p.VRF, p.Type, p.Bytes(), destinations)); policy != 0 {
			p.Steer(policy)
		}
	}
	return drop.None
}

// firstTarget is where a packet from a port, or what remains of it without this router's headers, goes.
func firstTarget(p *packet.Packet) fib.Target {
	if p.Flags&packet.Steered != 0 {
		return p.Steering
	}
	return lookUp
}

// steering returns the policy that an effect puts in place of a route, or 0. What is for the router stays with it.
func (e *Engine) steering(effect *fib.Effect, route fib.Target) fib.Target {
	switch kind := route.Kind(); {
	case kind == fib.KindLocal || kind == fib.KindSID || kind == fib.KindLocator:
	case effect.Policy != 0:
		return effect.Policy.Target(fib.KindPolicy)
	case kind == fib.KindPolicy:
		for _, colored := range route.Policy().In(e.base).Colors.Load().In(e.base) {
			if colored.Color == effect.Color && colored.Policy.In(e.base).Paths.Load().Count != 0 {
				return colored.Policy.Target(fib.KindPolicy)
			}
		}
	}
	return 0
}

// filterAllIn leaves only IPv6 for the router itself, which may be ND.
func (e *Engine) filterAllIn(packets batch.Set) batch.Set {
	at, first := &e.progress, &e.batch.Steps[0]
	if ipv6 := e.ipv6Among(packets); ipv6 != 0 {
		packets &^= kernel.Matching(ipv6, &first.Target, fib.BranchBits, uint32(fib.KindLocal))
	}
	if packets&at.tagged == 0 {
		e.filterBy(at.port.Filters.In, packets)
		return packets
	}
	for set := packets; set != 0; set = set.Rest() {
		e.filtering.acls[set.First()] = uint32(e.interfaceAt(set.First()).Filters.In)
	}
	for left := packets; left != 0; {
		acl := e.filtering.acls[left.First()]
		alike := kernel.Matching(left, &e.filtering.acls, math.MaxUint32, acl)
		e.filterBy(fib.Ref[fib.ACL](acl), alike)
		left &^= alike
	}
	return packets
}

// filterBy serves packets and frames that have the same acl_in.
func (e *Engine) filterBy(ref fib.Ref[fib.ACL], packets batch.Set) {
	at, first, acl := &e.progress, &e.batch.Steps[0], ref.In(e.base)
	e.filterIP(acl, first, packets&at.ipv4, e.ipv6Among(packets), drop.ACLIn)
	for frames := packets & at.frames; frames != 0; frames = frames.Rest() {
		i := frames.First()
		if ip, outcome := e.judgeFrame(acl, e.batch.Bytes(first, i)); outcome.Slot != 0 {
			if e.enforce(nil, ref, outcome, ip, 0) == nil {
				e.discard(first, batch.Only(i), drop.ACLIn)
			}
		}
	}
}

// filterIP counts, drops, marks and, on the way in, steers.
func (e *Engine) filterIP(acl *fib.ACL, step *batch.Step, ipv4, ipv6 batch.Set, denial drop.Reason) {
	var denied batch.Set
	for special := e.judgeAll(acl, step, ipv4, ipv6); special != 0; special = special.Rest() {
		i := special.First()
		effect := acl.EffectAt(e.base, e.batch.Effects[i])
		if effect == nil {
			denied |= batch.Only(i)
			continue
		}
		if effect.Marks {
			wire.IP(e.batch.Bytes(step, i)).SetDSCP(effect.DSCP)
		}
		if !effect.Steers() || denial != drop.ACLIn {
			continue
		}
		if policy := e.steering(effect, fib.Target(step.Target[i])); policy != 0 {
			step.Target[i] = uint32(policy)
			e.progress.steered |= batch.Only(i)
		}
	}
	e.discard(step, denied, denial)
}

// judgeAll classifies and counts IP packets. It returns those with another effect than fib.Permit, and notes which.
func (e *Engine) judgeAll(acl *fib.ACL, step *batch.Step, ipv4, ipv6 batch.Set) (special batch.Set) {
	b := &e.batch
	var kinds [classifier.Kinds + 1]batch.Set
	others := kernel.ReadKeys4(b, step, ipv4) | kernel.ReadKeys6(b, step, ipv6)
	kinds[classifier.Whole4], kinds[classifier.Whole6] = ipv4&^others, ipv6&^others
	for ; others != 0; others = others.Rest() {
		i := others.First()
		kinds[b.Keys[i].Read(b.Bytes(step, i))] |= batch.Only(i)
	}
	for kind, packets := range kinds[:classifier.Kinds] {
		if packets != 0 {
			b.Table = uint32(acl.Classifiers[kind])
			classifying[kind](b, step, packets)
			b.Table = uint32(acl.Outcomes[kind].Ref)
			special |= kernel.CountRules(b, step, packets)
		}
	}
	for packets := kinds[classifier.Malformed]; packets != 0; packets = packets.Rest() {
		e.lcore.Slots[acl.Malformed%fib.Slots].Add(int(step.Length[packets.First()]))
		b.Effects[packets.First()] = fib.Deny
	}
	return special | kinds[classifier.Malformed]
}

var classifying = [classifier.Kinds]kernel.Kernel{
	classifier.Whole4: kernel.Classify4, classifier.Whole6: kernel.Classify6,
	classifier.Later4: kernel.Classify4, classifier.Later6: kernel.Classify6,
}
