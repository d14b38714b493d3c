// Package behaviors holds the SRv6 endpoint behaviors and flavors: a packet and
// its SID go in, and a verdict comes out. Comments such as "S05" are the line
// numbers of RFC 8986 §4; "N02" and "R06" those of RFC 9800 §4.
// It may import internal packages and the tables, and no cgo.
package behaviors

import (
	"segue/hugepages"
	"segue/internal/formats/srhmac"
	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/lcore/rate"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// Verdict says where a packet goes after its SID.
type Verdict uint8

// The verdicts.
const (
	Route        Verdict = iota // look the destination up in the packet's VRF
	CrossConnect                // send it to a neighbor of the SID's `via`
	Bind                        // put the SID's policy on it
	Label                       // push the SID's labels, and send it to a neighbor of `via`
	Application                 // send the IPv6 packet out of the SID's interface
	Wire                        // send the frame out of the SID's interface
	WireByVLAN                  // send the frame out of the interface for its VLAN
	Switch                      // give the frame to the SID's bridge
	Flood                       // flood the frame in the SID's bridge
	Host                        // it is for the router itself
	Drop                        // see the packet's Fault
	Routed                      // like Route, but the SID has looked it up already: see Node.Found
)

// Node is what behaviors know of the router, on one lcore.
type Node struct {
	Base     hugepages.Base
	Settings *fib.Settings
	Hasher   packet.Hasher
	Lcore    *live.Lcore
	Now      int64
	Found    fib.Target // with the verdict Routed

	oamCopies rate.Bucket
	scratch   srhmac.Scratch
}

// Process walks the header chain of an IPv6 packet whose destination is sid (RFC 8754 §4.3.1).
func (n *Node) Process(p *packet.Packet, sid *fib.SID) Verdict {
	if p.Flags&(packet.NeedsSource|packet.NeedsHMAC) != 0 && !n.admit(p) {
		return Drop
	}
	if sid.Behavior == srv6.App {
		return Application
	}
	at := wire.FirstHeader(p.IPv6())
	for {
		if at.AtOptions() {
			var ok bool
			if at, ok = passOptions(p, at); !ok {
				return Drop
			}
		}
		hasRouting := at.Type == wire.ProtoRouting && at.Offset+wire.SRHSize <= p.Length
		if hasRouting && p.SRH(at.Offset).Flags()&wire.FlagOAM != 0 {
			n.copyForOAM(p, sid, at)
		}
		if hasArgument(p.IPv6(), sid) {
			return shiftCSID(p, sid)
		}
		if at.Type != wire.ProtoRouting && at.Type != wire.ProtoFragment {
			return n.upperLayer(p, sid, at)
		}
		length := measure(p, at)
		switch {
		case length == 0:
			return Drop
		case at.Type == wire.ProtoFragment:
			if offset, more := at.Fragment(p.Bytes()); offset != 0 || more {
				return n.fragment(p, sid, at)
			}
		case p.SRH(at.Offset).RoutingType() != wire.RoutingTypeSRH:
			if p.SRH(at.Offset).SegmentsLeft() != 0 { // RFC 8200 §4.4
				return badField(p, drop.BadSRH, at.Offset+wire.SRHRoutingType)
			}
		case !isLastSegment(p, sid, at.Offset): // S02
			return n.segmentsLeft(p, sid, at)
		case sid.Flavors&srv6.USP != 0: // §4.16.2
			at = p.Cut(at, length)
			continue
		}
		at = at.Skip(p.Bytes(), length) // S03
	}
}

// measure returns the length of an extension header, or 0 with a fault.
func measure(p *packet.Packet, at wire.Cursor) int {
	length := at.Length(p.Bytes())
	switch {
	case length == 0:
		discard(p, drop.BadExtensionHeader)
	case at.Depth >= wire.MaxExtensionHeaders:
		discard(p, drop.TooManyHeaders)
		return 0
	}
	return length
}

func discard(p *packet.Packet, reason drop.Reason) Verdict {
	p.Fault = packet.Fault{Reason: reason}
	return Drop
}

func refuse(p *packet.Packet, reason drop.Reason, answer packet.Answer, pointer int) Verdict {
	p.Fault = packet.Fault{Reason: reason, Answer: answer, Value: uint32(pointer)}
	return Drop
}

func badField(p *packet.Packet, reason drop.Reason, pointer int) Verdict {
	return refuse(p, reason, packet.BadField, pointer)
}

func timeExceeded(p *packet.Packet) Verdict { return refuse(p, drop.HopLimit, packet.TimeExceeded, 0) }
