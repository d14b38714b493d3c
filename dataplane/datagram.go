package dataplane

import (
	"encoding/binary"

	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
)

const (
	udpSize = 8
	// networkControl is the traffic class CS6.
	networkControl = 0xc0
)

// datagram is UDP that the lcores answer or send themselves. IPv4 addresses are in their IPv4-mapped form.
type datagram struct {
	source, destination [16]byte
	from, to            uint16
	hopLimit            uint8
	payload             []byte
}

func isMapped(address *[16]byte) bool { return [12]byte(address[:]) == [12]byte{10: 0xff, 11: 0xff} }

func (d *datagram) addresses() (source, destination []byte) {
	if isMapped(&d.destination) {
		return d.source[12:], d.destination[12:]
	}
	return d.source[:], d.destination[:]
}

func (d *datagram) checksum(udp []byte) uint16 {
	source, destination := d.addresses()
	return wire.Checksum(wire.Sum(wire.Sum(wire.ProtoUDP+uint64(len(udp)), source), destination), udp)
}

// udpOf returns the UDP header and payload of a whole datagram, or nil.
func udpOf(p *packet.Packet) (udp []byte) {
	switch {
	case p.Type == wire.EtherTypeIPv4 && p.IPv4().Protocol() == wire.ProtoUDP && !p.IPv4().IsFragment():
		udp = p.Bytes()[p.IPv4().HeaderLength():]
	case p.Type == wire.EtherTypeIPv6:
		at := wire.FirstHeader(p.IPv6())
		if length := at.Length(p.Bytes()); at.Type == wire.ProtoRouting && length != 0 {
			at = at.Skip(p.Bytes(), length)
		}
		if at.Type == wire.ProtoUDP {
			udp = p.Bytes()[at.Offset:]
		}
	}
	if len(udp) < udpSize || int(binary.BigEndian.Uint16(udp[4:])) != len(udp) {
		return nil
	}
	return udp
}

func (d *datagram) read(p *packet.Packet, udp []byte) {
	d.from, d.to, d.payload = binary.BigEndian.Uint16(udp), binary.BigEndian.Uint16(udp[2:]), udp[udpSize:]
	if p.Type == wire.EtherTypeIPv6 {
		d.source, d.destination, d.hopLimit = *p.IPv6().Source(), *p.IPv6().Destination(), p.IPv6().HopLimit()
		return
	}
	wire.Mapped(p.IPv4().Source()).Store(&d.source)
	wire.Mapped(p.IPv4().Destination()).Store(&d.destination)
	d.hopLimit = p.IPv4().TTL()
}

// intact checks the checksum, which IPv4 may leave out.
func (d *datagram) intact(udp []byte) bool {
	if binary.BigEndian.Uint16(udp[6:]) == 0 {
		return isMapped(&d.destination)
	}
	return d.checksum(udp) == 0
}

// turn makes the addresses and ports those of an answer.
func (d *datagram) turn() {
	d.source, d.destination, d.from, d.to = d.destination, d.source, d.to, d.from
}

// compose makes a datagram the router's own packet in a VRF, with more headroom than it needs by so many bytes.
// Without a buffer it counts a drop, and reports false.
func (e *Engine) compose(p *packet.Packet, d *datagram, vrf fib.Ref[fib.VRF], headroom int) bool {
	e.lcore.Generated++
	size := headroom + wire.IPv6Size + udpSize + len(d.payload)
	buffer := e.driver.Alloc(size)
	if buffer == 0 {
		e.lcore.Drops[drop.NoBuffer].Add(size)
		return false
	}
	p.Open(buffer)
	p.Context = packet.Context{VRF: vrf, Sender: vrf, Type: wire.EtherTypeIPv6, Flags: packet.Lowered | packet.Indirect}
	p.Length = size
	p.Pull(headroom + wire.IPv6Size)
	udp := p.Bytes()
	copy(udp[udpSize:], d.payload)
	binary.BigEndian.PutUint64(udp, uint64(d.from)<<48|uint64(d.to)<<32|uint64(len(udp))<<16)
	if sum := d.checksum(udp); sum != 0 {
		binary.BigEndian.PutUint16(udp[6:], sum)
	} else {
		udp[6], udp[7] = 0xff, 0xff
	}
	if source, destination := d.addresses(); len(source) == 4 {
		p.Push(wire.IPv4Size)
		p.Type, *p.IPv4() = wire.EtherTypeIPv4, wire.IPv4{0x45, networkControl, 8: onLinkHopLimit, wire.ProtoUDP}
		ip := p.IPv4()
		*ip.Source(), *ip.Destination() = [4]byte(source), [4]byte(destination)
		ip.SetTotalLength(p.Length)
		ip.SetFragment(wire.DontFragment)
		wire.SealIPv4(ip[:])
		return true
	}
	p.Push(wire.IPv6Size)
	ip := p.IPv6()
	*ip = wire.IPv6{wire.IPv6NextHeader: wire.ProtoUDP, onLinkHopLimit}
	ip.SetFlow(networkControl, 0)
	ip.SetPayloadLength(len(udp))
	*ip.Source(), *ip.Destination() = d.source, d.destination
	return true
}
