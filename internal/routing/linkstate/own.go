package linkstate

import (
	"net/netip"

	"segue/internal/formats/srv6"
	"segue/internal/model"
)

// OwnMSD returns the forwarder's limits. It reads, pops and decapsulates the longest SRH that there is.
func OwnMSD() MSD {
	const longestSRH = 127
	return MSD{SegmentsLeft: longestSRH, EndPop: longestSRH, Encaps: srv6.MaxSegments, EndD: longestSRH}
}

// OwnLocator is one that this router advertises.
type OwnLocator struct {
	model.Locator
	Flavors    srv6.Flavors // of the SIDs that are allocated in it
	Configured []OwnSID     // the End and End.DT SIDs that it has beside those
}

// SIDKey names an allocated SID. An End SID has only a Locator.
type SIDKey struct {
	Locator, Interface, Neighbor string
	Protected                    bool // it is an adjacency's second, which has the B-flag
}

// OwnSID is a SID of this router.
type OwnSID struct {
	SIDKey
	SID      netip.Prefix
	Behavior srv6.Behavior
	Flavors  srv6.Flavors
	NextHop  netip.Addr // of an End.X SID
}

// Advertised gives a SID of a locator its code point and structure. A CSID's argument is all that follows
// its function (RFC 9800 §4).
func (s *OwnSID) Advertised(l *model.Locator) SID {
	sid, bits := s.SID, uint8(l.Prefix.Bits())
	structure := &Structure{Block: l.BlockBits, Node: bits - l.BlockBits, Function: uint8(sid.Bits()) - bits}
	if sid.IsSingleIP() && netip.PrefixFrom(sid.Addr(), int(bits+l.FunctionBits)).Masked().Addr() == sid.Addr() {
		structure.Function = l.FunctionBits
	}
	if s.Flavors&(srv6.NextCSID|srv6.ReplaceCSID) != 0 {
		structure.Argument = 128 - bits - structure.Function
	}
	codePoint, _ := srv6.CodePoint(s.Behavior, s.Flavors)
	return SID{sid.Masked().Addr(), codePoint, srv6.NameOf(codePoint), structure}
}

// Covers reports whether a prefix lies within another.
func Covers(outer, inner netip.Prefix) bool {
	return inner.Bits() >= outer.Bits() && outer.Contains(inner.Addr())
}

// Peer is a neighbor that hears this router.
type Peer struct {
	Interface string
	Address   netip.Addr
}

// Drained returns the attributes with the metrics that make their link the last resort.
func (a Attributes) Drained() Attributes {
	if a.Delay != nil {
		a.Delay = new(uint32(LastResortDelay))
	}
	if a.TEMetric != nil {
		a.TEMetric = new(uint32(LastResortTE))
	}
	return a
}
