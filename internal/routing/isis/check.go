package isis

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"

	"segue/internal/model/section"
	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/linkstate"
)

// maxLANs is the number of pseudonodes that a router can have.
const maxLANs = 255

// The names of the section, and of the protocol.
const Name, Title = "isis", "IS-IS"

// Defined is the section.
var Defined = &section.Definition[Section]{
	Name: Name, IGP: Title, RouteSources: []string{Name}, Check: check, KeepSecrets: keepSecrets,
	Syntaxes: map[string]func(string) (string, error){"NET": spellNET},
}

func spellNET(text string) (string, error) {
	area, id, err := pdu.ParseNET(text)
	return fmt.Sprintf("%v.%v", area, id.Node(0)), err
}

func keepSecrets(next, old Section) Section {
	next.Keys = slices.Clone(next.Keys)
	for n := range next.Keys {
		next.Keys[n].Secret = next.Keys[n].SecretAmong(old.Keys)
	}
	return next
}

func check(s *Section, c section.Checker) {
	if !s.Enabled() && !reflect.ValueOf(*s).IsZero() {
		c.Fault("net", "is required; only an empty section turns IS-IS off")
	}
	igp := section.IGP{
		Title: Title, Locators: s.Locators, Redistribute: s.Redistribute, Keys: s.Keys, SPFDelay: s.SPFDelay,
		Chains: [][2]string{{"key_chain", s.KeyChain}, {"level_1_key_chain", s.Level1KeyChain}},
	}
	whole := *s
	whole.SpellOut()
	noRepeats(c, "levels[%d]", s.Levels, func(level uint16) uint16 { return level })
	noRepeats(c, "interfaces[%d].name", s.Interfaces, func(i Interface) string { return i.Name })
	var lans []int
	for n := range s.Interfaces {
		i, field := &s.Interfaces[n], fmt.Sprintf("interfaces[%d]", n)
		igp.Interfaces = append(igp.Interfaces,
			section.IGPInterface{Field: field, Name: i.Name, KeyChain: i.KeyChain, BFD: i.BFD})
		noRepeats(c, field+".levels[%d]", i.Levels, func(level uint16) uint16 { return level })
		for m, level := range i.Levels {
			if !slices.Contains(whole.Levels, level) {
				c.Fault(fmt.Sprintf("%s.levels[%d]", field, m),
					"the router does not run level %d; add it to isis.levels", level)
			}
		}
		if i.IsLAN() {
			lans = append(lans, n)
		}
	}
	if len(lans) > maxLANs {
		c.Fault(fmt.Sprintf("interfaces[%d].network", lans[maxLANs]),
			"at most %d interfaces can be broadcast; make the others point-to-point or passive", maxLANs)
	}
	checkBetweenLevels(s, len(whole.Levels) == 2, c)
	c.CheckIGP(igp)
}

func checkBetweenLevels(s *Section, bothLevels bool, c section.Checker) {
	for field, stated := range map[string]bool{
		"summaries": len(s.Summaries) > 0, "leak": len(s.Leak) > 0,
		"unreachable.announce": s.Unreachable != nil && s.Unreachable.Announce,
	} {
		if stated && !bothLevels {
			c.Fault(field, "applies only between the levels, so it needs levels: [1, 2]")
		}
	}
	noRepeats(c, "summaries[%d].prefix", s.Summaries, func(s Summary) netip.Prefix { return s.Prefix })
	noRepeats(c, "leak[%d]", s.Leak, func(prefix netip.Prefix) netip.Prefix { return prefix })
	for n, prefix := range s.Leak {
		checkPrefix(c, fmt.Sprintf("leak[%d]", n), prefix)
	}
	for n, summary := range s.Summaries {
		field := fmt.Sprintf("summaries[%d].", n)
		checkPrefix(c, field+"prefix", summary.Prefix)
		if summary.Algorithm != 0 && summary.Algorithm < linkstate.FirstFlexible {
			c.Fault(field+"algorithm", "must be 0, or from %d to 255", linkstate.FirstFlexible)
		} else if summary.Algorithm != 0 && (summary.Prefix.Addr().Is4() || summary.Prefix.Bits() == 0) {
			c.Fault(field+"algorithm", "applies only to locators, and %v can be none", summary.Prefix)
		}
	}
}

func checkPrefix(c section.Checker, field string, prefix netip.Prefix) {
	if prefix != prefix.Masked() {
		c.Fault(field, "%v has bits set beyond its length; the network is %v", prefix, prefix.Masked())
	} else if !IsRoutable(prefix) {
		c.Fault(field, "%v is not a routable prefix", prefix)
	}
}

// noRepeats takes a field that has a verb for the item's index.
func noRepeats[T any, K comparable](c section.Checker, field string, items []T, key func(T) K) {
	seen := map[K]bool{}
	for n, item := range items {
		if seen[key(item)] {
			c.Fault(fmt.Sprintf(field, n), "%v is listed twice", key(item))
		}
		seen[key(item)] = true
	}
}
