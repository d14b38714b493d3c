package isis

import (
	"cmp"
	"net/netip"
	"reflect"
	"slices"

	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/linkstate"
)

// drainedMetric is the highest that still carries routes.
const drainedMetric = pdu.MaxLinkMetric - 1

// description is what the router says of itself in a level. Of its prefixes it has only the locators.
type description struct {
	pdu.Flags
	pdu.Body
}

// describe brings the router's items up to date, but for the prefixes that it has from others.
func (r *Router) describe() {
	if !r.localStale {
		return
	}
	r.localStale = false
	sids := r.allocateSIDs()
	locators := r.describeLocators()
	for l := range r.eachLevel() {
		d := l.describeRouter(sids)
		l.origin(0).describe(d.Items())
		if d.Prefixes = locators; !reflect.DeepEqual(d, l.described) {
			l.described = d
			l.origin(0).fragment(0).stale, l.originateAt = true, 0 // for the flags
			r.scheduleTrees()
		}
		l.describePseudonodes()
	}
	r.describePrefixes(locators)
	r.save()
}

// isOverloaded reports whether it asks for no transit packets. It then passes no routes between the levels.
func (r *Router) isOverloaded() bool { return r.config.Overload || r.isStarting() }

func (l *level) describeRouter(sids map[linkstate.SIDKey]linkstate.OwnSID) (d description) {
	r := l.router
	overload := r.isOverloaded()
	d.Flags = pdu.Flags{Overload: overload, Attached: l.attached[standardTree], Level2: r.levels[1] != nil}
	d.Areas, d.Hostname, d.Protocols = []pdu.Area{r.area}, r.config.Hostname, pdu.Protocols{IPv4: true, IPv6: true}
	if r.config.MultiTopology {
		d.Topologies = []pdu.Topology{{}, {ID: pdu.IPv6Unicast, Overload: overload, Attached: l.attached[ipv6Tree]}}
	}
	d.Addresses, d.RouterIDs = r.ownAddresses()
	if d.Definitions = r.config.Definitions; len(r.config.OwnLocators) > 0 {
		d.SRv6, d.MSD = &pdu.SRv6{OAM: r.config.OAM}, new(linkstate.OwnMSD())
		d.Algorithms = append([]int{0}, l.algorithms...)
	}
	for _, c := range r.circuits {
		for tree := range r.trees() {
			if n, adjacent := c.describeLink(l.number, tree, sids); adjacent {
				d.Neighbors = append(d.Neighbors, n)
			}
		}
		srlgs := r.config.Attributes[c.config.Name].SRLGs
		if last := len(d.Neighbors) - 1; len(srlgs) > 0 && last >= 0 && d.Neighbors[last].LocalID == c.id {
			n := &d.Neighbors[last]
			d.Risks = append(d.Risks,
				pdu.Risks{Neighbor: n.ID, LinkName: n.LinkName, Users: &pdu.OwnUsers, SRLGs: srlgs})
		}
	}
	return d
}

// ownAddresses returns an address of each family, and the router IDs, which no failure of a link may change.
func (r *Router) ownAddresses() (addresses, ids []netip.Addr) {
	var ipv4, ipv6, anyIPv4, anyIPv6 netip.Addr
	for _, c := range r.circuits {
		first4, first6 := c.addresses()
		if c.link.Up && !c.config.Anycast {
			anyIPv4, anyIPv6 = cmp.Or(anyIPv4, first4), cmp.Or(anyIPv6, first6)
		}
		if c.link.Up && !c.config.Anycast && c.link.Loopback {
			ipv4, ipv6 = cmp.Or(ipv4, first4), cmp.Or(ipv6, first6)
		}
	}
	addresses = validAmong(cmp.Or(ipv4, anyIPv4), cmp.Or(ipv6, anyIPv6))
	for _, l := range r.config.OwnLocators {
		if !l.Anycast && l.Algorithm == 0 {
			ipv6 = cmp.Or(ipv6, l.Prefix.Addr())
		}
	}
	return addresses, validAmong(ipv4, ipv6)
}

func validAmong(addresses ...netip.Addr) []netip.Addr {
	return slices.DeleteFunc(addresses, func(a netip.Addr) bool { return !a.IsValid() })
}

