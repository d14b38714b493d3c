package wire

import "math/bits"

// Sizes, offsets and values of TCP (RFC 9293 §3.1).
const (
	TCPSize = 20 // without options

	tcpDataOffset = 12
	tcpFlags      = 13
	tcpChecksum   = 16
	tcpSYN        = 0x02

	tcpEndOfOptions   = 0
	tcpNoOperation    = 1
	tcpMSS            = 2
	tcpAuthentication = 29 // RFC 5925
	tcpMSSSize        = 4
)

// SYN is the header of a TCP segment with the SYN flag, with as much of its options as its packet holds.
type SYN []byte

// FindSYN takes an IPv4 or IPv6 packet whose own header is sound. It returns nil for
// all other segments, for later fragments, and under IPsec's AH, which allows no change.
func FindSYN(packet []byte) SYN {
	var segment []byte
	if packet[0]>>4 == 4 {
		if ip := (*IPv4)(packet); ip.Protocol() == ProtoTCP && ip.Fragment()&FragmentOffset == 0 {
			segment = packet[ip.HeaderLength():]
		}
	} else {
		segment = tcpInIPv6(packet)
	}
	if len(segment) <= TCPSize || segment[tcpFlags]&tcpSYN == 0 {
		return nil
	}
	return segment[:min(max(int(segment[tcpDataOffset]>>4)*4, TCPSize), len(segment))]
}

func tcpInIPv6(packet []byte) []byte {
	upper, found := UpperLayer(packet)
	if !found || upper.Type != ProtoTCP {
		return nil
	}
	for at := FirstHeader((*IPv6)(packet)); at.Offset < upper.Offset; at = at.Skip(packet, at.Length(packet)) {
		if at.Type == ProtoAH {
			return nil
		}
	}
	return packet[upper.Offset:]
}

// ClampMSS lowers every MSS option that is above a limit, and returns the last value that it replaced, or 0.
// It leaves a segment with TCP-AO alone, as that signs the options.
func (s SYN) ClampMSS(limit uint16) (was uint16) {
	for at, size := s.option(TCPSize); size != 0; at, size = s.option(at + size) {
		if s[at] == tcpAuthentication {
			return 0
		}
	}
	for at, size := s.option(TCPSize); size != 0; at, size = s.option(at + size) {
		if s[at] == tcpMSS && size == tcpMSSSize && be.Uint16(s[at+2:]) > limit {
			was = be.Uint16(s[at+2:])
			s.replace(at+2, limit)
		}
	}
	return was
}

// option finds the first option from an offset on. Its size is 0 at the end of the list, and at a malformed one.
func (s SYN) option(from int) (at, size int) {
	for at = from; at < len(s) && s[at] == tcpNoOperation; {
		at++
	}
	if at+2 > len(s) || s[at] == tcpEndOfOptions || s[at+1] < 2 || at+int(s[at+1]) > len(s) {
		return at, 0
	}
	return at, int(s[at+1])
}

// replace writes two bytes, and adjusts the checksum (RFC 1624 §3). So a wrong checksum stays wrong.
func (s SYN) replace(offset int, value uint16) {
	old := be.Uint16(s[offset:])
	be.PutUint16(s[offset:], value)
	if offset%2 != 0 { // they lie in two of the sum's words
		old, value = bits.ReverseBytes16(old), bits.ReverseBytes16(value)
	}
	sum := uint64(^be.Uint16(s[tcpChecksum:])) + uint64(^old) + uint64(value)
	be.PutUint16(s[tcpChecksum:], ^Fold(sum))
}
