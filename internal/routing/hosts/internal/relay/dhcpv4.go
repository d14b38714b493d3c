package relay

import (
	"net/netip"
	"slices"

	"github.com/insomniacslk/dhcp/dhcpv4"

	"segue/internal/formats/craft"
	"segue/internal/formats/wire"
	"segue/internal/model"
)

// The library reads and checks messages. It would write their options in an order of its own, and cut the fields
// that option 52 fills with more, so a message is changed in place.
const (
	hopsOffset, giaddrOffset, optionsOffset = 3, 24, 240

	minSize   = 300 // of BOOTP, which some clients and servers insist on
	maxHops4  = 16  // RFC 1542 §4.1.1
	udpSize   = 8
	clientTTL = 64
)

var agentInformation = dhcpv4.OptionRelayAgentInformation

func parse4(message []byte, operation dhcpv4.OpcodeType) (*dhcpv4.DHCPv4, Refusal) {
	parsed, err := dhcpv4.FromBytes(message)
	switch {
	case err != nil:
		return nil, Malformed
	case parsed.OpCode != operation:
		return nil, WrongWay
	}
	return parsed, ""
}

// copyWithout returns a checked message up to its End option, and without one other.
func copyWithout(message []byte, code uint8) []byte {
	kept := slices.Clone(message[:optionsOffset])
	for rest := message[optionsOffset:]; len(rest) > 0 && rest[0] != dhcpv4.OptionEnd.Code(); {
		length := 1
		if rest[0] != dhcpv4.OptionPad.Code() {
			length = 2 + int(rest[1])
		}
		if rest[0] != code {
			kept = append(kept, rest[:length]...)
		}
		rest = rest[length:]
	}
	return kept
}

func finish(message []byte) []byte {
	message = append(message, dhcpv4.OptionEnd.Code())
	return append(message, make([]byte, max(minSize-len(message), 0))...)
}

func (l *Link) agentInformation() []byte {
	return dhcpv4.OptRelayAgentInfo(dhcpv4.OptGeneric(dhcpv4.AgentCircuitIDSubOption, []byte(l.Name))).Value.ToBytes()
}

// Request4 returns what the servers get for a message from the link.
func (l *Link) Request4(message []byte) ([]byte, Refusal) {
	request, refusal := parse4(message, dhcpv4.OpcodeBootRequest)
	if refusal != "" {
		return nil, refusal
	}
	giaddr, informed := addressOf(request.GatewayIPAddr), request.Options.Has(agentInformation)
	relayed := slices.Clone(message)
	switch {
	case request.HopCount > maxHops4:
		return nil, TooManyHops
	case !giaddr.IsUnspecified(): // another relay's, which the servers answer themselves
		if giaddr == l.Address || l.IsOthers(giaddr) {
			return nil, OthersAddress
		}
		relayed[hopsOffset]++
		return relayed, ""
	case informed && !l.Trusted:
		return nil, UntrustedInfo
	case !informed:
		own := l.agentInformation()
		longer := append(copyWithout(message, agentInformation.Code()), agentInformation.Code(), byte(len(own)))
		if longer = finish(append(longer, own...)); len(longer) <= l.MaxSize { // else it goes without (RFC 3046 §2.1)
			relayed = longer
		}
	}
	relayed[hopsOffset]++
	copy(relayed[giaddrOffset:], l.Address.AsSlice())
	return relayed, ""
}

// Relay4 returns the address of the link that a server's message names, and reports whether it is a reply at all.
func Relay4(message []byte) (giaddr netip.Addr, isReply bool) {
	if len(message) < optionsOffset || message[0] != byte(dhcpv4.OpcodeBootReply) {
		return giaddr, false
	}
	return addressOf(message[giaddrOffset:][:4]), true
}

// Reply4 returns the frame that the client gets for a server's message. A client cannot answer ARP for an address
// that it is only being offered.
func (l *Link) Reply4(message []byte) ([]byte, Refusal) {
	reply, refusal := parse4(message, dhcpv4.OpcodeBootReply)
	if refusal != "" {
		return nil, refusal
	}
	// What a trusted switch has added is for that switch to remove.
	if info := reply.Options.Get(agentInformation); reply.Options.Has(agentInformation) &&
		(!l.Trusted || slices.Equal(info, l.agentInformation())) {
		message = finish(copyWithout(message, agentInformation.Code()))
	}
	client, station := addressOf(reply.YourIPAddr), reply.ClientHWAddr.String()
	if client.IsUnspecified() {
		client = addressOf(reply.ClientIPAddr)
	}
	if reply.IsBroadcast() || reply.MessageType() == dhcpv4.MessageTypeNak || !client.IsGlobalUnicast() ||
		len(reply.ClientHWAddr) != len(model.MAC{}) {
		client, station = netip.AddrFrom4([4]byte{255, 255, 255, 255}), "ff:ff:ff:ff:ff:ff"
	}
	udp := craft.UDP(dhcpv4.ServerPort, dhcpv4.ClientPort, len(message)).With(udpSize, message...)
	return craft.Ethernet(l.MAC.String(), station, craft.IPv4(l.Address, client, clientTTL, udp)).Bytes, ""
}

// MaxSize4 returns the longest message that fits an MTU.
func MaxSize4(mtu int) int { return mtu - wire.IPv4Size - udpSize }
