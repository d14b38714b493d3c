package ospf

import (
	"maps"
	"math"
	"net/netip"
	"slices"

	"segue/routing/ospf/internal/lsa"
)

const (
	// prefixesPerLSA keeps an Intra-Area-Prefix-LSA within the smallest MTU.
	prefixesPerLSA = 50
	// linksPerLSA keeps a Router-LSA within its 16-bit length.
	linksPerLSA = 4000
)

// ownLink is a link of this router, with the interface behind it.
type ownLink struct {
	lsa.RouterLink
	iface *iface
}

// planLocal describes the LSAs that follow from configuration, interfaces and neighbors (RFC 5340 §4.4.3).
func (r *Router) planLocal() {
	r.localStale, r.saveDue, r.local = false, true, nil
	if border := r.isBorder(); border != r.border {
		r.border = border
		r.scheduleSPF()
	}
	sids := r.allocateSIDs()
	p := plan{}
	for _, a := range r.areas {
		if links := a.currentLinks(); !slices.Equal(links, a.links) {
			a.links = links
			r.scheduleSPF()
		}
		r.planRouter(p, a)
		r.planPrefixes(p, a)
		r.planSRv6(p, a, sids)
		for _, i := range a.interfaces {
			i.planLink(p)
		}
	}
	r.adopt(&r.local, p)
}

func (r *Router) planRouter(p plan, a *area) {
	for first := 0; first == 0 || first < len(a.links); first += linksPerLSA {
		router := &lsa.Router{Flags: r.flagsIn(a), Options: a.options()}
		for _, link := range a.links[first:min(first+linksPerLSA, len(a.links))] {
			router.Links = append(router.Links, link.RouterLink)
		}
		p[r.slot(a.db, lsa.TypeRouter, ID(first/linksPerLSA))] = router.Append(nil)
	}
}

// isBorder uses the definition of RFC 3509 §2.1 that wants the backbone among the active areas.
func (r *Router) isBorder() bool {
	return len(r.areas) > 1 && r.areas[0].config.ID == backbone && r.areas[0].active() &&
		slices.ContainsFunc(r.areas[1:], (*area).active)
}

func (r *Router) isBoundary() bool {
	return r.externals.Len() > 0 ||
		slices.ContainsFunc(r.config.Locators, func(l Locator) bool { return l.Type != IntraArea }) ||
		r.border && slices.ContainsFunc(r.areas, func(a *area) bool { return a.config.Type == NSSA })
}

func (r *Router) flagsIn(a *area) (flags uint8) {
	if r.border {
		flags |= lsa.FlagBorder
	}
	if a.config.Type != Stub && r.isBoundary() {
		flags |= lsa.FlagBoundary
	}
	if a.config.Type == NSSA && r.border && a.config.AlwaysTranslate {
		flags |= lsa.FlagTranslator
	}
	return flags
}

func (a *area) currentLinks() (links []ownLink) {
	for _, i := range a.interfaces {
		cost := i.config.Cost
		if i.router.config.Drain {
			cost = math.MaxUint16
		}
		add := func(kind uint8, neighbor ID, neighborInterface uint32) {
			links = append(links, ownLink{lsa.RouterLink{
				Type: kind, Metric: cost, Interface: i.id, Neighbor: neighbor, NeighborInterface: neighborInterface,
			}, i})
		}
		switch {
		case i.state == interfacePointToPoint:
			for _, n := range i.neighbors {
				if n.adjacent() {
					add(lsa.PointToPoint, n.id, n.interfaceID)
				}
			}
		case i.transit() && i.state == interfaceDR:
			add(lsa.Transit, i.dr, i.id)
		case i.transit():
			add(lsa.Transit, i.dr, i.neighbor(i.dr).interfaceID)
		}
	}
	return links
}

// transit reports whether the link is described by a Network-LSA.
func (i *iface) transit() bool {
	if i.state == interfaceDR {
		return i.hasAdjacency()
	}
	dr := i.neighbor(i.dr)
	return i.state >= interfaceDROther && dr != nil && dr.adjacent()
}

// prefixSet merges the advertisements of equal prefixes.
type prefixSet map[netip.Prefix]lsa.Prefix

