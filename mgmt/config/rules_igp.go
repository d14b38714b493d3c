package config

import (
	"fmt"
	"net/netip"
	"slices"

	"segue/internal/model"
	"segue/internal/model/section"
)

// CheckIGP holds the rules that all IGPs' sections have.
func (s sectionChecker) CheckIGP(igp section.IGP) {
	if s.stated {
		s.checkIGPAlone(igp)
	}
	prefixes := map[netip.Prefix]string{}
	for n, name := range igp.Locators {
		s.refuse(item("locators", n, ""), s.c.unfitLocator(name, prefixes))
	}
	for _, settings := range igp.Interfaces {
		i := s.Interface(settings.Field+".name", settings.Name)
		if problem := s.c.next.asMember(settings.Name); i != nil && problem != "" {
			s.refuse(at(settings.Field+".name"), problem)
		} else if i != nil && i.VRF != model.DefaultVRF {
			s.Fault(settings.Field+".name", "interface %s is not a routed interface of the default VRF, where %s runs",
				quote(i.Name), igp.Title)
		}
		if settings.BFD != nil {
			s.refuse(at(settings.Field+".bfd.key"), s.c.unmetByBFDKey(settings.BFD.Key))
		}
	}
	s.c.warnOfSection(s.change, keyChainDoubts(s.name))
	s.c.object = at(s.name)
}

func (s sectionChecker) checkIGPAlone(igp section.IGP) {
	c := s.c
	noRepeats(c, "locators", "", igp.Locators, itself)
	noRepeats(c, "redistribute", "source", igp.Redistribute, func(r model.Redistribution) string { return r.Source })
	for n, rule := range igp.Redistribute {
		if rule.Source == s.name {
			c.fault(item("redistribute", n, "source"), "must be another than %s itself", igp.Title)
		}
	}
	noRepeats(c, "keys", "id", igp.Keys, func(k model.ChainKey) [2]any { return [2]any{k.Chain, k.ID} })
	for n, key := range igp.Keys {
		c.requireSecret(item("keys", n, "secret"), key.Secret)
		if key.SendUntil != "" && key.SendUntil <= key.SendFrom {
			c.fault(item("keys", n, "send_until"), "must be later than send_from")
		}
		if key.AcceptUntil != "" && key.AcceptUntil <= key.AcceptFrom {
			c.fault(item("keys", n, "accept_until"), "must be later than accept_from")
		}
	}
	chains := slices.Clone(igp.Chains)
	for _, i := range igp.Interfaces {
		chains = append(chains, [2]string{i.Field + ".key_chain", i.KeyChain})
	}
	for _, use := range chains {
		if use[1] != "" && !slices.ContainsFunc(igp.Keys, func(k model.ChainKey) bool { return k.Chain == use[1] }) {
			c.fault(at(use[0]), "%s.keys has no key of the chain %s", s.name, quote(use[1]))
		}
	}
	if d := igp.SPFDelay; d != nil && d.HolddownMS <= d.TimeToLearnMS {
		c.fault(at("spf_delay.holddown_ms"), "must be longer than the time_to_learn_ms of %d", d.TimeToLearnMS)
	}
}

// unfitLocator says why an IGP cannot advertise a locator beside those seen so far, or returns "".
func (c *checker) unfitLocator(name string, seen map[netip.Prefix]string) string {
	s := c.next
	locator := s.locators.get(name)
	if locator == nil {
		return missing(c, "locator", name, s.locators)
	}
	if other, taken := seen[locator.Prefix]; taken && other != name {
		return fmt.Sprintf("the locators %s and %s have the same prefix", quote(other), quote(name))
	}
	seen[locator.Prefix] = name
	return unroutable(locator.Prefix)
}
