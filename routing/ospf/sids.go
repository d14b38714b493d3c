package ospf

import (
	"fmt"
	"net/netip"
	"slices"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/internal/routing/linkstate"
	"segue/routing/ospf/internal/lsa"
)

const (
	// extendedLSALength is the size at which another E-Router-LSA is begun.
	extendedLSALength = 1100
	// sidsPerLinkTLV keeps one LSA within its 16-bit length.
	sidsPerLinkTLV = 1024
)

// alsoPrefix reports whether routers without SRv6 may route to the locator (RFC 9513 §5, §5.1).
func (l Locator) alsoPrefix() bool { return l.Algorithm <= 1 }

// hasAdjacencySIDs excludes locators that are shared, or are not advertised in every area.
func (l Locator) hasAdjacencySIDs() bool { return !l.Anycast && l.Type == IntraArea }

// hasSID reports whether a neighbor gets End.X SIDs. On a broadcast network
// that includes those that stay in 2-Way (RFC 9513 §9).
func (n *neighbor) hasSID() bool {
	if n.iface.state == interfacePointToPoint {
		return n.adjacent()
	}
	return n.bidirectional() && n.iface.transit()
}

// allocateSIDs has the host install the SIDs that the router should have, and returns them by key.
func (r *Router) allocateSIDs() map[SIDKey]SID {
	if r.restart.active {
		return nil
	}
	var sids []SID
	byKey := map[SIDKey]SID{}
	for _, l := range r.config.Locators {
		add := func(sid SID) {
			var err error
			if sid.SID, err = r.host.Allocate(sid.SIDKey, l); err == nil && !covers(l.Prefix, sid.SID) {
				err = fmt.Errorf("%v is outside %v", sid.SID, l.Prefix)
			}
			if err != nil {
				r.warn(r.byName[sid.Interface], sid.Neighbor, "no %v SID in locator %s: %v", sid.Behavior, l.Name, err)
				return
			}
			sids, byKey[sid.SIDKey] = append(sids, sid), sid
		}
		add(SID{SIDKey: SIDKey{Locator: l.Name}, Behavior: srv6.End, Flavors: l.Flavors})
		for _, i := range r.interfaces {
			for _, n := range i.neighbors {
				for _, protected := range [...]bool{false, true} {
					if l.hasAdjacencySIDs() && n.hasSID() && (!protected || r.config.ProtectSIDs) {
						add(SID{SIDKey: adjacencyKey(&l, n, protected), Behavior: srv6.EndX, Flavors: l.Flavors,
							NextHop: n.address})
					}
				}
			}
		}
	}
	if !slices.Equal(sids, r.sids) {
		r.sids = sids
		r.host.SetSIDs(sids)
	}
	return byKey
}

func covers(outer, inner netip.Prefix) bool { return linkstate.Covers(outer, inner) }

func (l Locator) advertised(sid netip.Prefix, behavior srv6.Behavior, flavors srv6.Flavors) lsa.SID {
	own := linkstate.OwnSID{SID: sid, Behavior: behavior, Flavors: flavors}
	s := own.Advertised(&model.Locator{Prefix: l.Prefix, BlockBits: l.BlockBits, FunctionBits: l.FunctionBits})
	return lsa.SID{Address: s.Address, CodePoint: s.CodePoint, Structure: (*Structure)(s.Structure)}
}

// locatorTLV describes one of the router's own locators as an intra-area route.
func (r *Router) locatorTLV(l Locator) *lsa.Locator {
	tlv := &lsa.Locator{
		Prefix: l.Prefix, RouteType: lsa.IntraArea, Algorithm: l.Algorithm, Options: anycastBit(l.Anycast), Metric: uint32(l.Metric),
	}
	add := func(sid lsa.SID) {
		listed := slices.ContainsFunc(tlv.SIDs, func(other lsa.SID) bool { return other.Address == sid.Address })
		if !listed && srv6.PlacementOf(sid.CodePoint) == srv6.InLocator && len(tlv.SIDs) < maxLocatorSIDs {
			tlv.SIDs = append(tlv.SIDs, sid)
		}
	}
	// A configured SID comes first: it is what the data plane does at that address.
	for _, sid := range l.Configured {
		if covers(l.Prefix, sid.SID) {
			add(l.advertised(sid.SID, sid.Behavior, sid.Flavors))
		}
	}
	for _, sid := range r.sids {
		if sid.SIDKey == (SIDKey{Locator: l.Name}) && covers(l.Prefix, sid.SID) {
			add(l.advertised(sid.SID, sid.Behavior, sid.Flavors))
		}
	}
	return tlv
}

