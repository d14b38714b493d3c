package bgpwire

import (
	"cmp"
	"iter"
	"net/netip"
	"slices"

	"segue/internal/model"
)

// DefaultPreference is the local preference of a route that states none.
const DefaultPreference = 100

// The values of ORIGIN.
const (
	OriginIGP = iota
	OriginEGP
	OriginIncomplete
)

// The well-known communities (RFC 1997, RFC 7999, RFC 8326).
const (
	GracefulShutdown  = 0xffff0000
	Blackhole         = 0xffff029a
	NoExport          = 0xffffff01
	NoAdvertise       = 0xffffff02
	NoExportSubconfed = 0xffffff03
)

// Attributes are a route's path attributes. They can be compared, and a copy shares nothing that can be changed.
type Attributes struct {
	NextHop    netip.Addr // the global address, or else the link-local one
	LinkLocal  netip.Addr
	Originator netip.Addr

	ASPath      ASPath
	Communities List[uint32]
	Clusters    List[uint32]
	Extended    List[uint64]
	Large       LargeList
	PrefixSID   PrefixSID
	Others      string // the other transitive attributes, as they are passed on, in the order of their types

	Aggregator      Aggregator
	MED             uint32
	LocalPreference uint32
	Origin          uint8
	HasMED          bool
	AtomicAggregate bool
	// MalformedSID says that the route must be treated as withdrawn (RFC 9252 §7). It is there only to be shown.
	MalformedSID bool

	partial uint8 // the partialBit of those that came with the Partial flag, which stays (RFC 4271 §5)
}

// Aggregator is the router that made an aggregate. The zero value is none.
type Aggregator struct{ AS, ID uint32 }

// IDOf returns a router's or a cluster's ID as a number.
func IDOf(id netip.Addr) uint32 {
	b := id.As16()
	return be.Uint32(b[12:])
}

// AddrOfID is the inverse of IDOf.
func AddrOfID(id uint32) netip.Addr {
	return netip.AddrFrom4([4]byte{byte(id >> 24), byte(id >> 16), byte(id >> 8), byte(id)})
}

// The first two bytes of an extended community say what it is (RFC 4360, RFC 9012 §4.3).
const (
	valueBits     = 48
	valueMask     = 1<<valueBits - 1
	subtypeTarget = 0x02
	kindColor     = 0x030b
	colorOnlyBit  = 46
)

// IsNonTransitive reports whether an extended community stays within its AS.
func IsNonTransitive(community uint64) bool { return community&(1<<62) != 0 }

// IsTargetOrColor reports whether an extended community chooses a route's VRFs or its path.
func IsTargetOrColor(community uint64) bool {
	_, isTarget := TargetOf(community)
	return isTarget || isColor(community)
}

// TargetCommunity returns a route target as an extended community.
func TargetCommunity(target model.VPNNumber) uint64 {
	return (uint64(target)>>valueBits<<8|subtypeTarget)<<valueBits | uint64(target)&valueMask
}

// TargetOf returns the route target that an extended community is, if it is one.
func TargetOf(community uint64) (model.VPNNumber, bool) {
	form, subtype := community>>56, byte(community>>valueBits)
	return model.VPNNumber(form<<valueBits | community&valueMask), subtype == subtypeTarget && form <= 2
}

// Targets yields the route targets.
func (a *Attributes) Targets() iter.Seq[model.VPNNumber] {
	return func(yield func(model.VPNNumber) bool) {
		for community := range a.Extended.All() {
			if target, ok := TargetOf(community); ok && !yield(target) {
				return
			}
		}
	}
}

// SetTargets replaces the route targets.
func (a *Attributes) SetTargets(targets []model.VPNNumber) {
	a.Extended = a.Extended.Without(func(community uint64) bool {
		_, isTarget := TargetOf(community)
		return isTarget
	})
	for _, target := range targets {
		a.Extended = a.Extended.With(TargetCommunity(target))
	}
}

// DropIPv6Extended removes the extended communities of RFC 5701, among which other routers find route targets too.
func (a *Attributes) DropIPv6Extended() {
	for rest := a.Others; rest != ""; {
		_, kind, _, after, _ := cutAttribute(rest)
		if kind == typeIPv6Extended {
			a.Others = a.Others[:len(a.Others)-len(rest)] + after
		}
		rest = after
	}
}

// Color is a Color Extended Community.
type Color struct {
	Value uint32
	Only  uint8 // the two Color-Only bits (RFC 9256 §8.8.1)
}

func isColor(community uint64) bool { return community>>valueBits == kindColor }

// Colors returns the colors, the highest first (RFC 9256 §8.4.1).
func (a *Attributes) Colors() (colors []Color) {
	for community := range a.Extended.All() {
		if isColor(community) {
			colors = append(colors, Color{uint32(community), uint8(community >> colorOnlyBit & 3)})
		}
	}
	slices.SortStableFunc(colors, func(x, y Color) int { return cmp.Compare(y.Value, x.Value) })
	return colors
}

