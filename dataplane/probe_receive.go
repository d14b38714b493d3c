package dataplane

import (
	"encoding/binary"
	"sort"

	"segue/internal/formats/bfd"
	"segue/internal/formats/stamp"
	"segue/internal/lcore/packet"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// A probe's packets are taken by the lcore that receives them. They pass no queue and no limit that a storm could fill.

// receiveProbe takes a packet for the router if it is of a probe or a reflector, and reports whether it was.
// Others are left to the host stack, which may run a daemon of its own on these ports.
func (e *Engine) receiveProbe(p *packet.Packet) bool {
	udp := udpOf(p)
	if udp == nil {
		return false
	}
	var d datagram
	switch from, to := binary.BigEndian.Uint16(udp), binary.BigEndian.Uint16(udp[2:]); {
	case to == bfd.PortSingleHop, to == bfd.PortMultihop, from == bfd.PortSeamless && to >= bfd.FirstSourcePort:
		d.read(p, udp)
		return e.receiveControl(p, &d, udp)
	case from == stamp.Port && to >= bfd.FirstSourcePort:
		d.read(p, udp)
		return e.receiveMeasurement(p, &d, udp)
	case to == bfd.PortSeamless && p.VRF == e.root.DefaultVRF && e.node.Settings.Reflector != 0:
		d.read(p, udp)
		e.reflectControl(p, &d, d.intact(udp), e.node.Settings.Reflector)
		return true
	case to == stamp.Port && p.VRF == e.root.DefaultVRF:
		d.read(p, udp)
		return e.reflectTest(p, &d, udp)
	}
	return false
}

func (e *Engine) probeAt(place uint32) *fib.Probe {
	if ref := e.root.Probes[place%model.MaxProbes].Load(); ref != 0 {
		return ref.In(e.base)
	}
	return nil
}

// addressOf returns that of the session of a kind that a packet can be for. Its scope is 0 if there can be none.
func (e *Engine) addressOf(p *packet.Packet, d *datagram, kind fib.ProbeKind) fib.ProbeAddress {
	address := fib.ProbeAddress{Kind: kind, Peer: d.source}
	if kind == fib.Multihop || kind == fib.Seamless {
		address.Scope = p.VRF.In(e.base).Slot
	} else if p.Flags&packet.Indirect == 0 {
		address.Scope = p.In
	}
	return address
}

// findProbe returns the session that a Control packet is for, or nil. No discriminator reaches beyond its own
// interface or VRF, so no customer can speak in another's session.
func (e *Engine) findProbe(p *packet.Packet, d *datagram, discriminator uint32) *fib.Probe {
	kind := fib.Seamless
	switch d.to {
	case bfd.PortSingleHop:
		kind = fib.SingleHop
	case bfd.PortMultihop:
		kind = fib.Multihop
	}
	address := e.addressOf(p, d, kind)
	if discriminator != 0 {
		record := e.probeAt(discriminator)
		if record == nil || record.Discriminator != discriminator || record.Kind != kind ||
			record.Scope != address.Scope {
			return nil
		}
		return record
	}
	switch kind {
	case fib.Seamless:
		return nil
	case fib.Multihop:
		return e.probeWith(&address, &d.destination)
	}
	return e.probeWith(&address, nil)
}

// probeWith returns the session of an address, or nil. If local is not nil, it must be the session's own.
func (e *Engine) probeWith(address *fib.ProbeAddress, local *[16]byte) *fib.Probe {
	index := e.root.ProbeIndex.Load()
	if index == 0 {
		return nil
	}
	entries := index.In(e.base).Entries.In(e.base)
	at := sort.Search(len(entries), func(i int) bool { return entries[i].Compare(address) >= 0 })
	for ; at < len(entries) && entries[at].ProbeAddress == *address; at++ {
		record := e.probeAt(uint32(entries[at].Place))
		if record != nil && record.ProbeAddress == *address && (local == nil || record.Local == *local) {
			return record
		}
	}
	return nil
}

func (e *Engine) receiveControl(p *packet.Packet, d *datagram, udp []byte) bool {
	control, whole, sound := bfd.Parse(d.payload)
	record := e.findProbe(p, d, control.Yours)
	if record == nil {
		return false
	}
	e.consume(p, e.takeControl(record, d, &control, whole, sound && d.intact(udp)))
	return true
}

// takeControl gives a Control packet to its session, and reports whether that has accepted it.
func (e *Engine) takeControl(record *fib.Probe, d *datagram, control *bfd.Packet, whole []byte, sound bool) bool {
	s, taken := e.takeSession(record)
	if !taken {
		return false
	}
	accepted := false
	switch {
	case !sound || record.Kind == fib.Seamless && control.Flags&bfd.Demand != 0:
		s.Refused++
	case (record.Kind == fib.SingleHop || record.Kind == fib.OnMember) && d.hopLimit != onLinkHopLimit: // RFC 5881 §5
		s.Refuse(live.WrongHopLimit)
	default:
		accepted = s.Receive(control, whole, e.node.Now)
	}
	e.releaseSession(s)
	return accepted
}

func (e *Engine) receiveMeasurement(p *packet.Packet, d *datagram, udp []byte) bool {
	record := e.probeAt(uint32(d.to - bfd.FirstSourcePort))
	if record == nil || record.SourcePort() != d.to || record.ProbeAddress != e.addressOf(p, d, fib.Delay) {
		return false
	}
	s, taken := e.takeSession(record)
	accepted := taken && d.intact(udp) && s.Measure(d.payload, e.node.Now)
	if taken {
		e.releaseSession(s)
	}
	e.consume(p, accepted)
	return true
}

// consume ends a packet that the lcore has taken in the host's place, or refused.
func (e *Engine) consume(p *packet.Packet, accepted bool) { e.consumeOr(p, accepted, drop.BadProbe) }

func (e *Engine) consumeOr(p *packet.Packet, accepted bool, refusal drop.Reason) {
	if !accepted {
		e.drop(p, refusal)
		return
	}
	e.trace(p, live.StepToHost, p.In, 0)
	e.credit(p)
	e.lcore.Counters.ToHost++
	e.free(p.Buffer)
}
