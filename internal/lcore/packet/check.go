package packet

import (
	"segue/internal/formats/wire"
	"segue/internal/shm/drop"
)

// Accept checks that the window holds an IP packet of the given type, and cuts what trails it.
func (p *Packet) Accept(etherType uint16) drop.Reason {
	switch etherType {
	case wire.EtherTypeIPv6:
		return p.AcceptIPv6()
	case wire.EtherTypeIPv4:
		return p.AcceptIPv4()
	}
	return drop.UnknownEtherType
}

// AcceptIPv6 is Accept for IPv6 (RFC 8200 §3). Jumbograms are refused.
func (p *Packet) AcceptIPv6() drop.Reason {
	if p.Length < wire.IPv6Size {
		return drop.BadIPv6Header
	}
	ip := p.IPv6()
	length := wire.IPv6Size + ip.PayloadLength()
	if ip.Version() != 6 || length > p.Length || length == wire.IPv6Size && ip.NextHeader() == wire.ProtoHopByHop {
		return drop.BadIPv6Header
	}
	p.Type, p.Length = wire.EtherTypeIPv6, length
	return drop.None
}

// AcceptIPv4 is Accept for IPv4 (RFC 1812 §5.2.2).
func (p *Packet) AcceptIPv4() drop.Reason {
	if p.Length < wire.IPv4Size {
		return drop.BadIPv4Header
	}
	ip := p.IPv4()
	length := ip.TotalLength()
	if !ip.IsPlain() || length < wire.IPv4Size || length > p.Length || !ip.ChecksumOK() {
		header := ip.HeaderLength()
		if ip.Version() != 4 || header < wire.IPv4Size || length < header || length > p.Length {
			return drop.BadIPv4Header
		}
		if wire.Checksum(0, p.Bytes()[:header]) != 0 {
			return drop.BadIPv4Checksum
		}
	}
	p.Type, p.Length = wire.EtherTypeIPv4, length
	return drop.None
}

// Routable reports whether both addresses of an IP packet allow it to be forwarded.
func (p *Packet) Routable() bool {
	if p.Type == wire.EtherTypeIPv6 {
		source, destination := p.IPv6().Source(), p.IPv6().Destination()
		return !wire.OddIPv6(source) && !wire.OddIPv6(destination) ||
			wire.RoutableIPv6(source) && wire.RoutableIPv6(destination)
	}
	return wire.RoutableIPv4(p.IPv4().Source()) && wire.RoutableIPv4(p.IPv4().Destination())
}

// Unroutable says why an IP packet is not Routable.
func (p *Packet) Unroutable() drop.Reason {
	if p.Type == wire.EtherTypeIPv6 && wire.IsMulticast(p.IPv6().Destination()) ||
		p.Type == wire.EtherTypeIPv4 && wire.IsGroupIPv4(p.IPv4().Destination()) {
		return drop.Multicast
	}
	return drop.BadAddress
}

// Lower takes one from an IP packet's hop limit or TTL, and reports false if there is none to spare.
func (p *Packet) Lower() bool {
	if p.Type == wire.EtherTypeIPv6 {
		return p.IPv6().LowerHopLimit()
	}
	if p.IPv4().TTL() <= 1 {
		return false
	}
	p.IPv4().LowerTTL()
	return true
}
