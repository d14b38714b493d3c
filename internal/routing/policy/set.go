// Package policy filters and changes BGP's routes: one engine for import, export, redistribution and VRFs.
// It may import the model and the formats. A Set and what it returns are for one goroutine at a time.
package policy

import "segue/internal/model"

// Set has a section's prefix lists and route policies. It compiles each at its first use.
type Set struct {
	listSources   map[string]*model.PrefixList
	policySources map[string]*model.RoutePolicy
	lists         map[string]*List
	policies      map[string]*Policy
}

// Compile takes a section that has been checked, and that does not change afterwards.
func Compile(section *model.BGP) *Set {
	s := &Set{
		listSources:   make(map[string]*model.PrefixList, len(section.PrefixLists)),
		policySources: make(map[string]*model.RoutePolicy, len(section.RoutePolicies)),
		lists:         map[string]*List{},
		policies:      map[string]*Policy{},
	}
	for n := range section.PrefixLists {
		s.listSources[section.PrefixLists[n].Name] = &section.PrefixLists[n]
	}
	for n := range section.RoutePolicies {
		s.policySources[section.RoutePolicies[n].Name] = &section.RoutePolicies[n]
	}
	return s
}

// List returns nil for "". A name that the section lacks denies everything.
func (s *Set) List(name string) *List {
	if name != "" && s.lists[name] == nil {
		var rules []model.PrefixRule
		if source := s.listSources[name]; source != nil {
			rules = source.Rules
		}
		s.lists[name] = newList(name, rules)
	}
	return s.lists[name]
}

// Policy returns nil for "". A name that the section lacks denies everything.
func (s *Set) Policy(name string) *Policy {
	if name != "" && s.policies[name] == nil {
		p := &Policy{name: name}
		if source := s.policySources[name]; source != nil {
			p.source = source.Rules
		}
		for _, source := range p.source {
			p.rules = append(p.rules, s.compileRule(source))
		}
		s.policies[name] = p
	}
	return s.policies[name]
}
