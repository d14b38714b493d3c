package config

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"

	"segue/internal/model"
)

const (
	maxPasswordBytes = 80  // the kernel's bound on a TCP MD5 key
	maxVRFsWithPeers = 256 // each has a speaker process
)

// ParseBGP reads a new bgp section. A peer that has md5 and leaves out its password keeps the one it has.
func ParseBGP(name string, data []byte) (*Edit, error) {
	return builtInSections["bgp"].Parse(name, data)
}

// BGP returns the bgp section.
func (s *State) BGP() model.BGP { return *s.section("bgp").(*model.BGP) }

func init() {
	addSection(Section{name: "bgp", checkNeeds: (*checker).checkBGPNeeds}, keepPasswords, checkBGP)
	unordered("BGP.Redistribute", "BGP.PrefixLists", "BGP.Peers", "BGPPeer.Families")
}

// vpnSection is that of the protocol which carries the VRFs as VPNs.
const vpnSection = "bgp"

func (s *State) carriesVPNs() bool { return s.section(vpnSection).(*model.BGP).Enabled() }

type peerKey struct {
	vrf     string
	address netip.Addr
}

func keyOfPeer(p model.BGPPeer) peerKey { return peerKey{p.VRF, p.Address} }

// keepPasswords gives each peer that has md5 and no password that of the old peer with its VRF and address.
func keepPasswords(section, old model.BGP) model.BGP {
	known := map[peerKey]model.Secret{}
	for _, peer := range old.Peers {
		known[keyOfPeer(peer)] = peer.Password
	}
	section.Peers = slices.Clone(section.Peers)
	for n, peer := range section.Peers {
		if peer.MD5 && peer.Password.Reveal() == "" {
			section.Peers[n].Password = known[keyOfPeer(peer)]
		}
	}
	return section
}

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
	noRepeats(c, "prefix_lists", "name", b.PrefixLists, func(l model.PrefixList) string { return l.Name })
	lists := map[string]bool{"": true}
	for n, list := range b.PrefixLists {
		lists[list.Name] = true
		for m, rule := range list.Rules {
			checkPrefixRule(c, rule, func(name string) place { return item("prefix_lists", n, fmt.Sprintf("rules[%d].%s", m, name)) })
		}
	}
	noRepeats(c, "peers", "address", b.Peers, keyOfPeer)
	vrfs := map[string]bool{}
	for n := range b.Peers {
		peer := &b.Peers[n]
		checkBGPPeer(c, n, peer, b.AS)
		for _, filter := range [...]struct{ field, name string }{{"import", peer.Import}, {"export", peer.Export}} {
			if !lists[filter.name] {
				c.fault(item("peers", n, filter.field), "bgp.prefix_lists has no list %s", quote(filter.name))
			}
		}
		vrfs[peer.VRF] = true
	}
	if len(vrfs) > maxVRFsWithPeers {
		c.fault(at("peers"), "are in %d VRFs; at most %d may have peers", len(vrfs), maxVRFsWithPeers)
	}
}

func itself(text string) string { return text }

func checkPrefixRule(c *checker, rule model.PrefixRule, field func(string) place) {
	if !rule.Prefix.IsValid() {
		return
	}
	c.network(field("prefix"), rule.Prefix)
	shortest, longest := rule.Prefix.Bits(), rule.Prefix.Addr().BitLen()
	for _, bound := range [...]struct {
		name   string
		length int
	}{{"min_length", int(rule.MinLength)}, {"max_length", int(rule.MaxLength)}} {
		if bound.length != 0 && (bound.length < shortest || bound.length > longest) {
			c.fault(field(bound.name), "must be from %d to %d", shortest, longest)
		} else {
			shortest = max(shortest, bound.length)
		}
	}
}

func checkBGPPeer(c *checker, n int, p *model.BGPPeer, ownAS uint32) {
	field := func(name string) place { return item("peers", n, name) }
	c.sessionAddress(field("address"), p.Address)
	c.sessionAddress(field("source"), p.Source)
	if p.Source.IsValid() && p.Address.IsValid() && p.Source.Is4() != p.Address.Is4() {
		c.fault(field("source"), "must be of the same family as the address %s", p.Address)
	} else if p.Source.IsValid() && p.Source == p.Address {
		c.fault(field("source"), "is the peer's address; give one of this router's")
	}
	for m, family := range p.Families {
		switch name := field(fmt.Sprintf("families[%d]", m)); {
		case slices.Index(p.Families, family) < m:
			c.fault(name, "repeats %s", family)
		case (family == "vpnv4" || family == "vpnv6") && p.VRF != model.DefaultVRF:
			c.fault(name, "%s applies only to a peer in the default VRF", family)
		case family == "ipv6" && p.Address.Is4():
			c.fault(name, "ipv6 needs a peer with an IPv6 address")
		}
	}
	if internal := p.AS == ownAS && ownAS != 0; internal {
		const onlyExternal = "applies only to a peer of another AS"
		if p.Multihop != 0 {
			c.fault(field("multihop"), onlyExternal)
		}
		if p.ASOverride {
			c.fault(field("as_override"), onlyExternal)
		}
	}
	if len(p.Password.Reveal()) > maxPasswordBytes {
		c.fault(field("password"), "is longer than the limit of %d bytes", maxPasswordBytes)
	} else if p.MD5 {
		c.requireSecretOr(field("password"), p.Password,
			"is required with md5, unless the running router has one for this peer")
	}
}

func (c *checker) sessionAddress(p place, address netip.Addr) {
	if address.IsValid() && !address.IsGlobalUnicast() {
		c.fault(p, "%s is not a global or private unicast address", address)
	}
}

// checkBGPNeeds looks for the VRFs of all peers. Like OSPF, the section keeps no links.
func (c *checker) checkBGPNeeds(change *model.Change) {
	if change.BGP != nil || change.SRv6 != nil || change.Interfaces.Touched() {
		c.warnOfSection(change, peerDoubts)
	}
	if change.BGP == nil && len(change.VRFs.Delete) == 0 {
		return
	}
	reported := map[string]bool{}
	for n, peer := range c.next.BGP().Peers {
		if reported[peer.VRF] {
			continue
		}
		problem := c.unmet(needs(aVRF, peer.VRF, exists))
		if reported[peer.VRF] = problem != ""; problem != "" && change.BGP != nil {
			c.fault(item("peers", n, "vrf"), "%s", problem)
		} else if problem != "" {
			c.report.add((&conflict{alteration: alteration{deleted: "VRF " + quote(peer.VRF)},
				users: []string{"bgp"}}).fault())
		}
	}
}
