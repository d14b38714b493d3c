package behaviors

import (
	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
)

// isLastSegment is line S02, for the SRH at an offset.
func isLastSegment(p *packet.Packet, sid *fib.SID, offset int) bool {
	return p.SRH(offset).SegmentsLeft() == 0 &&
		(sid.Flavors&srv6.ReplaceCSID == 0 || !sid.Behavior.Advances() || isLastCSID(p, sid, offset))
}

// segmentsLeft processes an SRH in which sid is not the last segment. It is End (§4.1), and the
// part that End.X, End.T, End.B6.Encaps and End.BM share with it.
func (n *Node) segmentsLeft(p *packet.Packet, sid *fib.SID, at wire.Cursor) Verdict {
	ip, srh := p.IPv6(), p.SRH(at.Offset)
	switch {
	case sid.Behavior.Decapsulates(): // §4.4 to §4.12, S02
		return badField(p, drop.SegmentsLeft, at.Offset+wire.SRHSegmentsLeft)
	case ip.HopLimit() <= 1: // S05
		return timeExceeded(p)
	case srh.LastEntry() > srh.MaxLastEntry() || srh.SegmentsLeft() > srh.LastEntry()+1: // S09
		return badField(p, drop.BadSRH, at.Offset+wire.SRHSegmentsLeft)
	case !sid.Behavior.Advances():
		if verdict, done := n.earlyDraft(p, sid, at.Offset); done {
			return verdict
		}
	}

	left := srh.SegmentsLeft() - 1
	last := left == 0
	if sid.Flavors&srv6.ReplaceCSID == 0 {
		srh.SetSegmentsLeft(left)                       // S13
		*ip.Destination() = *p.Segment(at.Offset, left) // S14
	} else {
		var ok bool
		if last, ok = replaceCSID(p, sid, at.Offset); !ok {
			return badField(p, drop.BadSRH, at.Offset+wire.SRHSegmentsLeft)
		}
	}
	if last && sid.Flavors&srv6.PSP != 0 { // §4.16.1.2
		p.Cut(at, srh.Length())
	}
	return submit(p, sid)
}

// submit lowers the hop limit, which the caller has checked (S12), and sends the
// packet to its new destination in the way of the SID's behavior (S15).
func submit(p *packet.Packet, sid *fib.SID) Verdict {
	ip := p.IPv6()
	if wire.OddIPv6(ip.Destination()) && !wire.RoutableIPv6(ip.Destination()) {
		return discard(p, p.Unroutable())
	}
	ip.SetHopLimit(ip.HopLimit() - 1)
	p.Flags |= packet.Lowered
	if sid.Behavior == srv6.EndT { // §4.3, S15.1
		p.VRF = sid.VRF
	}
	return verdictOf[sid.Behavior]
}

// verdictOf is where each behavior sends a packet that it has accepted.
var verdictOf = [256]Verdict{
	srv6.End:            Route,        // §4.1
	srv6.EndX:           CrossConnect, // §4.2
	srv6.EndT:           Route,        // §4.3
	srv6.EndDX6:         CrossConnect, // §4.4
	srv6.EndDX4:         CrossConnect, // §4.5
	srv6.EndDT6:         Route,        // §4.6
	srv6.EndDT4:         Route,        // §4.7
	srv6.EndDT46:        Route,        // §4.8
	srv6.EndDX2:         Wire,         // §4.9
	srv6.EndDX2V:        WireByVLAN,   // §4.10
	srv6.EndDT2U:        Switch,       // §4.11
	srv6.EndDT2M:        Flood,        // §4.12
	srv6.EndB6Encaps:    Bind,         // §4.13
	srv6.EndB6EncapsRed: Bind,         // §4.14
	srv6.EndBM:          Label,        // §4.15
	srv6.EndB6Insert:    Bind,
	srv6.EndB6InsertRed: Bind,
	srv6.EndS:           Route,
}
