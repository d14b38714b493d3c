package wire

// DSCP returns the upper six bits of the traffic class (RFC 2474 §3). The other two are ECN's.
func (h *IPv4) DSCP() uint8 { return h.TOS() >> 2 }
func (h *IPv6) DSCP() uint8 { return h.TrafficClass() >> 2 }

// SetDSCP mends the checksum too (RFC 1624, equation 3).
func (h *IPv4) SetDSCP(dscp uint8) {
	was := be.Uint16(h[0:])
	h[1] = dscp<<2 | h[1]&3
	be.PutUint16(h[10:], ^Fold(uint64(^be.Uint16(h[10:]))+uint64(^was)+uint64(be.Uint16(h[0:]))))
}

func (h *IPv6) SetDSCP(dscp uint8) { be.PutUint16(h[0:], be.Uint16(h[0:])&0xf03f|uint16(dscp)<<6) }

// IP is the bytes of an IPv4 or IPv6 packet, with at least its fixed header; or nil, for what is neither.
type IP []byte

// IPIn returns the packet in a frame.
func IPIn(frame []byte) IP {
	switch etherType, payload := Payload(frame); {
	case etherType == EtherTypeIPv4 && len(payload) >= IPv4Size && payload[0]>>4 == 4,
		etherType == EtherTypeIPv6 && len(payload) >= IPv6Size && payload[0]>>4 == 6:
		return payload
	}
	return nil
}

// DSCP is 0 for nil.
func (p IP) DSCP() uint8 {
	switch {
	case p == nil:
		return 0
	case p[0]>>4 == 4:
		return (*IPv4)(p).DSCP()
	}
	return (*IPv6)(p).DSCP()
}

// SetDSCP does nothing to nil.
func (p IP) SetDSCP(dscp uint8) {
	switch {
	case p == nil:
	case p[0]>>4 == 4:
		(*IPv4)(p).SetDSCP(dscp)
	default:
		(*IPv6)(p).SetDSCP(dscp)
	}
}
