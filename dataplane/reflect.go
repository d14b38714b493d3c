package dataplane

import (
	"encoding/binary"
	"time"

	"segue/internal/formats/bfd"
	"segue/internal/formats/stamp"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/lcore/rate"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/shm/live"
)

const (
	// reflectionsPerSecond is for each lcore, and each of the two reflectors.
	reflectionsPerSecond = 100_000
	// reflectorMinRx is the least interval that an initiator is asked to keep, in microseconds.
	reflectorMinRx = 3000
)

// reflectAtSID answers an S-BFD packet that ends at a SID, and reports whether it was one. Its checksum is not
// looked at, as a headend that is given packed SIDs cannot tell which address it will have by then.
func (e *Engine) reflectAtSID(p *packet.Packet) bool {
	udp := udpOf(p)
	if udp == nil || binary.BigEndian.Uint16(udp[2:]) != bfd.PortSeamless {
		return false
	}
	var d datagram
	d.read(p, udp)
	e.reflectControl(p, &d, true, model.DefaultDiscriminator)
	return true
}

// reflectControl is the reflector of RFC 7880 §7.2, for the configured discriminator and one more.
func (e *Engine) reflectControl(p *packet.Packet, d *datagram, intact bool, discriminator uint32) {
	var none bfd.Key
	probe, _, sound := bfd.Parse(d.payload)
	if !intact || !sound || d.from == bfd.PortSeamless || probe.Flags&(bfd.Demand|bfd.Authenticated) != bfd.Demand ||
		probe.Yours == 0 || probe.Yours != discriminator && probe.Yours != e.node.Settings.Reflector {
		e.drop(p, drop.BadProbe)
		return
	}
	answer := bfd.Packet{
		State: bfd.Up, Flags: bfd.Independent, Multiplier: probe.Multiplier, Mine: probe.Yours, Yours: probe.Mine,
		DesiredMinTx: probe.DesiredMinTx, RequiredMin: reflectorMinRx,
	}
	if probe.Flags&bfd.Poll != 0 {
		answer.Flags |= bfd.Final
	}
	var room [bfd.MaxSize]byte
	turned := *d
	turned.payload = answer.Write(&room, &none, 0)
	e.reflect(p, &turned, seamlessRate, wire.IsLinkLocal(&d.source))
}

// reflectTest is STAMP's stateless reflector. Unless it is open to all, it serves only the core's neighbors.
func (e *Engine) reflectTest(p *packet.Packet, d *datagram, udp []byte) bool {
	direct := p.Flags&packet.Indirect == 0
	onLink := direct && wire.IsLinkLocal(&d.source)
	if !e.node.Settings.ReflectSTAMP && (!onLink || e.senderOf(p).Group != rate.Core) {
		return false
	}
	if len(d.payload) < stamp.Size || d.from == stamp.Port || !d.intact(udp) { // two reflectors would never stop
		e.drop(p, drop.BadProbe)
		return true
	}
	_, own := d.addresses()
	if way := stamp.Reflect(d.payload, own, d.hopLimit, direct,
		stamp.TimestampOf(time.Now().UnixNano())); way == stamp.NoAnswer {
		e.consume(p, true)
	} else {
		e.reflect(p, d, stampRate, onLink || way == stamp.SameLink)
	}
	return true
}

// reflect sends a datagram back, in place of the packet that it came in.
func (e *Engine) reflect(p *packet.Packet, d *datagram, which sharedRate, sameLink bool) {
	in := e.root.Interface(p.In)
	_, own := d.addresses()
	toGroup := len(own) == 4 && wire.IsGroupIPv4((*[4]byte)(own)) || wire.IsMulticast(&d.destination)
	if toGroup || sameLink && (in == 0 || p.Flags&packet.Indirect != 0) || !sameLink && !p.Routable() {
		e.drop(p, drop.BadProbe)
		return
	}
	if !e.allow(which, e.senderOf(p), rate.PerSecond(reflectionsPerSecond), live.ToHost) {
		e.drop(p, drop.HostRateLimit)
		return
	}
	var answer packet.Packet
	station := (*wire.Ethernet)(p.Buffer.Frame()).Source()
	d.turn()
	composed := e.compose(&answer, d, e.root.DefaultVRF, 0)
	if e.consume(p, true); !composed {
		return
	}
	if *p = answer; !sameLink {
		e.finish(p, lookUp)
		return
	}
	p.Push(wire.EthernetSize)
	p.Ethernet().Set(station, uint64(in.In(e.base).MAC), p.Type)
	e.sendFrame(p, in.In(e.base).Slot)
}
