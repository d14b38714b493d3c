package dataplane

import (
	"encoding/binary"
	"math/bits"

	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
)

// hostClass is a kind of traffic to the host. Each has the whole limit, so that a flood of one
// costs nothing of another, even on its own interface.
type hostClass uint8

const (
	classOther      hostClass = iota
	classSolicit              // ARP requests, and ND but for Neighbor Advertisements
	classAdvertise            // the answers, which keep neighbors alive
	classICMPError            // such as Packet Too Big
	classBGPUnknown           // TCP of port 179 that is of no connection on which the router has spoken
	classBGP
	classOSPF
	classISIS
	classDHCP
	hostClasses
)

const (
	bgpPort = 179

	firstICMPv6Query      = 128
	routerSolicitation    = 133
	neighborSolicitation  = 135
	neighborAdvertisement = 136
	redirect              = 137
	onLinkHopLimit        = 255

	// An ARP packet for IPv4 over Ethernet (RFC 826).
	arpOperation, arpSender, arpTarget, arpSize = 6, 14, 24, 28
	arpReply                                    = 2
)

func (c hostClass) ringPart() uint8 {
	if c == classBGP || c == classOSPF || c == classISIS {
		return routingPart
	}
	return commonPart
}

// transportOf returns what directly follows the header of an IP packet.
func transportOf(p *packet.Packet) (protocol uint8, body []byte) {
	if p.Type == wire.EtherTypeIPv6 {
		return p.IPv6().NextHeader(), p.Bytes()[wire.IPv6Size:]
	}
	return p.IPv4().Protocol(), p.Bytes()[p.IPv4().HeaderLength():]
}

func (e *Engine) classOf(p *packet.Packet) hostClass {
	switch p.Type {
	case wire.EtherTypeARP:
		if p.Length >= arpSize && binary.BigEndian.Uint16(p.Bytes()[arpOperation:]) == arpReply {
			return classAdvertise
		}
		return classSolicit
	case wire.EtherTypeLLC:
		return classISIS
	}
	protocol, body := transportOf(p)
	switch {
	case len(body) < 4:
	case isBGP(protocol, body):
		if e.state.Sessions.Has(e.connectionOf(p, body, false)) {
			return classBGP
		}
		return classBGPUnknown
	case protocol == wire.ProtoUDP && (isUDPTo(p, dhcpv4ServerPort) || isUDPTo(p, dhcpv6ServerPort)):
		return classDHCP
	case p.Type == wire.EtherTypeIPv4:
		const unreachable, timeExceeded = 3, 11
		if protocol == wire.ProtoICMP && (body[0] == unreachable || body[0] == timeExceeded) {
			return classICMPError
		}
	case protocol == wire.ProtoOSPF && wire.IsLinkLocal(p.IPv6().Source()): // which nobody can send from afar
		return classOSPF
	case protocol != wire.ProtoICMPv6:
	case body[0] < firstICMPv6Query:
		return classICMPError
	case p.IPv6().HopLimit() != onLinkHopLimit:
	case body[0] == neighborAdvertisement:
		return classAdvertise
	case body[0] >= routerSolicitation && body[0] <= redirect:
		return classSolicit
	}
	return classOther
}

func isBGP(protocol uint8, body []byte) bool {
	return protocol == wire.ProtoTCP && len(body) >= 4 &&
		(binary.BigEndian.Uint16(body) == bgpPort || binary.BigEndian.Uint16(body[2:]) == bgpPort)
}

// noteSession remembers the connection of a BGP segment with which the host opens it or speaks on it.
// It does so only with its peers: all that others get from it is acknowledgments and resets.
func (e *Engine) noteSession(p *packet.Packet) {
	const (
		flagsOffset    = 13
		syn, push, ack = 0x02, 0x08, 0x10
	)
	protocol, body := transportOf(p)
	if !isBGP(protocol, body) || len(body) <= flagsOffset {
		return
	}
	if flags := body[flagsOffset]; flags&push != 0 || flags&(syn|ack) == syn {
		e.state.Sessions.Add(e.connectionOf(p, body, true))
	}
}

// noteSessionOnLink is noteSession for a frame from a twin, by which a link-local session runs.
func (e *Engine) noteSessionOnLink(frame *packet.Packet, twin fib.Slot) {
	out, etherType := e.root.Interface(twin), frame.Ethernet().Type()
	if out == 0 || out.In(e.base).VRF == 0 || etherType != wire.EtherTypeIPv6 {
		return
	}
	p := *frame
	p.Pull(wire.EthernetSize)
	p.VRF = out.In(e.base).VRF
	if p.Accept(etherType) == drop.None {
		e.noteSession(&p)
	}
}

// connectionOf hashes a TCP segment's VRF, far address and ports, to the same value in both directions.
func (e *Engine) connectionOf(p *packet.Packet, segment []byte, outbound bool) uint64 {
	var far wire.Address
	switch {
	case p.Type == wire.EtherTypeIPv6 && outbound:
		far = wire.LoadAddress(p.IPv6().Destination())
	case p.Type == wire.EtherTypeIPv6:
		far = wire.LoadAddress(p.IPv6().Source())
	case outbound:
		far = wire.Mapped(p.IPv4().Destination())
	default:
		far = wire.Mapped(p.IPv4().Source())
	}
	ports := binary.BigEndian.Uint32(segment)
	if outbound {
		ports = bits.RotateLeft32(ports, 16)
	}
	hash := e.state.HashSeed
	for _, word := range [...]uint64{far.Hi, far.Lo, uint64(p.VRF.In(e.base).Slot)<<32 | uint64(ports)} {
		high, low := bits.Mul64(hash^word, 0x9e3779b97f4a7c15)
		hash = high ^ low
	}
	return hash
}
