package behaviors

import (
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
)

// maxTLVs is the most options in one header, or TLVs in one SRH, that are read.
const maxTLVs = 32

// passOptions walks past Hop-by-Hop and Destination Options headers, and reports false with a fault.
// The router has no use for Hop-by-Hop options, so it does not read them (RFC 8200 §4.3).
func passOptions(p *packet.Packet, at wire.Cursor) (wire.Cursor, bool) {
	for at.AtOptions() {
		if at.Type == wire.ProtoHopByHop && at.Depth != 0 { // RFC 8200 §4
			refuse(p, drop.BadExtensionHeader, packet.BadNextHeader, at.Link)
			return at, false
		}
		length := measure(p, at)
		if length == 0 || at.Type == wire.ProtoDestination && !readOptions(p, at.Offset+2, at.Offset+length) {
			return at, false
		}
		at = at.Skip(p.Bytes(), length)
	}
	return at, true
}

// readOptions follows RFC 8200 §4.2 for a node that knows only padding.
func readOptions(p *packet.Packet, offset, end int) bool {
	const skip, dropSilently = 0, 1 // the two highest bits of an option's type
	bytes := p.Bytes()[:end]
	for count := 0; offset < end; {
		next, ok := nextTLV(bytes, offset)
		if bytes[offset] != wire.TLVPad1 {
			count++
		}
		switch action := bytes[offset] >> 6; {
		case count > maxTLVs:
			discard(p, drop.TooManyHeaders)
		case !ok:
			discard(p, drop.BadExtensionHeader)
		case action == skip:
			offset = next
			continue
		case action == dropSilently:
			discard(p, drop.UnknownOption)
		default:
			refuse(p, drop.UnknownOption, packet.BadOption, offset)
		}
		return false
	}
	return true
}

// nextTLV returns the offset behind an option or SRH TLV, and whether that is within bytes.
func nextTLV(bytes []byte, offset int) (int, bool) {
	if bytes[offset] == wire.TLVPad1 {
		return offset + 1, true
	}
	if offset+2 > len(bytes) {
		return 0, false
	}
	next := offset + 2 + int(bytes[offset+1])
	return next, next <= len(bytes)
}
