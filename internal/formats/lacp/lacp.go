// Package lacp reads and writes the frames of IEEE 802.1AX: those of LACP and of the Marker protocol.
// Lcores use it, so it allocates nothing. It imports only the standard library.
package lacp

import "encoding/binary"

// EtherType is that of the Slow Protocols (IEEE 802.3, annex 57A).
const EtherType = 0x8809

// Destination is their address, which no bridge forwards.
var Destination = [6]byte{0x01, 0x80, 0xc2, 0, 0, 0x02}

// Size is that of a frame of either protocol, without its check sequence.
const Size = 124

// Offsets in a frame.
const (
	etherTypeAt, subtypeAt, versionAt = 12, 14, 15
	actorAt, partnerAt, collectorAt   = 16, 36, 56
	markerAt                          = 16
)

// The subtypes, and the types and lengths of their TLVs.
const (
	subtypeLACP, subtypeMarker = 1, 2

	actorTLV, partnerTLV, collectorTLV = 1, 2, 3
	markerTLV, responseTLV             = 1, 2

	infoLength, collectorLength, markerLength = 20, 16, 16
)

var be = binary.BigEndian

// State is a port's flags.
type State uint8

// The flags.
const (
	Active State = 1 << iota
	ShortTimeout
	Aggregatable
	InSync
	Collecting
	Distributing
	Defaulted
	Expired
)

var stateNames = [...]string{
	"active", "short-timeout", "aggregatable", "in-sync", "collecting", "distributing", "defaulted", "expired",
}

// Has reports whether all of some flags are set.
func (s State) Has(flags State) bool { return s&flags == flags }

// If returns the flags if a condition holds, and else none.
func (s State) If(condition bool) State {
	if condition {
		return s
	}
	return 0
}

// Names lists the flags that are set.
func (s State) Names() []string {
	names := []string{}
	for bit, name := range stateNames {
		if s>>bit&1 != 0 {
			names = append(names, name)
		}
	}
	return names
}

// Group is what the ports at one end of a bond have alike.
type Group struct {
	SystemPriority uint16
	System         [6]byte
	Key            uint16
}

// Identity names one port.
type Identity struct {
	Group
	PortPriority, Port uint16
}

// Info is what a frame says of one end of the link.
type Info struct {
	Identity
	State State
}

// PDU is an LACPDU. The actor is its sender.
type PDU struct{ Actor, Partner Info }

// Is reports whether an untagged frame is of either protocol.
func Is(frame []byte) bool {
	return len(frame) > subtypeAt && be.Uint16(frame[etherTypeAt:]) == EtherType &&
		(frame[subtypeAt] == subtypeLACP || frame[subtypeAt] == subtypeMarker)
}

// Parse reads an LACPDU of any version. Later ones begin as the first does, so it does not look at the TLVs' types.
func Parse(frame []byte) (pdu PDU, sound bool) {
	if len(frame) < collectorAt || !Is(frame) || frame[subtypeAt] != subtypeLACP ||
		frame[actorAt+1] != infoLength || frame[partnerAt+1] != infoLength {
		return pdu, false
	}
	return PDU{readInfo(frame[actorAt:]), readInfo(frame[partnerAt:])}, true
}

func readInfo(tlv []byte) Info {
	group := Group{be.Uint16(tlv[2:]), [6]byte(tlv[4:]), be.Uint16(tlv[10:])}
	return Info{Identity{group, be.Uint16(tlv[12:]), be.Uint16(tlv[14:])}, State(tlv[16])}
}

func (i *Info) write(tlv []byte, kind uint8) {
	tlv[0], tlv[1], tlv[16] = kind, infoLength, byte(i.State)
	be.PutUint16(tlv[2:], i.SystemPriority)
	copy(tlv[4:], i.System[:])
	be.PutUint16(tlv[10:], i.Key)
	be.PutUint16(tlv[12:], i.PortPriority)
	be.PutUint16(tlv[14:], i.Port)
}

// Write fills in a whole frame, of version 1.
func (p *PDU) Write(frame *[Size]byte, source [6]byte) {
	*frame = [Size]byte{subtypeAt: subtypeLACP, versionAt: 1, collectorAt: collectorTLV, collectorLength}
	address(frame[:], source)
	p.Actor.write(frame[actorAt:], actorTLV)
	p.Partner.write(frame[partnerAt:], partnerTLV)
}

func address(frame []byte, source [6]byte) {
	copy(frame, Destination[:])
	copy(frame[len(Destination):], source[:])
	be.PutUint16(frame[etherTypeAt:], EtherType)
}

// AnswerMarker writes the response to a frame, and reports false if that is no Marker.
func AnswerMarker(response *[Size]byte, frame []byte, source [6]byte) bool {
	if len(frame) < markerAt+markerLength || !Is(frame) || frame[subtypeAt] != subtypeMarker ||
		frame[markerAt] != markerTLV || frame[markerAt+1] != markerLength {
		return false
	}
	*response = [Size]byte{subtypeAt: subtypeMarker, versionAt: 1}
	address(response[:], source)
	copy(response[markerAt:], frame[markerAt:markerAt+markerLength])
	response[markerAt] = responseTLV
	return true
}
