package routing

import (
	"net/netip"
	"slices"

	"segue/internal/model"
)

// Covering returns the routes of the longest prefix of a VRF that covers another, installed or not.
// Only the routes that pass the query's Source and Installed count.
func (t *Tables) Covering(query RouteQuery) ([]RouteState, error) {
	if err := t.checkQuery(query); err != nil {
		return nil, err
	}
	v, err := find(t.vrfs, ClassVRF, query.VRF)
	if err != nil {
		return nil, err
	}
	f, pivot := familyOf(query.Prefix.Addr()), newEntry(query.Prefix, 0, 0)
	var routes []RouteState
	for bits := int(pivot.bits); bits >= 0 && routes == nil; bits-- {
		from := entry{address: pivot.cut(uint8(bits)).address, bits: uint8(bits)}
		v.ribs[f].tree.AscendFrom(from, func(e entry) bool {
			if e.samePrefix(from) && t.passes(&query, cursor{v.name, f, e}) {
				routes = append(routes, t.routeState(v, f, e))
			}
			return e.samePrefix(from)
		})
	}
	return routes, nil
}

// MatchSIDs returns the longest SID that covers a prefix. An address in the block of one of the locators may be
// a container of uSIDs: then it returns each of this router's SIDs in it, in the order in which a packet meets them.
func (t *Tables) MatchSIDs(prefix netip.Prefix, locators []model.Locator) (found []SIDState) {
	const usidBytes = 2
	s := t.coveringSID(prefix)
	if s != nil {
		found = append(found, t.sidState(s))
	}
	inBlock := func(l model.Locator) bool { return l.BlockBits%8 == 0 && l.Block().Contains(prefix.Addr()) }
	at := slices.IndexFunc(locators, inBlock)
	if at < 0 || !prefix.IsSingleIP() {
		return found
	}
	container, block := prefix.Addr().As16(), int(locators[at].BlockBits/8)
	for {
		shift := usidBytes
		if s != nil {
			state := found[len(found)-1]
			if shift = int(state.CSIDBits / 8); shift == 0 || !slices.Contains(state.Flavors, "next-csid") {
				return found
			}
		}
		rest := container[min(block+shift, len(container)):]
		if !slices.ContainsFunc(rest, func(b byte) bool { return b != 0 }) {
			return found
		}
		clear(container[block+copy(container[block:], rest):])
		address, afterOwn := netip.AddrFrom16(container), s != nil
		// Behind another router's uSID, a local one is that router's.
		covers := func(l model.Locator) bool { return l.Prefix.Contains(address) }
		if s = nil; afterOwn || slices.ContainsFunc(locators, covers) {
			s = t.coveringSID(netip.PrefixFrom(address, address.BitLen()))
		}
		if s != nil {
			found = append(found, t.sidState(s))
		}
	}
}

func (t *Tables) coveringSID(prefix netip.Prefix) *sid {
	for bits := prefix.Bits(); bits >= 0; bits-- {
		if s, ok := t.findSID(netip.PrefixFrom(prefix.Addr(), bits).Masked()); ok {
			return s
		}
	}
	return nil
}
