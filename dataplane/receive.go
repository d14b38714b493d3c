package dataplane

import (
	"segue/internal/drop"
	"segue/internal/fib"
	"segue/internal/live"
	"segue/internal/mbuf"
	"segue/internal/packet"
	"segue/internal/wire"
	"segue/lpm"
)

// receive takes a burst through the pipeline, a batch at a time, and returns its bytes.
func (e *Engine) receive(port *fib.Interface, frames []mbuf.Ref) live.Tally {
	if e.state.Capture.On.Load() {
		e.capture(live.KindCaptureIn, int(port.Port), frames)
	}
	tracing := e.state.Trace.On.Load()
	var in ingress
	if in.mayBePlain = port.VRF != 0 && !tracing; in.mayBePlain {
		in.describe(e, port, frames)
		mbuf.Prefetch(frames[:min(len(frames), lookAhead)])
	}
	for len(frames) > 0 {
		count := min(len(frames), batch)
		e.receiveBatch(&in, port, frames[:count], tracing)
		e.runRounds()
		frames = frames[count:]
	}
	return in.bytes
}

// receiveBatch is the first stage: it checks frames, and queues them for their next step.
func (e *Engine) receiveBatch(in *ingress, port *fib.Interface, frames []mbuf.Ref, tracing bool) {
	if !in.mayBePlain {
		mbuf.Prefetch(frames)
	}
	for i := 0; i < len(frames); i++ {
		if in.mayBePlain {
			if i = e.receivePlain(in, frames, i); i == len(frames) {
				break
			}
		}
		p := &e.packets[i]
		p.Open(frames[i])
		in.bytes += live.Tally(frames[i].Header().PacketLength)
		if next := e.receiveFrame(p, port, tracing); p.Flags&packet.Traced != 0 {
			e.finish(p, next)
		} else {
			e.queue(p, tagOf(i), next)
		}
	}
}

func (e *Engine) contextOf(in *fib.Interface) packet.Context {
	context := packet.Context{In: in.Slot, VRF: in.VRF, Sender: in.VRF}
	if in.RequireHMAC {
		context.Flags |= packet.NeedsHMAC
	}
	if e.node.Settings.CheckSources {
		context.Flags |= packet.NeedsSource
	}
	return context
}

// receiveFrame takes any frame from a port.
func (e *Engine) receiveFrame(p *packet.Packet, port *fib.Interface, tracing bool) fib.Target {
	in := e.interfaceOf(p.Bytes(), port)
	p.Context = e.contextOf(in)
	if tracing {
		e.startTrace(p, port.Slot, in.Slot)
	}
	switch {
	case p.Buffer.Header().Segments != 1 || p.Length > mbuf.MaxFrame:
		return e.drop(p, drop.FrameTooLong)
	case p.Length < wire.EthernetSize:
		return e.drop(p, drop.FrameTooShort)
	case in.Down:
		return e.drop(p, drop.InterfaceDown)
	case in != port:
		e.lcore.Slots[in.Slot].Add(p.Length)
		untag(p)
	}
	switch {
	case in.VRF != 0:
		return e.receiveRouted(p, in)
	case in.Policy != 0:
		return in.Policy.Target(fib.KindPolicy)
	}
	return e.bridgeFromMember(p, in)
}

// interfaceOf returns the VLAN interface that a frame's tag names, or else the port.
func (e *Engine) interfaceOf(frame []byte, port *fib.Interface) *fib.Interface {
	if port.VLANs == 0 {
		return port
	}
	if id, tagged := wire.VLANOf(frame); tagged {
		if in := e.root.Interface(fib.Slot(port.VLANs.In(e.base)[id].Load())); in != 0 {
			return in.In(e.base)
		}
	}
	return port
}

func untag(p *packet.Packet) {
	frame := p.Bytes()
	*(*[12]byte)(frame[wire.TagSize:]) = [12]byte(frame)
	p.Pull(wire.TagSize)
	p.Close() // the host gets the Ethernet header from the buffer's start
}

func (e *Engine) receiveRouted(p *packet.Packet, in *fib.Interface) fib.Target {
	if id, tagged := wire.VLANOf(p.Bytes()); tagged {
		if id != 0 {
			return e.drop(p, drop.UnknownVLAN)
		}
		untag(p) // it carried only a priority
	}
	station, etherType := fib.MAC(p.Ethernet().Destination()), p.Ethernet().Type()
	if station != in.MAC && !station.IsGroup() && !e.options.AnyMAC {
		return e.drop(p, drop.OtherMAC)
	}
	p.Pull(wire.EthernetSize)
	if etherType == wire.EtherTypeARP {
		p.Type = etherType
		return e.deliver(p)
	}
	if reason := p.Accept(etherType); reason != drop.None {
		return e.drop(p, reason)
	}
	switch {
	case in.External && etherType == wire.EtherTypeIPv6 && e.entersDomain(p.IPv6()):
		return e.drop(p, drop.External)
	case !p.Routable():
		return e.receiveUnroutable(p)
	case station.IsGroup(): // RFC 1812 §5.3.4
		return e.drop(p, drop.Multicast)
	}
	return lookUp
}

// entersDomain reports whether a packet is for a SID, or to or from the SR domain's blocks (RFC 8754 §5.1).
func (e *Engine) entersDomain(ip *wire.IPv6) bool {
	return lpm.Lookup6(e.base, &e.root.Blocks, ip.Destination())|lpm.Lookup6(e.base, &e.root.Blocks, ip.Source()) != 0 ||
		fib.Target(lpm.Lookup6(e.base, &e.root.DefaultVRF.In(e.base).V6, ip.Destination())).Kind() == fib.KindSID
}

// receiveUnroutable takes a packet whose addresses allow only the router itself to receive it.
func (e *Engine) receiveUnroutable(p *packet.Packet) fib.Target {
	var fromGroup, onLink bool
	if p.Type == wire.EtherTypeIPv6 {
		const linkScope = 2
		destination := p.IPv6().Destination()
		fromGroup = wire.IsMulticast(p.IPv6().Source())
		onLink = wire.IsLinkLocal(destination) || wire.IsMulticast(destination) && destination[1]&15 == linkScope
	} else {
		destination := *p.IPv4().Destination()
		fromGroup = wire.IsGroupIPv4(p.IPv4().Source())
		onLink = [3]byte(destination[:]) == [3]byte{224, 0, 0} || destination == [4]byte{255, 255, 255, 255}
	}
	if !fromGroup && (onLink || e.lookup(p).Kind() == fib.KindLocal) {
		return e.deliverLocal(p)
	}
	return e.drop(p, p.Unroutable())
}

// refuseAll drops a burst from a port that is not in service, and returns its bytes.
func (e *Engine) refuseAll(frames []mbuf.Ref) (bytes live.Tally) {
	for _, frame := range frames {
		length := int(frame.Header().PacketLength)
		bytes += live.Tally(length)
		e.lcore.Drops[drop.InterfaceDown].Add(length)
		e.free(frame)
	}
	return bytes
}
