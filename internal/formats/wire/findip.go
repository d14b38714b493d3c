package wire

// FindIP returns the IP packet in a frame, without its padding, or nil if there is none. It looks behind all
// that a receiver may take off: any number of tags, SNAP (RFC 1042) and labels. If the packet's version or
// lengths are wrong, it returns all that is there, and false.
func FindIP(frame []byte) (ip []byte, sound bool) {
	const (
		earlyQinQ, firstEtherType, longLLC, multicastMPLS = 0x9100, 0x600, 0x8870, 0x8848
		snapSize, labelSize                               = 8, 4
	)
	etherType, rest := (*Ethernet)(frame).Type(), frame[EthernetSize:]
	for {
		switch {
		case etherType == EtherTypeIPv4:
			return cutIPv4(rest)
		case etherType == EtherTypeIPv6:
			return cutIPv6(rest)
		case len(rest) < snapSize:
			return nil, true
		case etherType == EtherTypeVLAN || etherType == EtherTypeQinQ || etherType == earlyQinQ:
			etherType, rest = be.Uint16(rest[2:]), rest[TagSize:]
		case (etherType < firstEtherType || etherType == longLLC) && [5]byte(rest) == [5]byte{0xaa, 0xaa, 3}:
			etherType, rest = be.Uint16(rest[6:]), rest[snapSize:]
		case etherType == EtherTypeMPLS || etherType == multicastMPLS:
			if isBottom := rest[2]&1 != 0; isBottom {
				etherType = typeOfVersion[rest[labelSize]>>4]
			}
			if rest = rest[labelSize:]; etherType == 0 {
				return nil, true
			}
		default:
			return nil, true
		}
	}
}

var typeOfVersion = [16]uint16{4: EtherTypeIPv4, 6: EtherTypeIPv6}

func cutIPv4(packet []byte) (_ []byte, sound bool) {
	if len(packet) < IPv4Size {
		return packet, false
	}
	h := (*IPv4)(packet)
	if h.Version() != 4 || h.HeaderLength() < IPv4Size ||
		h.TotalLength() < h.HeaderLength() || h.TotalLength() > len(packet) {
		return packet, false
	}
	return packet[:h.TotalLength()], true
}

func cutIPv6(packet []byte) (_ []byte, sound bool) {
	if len(packet) < IPv6Size || packet[0]>>4 != 6 || IPv6Size+(*IPv6)(packet).PayloadLength() > len(packet) {
		return packet, false
	}
	return packet[:IPv6Size+(*IPv6)(packet).PayloadLength()], true
}
