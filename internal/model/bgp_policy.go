package model

import (
	"net/netip"
	"regexp"
	"strings"
)

// PrefixList is a filter. The first rule that matches decides, and a prefix that none matches is denied.
type PrefixList struct {
	Name  string       `json:"name" syntax:"name"`
	Rules []PrefixRule `json:"rules,omitempty" maxItems:"4096"`
}

// PrefixRule matches the prefixes within Prefix that have one of its Lengths.
type PrefixRule struct {
	Prefix    netip.Prefix `json:"prefix"`
	MinLength uint8        `json:"min_length,omitempty" minimum:"1" maximum:"128"`
	MaxLength uint8        `json:"max_length,omitempty" minimum:"1" maximum:"128"`
	Deny      bool         `json:"deny,omitempty"`
}

// Lengths is the length of Prefix alone if neither bound is stated. MinLength alone reaches to a host route.
func (r PrefixRule) Lengths() (shortest, longest int) {
	shortest, longest = max(int(r.MinLength), r.Prefix.Bits()), int(r.MaxLength)
	if longest == 0 {
		if longest = shortest; r.MinLength != 0 {
			longest = r.Prefix.Addr().BitLen()
		}
	}
	return shortest, longest
}

// Permits reports whether a prefix passes. A nil list passes all.
func (l *PrefixList) Permits(prefix netip.Prefix) bool {
	if l == nil {
		return true
	}
	for _, rule := range l.Rules {
		if shortest, longest := rule.Lengths(); prefix.Bits() >= shortest && prefix.Bits() <= longest &&
			rule.Prefix.Contains(prefix.Addr()) {
			return !rule.Deny
		}
	}
	return false
}

// RoutePolicy filters and changes routes. The first rule that matches and has an action decides, and a route
// that reaches the end is denied.
type RoutePolicy struct {
	Name        string      `json:"name" syntax:"name"`
	Description string      `json:"description,omitempty" syntax:"text"`
	Rules       []RouteRule `json:"rules,omitempty" maxItems:"1024"`
}

// The actions of a RouteRule.
const (
	Permit = "permit"
	Deny   = "deny"
)

// RouteRule changes the routes that it matches. Without an Action they go on to the next rule, as changed.
type RouteRule struct {
	Match  *RouteMatch `json:"match,omitempty"` // nil: all
	Set    *RouteSet   `json:"set,omitempty"`
	Action string      `json:"action,omitempty" syntax:"action"`
}

// RouteMatch holds conditions, which must all be met.
type RouteMatch struct {
	PrefixList     string         `json:"prefix_list,omitempty" syntax:"name" refers:"bgp/prefix_lists name"`
	Prefixes       []netip.Prefix `json:"prefixes,omitempty" maxItems:"4096"` // exactly one of these
	ASPath         string         `json:"as_path,omitempty" syntax:"AS path"`
	Communities    []string       `json:"communities,omitempty" syntax:"communities" maxItems:"256"` // any of them
	AllCommunities []string       `json:"all_communities,omitempty" syntax:"communities" maxItems:"256"`
	Validity       []string       `json:"validity,omitempty" syntax:"validity" maxItems:"3"` // of the origin (RFC 6811)
}

// RouteSet holds changes. Communities are removed before any is added.
type RouteSet struct {
	LocalPreference   *uint32  `json:"local_preference,omitempty"`
	MED               *uint32  `json:"med,omitempty"`
	Prepend           []uint32 `json:"prepend,omitempty" minimum:"1" maximum:"4294967295" maxItems:"32"`
	AddCommunities    []string `json:"add_communities,omitempty" syntax:"community" maxItems:"64"`
	RemoveCommunities []string `json:"remove_communities,omitempty" syntax:"communities" maxItems:"256"`
}

// CompileASPath reads an expression over the numbers of a path, joined by spaces. As on other routers,
// an underscore stands for a space or either end.
func CompileASPath(expression string) (*regexp.Regexp, error) {
	return regexp.Compile(strings.ReplaceAll(expression, "_", "(?:^| |$)"))
}
