package dataplane

import (
	"time"

	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/lcore/packet"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// traceLength holds the longest header that a policy makes, and the start of its payload.
const traceLength = 768

// startTrace marks a frame that the trace's filter matches. It came by an interface on a port, or from the host.
func (e *Engine) startTrace(p *packet.Packet, port, in fib.Slot) {
	filter := &e.state.Trace.Filter
	elsewhere := filter.Interface != 0 && filter.Interface != port && filter.Interface != in
	if elsewhere || !matchesFrame(filter, p.Bytes(), 0) {
		return
	}
	e.traces++
	p.TraceID = e.traces
	p.Flags |= packet.Traced
	var fromHost uint8
	if p.In == 0 {
		fromHost = 1
	}
	e.reportStep(p, live.StepReceived, in, fromHost)
}

func (e *Engine) trace(p *packet.Packet, step live.Kind, slot fib.Slot, detail uint8) {
	if p.Flags&packet.Traced != 0 {
		e.reportStep(p, step, slot, detail)
	}
}

func (e *Engine) reportStep(p *packet.Packet, step live.Kind, slot fib.Slot, detail uint8) {
	record := live.Record{Kind: step, Packet: p.TraceID, Slot: slot, Length: uint32(p.Length), Detail: detail}
	e.report(record, p.Bytes()[:min(p.Length, traceLength)])
}

func (e *Engine) report(record live.Record, data []byte) {
	record.Time = time.Now().UnixNano()
	if !e.lcore.Reports.Put(record, data) {
		e.lcore.ReportsLost++
	}
}

// capture reports the frames of a port that the capture's filter matches.
func (e *Engine) capture(kind live.Kind, number int, frames []mbuf.Ref) {
	ref := e.root.Ports[number].Load()
	if ref == 0 {
		return
	}
	port, filter := ref.In(e.base), &e.state.Capture.Filter
	carrier := e.carrierOf(port)
	for _, buffer := range frames {
		frame := buffer.Frame()
		onInterface := filter.Interface == 0 || filter.Interface == port.Slot || filter.Interface == carrier.Slot ||
			filter.Interface == e.interfaceOf(frame, carrier).Slot
		if onInterface && matchesFrame(filter, frame, 0) {
			e.report(live.Record{Kind: kind, Slot: port.Slot, Length: buffer.Header().PacketLength}, frame)
		}
	}
}

// maxTunnels is how deep a filter looks.
const maxTunnels = 4

func matchesFrame(filter *live.Filter, frame []byte, depth int) bool {
	if *filter == (live.Filter{Interface: filter.Interface}) {
		return true
	}
	if len(frame) < wire.EthernetSize {
		return false
	}
	etherType, payload := wire.Payload(frame)
	return (etherType == wire.EtherTypeIPv4 || etherType == wire.EtherTypeIPv6) && matchesPacket(filter, payload, depth)
}

func matchesPacket(filter *live.Filter, bytes []byte, depth int) bool {
	var source, destination wire.Address
	var upper wire.Cursor
	switch {
	case len(bytes) >= wire.IPv6Size && bytes[0]>>4 == 6:
		ip := (*wire.IPv6)(bytes)
		source, destination = wire.LoadAddress(ip.Source()), wire.LoadAddress(ip.Destination())
		upper, _ = wire.UpperLayer(bytes)
	case len(bytes) >= wire.IPv4Size && bytes[0]>>4 == 4:
		ip := (*wire.IPv4)(bytes)
		source, destination = wire.Mapped(ip.Source()), wire.Mapped(ip.Destination())
		upper = wire.Cursor{Type: ip.Protocol(), Offset: min(ip.HeaderLength(), len(bytes))}
	default:
		return false
	}
	switch {
	case filter.Source.Matches(source) && filter.Destination.Matches(destination) &&
		(filter.Protocol == 0 || filter.Protocol == upper.Type):
		return true
	case depth == maxTunnels:
		return false
	case upper.Type == wire.ProtoIPv4 || upper.Type == wire.ProtoIPv6:
		return matchesPacket(filter, bytes[upper.Offset:], depth+1)
	}
	return upper.Type == wire.ProtoEthernet && matchesFrame(filter, bytes[upper.Offset:], depth+1)
}