// SetColors replaces the colors.
func (a *Attributes) SetColors(colors ...Color) {
	a.Extended = a.Extended.Without(isColor)
	for _, c := range colors {
		a.Extended = a.Extended.With(kindColor<<valueBits | uint64(c.Only&3)<<colorOnlyBit | uint64(c.Value))
	}
}

// The flags of an attribute (RFC 4271 §4.3).
const (
	flagOptional   = 0x80
	flagTransitive = 0x40
	flagPartial    = 0x20
	flagLong       = 0x10

	wellKnown          = flagTransitive
	optionalTransitive = flagOptional | flagTransitive
)

// The types of attributes.
const (
	typeOrigin          = 1
	typeASPath          = 2
	typeNextHop         = 3
	typeMED             = 4
	typeLocalPreference = 5
	typeAtomicAggregate = 6
	typeAggregator      = 7
	typeCommunities     = 8
	typeOriginator      = 9
	typeClusters        = 10
	typeReach           = 14
	typeUnreach         = 15
	typeExtended        = 16
	typeAS4Path         = 17
	typeAS4Aggregator   = 18
	typeIPv6Extended    = 25
	typeLarge           = 32
	typePrefixSID       = 40
	typeAttributeSet    = 128
)

// attributeTable has the attributes that are known. Those without a name are not.
var attributeTable = [256]struct {
	name       string
	flags      uint8
	size       int  // that it must have, if not 0
	unit       int  // of which its size must be a multiple, and not none
	discard    bool // if it is malformed, where others have their routes withdrawn
	internal   bool // it is discarded if an external peer sends it
	partialBit uint8
}{
	typeOrigin:          {name: "ORIGIN", flags: wellKnown, size: 1},
	typeASPath:          {name: "AS_PATH", flags: wellKnown},
	typeNextHop:         {name: "NEXT_HOP", flags: wellKnown, size: 4},
	typeMED:             {name: "MULTI_EXIT_DISC", flags: flagOptional, size: 4},
	typeLocalPreference: {name: "LOCAL_PREF", flags: wellKnown, size: 4, internal: true},
	typeAtomicAggregate: {name: "ATOMIC_AGGREGATE", flags: wellKnown, discard: true},
	typeAggregator:      {name: "AGGREGATOR", flags: optionalTransitive, discard: true, partialBit: 1},
	typeCommunities:     {name: "COMMUNITIES", flags: optionalTransitive, unit: 4, partialBit: 2},
	typeOriginator:      {name: "ORIGINATOR_ID", flags: flagOptional, size: 4, internal: true},
	typeClusters:        {name: "CLUSTER_LIST", flags: flagOptional, unit: 4, internal: true},
	typeReach:           {name: "MP_REACH_NLRI", flags: flagOptional},
	typeUnreach:         {name: "MP_UNREACH_NLRI", flags: flagOptional},
	typeExtended:        {name: "EXTENDED_COMMUNITIES", flags: optionalTransitive, unit: 8, partialBit: 4},
	typeAS4Path:         {name: "AS4_PATH", flags: optionalTransitive, unit: 2, discard: true},
	typeAS4Aggregator:   {name: "AS4_AGGREGATOR", flags: optionalTransitive, size: 8, discard: true},
	typeIPv6Extended:    {name: "IPV6_EXTENDED_COMMUNITIES", flags: optionalTransitive, unit: 20},
	typeLarge:           {name: "LARGE_COMMUNITIES", flags: optionalTransitive, unit: largeSize, partialBit: 8},
	typePrefixSID:       {name: "PREFIX_SID", flags: optionalTransitive, partialBit: 16},
	typeAttributeSet:    {name: "ATTR_SET", flags: optionalTransitive, unit: 1},
}

// cutAttribute takes the first attribute off a list. It fails if that is cut short.
func cutAttribute[S octets](list S) (flags, kind uint8, value, rest S, ok bool) {
	if len(list) < 3 || list[0]&flagLong != 0 && len(list) < 4 {
		return
	}
	start, size := 3, int(list[2])
	if flags, kind = list[0], list[1]; flags&flagLong != 0 {
		start, size = 4, int(uint16At(list, 2))
	}
	if len(list) < start+size {
		return
	}
	return flags, kind, list[start : start+size], list[start+size:], true
}

func appendAttribute[S octets](b []byte, flags, kind uint8, value S) []byte {
	if len(value) > 0xff {
		return append(be.AppendUint16(append(b, flags|flagLong, kind), uint16(len(value))), value...)
	}
	return append(append(b, flags&^flagLong, kind, byte(len(value))), value...)
}
