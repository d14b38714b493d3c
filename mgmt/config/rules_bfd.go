package config

import (
	"net/netip"
	"slices"
	"strings"

	"segue/internal/formats/srv6"
	"segue/internal/model"
)

func init() {
	addSection(Section{name: "bfd", checkNeeds: (*checker).checkBFDNeeds}, keepBFDSecrets, checkBFD)
	unordered("BFD.Keys")
}

func (s *State) bfd() *model.BFD { return s.section("bfd").(*model.BFD) }

// keepBFDSecrets gives each key without a secret that of the old key with its name.
func keepBFDSecrets(section, old model.BFD) model.BFD {
	section.Keys = slices.Clone(section.Keys)
	for n, key := range section.Keys {
		if known := old.Key(key.Name); known != nil && key.Secret.Reveal() == "" {
			section.Keys[n].Secret = known.Secret
		}
	}
	return section
}

func checkBFD(c *checker, b *model.BFD) {
	for _, key := range c.base.bfd().Keys {
		c.altered = append(c.altered, alteration{subject: aBFDKey, name: key.Name, field: c.field(at("keys"))})
	}
	noRepeats(c, "keys", "name", b.Keys, func(k model.BFDKey) string { return k.Name })
	for n, key := range b.Keys {
		longest := 16
		if strings.HasSuffix(key.Algorithm, "sha1") {
			longest = 20
		}
		if len(key.Secret.Reveal()) > longest {
			c.fault(item("keys", n, "secret"), "is longer than the %d bytes that %s takes", longest, key.Algorithm)
		}
		c.requireSecretOr(item("keys", n, "secret"), key.Secret,
			"is required, unless the running router has a key with this name")
	}
}

func (c *checker) unmetByBFDKey(name string) string {
	if name == "" || c.next.bfd().Key(name) != nil {
		return ""
	}
	names := map[string]bool{}
	for _, key := range c.next.bfd().Keys {
		names[key.Name] = true
	}
	return lacks("bfd.keys has no key", name, names)
}

// checkBFDNeeds is for the keys that BGP's section names. Routes and SIDs have links for theirs.
func (c *checker) checkBFDNeeds(change *model.Change) {
	if change.BFD == nil && change.BGP == nil {
		return
	}
	need := func(p place, session *model.BFDSession) {
		if c.object = at(vpnSection); session != nil {
			c.checkerOf(vpnSection, change).refuse(p, c.unmetByBFDKey(session.Key))
		}
	}
	b := c.next.section(vpnSection).(*model.BGP)
	for n := range b.Groups {
		need(item("groups", n, "bfd.key"), b.Groups[n].BFD)
	}
	for n := range b.Peers {
		need(item("peers", n, "bfd.key"), b.Peers[n].BFD)
	}
}

func sessionLinks(hop *model.NextHop, n int, emit emitLinks) {
	if hop.BFD != nil && hop.BFD.Key != "" {
		emit(needs(aBFDKey, hop.BFD.Key, exists), item("via", n, "bfd.key"))
	}
}

func checkLiveness(c *checker, p *model.Policy, kind srv6.Headend) {
	switch {
	case p.Liveness == nil:
	case kind.Inserts():
		c.fault(at("liveness"), "cannot be used with %s, whose paths end at each packet's own destination", kind)
	case p.Liveness.Target != netip.Addr{}:
		c.unicastIPv6(at("liveness.target"), p.Liveness.Target)
	}
}
