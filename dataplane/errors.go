package dataplane

import (
	"segue/internal/formats/wire"
	"segue/internal/lcore/icmp"
	"segue/internal/lcore/packet"
	"segue/internal/lcore/rate"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// drop discards a packet in silence.
func (e *Engine) drop(p *packet.Packet, reason drop.Reason) fib.Target {
	e.countDrop(p, reason)
	e.free(p.Buffer)
	return done
}

func (e *Engine) countDrop(p *packet.Packet, reason drop.Reason) {
	if p.Flags&packet.Error != 0 {
		e.lcore.ErrorsUnroutable++ // the packet that it answered is the drop
	} else {
		e.lcore.Drops[reason].Add(p.Length)
		e.lcore.CountDrop(p.In, reason)
	}
	if p.Flags&packet.Traced != 0 {
		e.report(live.Record{Kind: live.StepDropped, Packet: p.TraceID, Reason: reason}, nil)
	}
}

// refuse drops a packet, and puts the error that the fault names in its place.
func (e *Engine) refuse(p *packet.Packet, fault packet.Fault) fib.Target {
	if fault.Answer == packet.Silence {
		return e.drop(p, fault.Reason)
	}
	if p.Unwrap() && fault.Answer != packet.NoNeighbor {
		// The sender knows nothing of the headers that failed (RFC 2473 §8).
		fault = packet.Fault{Reason: fault.Reason, Answer: packet.NoRoute}
	}
	if !icmp.MayAnswer(p) {
		return e.drop(p, fault.Reason)
	}
	if !e.allow(errorRate, e.senderOf(p), rate.PerSecond(e.node.Settings.Limits.ICMPErrors), live.ICMPErrors) {
		e.lcore.ErrorsLimited++
		return e.drop(p, fault.Reason)
	}
	e.countDrop(p, fault.Reason)
	e.lcore.Generated++
	return e.answer(p, fault)
}

func (e *Engine) answer(p *packet.Packet, fault packet.Fault) fib.Target {
	sources := e.errorSources(p)
	p.Context = packet.Context{VRF: p.Sender, Sender: p.Sender, Type: p.Type,
		Flags: p.Flags&packet.Traced | packet.Error | packet.Lowered | packet.Indirect}
	icmp.Shorten(p)
	switch {
	case !e.makeRoom(p, icmp.Headroom+wire.EthernetSize):
		return done
	case p.Type == wire.EtherTypeIPv6 && sources.V6 != [16]byte{}:
		icmp.Answer6(p, fault, &sources.V6)
	case p.Type == wire.EtherTypeIPv4 && sources.V4 != [4]byte{}:
		e.datagrams++
		icmp.Answer4(p, fault, &sources.V4, e.datagrams)
	default:
		return e.drop(p, drop.BadAddress)
	}
	e.trace(p, live.StepError, p.VRF.In(e.base).Slot, 0)
	return lookUp
}

// errorSources returns the receiving interface's addresses, and where it has none in the sender's VRF, that VRF's.
func (e *Engine) errorSources(p *packet.Packet) fib.Sources {
	sources := *p.Sender.In(e.base).Sources.Load().In(e.base)
	if ref := e.root.Interface(p.In); ref != 0 && ref.In(e.base).VRF == p.Sender {
		own := &ref.In(e.base).Sources
		if own.V6 != [16]byte{} {
			sources.V6 = own.V6
		}
		if own.V4 != [4]byte{} {
			sources.V4 = own.V4
		}
	}
	return sources
}

// tooBig handles a packet that is `excess` bytes too long for its way out.
// The sender hears of an MTU less this router's headers.
func (e *Engine) tooBig(p *packet.Packet, excess int, way fib.Target) fib.Target {
	const minIPv4MTU = 68
	p.Flags &^= packet.ServedOut
	if p.Unwrap() {
		way = firstTarget(p)
	}
	mtu := p.Length - excess
	fault := packet.Fault{Reason: drop.TooBig, Answer: packet.TooBig}
	switch {
	case p.Type == wire.EtherTypeIPv6 && p.Length > wire.IPv6MinMTU:
		fault.Value = uint32(max(mtu, wire.IPv6MinMTU))
	case p.Type != wire.EtherTypeIPv4 || p.Flags&packet.Piece != 0:
		fault.Answer = packet.Silence
	case p.IPv4().Fragment()&wire.DontFragment != 0:
		fault.Value = uint32(max(mtu, minIPv4MTU))
	default:
		return e.fragment(p, mtu, way)
	}
	return e.refuse(p, fault)
}
