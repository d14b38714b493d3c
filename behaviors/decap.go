package behaviors

import (
	"math"

	"segue/internal/drop"
	"segue/internal/fib"
	"segue/internal/packet"
	"segue/internal/srv6"
	"segue/internal/wire"
)

// payloads is a set of upper layers.
type payloads uint8

const (
	ipv6 payloads = 1 << iota
	ipv4
	ethernet
)

var (
	// The early draft marked Ethernet with No Next Header.
	payloadOf = [256]payloads{wire.ProtoIPv6: ipv6, wire.ProtoIPv4: ipv4, wire.ProtoEthernet: ethernet, wire.ProtoNone: ethernet}
	// exposes is what each behavior decapsulates (§4.4 to §4.12, S01).
	exposes = [256]payloads{
		srv6.EndDX6: ipv6, srv6.EndDX4: ipv4, srv6.EndDT6: ipv6, srv6.EndDT4: ipv4, srv6.EndDT46: ipv6 | ipv4,
		srv6.EndDX2: ethernet, srv6.EndDX2V: ethernet, srv6.EndDT2U: ethernet, srv6.EndDT2M: ethernet,
	}
)

// upperLayer processes what follows the extension headers at the last segment.
func (n *Node) upperLayer(p *packet.Packet, sid *fib.SID, protocol uint8, offset int) Verdict {
	accepted := exposes[sid.Behavior]
	if sid.Flavors&srv6.USD != 0 { // §4.16.3
		accepted = ipv6 | ipv4
	}
	switch payload := payloadOf[protocol] & accepted; {
	case payload == ethernet:
		return exposeFrame(p, sid, offset)
	case payload != 0:
		return n.exposeIP(p, sid, offset, payload)
	case n.Settings.UpperLayer[protocol]: // §4.1.1
		return Host
	}
	return refuse(p, drop.UpperLayer, packet.BadUpperLayer, offset)
}

func (n *Node) exposeIP(p *packet.Packet, sid *fib.SID, offset int, payload payloads) Verdict {
	var outerHash uint32
	if sid.Next.Kind() == fib.KindGroup { // §7: the outer flow label picks the neighbor
		outerHash = n.Hasher.Flow(p)
	}
	p.Expose(offset, sid.VRF) // S02, S03
	p.Hash = outerHash
	var reason drop.Reason
	if payload == ipv4 {
		reason = p.AcceptIPv4()
	} else {
		reason = p.AcceptIPv6()
	}
	switch {
	case reason != drop.None:
		return discard(p, reason)
	case !p.Routable():
		return discard(p, p.Unroutable())
	}
	return onward[sid.Behavior]
}

func exposeFrame(p *packet.Packet, sid *fib.SID, offset int) Verdict {
	if p.Length-offset < wire.EthernetSize {
		return discard(p, drop.FrameTooShort)
	}
	if sid.Behavior >= srv6.EndDT2U {
		p.Tunnel = packet.Tunnel{Source: *p.IPv6().Source(), ESI: esi(p, sid)}
	}
	p.Expose(offset, sid.VRF) // S02
	p.Type = packet.Frame
	return onward[sid.Behavior]
}

// esi returns Arg.FE2 (§4.12), or 0 where it can match no member.
func esi(p *packet.Packet, sid *fib.SID) uint32 {
	argument := wire.LoadAddress(p.IPv6().Destination()).And(sid.Argument)
	switch {
	case sid.Behavior != srv6.EndDT2M:
		return 0
	case sid.Flavors&srv6.ReplaceCSID != 0:
		return compressedESI(p, sid)
	case argument.Hi != 0 || argument.Lo > math.MaxUint32:
		return 0
	}
	return uint32(argument.Lo)
}

// fragment handles a piece of a datagram at its last segment. Only the host stack reassembles.
func (n *Node) fragment(p *packet.Packet, sid *fib.SID, at wire.Cursor) Verdict {
	if !sid.Behavior.Decapsulates() && n.Settings.UpperLayer[p.Bytes()[at.Offset]] {
		return Host
	}
	return discard(p, drop.Fragment)
}
