package behaviors

import (
	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/fib"
)

// hasArgument is line N01, for a SID with the NEXT-CSID flavor.
func hasArgument(ip *wire.IPv6, sid *fib.SID) bool {
	return sid.Flavors&srv6.NextCSID != 0 && !wire.LoadAddress(ip.Destination()).And(sid.Argument).IsZero()
}

// shiftCSID is the NEXT-CSID flavor (RFC 9800 §4.1), for a destination whose argument is not zero.
func shiftCSID(p *packet.Packet, sid *fib.SID) Verdict {
	ip := p.IPv6()
	destination := wire.LoadAddress(ip.Destination())
	if ip.HopLimit() <= 1 { // N02
		return timeExceeded(p)
	}
	argument := destination.And(sid.Argument).ShiftLeft(uint(sid.CSIDBits))
	destination.And(sid.Block).Or(argument).Store(ip.Destination()) // N05, N06
	return submit(p, sid)                                           // N07, N08
}

// lastPosition is the highest index in a container of the REPLACE-CSID flavor. It is also
// the mask of DA.Arg.Index, as a container has a power of two of positions.
func lastPosition(sid *fib.SID) uint { return 128/uint(sid.CSIDBits) - 1 }

func csidIndex(p *packet.Packet, sid *fib.SID) uint {
	return uint(p.IPv6().Destination()[15]) & lastPosition(sid)
}

// csidAt returns Segment List[entry][position] of the SRH at an offset.
func csidAt(p *packet.Packet, sid *fib.SID, offset, entry int, position uint) wire.Address {
	return wire.LoadAddress(p.Segment(offset, entry)).Bits(position*uint(sid.CSIDBits), uint(sid.CSIDBits))
}

// isLastCSID is the second half of line S02 in RFC 9800 §4.2.1.
func isLastCSID(p *packet.Packet, sid *fib.SID, offset int) bool {
	index := csidIndex(p, sid)
	return index == 0 || p.SRH(offset).MaxLastEntry() >= 0 && csidAt(p, sid, offset, 0, index-1).IsZero()
}

// replaceCSID is the REPLACE-CSID flavor (RFC 9800 §4.2.1), for an SRH that has passed
// R13. It reports whether the new destination is the last segment (§4.2.8).
func replaceCSID(p *packet.Packet, sid *fib.SID, offset int) (last, ok bool) {
	srh, address := p.SRH(offset), p.IPv6().Destination()
	left, index := srh.SegmentsLeft(), csidIndex(p, sid)
	if index != 0 { // R01
		if left > srh.LastEntry() { // R02
			return false, false
		}
		index--                                           // R05
		if csidAt(p, sid, offset, left, index).IsZero() { // R06; S02 has ruled out left == 0
			srh.SetSegmentsLeft(left - 1)         // R07
			*address = *p.Segment(offset, left-1) // R09
			return left == 1, true
		}
	} else {
		left-- // R16
		srh.SetSegmentsLeft(left)
		index = lastPosition(sid) // R17
	}
	csid := csidAt(p, sid, offset, left, index).ShiftLeft(128 - uint(sid.BlockBits) - uint(sid.CSIDBits))
	destination := wire.LoadAddress(address).And(sid.Block.Or(sid.Argument)).Or(csid) // R20
	destination.Lo = destination.Lo&^uint64(lastPosition(sid)) | uint64(index)
	destination.Store(address)
	return left == 0 && isLastCSID(p, sid, offset), true // R20.1
}

// compressedESI returns Arg.FE2 of an End.DT2M SID with the REPLACE-CSID flavor (RFC 9800 §4.2.7).
func compressedESI(p *packet.Packet, sid *fib.SID) uint32 {
	const bits = 16
	index := csidIndex(p, sid)
	if index == 0 {
		return uint32(wire.LoadAddress(p.IPv6().Destination()).Bits(uint(sid.BlockBits)+uint(sid.CSIDBits), bits).Lo)
	}
	at, found := wire.FindSRH(p.Bytes())
	if !found || p.SRH(at.Offset).MaxLastEntry() < 0 {
		return 0
	}
	return uint32(csidAt(p, sid, at.Offset, 0, index-1).Lo % (1 << bits))
}