// describeLink returns the entry for the neighbor or the LAN's pseudonode, if the circuit has one in a topology.
func (c *circuit) describeLink(level pdu.Levels, tree int, sids map[linkstate.SIDKey]linkstate.OwnSID,
) (n pdu.Neighbor, adjacent bool) {
	r := c.router
	n = pdu.Neighbor{ID: c.at(level).lan, Topology: topologyOf(tree), Metric: c.config.Metric}
	n.LocalID = c.id
	n.LocalIPv4, n.LocalIPv6 = c.addresses()
	for _, a := range c.adjacencies {
		if !a.carries(level, tree) {
			continue
		}
		if adjacent = true; !c.isLAN() {
			n.ID, n.RemoteID, n.RemoteIPv4, n.RemoteIPv6 = a.SystemID.Node(0), a.Circuit, a.ipv4, a.global
		}
		if tree == r.treeOfIPv6() {
			n.SIDs = append(n.SIDs, a.describeSIDs(sids)...)
		}
	}
	attributes := r.config.Attributes[c.config.Name]
	if attributes.SRLGs = nil; r.config.Drain {
		n.Metric, attributes = drainedMetric, attributes.Drained()
	}
	if attributes.TEMetric != nil {
		attributes.TEMetric = new(min(*attributes.TEMetric, pdu.MaxLinkMetric)) // as others will read it
	}
	if attributes.TEMetric != nil || attributes.Delay != nil || len(attributes.Affinities) > 0 {
		n.Applications = []pdu.Application{{Users: pdu.OwnUsers, Attributes: attributes}}
	}
	return n, adjacent && n.ID != 0
}

func (l *level) describePseudonodes() {
	r, items := l.router, map[uint8][]pdu.Item{}
	for _, c := range r.circuits {
		if !c.active || !c.at(l.number).isDIS {
			continue
		}
		body := pdu.Body{Neighbors: []pdu.Neighbor{{ID: r.id.Node(0)}}}
		for _, a := range c.adjacencies {
			if a.isUpAt(l.number) && !a.suppressed {
				body.Neighbors = append(body.Neighbors, pdu.Neighbor{ID: a.SystemID.Node(0)})
			}
		}
		items[l.origin(c.pseudonode).node.Pseudonode()] = body.Items()
	}
	for pseudonode, o := range l.origins {
		if pseudonode != 0 {
			if o.describe(items[pseudonode]); len(o.items) == 0 {
				o.fragment(0).stale = true
			}
		}
	}
}

// describePrefixes gives the destinations the router's interfaces' prefixes, and its locators.
func (r *Router) describePrefixes(locators []pdu.Prefix) {
	own := map[netip.Prefix]*ownPrefix{}
	for _, c := range r.circuits {
		for _, address := range c.link.Addresses {
			if !c.link.Up || !IsRoutable(address) {
				continue
			}
			p := pdu.Prefix{Prefix: address.Masked(), Topology: r.topologyFor(address), Metric: c.config.Metric}
			p.Anycast, p.Node = c.config.Anycast, c.link.Loopback && address.IsSingleIP() && !c.config.Anycast
			if known := own[p.Prefix]; known == nil {
				own[p.Prefix] = &ownPrefix{c.levels, []pdu.Prefix{p}}
			} else {
				known.levels, known.entries[0].Metric = known.levels|c.levels, min(known.entries[0].Metric, p.Metric)
			}
		}
	}
	for _, locator := range locators {
		own[locator.Prefix] = &ownPrefix{pdu.BothLevels, withPlainPrefix(locator)}
	}
	for prefix := range r.ownPrefixes {
		if own[prefix] == nil {
			r.setOwn(prefix, nil)
		}
	}
	for prefix, p := range own {
		if !reflect.DeepEqual(p, r.ownPrefixes[prefix]) {
			r.setOwn(prefix, p)
		}
	}
	r.ownPrefixes = own
	r.settleSummaries()
}

// withPlainPrefix adds the entry by which routers without SRv6 reach a locator, if they may (RFC 9352 §5).
func withPlainPrefix(locator pdu.Prefix) []pdu.Prefix {
	if locator.Algorithm > strictSPF {
		return []pdu.Prefix{locator}
	}
	plain := locator
	plain.Locator, plain.Algorithm, plain.SIDs = false, 0, nil
	return []pdu.Prefix{plain, locator}
}
