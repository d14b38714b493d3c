package wire

// The layout of an ICMPv6 Packet Too Big (RFC 4443 §3.2), right behind its IPv6 header.
const (
	icmpTooBig  = 2
	tooBigMTU   = IPv6Size + 4
	tooBigQuote = IPv6Size + 8
)

// IsTooBig reports whether an IPv6 packet is a Packet Too Big that quotes a packet from its own destination.
func IsTooBig(packet []byte) bool {
	if len(packet) < tooBigQuote+IPv6Size {
		return false
	}
	ip, quoted := (*IPv6)(packet), (*IPv6)(packet[tooBigQuote:])
	return ip.NextHeader() == ProtoICMPv6 && packet[IPv6Size] == icmpTooBig &&
		quoted.Version() == 6 && *quoted.Source() == *ip.Destination()
}

// ReadTooBig returns the MTU and the quoted packet, if IsTooBig holds and the checksum is right.
func ReadTooBig(packet []byte) (mtu uint32, quoted []byte, sound bool) {
	if !IsTooBig(packet) {
		return 0, nil, false
	}
	message := packet[IPv6Size:]
	pseudoHeader := Sum(uint64(len(message))+ProtoICMPv6, packet[8:IPv6Size])
	return be.Uint32(packet[tooBigMTU:]), packet[tooBigQuote:], Checksum(pseudoHeader, message) == 0
}
