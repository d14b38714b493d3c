package behaviors

import (
	"math"

	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
)

// The early draft marked Ethernet with No Next Header.
var payloadOf = [256]srv6.Payloads{
	wire.ProtoIPv6: srv6.IPv6, wire.ProtoIPv4: srv6.IPv4, wire.ProtoEthernet: srv6.Ethernet,
	wire.ProtoNone: srv6.Ethernet,
}

// upperLayer processes what follows the extension headers at the last segment.
func (n *Node) upperLayer(p *packet.Packet, sid *fib.SID, at wire.Cursor) Verdict {
	switch payload := payloadOf[at.Type] & sid.Decaps; { // §4.4 to §4.12 and §4.16.3, S01
	case payload == srv6.Ethernet:
		return decapsulateFrame(p, sid, at.Offset)
	case payload != 0:
		return n.decapsulateIP(p, sid, at.Offset, payload)
	case n.Settings.UpperLayer[at.Type]: // §4.1.1
		return Host
	}
	return refuse(p, drop.UpperLayer, packet.BadUpperLayer, at.Offset)
}

func (n *Node) decapsulateIP(p *packet.Packet, sid *fib.SID, offset int, payload srv6.Payloads) Verdict {
	var outerHash uint32
	if sid.Next.Kind() == fib.KindGroup { // §7: the outer flow label picks the neighbor
		outerHash = n.Hasher.Flow(p) | 1 // 0 is no hash
	}
	p.Decap(offset, sid.VRF) // S02, S03
	p.Hash = outerHash
	var reason drop.Reason
	if payload == srv6.IPv4 {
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
	if sid.VRF.In(n.Base).Tunnels.Load() != 0 {
		p.Flags |= packet.NeedsClamp
	}
	return verdictOf[sid.Behavior]
}

func decapsulateFrame(p *packet.Packet, sid *fib.SID, offset int) Verdict {
	if p.Length-offset < wire.EthernetSize {
		return discard(p, drop.FrameTooShort)
	}
	if sid.Behavior >= srv6.EndDT2U {
		p.Tunnel = packet.Tunnel{Source: *p.IPv6().Source(), ESI: esi(p, sid)}
	}
	p.Decap(offset, sid.VRF) // S02
	p.Type = packet.Frame
	return verdictOf[sid.Behavior]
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
