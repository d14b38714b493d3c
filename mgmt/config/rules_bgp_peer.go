package config

import (
	"fmt"
	"net/netip"
	"slices"

	"segue/internal/model"
)

const maxPasswordBytes = 80 // the kernel's bound on a TCP MD5 key

type peerKey struct {
	vrf     string
	address netip.Addr
}

func keyOfPeer(p model.BGPPeer) peerKey { return peerKey{p.VRF, p.Zoned()} }

// keepPasswords gives each peer or group that has md5 and no password that of the old one with its key.
func keepPasswords(section, old model.BGP) model.BGP {
	known := map[any]model.Secret{}
	for _, peer := range old.Peers {
		known[keyOfPeer(peer)] = peer.Password
	}
	for _, group := range old.Groups {
		known[group.Name] = group.Password
	}
	section.Peers, section.Groups = slices.Clone(section.Peers), slices.Clone(section.Groups)
	for n, peer := range section.Peers {
		if peer.MD5 && peer.Password.Reveal() == "" {
			section.Peers[n].Password = known[keyOfPeer(peer)]
		}
	}
	for n, group := range section.Groups {
		if group.MD5 && group.Password.Reveal() == "" {
			section.Groups[n].Password = known[group.Name]
		}
	}
	return section
}

func checkBGPPeers(c *checker, b *model.BGP, filters filterNames) {
	noRepeats(c, "groups", "name", b.Groups, func(g model.BGPGroup) string { return g.Name })
	noRepeats(c, "peers", "address", b.Peers, keyOfPeer)
	groups := map[string]bool{"": true}
	for n, g := range b.Groups {
		field := func(name string) place { return item("groups", n, name) }
		groups[g.Name] = true
		c.sessionAddress(field("source"), g.Source)
		filters.need(c, field, g.Import, g.Export, g.ImportPolicy, g.ExportPolicy)
		checkPassword(c, field("password"), g.MD5, g.Password, "group")
	}
	resolved, passwords := b.ResolvedPeers(), map[peerKey]model.Secret{}
	for n := range b.Peers {
		p, field := &b.Peers[n], func(name string) place { return item("peers", n, name) }
		filters.need(c, field, p.Import, p.Export, p.ImportPolicy, p.ExportPolicy)
		checkPassword(c, field("password"), p.MD5, p.Password, "peer")
		if !groups[p.Group] {
			c.fault(field("group"), "%s", lacks("bgp.groups has no group", p.Group, groups))
			continue
		}
		checkPeerAddresses(c, field, &resolved[n])
		// Linux has one key for an address on a listening socket, whatever the link.
		if other, found := passwords[peerKey{p.VRF, p.Address}]; !found {
			passwords[peerKey{p.VRF, p.Address}] = resolved[n].Password
		} else if p.Interface != "" && other.Reveal() != resolved[n].Password.Reveal() {
			c.fault(field("password"), "must be that of the other peers at %s in this VRF", p.Address)
		}
		checkPeerFamilies(c, field, &resolved[n])
		checkPeerRole(c, field, &resolved[n], b)
	}
}

func checkPassword(c *checker, p place, md5 bool, password model.Secret, owner string) {
	if len(password.Reveal()) > maxPasswordBytes {
		c.fault(p, "is longer than the limit of %d bytes", maxPasswordBytes)
	} else if md5 {
		c.requireSecretOr(p, password, "is required with md5, unless the running router has one for this "+owner)
	}
}

