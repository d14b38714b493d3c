package speaker

import (
	"encoding/binary"
	"slices"

	"github.com/osrg/gobgp/v4/pkg/packet/bgp"

	"segue/internal/model"
)

// DefaultPreference is the local preference of a route that states none.
const DefaultPreference = 100

// The first two bytes of an extended community say what it is (RFC 4360, RFC 9012 §4.3).
const (
	valueBits     = 48
	subtypeTarget = 0x02
	kindColor     = 0x030b
	nonTransitive = 0x4000
)

func readAttributes(attributes []bgp.PathAttributeInterface, family Family) *Attributes {
	a := &Attributes{LocalPreference: DefaultPreference}
	for _, attribute := range attributes {
		switch v := attribute.(type) {
		case *bgp.PathAttributeOrigin:
			a.Origin = v.Value
		case *bgp.PathAttributeAsPath:
			for _, segment := range v.Value {
				if kind := segment.GetType(); kind == bgp.BGP_ASPATH_ATTR_TYPE_SET || kind == bgp.BGP_ASPATH_ATTR_TYPE_SEQ {
					a.ASPath = append(a.ASPath, Segment{Set: kind == bgp.BGP_ASPATH_ATTR_TYPE_SET, ASes: segment.GetAS()})
				}
			}
		case *bgp.PathAttributeNextHop:
			if !a.NextHop.IsValid() {
				a.NextHop = v.Value
			}
		case *bgp.PathAttributeMpReachNLRI:
			a.NextHop = v.Nexthop.Unmap()
		case *bgp.PathAttributeMultiExitDisc:
			a.MED, a.HasMED = v.Value, true
		case *bgp.PathAttributeLocalPref:
			a.LocalPreference = v.Value
		case *bgp.PathAttributeOriginatorId:
			a.Originator = v.Value
		case *bgp.PathAttributeClusterList:
			a.Clusters = len(v.Value)
		case *bgp.PathAttributeCommunities:
			a.Communities = v.Value
		case *bgp.PathAttributeExtendedCommunities:
			a.readExtended(v.Value)
		case *bgp.PathAttributePrefixSID:
			if family.IsVPN() {
				a.Services = readServices(v)
			}
		case *bgp.PathAttributeAtomicAggregate, *bgp.PathAttributeAggregator, *bgp.PathAttributeLargeCommunities, *bgp.PathAttributeUnknown:
			if encoded, err := v.Serialize(); err == nil && v.GetFlags()&bgp.BGP_ATTR_FLAG_TRANSITIVE != 0 {
				if _, unknown := v.(*bgp.PathAttributeUnknown); unknown { // RFC 4271 §5
					encoded[0] |= byte(bgp.BGP_ATTR_FLAG_PARTIAL)
				}
				a.Others = append(a.Others, encoded...)
			}
		}
	}
	return a
}

func (a *Attributes) readExtended(communities []bgp.ExtendedCommunityInterface) {
	for _, community := range communities {
		encoded, err := community.Serialize()
		if err != nil || len(encoded) != 8 {
			continue
		}
		value := binary.BigEndian.Uint64(encoded)
		switch kind := value >> valueBits; {
		case kind == kindColor:
			a.Colors = append(a.Colors, uint32(value))
		case kind&0xff == subtypeTarget && kind>>8 <= 2:
			a.Targets = append(a.Targets, model.VPNNumber(kind>>8<<valueBits|value&(1<<valueBits-1)))
		case kind&nonTransitive == 0:
			a.Extended = append(a.Extended, value)
		}
	}
	slices.Sort(a.Colors)
	slices.Reverse(a.Colors) // the highest counts first (RFC 9256 §8.4.1)
}

// Fits reports whether the attributes, with so many more extended communities, leave room for
// a route in an UPDATE of 4,096 bytes to any peer. GoBGP panics at some that do not.
func (a *Attributes) Fits(more int) bool {
	const room = 4096 - 256 // less the message's header, the attributes of a fixed size, and one route
	size := len(a.Others) + 4*len(a.Communities) + 8*(len(a.Extended)+len(a.Targets)+len(a.Colors)+more)
	for _, segment := range a.ASPath {
		size += 4 + 6*len(segment.ASes) // a peer with 2-byte AS numbers gets the path twice
	}
	return size <= room
}

// encode returns all but the next hop, in the order of their types.
func (a *Attributes) encode() []bgp.PathAttributeInterface {
	path := make([]bgp.AsPathParamInterface, len(a.ASPath))
	for i, segment := range a.ASPath {
		kind := uint8(bgp.BGP_ASPATH_ATTR_TYPE_SEQ)
		if segment.Set {
			kind = bgp.BGP_ASPATH_ATTR_TYPE_SET
		}
		path[i] = bgp.NewAs4PathParam(kind, segment.ASes)
	}
	list := []bgp.PathAttributeInterface{bgp.NewPathAttributeOrigin(a.Origin), bgp.NewPathAttributeAsPath(path), bgp.NewPathAttributeLocalPref(a.LocalPreference)}
	if a.HasMED {
		list = append(list, bgp.NewPathAttributeMultiExitDisc(a.MED))
	}
	if len(a.Communities) > 0 {
		list = append(list, bgp.NewPathAttributeCommunities(a.Communities))
	}
	if extended := a.encodeExtended(); len(extended) > 0 {
		list = append(list, bgp.NewPathAttributeExtendedCommunities(extended))
	}
	if len(a.Services) > 0 {
		list = append(list, a.Services[0].attribute())
	}
	for rest := a.Others; len(rest) > 0; {
		attribute, err := bgp.GetPathAttribute(rest)
		if err != nil || attribute.DecodeFromBytes(rest) != nil {
			break
		}
		list, rest = append(list, attribute), rest[attribute.Len():]
	}
	slices.SortFunc(list, func(x, y bgp.PathAttributeInterface) int { return int(x.GetType()) - int(y.GetType()) })
	return list
}

func (a *Attributes) encodeExtended() (communities []bgp.ExtendedCommunityInterface) {
	add := func(value uint64) {
		if community, err := bgp.ParseExtended(binary.BigEndian.AppendUint64(nil, value)); err == nil {
			communities = append(communities, community)
		}
	}
	for _, target := range a.Targets {
		add((uint64(target)>>valueBits<<8|subtypeTarget)<<valueBits | uint64(target)&(1<<valueBits-1))
	}
	for _, color := range a.Colors {
		add(kindColor<<valueBits | uint64(color))
	}
	for _, value := range a.Extended {
		add(value)
	}
	return communities
}
