package config

import (
	"cmp"
	"net/netip"
	"reflect"

	"segue/internal/model"
)

// ParseBGP reads a new bgp section. A peer that has md5 and leaves out its password keeps the one it has.
func ParseBGP(name string, data []byte) (*Edit, error) {
	return builtInSections["bgp"].Parse(name, data)
}

// BGP returns the bgp section.
func (s *State) BGP() model.BGP { return *s.section("bgp").(*model.BGP) }

func init() {
	addSection(Section{name: "bgp", checkNeeds: (*checker).checkBGPNeeds}, keepPasswords, checkBGP)
	unordered("BGP.Redistribute", "BGP.PrefixLists", "BGP.Peers", "BGPPeer.Families", "BGP.Groups", "BGPGroup.Families",
		"BGP.Aggregates", "BGP.RPKICaches", "BGP.OnDemand", "OnDemand.Paths", "OnDemandPath.Avoid")
	orderMatters["OnDemandPath.Via"] = true
}

// vpnSection is that of the protocol which carries the VRFs as VPNs.
const vpnSection = "bgp"

func (s *State) carriesVPNs() bool { return s.section(vpnSection).(*model.BGP).Enabled() }

func checkBGP(c *checker, b *model.BGP) {
	if reflect.ValueOf(*b).IsZero() {
		return
	}
	const required = "is required; only an empty section turns BGP off"
	if b.AS == 0 {
		c.fault(at("as"), required)
	}
	if !b.RouterID.IsValid() {
		c.fault(at("router_id"), required)
	} else if !b.RouterID.Is4() || b.RouterID.IsUnspecified() {
		c.fault(at("router_id"), "must be a dotted quad other than 0.0.0.0, such as 10.0.0.1")
	}
	noRepeats(c, "redistribute", "", b.Redistribute, itself)
	if b.ClusterID.IsValid() && !b.ClusterID.Is4() {
		c.fault(at("cluster_id"), "must be a dotted quad, such as 10.0.0.1")
	}
	filters := checkFilters(c, b)
	filters.needPolicy(c, at("redistribute_policy"), b.RedistributePolicy)
	checkBGPPeers(c, b, filters)
	checkAggregates(c, b.Aggregates)
	noRepeats(c, "on_demand", "color", b.OnDemand, func(o model.OnDemand) uint32 { return o.Color })
	noRepeats(c, "rpki_caches", "address", b.RPKICaches, func(r model.RPKICache) netip.AddrPort {
		return netip.AddrPortFrom(r.Address, r.Port)
	})
	for n, cache := range b.RPKICaches {
		if a := cache.Address; a.IsValid() && !a.IsGlobalUnicast() && !a.IsLoopback() {
			c.fault(item("rpki_caches", n, "address"), "%s is not a global, private or loopback address", a)
		}
	}
}

func checkAggregates(c *checker, aggregates []model.Aggregate) {
	noRepeats(c, "aggregates", "prefix", aggregates, func(a model.Aggregate) model.RouteKey {
		return model.RouteKey{VRF: a.VRF, Prefix: a.Prefix}
	})
	for n, aggregate := range aggregates {
		if field := item("aggregates", n, "prefix"); aggregate.Prefix.IsSingleIP() {
			c.fault(field, "is a single address, so it has no longer routes")
		} else if aggregate.Prefix.IsValid() {
			c.network(field, aggregate.Prefix)
		}
	}
}

func itself(text string) string { return text }

// checkBGPNeeds looks for all that the section names, and for the policies that VRFs name.
// Like OSPF, the section keeps no links.
func (c *checker) checkBGPNeeds(change *model.Change) {
	if change.BGP != nil || change.SRv6 != nil || change.Interfaces.Touched() {
		c.warnOfSection(change, peerDoubts)
	}
	b, stated := c.next.BGP(), change.BGP != nil
	reported := map[string]bool{}
	refuse := func(p place, problem, deleted string) {
		switch {
		case problem == "" || reported[problem]:
		case stated:
			c.fault(p, "%s", problem)
		default:
			broken := conflict{alteration: alteration{deleted: deleted}, problem: problem, users: []string{"bgp"}}
			c.report.add(broken.fault())
		}
		reported[problem] = true
	}
	needVRF := func(list string, n int, name string) {
		if problem := c.unmet(needs(aVRF, name, exists)); problem != "" {
			refuse(item(list, n, "vrf"), problem, "VRF "+quote(name))
		}
	}
	if stated || len(change.VRFs.Delete) > 0 {
		for n := range b.Peers {
			needVRF("peers", n, b.Peers[n].VRF)
		}
		for n, aggregate := range b.Aggregates {
			needVRF("aggregates", n, aggregate.VRF)
		}
		for n, cache := range b.RPKICaches {
			needVRF("rpki_caches", n, cmp.Or(cache.VRF, model.DefaultVRF))
		}
	}
	if stated || change.Interfaces.Touched() {
		for n := range b.Peers {
			if peer := &b.Peers[n]; peer.Interface != "" {
				refuse(item("peers", n, "interface"), c.unmetByPeerInterface(peer), "")
			}
		}
	}
	if b.Locator != "" {
		refuse(at("locator"), c.unmetByLocator(b.Locator), "")
		refuse(at("locator"), c.unmet(needs(theSRv6Section, "", hasSource)), "")
	}
	c.checkPoliciesOfVRFs(&b, change)
}
