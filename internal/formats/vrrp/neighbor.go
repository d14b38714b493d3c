package vrrp

import "segue/internal/formats/wire"

// ARP for IPv4 over Ethernet (RFC 826), and Neighbor Solicitations and Advertisements (RFC 4861 §4.3, §4.4).
const (
	arpOperation, arpSenderMAC, arpSender, arpTarget, arpSize = 6, 8, 14, 24, 28
	arpRequest, arpReply                                      = 1, 2

	solicitation, advertisement          = 135, 136
	ndTarget, ndSize, ndOptionSize       = 8, 24, 8
	sourceLinkAddress, targetLinkAddress = 1, 2
	fromRouter, solicited, override      = 0x80, 0x40, 0x20
)

var (
	arpStart  = [arpOperation]byte{0, 1, 8, 0, 6, 4}
	broadcast = [6]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
	allNodes  = [16]byte{0xff, 2, 15: 1}
)

// Question is an ARP request or a Neighbor Solicitation.
type Question struct {
	Target, Sender [16]byte
	Station        [6]byte // who gets the answer
}

func mapped(address []byte) [16]byte {
	return [16]byte{10: 0xff, 11: 0xff, address[0], address[1], address[2], address[3]}
}

func isARP(packet []byte) bool {
	return len(packet) >= arpSize && [arpOperation]byte(packet) == arpStart
}

// ndOf returns the ICMPv6 message of a packet if that is long enough to be about a target, and from the link.
func ndOf(packet []byte) []byte {
	if len(packet) < wire.IPv6Size+ndSize {
		return nil
	}
	if ip := (*wire.IPv6)(packet); ip.NextHeader() != wire.ProtoICMPv6 || ip.HopLimit() != HopLimit {
		return nil
	}
	return packet[wire.IPv6Size:]
}

func icmpChecksum(packet []byte) uint16 {
	message := packet[wire.IPv6Size:]
	return wire.Checksum(wire.Sum(wire.ProtoICMPv6+uint64(len(message)), packet[8:wire.IPv6Size]), message)
}

// ParseQuestion reads the packet of a frame that came from a station, and reports whether it is a sound question.
func ParseQuestion(etherType uint16, packet []byte, station [6]byte) (Question, bool) {
	if etherType == wire.EtherTypeARP && isARP(packet) && be.Uint16(packet[arpOperation:]) == arpRequest {
		q := Question{mapped(packet[arpTarget:]), mapped(packet[arpSender:]), [6]byte(packet[arpSenderMAC:])}
		return q, q.Station[0]&1 == 0
	}
	message := ndOf(packet)
	if etherType != wire.EtherTypeIPv6 || message == nil || message[0] != solicitation || message[1] != 0 {
		return Question{}, false
	}
	q := Question{[16]byte(message[ndTarget:]), *(*wire.IPv6)(packet).Source(), station}
	for options := message[ndSize:]; len(options) > 0; options = options[int(options[1])*ndOptionSize:] {
		if len(options) < ndOptionSize || options[1] == 0 || int(options[1])*ndOptionSize > len(options) {
			return q, false
		}
		if options[0] == sourceLinkAddress {
			q.Station = [6]byte(options[2:])
		}
	}
	return q, icmpChecksum(packet) == 0 && q.Station[0]&1 == 0 && q.Target[0] != 0
}

// WriteAnswer returns the frame that gives the virtual MAC. It comes from the router's own (§8.1.2).
func (id ID) WriteAnswer(room *[MaxFrame]byte, q *Question, own [6]byte) []byte {
	switch {
	case !id.IsIPv6():
		frame := appendEthernet(room[:0], q.Station, own, wire.EtherTypeARP)
		return id.appendARP(frame, arpReply, &q.Target, q.Station, &q.Sender)
	case q.Sender == [16]byte{}: // duplicate address detection
		return id.WriteAnnouncement(room, &q.Target)
	}
	return id.appendND(appendEthernet(room[:0], q.Station, own, wire.EtherTypeIPv6), solicited, &q.Target, &q.Sender)
}

// WriteAnnouncement returns a gratuitous ARP, or an unsolicited Neighbor Advertisement.
func (id ID) WriteAnnouncement(room *[MaxFrame]byte, address *[16]byte) []byte {
	if id.IsIPv6() {
		frame := appendEthernet(room[:0], groupMAC6(&allNodes), id.MAC(), wire.EtherTypeIPv6)
		return id.appendND(frame, 0, address, &allNodes)
	}
	frame := appendEthernet(room[:0], broadcast, id.MAC(), wire.EtherTypeARP)
	return id.appendARP(frame, arpRequest, address, id.MAC(), address)
}

func (id ID) appendARP(frame []byte, operation uint16, sender *[16]byte, station [6]byte, target *[16]byte) []byte {
	mac := id.MAC()
	frame = be.AppendUint16(append(frame, arpStart[:]...), operation)
	frame = append(append(frame, mac[:]...), sender[12:]...)
	return append(append(frame, station[:]...), target[12:]...)
}

func (id ID) appendND(frame []byte, flags byte, target, destination *[16]byte) []byte {
	mac := id.MAC()
	frame = appendIPv6(frame, target, destination, wire.ProtoICMPv6, ndSize+ndOptionSize)
	frame = append(append(frame, advertisement, 0, 0, 0, fromRouter|override|flags, 0, 0, 0), target[:]...)
	frame = append(append(frame, targetLinkAddress, 1), mac[:]...)
	sealND(frame[wire.EthernetSize:])
	return frame
}

func sealND(packet []byte) {
	checksum := packet[wire.IPv6Size+2:]
	be.PutUint16(checksum, 0)
	be.PutUint16(checksum, icmpChecksum(packet))
}

// Claim is the place where an ARP or ND packet of the host stack says which MAC an address has.
type Claim struct {
	Address [16]byte
	mac, nd []byte
}

// FindClaim reports whether a packet makes one.
func FindClaim(etherType uint16, packet []byte) (Claim, bool) {
	if etherType == wire.EtherTypeARP && isARP(packet) {
		return Claim{Address: mapped(packet[arpSender:]), mac: packet[arpSenderMAC:]}, true
	}
	message := ndOf(packet)
	if etherType != wire.EtherTypeIPv6 || len(message) != ndSize+ndOptionSize {
		return Claim{}, false
	}
	if message[0] == solicitation && message[ndSize] == sourceLinkAddress {
		return Claim{*(*wire.IPv6)(packet).Source(), message[ndSize+2:], packet}, true
	}
	claim := Claim{[16]byte(message[ndTarget:]), message[ndSize+2:], packet}
	return claim, message[0] == advertisement && message[ndSize] == targetLinkAddress
}

// MakeFor changes the packet to name a virtual MAC.
func (c *Claim) MakeFor(id ID) {
	if *(*[6]byte)(c.mac) = id.MAC(); c.nd != nil {
		sealND(c.nd)
	}
}
