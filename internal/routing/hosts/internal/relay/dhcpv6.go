package relay

import (
	"net/netip"

	"github.com/insomniacslk/dhcp/dhcpv6"
)

const (
	hopCountLimit = 8 // RFC 9915 §7.6
	minSize6      = 4
)

// envelope is a Relay-forward or Relay-reply message.
type envelope struct {
	hops        uint8
	link, peer  netip.Addr
	interfaceID []byte
	message     []byte
}

// open leaves what is inside as bytes, as a relay must not change a message, nor refuse one that it does not know.
func open(message []byte) (e envelope, sound bool) {
	var options dhcpv6.Options
	asBytes := func(code dhcpv6.OptionCode, data []byte) (dhcpv6.Option, error) {
		return &dhcpv6.OptionGeneric{OptionCode: code, OptionData: data}, nil
	}
	if len(message) < dhcpv6.RelayHeaderSize || options.FromBytesWithParser(message[dhcpv6.RelayHeaderSize:],
		asBytes) != nil {
		return e, false
	}
	e = envelope{hops: message[1], link: addressOf(message[2:18]), peer: addressOf(message[18:34])}
	if option := options.GetOne(dhcpv6.OptionInterfaceID); option != nil {
		e.interfaceID = option.ToBytes()
	}
	if option := options.GetOne(dhcpv6.OptionRelayMsg); option != nil {
		e.message = option.ToBytes()
	}
	return e, len(e.message) >= minSize6
}

// Request6 returns what the servers get for a message that a client or another relay has sent on the link.
func (l *Link) Request6(message []byte, from netip.Addr) ([]byte, Refusal) {
	if len(message) < minSize6 || from.IsUnspecified() {
		return nil, Malformed
	}
	forward := dhcpv6.RelayMessage{
		MessageType: dhcpv6.MessageTypeRelayForward, LinkAddr: netip.IPv6Unspecified().AsSlice(),
		PeerAddr: from.AsSlice(),
	}
	fromAfar := false
	switch dhcpv6.MessageType(message[0]) {
	case dhcpv6.MessageTypeAdvertise, dhcpv6.MessageTypeReply, dhcpv6.MessageTypeReconfigure,
		dhcpv6.MessageTypeRelayReply:
		return nil, WrongWay
	case dhcpv6.MessageTypeRelayForward:
		if refusal := l.checkRelayed(message); refusal != "" {
			return nil, refusal
		}
		forward.HopCount, fromAfar = message[1]+1, from.IsGlobalUnicast()
	}
	if l.Address.IsValid() && !fromAfar {
		forward.LinkAddr = l.Address.AsSlice()
	}
	forward.AddOption(dhcpv6.OptInterfaceID([]byte(l.Name)))
	forward.AddOption(&dhcpv6.OptionGeneric{OptionCode: dhcpv6.OptionRelayMsg, OptionData: message})
	return forward.ToBytes(), ""
}

// checkRelayed goes through all envelopes, as servers go by the innermost address.
func (l *Link) checkRelayed(message []byte) Refusal {
	for depth := 0; dhcpv6.MessageType(message[0]) == dhcpv6.MessageTypeRelayForward; depth++ {
		e, sound := open(message)
		switch {
		case !sound:
			return Malformed
		case e.hops >= hopCountLimit || depth == hopCountLimit:
			return TooManyHops
		case e.link != l.Address && l.IsOthers(e.link):
			return OthersAddress
		}
		message = e.message
	}
	return ""
}

// Reply6 is what a Relay-reply message asks for.
type Reply6 struct {
	// The link is the one of this name or, without one, of this address.
	Name    string
	Address netip.Addr

	To      netip.AddrPort
	Message []byte
}

// IsReply6 reports whether a message is for ParseReply6.
func IsReply6(message []byte) bool {
	return len(message) > 0 && dhcpv6.MessageType(message[0]) == dhcpv6.MessageTypeRelayReply
}

// ParseReply6 reports whether a Relay-reply message is sound.
func ParseReply6(message []byte) (Reply6, bool) {
	e, sound := open(message)
	port := uint16(dhcpv6.DefaultClientPort)
	if IsReply6(e.message) {
		port = dhcpv6.DefaultServerPort
	}
	sound = sound && !e.peer.Is4In6() && (e.peer.IsGlobalUnicast() || e.peer.IsLinkLocalUnicast())
	return Reply6{string(e.interfaceID), e.link, netip.AddrPortFrom(e.peer, port), e.message}, sound
}