func checkPeerAddresses(c *checker, field func(string) place, p *model.BGPPeer) {
	onLink := p.Address.Is6() && p.Address.IsLinkLocalUnicast()
	switch {
	case onLink && p.Interface == "":
		c.fault(field("address"), "%s is not a global or private unicast address; a link-local peer needs interface",
			p.Address)
	case onLink && (p.Multihop > 1 || p.TTLSecurity > 1):
		c.fault(field("interface"), "a link-local peer is one hop away; remove multihop, or set ttl_security to 1")
	case !onLink && p.Interface != "" && p.Address.IsValid():
		c.fault(field("interface"), "applies only to a peer with a link-local IPv6 address")
	case !onLink:
		c.sessionAddress(field("address"), p.Address)
	}
	switch {
	case !p.Source.IsValid() || !p.Address.IsValid():
	case p.Source.Is4() != p.Address.Is4():
		c.fault(field("source"), "must be of the same family as the address %s", p.Address)
	case p.Source == p.Address:
		c.fault(field("source"), "is the peer's address; give one of this router's")
	case !onLink || !p.Source.IsLinkLocalUnicast():
		c.sessionAddress(field("source"), p.Source)
	}
}

func checkPeerFamilies(c *checker, field func(string) place, p *model.BGPPeer) {
	for m, family := range p.Families {
		switch name := field(fmt.Sprintf("families[%d]", m)); {
		case slices.Index(p.Families, family) < m:
			c.fault(name, "repeats %s", family)
		case family != "ipv4" && family != "ipv6" && p.VRF != model.DefaultVRF:
			c.fault(name, "%s applies only to a peer in the default VRF", family)
		case family == "ipv6" && p.Address.Is4():
			c.fault(name, "ipv6 needs a peer with an IPv6 address")
		}
	}
}

func checkPeerRole(c *checker, field func(string) place, p *model.BGPPeer, b *model.BGP) {
	const onlyExternal = "applies only to a peer of another AS"
	switch {
	case p.AS == 0:
		c.fault(field("as"), "is required, unless the peer's group has it")
	case b.AS == 0:
	case p.AS == b.AS:
		if p.Multihop != 0 {
			c.fault(field("multihop"), onlyExternal)
		}
		if p.ASOverride {
			c.fault(field("as_override"), onlyExternal)
		}
	case p.ReflectorClient:
		c.fault(field("reflector_client"), "applies only to a peer of the router's own AS")
	case p.Multihop != 0 && p.TTLSecurity != 0:
		c.fault(field("multihop"), "cannot be used with ttl_security, which gives the number of hops itself")
	default:
		warnOfMissingFilters(c, field, p, b.RequirePolicy)
	}
}

// warnOfMissingFilters follows RFC 8212.
func warnOfMissingFilters(c *checker, field func(string) place, p *model.BGPPeer, required bool) {
	unfilteredIn, unfilteredOut := p.Import+p.ImportPolicy == "", p.Export+p.ExportPolicy == ""
	if !required {
		if unfilteredIn && unfilteredOut {
			c.warn(field(""), "is external and has no filter, so all routes pass both ways; "+
				"give it import_policy and export_policy")
		}
		return
	}
	if unfilteredIn {
		c.warn(field(""), "has no import_policy, so with require_policy none of its routes is accepted")
	}
	if unfilteredOut {
		c.warn(field(""), "has no export_policy, so with require_policy it is sent no route")
	}
}

func (c *checker) sessionAddress(p place, address netip.Addr) {
	if address.IsValid() && !address.IsGlobalUnicast() {
		c.fault(p, "%s is not a global or private unicast address", address)
	}
}

// unmetByPeerInterface says why a link-local peer cannot be on its interface, or returns "".
func (c *checker) unmetByPeerInterface(p *model.BGPPeer) string {
	switch i := c.next.interfaces.get(p.Interface); {
	case i == nil:
		return missing(c, "interface", p.Interface, c.next.interfaces)
	case c.next.asMember(i.Name) != "":
		return c.next.asMember(i.Name)
	case !i.Routed() || i.Device == model.LoopbackDevice:
		return "interface " + quote(i.Name) + " is not a routed link, so no peer can be on it"
	case i.VRF != p.VRF:
		return fmt.Sprintf("interface %s is in VRF %s, and the peer %s in %s",
			quote(i.Name), quote(i.VRF), p.Address, quote(p.VRF))
	}
	return ""
}
