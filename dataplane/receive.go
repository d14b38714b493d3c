package dataplane

import (
	"segue/dataplane/internal/batch"
	"segue/dataplane/internal/kernel"
	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// receive takes a burst through the pipeline, a batch at a time, and returns its bytes.
func (e *Engine) receive(device int, port fib.Ref[fib.Interface], frames []mbuf.Ref) live.Tally {
	b, at := &e.batch, &e.progress
	b.Port, at.port, b.Seconds, b.ReceivedBytes = port, port.In(e.base), e.seconds(), 0
	at.device = device
	if e.state.Capture.On.Load() {
		e.capture(live.KindCaptureIn, device, frames)
	}
	tracing := e.state.Trace.On.Load()
	for len(frames) > 0 {
		count := min(len(frames), batch.Size)
		if tracing || !kernel.Available || e.options.Stations != nil {
			e.receiveOneByOne(frames[:count], tracing)
		} else {
			e.receiveBatch(frames[:count])
		}
		frames = frames[count:]
	}
	return b.ReceivedBytes
}

// receiveBatch gives the kernels the first go. Frames then leave in the order they came, whichever way they took.
func (e *Engine) receiveBatch(frames []mbuf.Ref) {
	b, at, all := &e.batch, &e.progress, batch.FirstN(len(frames))
	copy(b.Buffers[:], frames)
	b.SentBytes, at.sent, at.dropped, at.waiting[0] = 0, 0, 0, 0
	e.takeSteps(e.ingress(all))
	if at.sent == all {
		e.enqueueAll(frames, b.Ports[:len(frames)], int(b.SentBytes))
	} else {
		e.finishBatch(frames)
	}
}

func (e *Engine) receiveOneByOne(frames []mbuf.Ref, tracing bool) {
	mbuf.Prefetch(frames)
	for _, frame := range frames {
		e.batch.ReceivedBytes += live.Tally(frame.Header().PacketLength)
		e.packet.Open(frame)
		e.finish(&e.packet, e.receiveFrame(&e.packet, e.progress.port, tracing))
	}
}

// cameBy starts a packet's context. It stores field by field: a copy of a fresh struct would wait for those stores.
func (e *Engine) cameBy(p *packet.Packet, in *fib.Interface) {
	p.Context = packet.Context{}
	p.In, p.VRF, p.Sender = in.Slot, in.VRF, in.VRF
	features := e.featuresOf(in)
	if features&fib.RequireHMAC != 0 {
		p.Flags = packet.NeedsHMAC
	}
	if features&fib.CheckSource != 0 {
		p.Flags |= packet.NeedsSource
	}
}

// receiveFrame takes any frame from a port.
func (e *Engine) receiveFrame(p *packet.Packet, port *fib.Interface, tracing bool) fib.Target {
	in := e.interfaceOf(p.Bytes(), port)
	e.cameBy(p, in)
	if tracing {
		e.traceArrival(p, port, in)
	}
	switch {
	case p.Buffer.Header().Segments != 1 || p.Length > mbuf.MaxFrame:
		return e.drop(p, drop.FrameTooLong)
	case p.Length < wire.EthernetSize:
		return e.drop(p, drop.FrameTooShort)
	case port.Features&fib.LinkFrames != 0 && e.receiveLinkFrame(p, port):
		return done
	case in.Down:
		return e.drop(p, drop.InterfaceDown)
	case in != port:
		e.lcore.Slots[in.Slot].Add(p.Length)
		if untag(p); in.InnerVLAN != 0 {
			untag(p)
		}
	}
	return e.receiveOn(p, in)
}

// receiveOn takes a frame whose interface is known, without that interface's tag.
func (e *Engine) receiveOn(p *packet.Packet, in *fib.Interface) fib.Target {
	var reason drop.Reason
	var toGroup bool
	if in.VRF != 0 {
		toGroup, reason = e.acceptRouted(p, in)
	}
	if reason == drop.None {
		reason = e.serve(p, in, e.featuresOf(in))
	}
	switch {
	case reason != drop.None:
		return e.drop(p, reason)
	case p.Type == packet.Frame:
		return e.receiveAtLayer2(p, in)
	case p.Type == wire.EtherTypeARP || p.Type == wire.EtherTypeLLC:
		return e.deliver(p)
	case !p.Routable():
		return e.receiveUnroutable(p)
	case toGroup: // RFC 1812 §5.3.4
		return e.drop(p, drop.Multicast)
	}
	return firstTarget(p)
}

func (e *Engine) receiveAtLayer2(p *packet.Packet, in *fib.Interface) fib.Target {
	if in.Features&fib.Wired != 0 {
		return in.Policy.Target(fib.KindPolicy)
	}
	return e.bridgeFromMember(p, in)
}

// acceptRouted takes the Ethernet header off a sound IP, ARP or IS-IS packet, and says if that was for a group.
func (e *Engine) acceptRouted(p *packet.Packet, in *fib.Interface) (toGroup bool, _ drop.Reason) {
	if id, tagged := wire.VLANOf(p.Bytes()); tagged {
		if id != 0 {
			return false, drop.UnknownVLAN
		}
		untag(p) // it carried only a priority
	}
	station, etherType := fib.MAC(p.Ethernet().Destination()), p.Ethernet().Type()
	if station != in.MAC && !station.IsGroup() && !e.claim(p.Ethernet(), in) && !e.options.AnyMAC {
		return false, drop.OtherMAC
	}
	if p.Pull(wire.EthernetSize); etherType == wire.EtherTypeARP {
		p.Type = etherType
		return station.IsGroup(), drop.None
	} else if in.Listens&fib.ISIS != 0 && wire.IsISIS(etherType, p.Bytes()) {
		p.Type = wire.EtherTypeLLC
		return station.IsGroup(), drop.None
	}
	return station.IsGroup(), p.Accept(etherType)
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
