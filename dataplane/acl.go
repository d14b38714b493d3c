package dataplane

import (
	"encoding/binary"

	"segue/dataplane/internal/batch"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/classifier"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// filtering has the ACL of each packet of a batch and, on the way out, its interface.
type filtering struct{ acls, outs [batch.Size]uint32 }

// judge classifies one sound IP packet.
func (e *Engine) judge(acl *fib.ACL, ip []byte) fib.Outcome {
	var key classifier.Key
	kind := key.Read(ip)
	if kind == classifier.Malformed {
		return fib.Outcome{Slot: acl.Malformed, Effect: fib.Deny}
	}
	return acl.Outcomes[kind].In(e.base)[acl.Classifiers[kind].In(e.base).Find(&key)]
}

// judgeFrame is judge for the packet in a frame. The outcome has no slot if there is none, or it is ND.
func (e *Engine) judgeFrame(acl *fib.ACL, frame []byte) (ip []byte, _ fib.Outcome) {
	ip, sound := wire.FindIP(frame)
	switch {
	case !sound:
		return ip, fib.Outcome{Slot: acl.Malformed, Effect: fib.Deny}
	case ip == nil || isND(ip):
		return nil, fib.Outcome{}
	}
	return ip, e.judge(acl, ip)
}

// enforce counts, traces and marks a packet, and returns nil if it is denied. p is nil for one in the batch.
func (e *Engine) enforce(
	p *packet.Packet, acl fib.Ref[fib.ACL], outcome fib.Outcome, ip []byte, where uint8,
) *fib.Effect {
	e.lcore.Slots[outcome.Slot%fib.Slots].Add(len(ip))
	if p != nil && p.Flags&packet.Traced != 0 {
		e.report(live.Record{Kind: live.StepRule, Packet: p.TraceID, Slot: outcome.Slot, Detail: where}, nil)
	}
	effect := acl.In(e.base).EffectAt(e.base, outcome.Effect)
	if effect != nil && effect.Marks {
		wire.IP(ip).SetDSCP(effect.DSCP)
	}
	return effect
}

// isND reports whether an IP packet is Neighbor Discovery that no router has forwarded (RFC 4861 §6.1, §7.1, §8.1).
func isND(ip []byte) bool {
	if len(ip) < wire.IPv6Size+8 || ip[0]>>4 != 6 {
		return false
	}
	header, kind := (*wire.IPv6)(ip), ip[wire.IPv6Size]
	return header.NextHeader() == wire.ProtoICMPv6 && header.HopLimit() == onLinkHopLimit &&
		kind >= routerSolicitation && kind <= redirect
}

// keepsLinkUp reports whether a packet that a routed interface has received is exempt from filters.
// None of these is ever forwarded.
func (e *Engine) keepsLinkUp(p *packet.Packet, in *fib.Interface) bool {
	switch {
	case p.Type != wire.EtherTypeIPv4 && p.Type != wire.EtherTypeIPv6:
		return true
	case isND(p.Bytes()):
		return !p.Routable() || e.route(p.VRF, p.Type, p.Bytes(), destinations).Kind() == fib.KindLocal
	}
	return in.Services != 0 && serviceOf(p)&in.Services != 0
}

// passesGuard is the host's ACL, for a packet that has come to an address or a SID of the router.
func (e *Engine) passesGuard(p *packet.Packet) bool {
	acl := p.VRF.In(e.base).HostACL.Load()
	if acl == 0 {
		return true
	}
	if in := e.root.Interface(p.In); in != 0 && p.Flags&packet.Indirect == 0 && e.keepsLinkUp(p, in.In(e.base)) {
		return true
	}
	return e.enforce(p, acl, e.judge(acl.In(e.base), p.Bytes()), p.Bytes(), live.RuleOfHost) != nil
}

// filterOut is acl_out.
func (e *Engine) filterOut(frame *packet.Packet, out *fib.Interface) drop.Reason {
	ip, outcome := e.judgeFrame(out.Filters.Out.In(e.base), frame.Bytes())
	switch {
	case outcome.Slot == 0, frame.In == 0 && ownServiceOf(frame.Bytes())&out.Services != 0:
	case e.enforce(frame, out.Filters.Out, outcome, ip, live.RuleOut) == nil:
		return drop.ACLOut
	}
	return drop.None
}

// deniedWhole is for a packet that is too long for its way out. If acl_out saw only its pieces,
// the later ones would pass a rule that denies its port.
func (e *Engine) deniedWhole(p *packet.Packet, slot fib.Slot) bool {
	out := e.root.Interface(slot)
	if out == 0 || out.In(e.base).Filters.Out == 0 || p.Type != wire.EtherTypeIPv4 && p.Type != wire.EtherTypeIPv6 {
		return false
	}
	acl := out.In(e.base).Filters.Out
	outcome := e.judge(acl.In(e.base), p.Bytes())
	return outcome.Effect == fib.Deny && e.enforce(p, acl, outcome, p.Bytes(), live.RuleOut) == nil
}

// ownServiceOf is serviceOf for a frame that the router sends.
func ownServiceOf(frame []byte) fib.Services {
	ip, sound := wire.FindIP(frame)
	if ip == nil || !sound {
		return 0
	}
	from := func(protocol uint8, body []byte, port uint16, dhcp, vrrp fib.Services) fib.Services {
		switch {
		case protocol == wire.ProtoVRRP:
			return vrrp
		case protocol == wire.ProtoUDP && len(body) >= udpSize && binary.BigEndian.Uint16(body) == port:
			return dhcp
		}
		return 0
	}
	if ip[0]>>4 == 6 {
		header := (*wire.IPv6)(ip)
		return from(header.NextHeader(), ip[wire.IPv6Size:], dhcpv6ServerPort, fib.RelaysDHCPv6, fib.RunsVRRPv6)
	}
	header := (*wire.IPv4)(ip)
	return from(header.Protocol(), ip[header.HeaderLength():], dhcpv4ServerPort, fib.RelaysDHCPv4, fib.RunsVRRPv4)
}
