package policy

import (
	"net/netip"
	"slices"

	"segue/internal/model"
)

// List is a prefix list. A lookup costs one probe for each length that its rules' prefixes have.
// A nil List permits all.
type List struct {
	name    string
	rules   []model.PrefixRule
	lengths [2][]int               // of IPv4's and IPv6's, rising
	places  map[netip.Prefix][]int // of the rules for each prefix, rising
}

func familyOf(prefix netip.Prefix) int { return prefix.Addr().BitLen() / 128 }

func newList(name string, rules []model.PrefixRule) *List {
	l := &List{name: name, rules: rules, places: make(map[netip.Prefix][]int, len(rules))}
	for n, rule := range rules {
		l.places[rule.Prefix] = append(l.places[rule.Prefix], n)
		lengths := &l.lengths[familyOf(rule.Prefix)]
		if at, found := slices.BinarySearch(*lengths, rule.Prefix.Bits()); !found {
			*lengths = slices.Insert(*lengths, at, rule.Prefix.Bits())
		}
	}
	return l
}

// first returns the place of the first rule that matches, or NoRule.
func (l *List) first(prefix netip.Prefix) int {
	first := NoRule
	for _, length := range l.lengths[familyOf(prefix)] {
		if length > prefix.Bits() {
			break
		}
		covering, _ := prefix.Addr().Prefix(length)
		for _, n := range l.places[covering] {
			shortest, longest := l.rules[n].Lengths()
			if prefix.Bits() >= shortest && prefix.Bits() <= longest && (first == NoRule || n < first) {
				first = n
			}
		}
	}
	return first
}

// Permits reports whether a prefix passes.
func (l *List) Permits(prefix netip.Prefix) bool {
	if l == nil {
		return true
	}
	n := l.first(prefix)
	return n != NoRule && !l.rules[n].Deny
}

// Reason says why a prefix that does not pass is denied.
func (l *List) Reason(prefix netip.Prefix) string {
	return denial("the prefix list "+l.name, l.first(prefix))
}

// Equal reports whether two lists have the same name and rules.
func (l *List) Equal(other *List) bool {
	return l == other || l != nil && other != nil && l.name == other.name && slices.Equal(l.rules, other.rules)
}