func (s prefixSet) add(p lsa.Prefix) {
	if other, listed := s[p.Prefix]; listed {
		p.Options, p.Metric = (p.Options | other.Options).Effective(), min(p.Metric, other.Metric)
	}
	s[p.Prefix] = p
}

func (s prefixSet) sorted() []lsa.Prefix {
	return slices.SortedFunc(maps.Values(s), func(a, b lsa.Prefix) int { return a.Prefix.Compare(b.Prefix) })
}

func anycastBit(anycast bool) lsa.PrefixOptions {
	if anycast {
		return lsa.Anycast
	}
	return 0
}

func (i *iface) prefixes() prefixSet {
	set := prefixSet{}
	for _, address := range i.link.Addresses {
		p := lsa.Prefix{Prefix: address.Masked(), Options: anycastBit(i.config.Anycast)}
		if address.IsSingleIP() {
			p.Options |= lsa.LocalAddress
		}
		set.add(p)
	}
	return set
}

// planPrefixes describes the prefixes that belong to the router itself, its locators among them (RFC 9513 §5).
func (r *Router) planPrefixes(p plan, a *area) {
	set := prefixSet{}
	for _, i := range a.interfaces {
		if i.state == interfaceDown {
			continue
		}
		transit := i.transit()
		for _, prefix := range i.prefixes() {
			if prefix.Options&lsa.LocalAddress == 0 && transit {
				continue
			}
			if prefix.Options&lsa.LocalAddress == 0 && i.state != interfaceLoopback {
				prefix.Metric = i.config.Cost
			}
			set.add(prefix)
		}
	}
	for _, l := range r.config.Locators {
		if l.Type == IntraArea && l.alsoPrefix() {
			set.add(lsa.Prefix{Prefix: l.Prefix, Options: anycastBit(l.Anycast), Metric: l.Metric})
		}
	}
	r.planPrefixLSAs(p, a, lsa.TypeRouter, 0, set)
}

// planPrefixLSAs numbers the LSAs by the referenced ID, and by their part in the top 12 bits.
func (r *Router) planPrefixLSAs(p plan, a *area, referenced lsa.Type, id ID, set prefixSet) {
	s := r.slot(a.db, lsa.TypeIntraAreaPrefix, id)
	for part := range slices.Chunk(set.sorted(), prefixesPerLSA) {
		p[s] = (&lsa.IntraAreaPrefix{Type: referenced, ID: id, Router: r.config.RouterID, Prefixes: part}).Append(nil)
		s.key.ID += 1 << 20
	}
}

// planLink describes the Link-LSA, and the network if this is its Designated Router.
func (i *iface) planLink(p plan) {
	if !i.state.speaks() {
		return
	}
	r := i.router
	own := &lsa.Link{Priority: i.config.Priority, Options: i.area.options(), Address: i.link.LinkLocal, Prefixes: i.prefixes().sorted()}
	p[r.slot(i.db, lsa.TypeLink, ID(i.id))] = own.Append(nil)
	if i.state != interfaceDR || !i.transit() {
		return
	}
	network, set := &lsa.Network{}, prefixSet{}
	attach := func(id ID, link *lsa.Link) {
		network.Routers = append(network.Routers, id)
		if link == nil {
			return
		}
		network.Options |= link.Options
		for _, prefix := range link.Prefixes {
			if prefix.Options&(lsa.NoUnicast|lsa.LocalAddress) == 0 && routable(prefix.Prefix) {
				set.add(lsa.Prefix{Prefix: prefix.Prefix, Options: prefix.Options})
			}
		}
	}
	attach(r.config.RouterID, own)
	for _, n := range i.neighbors {
		if n.adjacent() {
			attach(n.id, i.linkLSA(n.id, n.interfaceID))
		}
	}
	p[r.slot(i.area.db, lsa.TypeNetwork, ID(i.id))] = network.Append(nil)
	r.planPrefixLSAs(p, i.area, lsa.TypeNetwork, ID(i.id), set)
}

func (i *iface) linkLSA(router ID, interfaceID uint32) *lsa.Link {
	link, _ := bodyOf[*lsa.Link](i.db, lsa.Key{Type: lsa.TypeLink, ID: ID(interfaceID), Router: router})
	return link
}