// planSRv6 describes an area's Router Information, Locator and E-Router LSAs.
func (r *Router) planSRv6(p plan, a *area, sids map[SIDKey]SID) {
	info := r.information()
	info.Algorithms = append(info.Algorithms, a.algorithms...)
	p[r.slot(a.db, lsa.TypeInformation, 0)] = info.Append(nil)
	for _, l := range r.config.Locators {
		if l.Type == IntraArea {
			body := &lsa.Locators{Locators: []lsa.Locator{*r.locatorTLV(l)}}
			p[r.prefixSlot(p, a.db, lsa.TypeLocator, l.Prefix)] = body.Append(nil)
		}
	}
	s := r.slot(a.db, lsa.TypeExtendedRouter, 0)
	for _, link := range a.links {
		for _, extended := range r.extendedLinks(link, sids) {
			tlv := extended.Append(nil)
			if p[s] != nil && len(p[s])+len(tlv) > extendedLSALength {
				s.key.ID++
			}
			if p[s] == nil {
				p[s] = (&lsa.ExtendedRouter{Flags: r.flagsIn(a), Options: a.options()}).Append(nil)
			}
			p[s] = append(p[s], tlv...)
		}
	}
}

// extendedLinks returns a link's Router-Link TLVs: none if there is nothing to say of it.
func (r *Router) extendedLinks(link ownLink, sids map[SIDKey]SID) (tlvs []lsa.ExtendedLink) {
	for part := range slices.Chunk(r.adjacencySIDs(link, sids), sidsPerLinkTLV) {
		tlvs = append(tlvs, lsa.ExtendedLink{RouterLink: link.RouterLink, MSD: &link.iface.config.MSD, SIDs: part})
	}
	if attributes, has := link.iface.attributes(); has {
		if len(tlvs) == 0 {
			tlvs = []lsa.ExtendedLink{{RouterLink: link.RouterLink}}
		}
		tlvs[0].Applications = []lsa.Application{lsa.ForAll(attributes)}
	}
	return tlvs
}

func (r *Router) information() *lsa.Information {
	info := &lsa.Information{Hostname: r.config.Hostname, Definitions: r.config.Definitions}
	if r.config.Restart.Enabled {
		info.Capabilities |= lsa.RestartCapable
	}
	if !r.config.Restart.NoHelper {
		info.Capabilities |= lsa.RestartHelper
	}
	if len(r.config.Locators) > 0 {
		info.SRv6, info.Algorithms, info.MSD = &lsa.SRv6Capabilities{OAM: r.config.OAM}, []int{shortestPath}, &r.config.MSD
	}
	return info
}

// adjacencySIDs lists a link's End.X SIDs, and LAN End.X SIDs for all but the Designated Router.
func (r *Router) adjacencySIDs(link ownLink, sids map[SIDKey]SID) (list []lsa.AdjacencySID) {
	i := link.iface
	for _, n := range i.neighbors {
		if link.Type == lsa.PointToPoint && n.id != link.Neighbor {
			continue
		}
		for _, l := range r.config.Locators {
			for _, protected := range [...]bool{false, true} {
				sid, allocated := sids[adjacencyKey(&l, n, protected)]
				if !allocated {
					continue
				}
				advertised := lsa.AdjacencySID{
					SID: l.advertised(sid.SID, sid.Behavior, sid.Flavors), Algorithm: l.Algorithm,
					Weight:     i.config.Weight,
					Persistent: true, Backup: protected,
				}
				if n.id != link.Neighbor {
					advertised.Neighbor = n.id
				}
				list = append(list, advertised)
			}
		}
	}
	return list
}
