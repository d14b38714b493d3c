package observe

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket/layers"

	"segue/internal/formats/describe"
	"segue/internal/formats/wire"
)

const icmpHeaderSize = 8

// answer is an ICMP message about a probe.
type answer struct {
	Reply
	sequence uint16
	inTunnel bool // the probe still had its outer header
	received time.Time
}

// The outcomes by ICMP type.
var (
	outcomes4 = map[uint8]string{
		layers.ICMPv4TypeEchoReply: OutcomeReply, layers.ICMPv4TypeDestinationUnreachable: "unreachable",
		layers.ICMPv4TypeTimeExceeded: outcomeTimeExceeded, layers.ICMPv4TypeParameterProblem: "parameter_problem",
	}
	outcomes6 = map[uint8]string{
		layers.ICMPv6TypeEchoReply: OutcomeReply, layers.ICMPv6TypeDestinationUnreachable: "unreachable", layers.ICMPv6TypePacketTooBig: "too_big",
		layers.ICMPv6TypeTimeExceeded: outcomeTimeExceeded, layers.ICMPv6TypeParameterProblem: "parameter_problem",
	}
)

// parseAnswer reads an ICMP message, and reports whether it is about a probe with this identifier.
func parseAnswer(message []byte, from netip.Addr, identifier uint16, describer describe.Describer) (a answer, ours bool) {
	if len(message) < icmpHeaderSize {
		return a, false
	}
	kind, code := message[0], message[1]
	a.From, a.Outcome = from, outcomes6[kind]
	if from.Is4() {
		a.Outcome = outcomes4[kind]
	}
	echo := message
	if a.Outcome != OutcomeReply {
		echo, a.inTunnel = quotedEcho(message[icmpHeaderSize:])
	}
	if a.Outcome == "" || echo == nil || binary.BigEndian.Uint16(echo[4:]) != identifier {
		return a, false
	}
	a.sequence = binary.BigEndian.Uint16(echo[6:])
	switch {
	case a.Outcome == OutcomeReply:
		return a, true
	case a.Outcome == "too_big" || from.Is4() && a.Outcome == "unreachable" && code == layers.ICMPv4CodeFragmentationNeeded:
		a.Outcome, a.Detail = "too_big", fmt.Sprint("MTU ", binary.BigEndian.Uint32(message[4:]))
	case a.Outcome == outcomeTimeExceeded:
	case from.Is4():
		a.Detail = layers.CreateICMPv4TypeCode(kind, code).String()
	default:
		a.Detail = layers.CreateICMPv6TypeCode(kind, code).String()
	}
	a.Quoted = describer.Packet(message[icmpHeaderSize:])
	return a, true
}

// quotedEcho finds the header of an echo request in the packet that an error quotes, or returns nil.
func quotedEcho(packet []byte) (echo []byte, inTunnel bool) {
	for {
		var upper wire.Cursor
		whole := true
		switch {
		case len(packet) >= wire.IPv6Size && packet[0]>>4 == 6:
			upper, whole = wire.UpperLayer(packet)
		case len(packet) >= wire.IPv4Size && packet[0]>>4 == 4:
			ip := (*wire.IPv4)(packet)
			upper = wire.Cursor{Type: ip.Protocol(), Offset: ip.HeaderLength()}
		}
		if !whole || upper.Offset == 0 || upper.Offset+icmpHeaderSize > len(packet) {
			return nil, false
		}
		switch packet = packet[upper.Offset:]; {
		case upper.Type == wire.ProtoIPv4 || upper.Type == wire.ProtoIPv6:
			inTunnel = true
		case upper.Type == wire.ProtoICMP && packet[0] == layers.ICMPv4TypeEchoRequest,
			upper.Type == wire.ProtoICMPv6 && packet[0] == layers.ICMPv6TypeEchoRequest:
			return packet, inTunnel
		default:
			return nil, false
		}
	}
}
