package fib

import (
	"math/bits"
	"sync/atomic"

	"segue/internal/formats/wire"
)

// Features is a word with a bit for each thing that an interface does to the packets that
// come or leave by it. No packet goes on while a bit is set that nothing has served.
type Features uint32

// What an interface does to the frames that it receives, in this order.
const (
	HasVLANs    Features = 1 << iota // a tag may name another interface, whose word then holds
	Bridged                          // frames go to Interface.Bridge
	Wired                            // frames go into Interface.Policy
	VirtualMACs                      // frames for an Active virtual router are routed
	EdgeFilter                       // `external` (RFC 8754 §5.1)
	CheckSource                      // `srv6.trusted_sources`; Settings sets it for all interfaces
	RequireHMAC
	ReversePath // see Filters
	ACLIn
	LimitsTunnels // its VRF has TunnelLimits
	SampledIn
	PolicedIn // comes last, so that what others drop takes no tokens
)

// What an interface does to the frames that it sends.
const (
	PushTag Features = 1 << iota
	ACLOut
	PolicedOut

	// EgressPasses are those that passes serve, and not the step that sends.
	EgressPasses = ACLOut | PolicedOut
)

// If returns the features if a condition holds, and else none.
func (f Features) If(condition bool) Features {
	if condition {
		return f
	}
	return 0
}

// Egress is the features of a way out and, above them, its tag as it is on the wire.
type Egress uint64

// EgressOf returns the way out by a VLAN interface or, for VLAN 0, by a port.
func EgressOf(vlan uint16) Egress {
	if vlan == 0 {
		return 0
	}
	return Egress(PushTag) | Egress(bits.ReverseBytes32(wire.EtherTypeVLAN<<16|uint32(vlan)))<<32
}

// With two tags, that tag is the inner one. The outer one's VLAN ID lies among the features, from OuterShift on.
const (
	OuterShift = 16
	OuterIsAD  = 1 << 12 // above that ID: the tag is of 802.1ad
	OuterBits  = (2*OuterIsAD - 1) << OuterShift
)

// EgressOfPair returns the way out by an interface with two tags.
func EgressOfPair(outer, inner uint16, outerIsAD bool) Egress {
	if outerIsAD {
		outer |= OuterIsAD
	}
	return EgressOf(inner) | Egress(outer)<<OuterShift
}

func (e Egress) Features() Features { return Features(e) &^ OuterBits }

// OuterTag is like Tag, for the tag that PushTag puts in front of that one. It is 0 if there is none.
func (e Egress) OuterTag() uint32 {
	switch outer := uint32(e&OuterBits) >> OuterShift; {
	case outer == 0:
		return 0
	case outer&OuterIsAD != 0:
		return wire.EtherTypeQinQ<<16 | outer&^OuterIsAD
	default:
		return wire.EtherTypeVLAN<<16 | outer
	}
}

// Tag returns the EtherType and the VLAN ID that PushTag adds.
func (e Egress) Tag() uint32 { return bits.ReverseBytes32(uint32(e >> 32)) }

// EgressWord is an Egress that changes under readers.
type EgressWord struct{ word atomic.Uint64 }

func (w *EgressWord) Load() Egress   { return Egress(w.word.Load()) }
func (w *EgressWord) Store(e Egress) { w.word.Store(uint64(e)) }

// ScreenPrefixes fill four vectors.
const ScreenPrefixes = 16

// Screen is a few prefixes of at most 64 bits, as little-endian loads of an address's first half give them.
type Screen struct {
	Values, Masks [ScreenPrefixes]uint64
	Count         uint32 // the rest hold no address
}
