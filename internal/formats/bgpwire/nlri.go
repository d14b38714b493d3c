package bgpwire

import (
	"fmt"
	"net/netip"

	"segue/internal/model"
)

// NLRI is a route without its attributes.
type NLRI struct {
	Prefix netip.Prefix // of the family RTC: a Membership
	RD     model.VPNNumber
	Label  uint32 // the whole field of 24 bits; 0 in a withdrawal
	PathID uint32 // RFC 7911
}

// Update is routes of one family that were announced together, or withdrawn if there are no attributes.
type Update struct {
	Family     Family
	Routes     []NLRI
	Attributes *Attributes
}

const (
	labelAndRDSize = 3 + 8
	withdrawnLabel = 0x800000 // RFC 8277 §2.4

	originBits     = 32
	membershipBits = originBits + 64
)

// appendRoutes reads a field of NLRI. It fails if that is not well formed (RFC 7606 §5.3).
func appendRoutes(routes []NLRI, field []byte, f Family, pathIDs, withdrawn bool) (_ []NLRI, ok bool) {
	longest := familyTable[f].bits
	for len(field) > 0 {
		var route NLRI
		if pathIDs {
			if len(field) < 5 {
				return routes, false
			}
			route.PathID, field = be.Uint32(field), field[4:]
		}
		bits := int(field[0])
		end := 1 + (bits+7)/8
		if len(field) < end {
			return routes, false
		}
		value := field[1:end]
		if field = field[end:]; f.IsVPN() { // one label, whatever its bottom-of-stack bit says (RFC 8277 §2.2)
			if bits -= 8 * labelAndRDSize; bits < 0 {
				return routes, false
			}
			if !withdrawn {
				route.Label = be.Uint32(value) >> 8
			}
			route.RD, value = model.VPNNumber(be.Uint64(value[3:])), value[labelAndRDSize:]
		}
		if bits > longest || f == RTC && bits > 0 && bits < originBits {
			return routes, false
		}
		var address [16]byte
		if copy(address[:], value); bits%8 != 0 {
			address[bits/8] &^= 0xff >> (bits % 8)
		}
		if f.HasIPv4Prefixes() {
			route.Prefix = netip.PrefixFrom(netip.AddrFrom4([4]byte(address[:])), bits)
		} else {
			route.Prefix = netip.PrefixFrom(netip.AddrFrom16(address), bits)
		}
		routes = append(routes, route)
	}
	return routes, true
}

// routeSize is what appendRoute takes for a prefix of a length.
func routeSize(f Family, bits int, pathIDs bool) int {
	size := 1 + (bits+7)/8
	if f.IsVPN() {
		size += labelAndRDSize
	}
	if pathIDs {
		size += 4
	}
	return size
}

func appendRoute(b []byte, route *NLRI, f Family, pathIDs, withdrawn bool) []byte {
	if pathIDs {
		b = be.AppendUint32(b, route.PathID)
	}
	bits, label := route.Prefix.Bits(), route.Label
	if withdrawn {
		label = withdrawnLabel
	}
	if f.IsVPN() {
		b = be.AppendUint32(b, uint32(bits+8*labelAndRDSize)<<24|label&0xffffff)
		b = be.AppendUint64(b, uint64(route.RD))
	} else {
		b = append(b, byte(bits))
	}
	address, start := route.Prefix.Addr().As16(), 0
	if f.HasIPv4Prefixes() {
		start = 12
	}
	return append(b, address[start:start+(bits+7)/8]...)
}

// Membership is a route of the family RTC (RFC 4684 §4). Its origin AS and route target are the first 96 bits of an
// IPv6 prefix, so that tables of prefixes can hold it. ::/0 asks for all targets.
type Membership netip.Prefix

// MembershipOf returns the route by which an AS asks for one target.
func MembershipOf(as uint32, target model.VPNNumber) Membership {
	var b [16]byte
	be.PutUint32(b[:], as)
	be.PutUint64(b[4:], TargetCommunity(target))
	return Membership(netip.PrefixFrom(netip.AddrFrom16(b), membershipBits))
}

// parts returns the origin, and the extended community with the number of its bits that count.
func (m Membership) parts() (as uint32, community uint64, bits int) {
	b := netip.Prefix(m).Addr().As16()
	return be.Uint32(b[:]), be.Uint64(b[4:]), max(netip.Prefix(m).Bits()-originBits, 0)
}

// Anonymous returns the route without its origin, which has no say in what it covers.
func (m Membership) Anonymous() Membership {
	b := netip.Prefix(m).Addr().As16()
	clear(b[:originBits/8])
	return Membership(netip.PrefixFrom(netip.AddrFrom16(b), netip.Prefix(m).Bits()))
}

// Target returns the route target, and whether the route asks for just that one.
func (m Membership) Target() (target model.VPNNumber, whole bool) {
	_, community, bits := m.parts()
	target, whole = TargetOf(community)
	return target, whole && bits == 64
}

func (m Membership) String() string {
	as, community, _ := m.parts()
	if target, whole := m.Target(); whole {
		return fmt.Sprintf("%d:%v", as, target)
	} else if netip.Prefix(m).Bits() == 0 {
		return "default"
	}
	return fmt.Sprintf("%d:%#016x/%d", as, community, netip.Prefix(m).Bits())
}
