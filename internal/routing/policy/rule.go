package policy

import (
	"net/netip"
	"regexp"
	"slices"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
	"segue/internal/routing/rpki"
)

// rule is a model.RouteRule with its texts read.
type rule struct {
	list       *List
	prefixes   map[netip.Prefix]bool
	validities []rpki.Validity

	path       *regexp.Regexp
	any, every []model.Community

	set         *model.RouteSet
	add, remove []model.Community
	action      string
}

func parseCommunities(texts []string) (communities []model.Community) {
	for _, text := range texts {
		community, _ := model.ParseCommunity(text) // the section has been checked
		communities = append(communities, community)
	}
	return communities
}

func (s *Set) compileRule(source model.RouteRule) rule {
	r := rule{set: source.Set, action: source.Action}
	if r.set != nil {
		r.add, r.remove = parseCommunities(r.set.AddCommunities), parseCommunities(r.set.RemoveCommunities)
	}
	match := source.Match
	if match == nil {
		return r
	}
	r.list = s.List(match.PrefixList)
	r.any, r.every = parseCommunities(match.Communities), parseCommunities(match.AllCommunities)
	if match.ASPath != "" {
		r.path, _ = model.CompileASPath(match.ASPath)
	}
	r.prefixes = make(map[netip.Prefix]bool, len(match.Prefixes))
	for _, prefix := range match.Prefixes {
		r.prefixes[prefix] = true
	}
	for _, validity := range []rpki.Validity{rpki.NotFound, rpki.Valid, rpki.Invalid} {
		if slices.Contains(match.Validity, validity.String()) {
			r.validities = append(r.validities, validity)
		}
	}
	return r
}

// testsPrefix reports whether routes with the same attributes can fare differently.
func (r *rule) testsPrefix() bool { return r.list != nil || len(r.prefixes)+len(r.validities) > 0 }

func (r *rule) matchesPrefix(prefix netip.Prefix, validity rpki.Validity) bool {
	return (len(r.validities) == 0 || slices.Contains(r.validities, validity)) &&
		(len(r.prefixes) == 0 || r.prefixes[prefix]) && r.list.Permits(prefix)
}

func (r *rule) matchesAttributes(a *bgpwire.Attributes, path *pathText) bool {
	has := func(pattern model.Community) bool { return hasCommunity(a, pattern) }
	lacks := func(pattern model.Community) bool { return !has(pattern) }
	return (len(r.any) == 0 || slices.ContainsFunc(r.any, has)) && !slices.ContainsFunc(r.every, lacks) &&
		(r.path == nil || r.path.Match(path.of(a.ASPath)))
}

func hasCommunity(a *bgpwire.Attributes, pattern model.Community) bool {
	switch pattern.Kind {
	case model.StandardCommunity:
		for value := range a.Communities.All() {
			if pattern.Matches(model.Standard(value)) {
				return true
			}
		}
	case model.ExtendedCommunity:
		for value := range a.Extended.All() {
			if pattern.Matches(model.Extended(value)) {
				return true
			}
		}
	case model.LargeCommunity:
		for value := range a.Large.All() {
			if pattern.Matches(model.Large(value)) {
				return true
			}
		}
	}
	return false
}

// pathText keeps the text of the last path, which several rules may test.
type pathText struct {
	path bgpwire.ASPath
	text []byte
}

// of leaves out the braces of a set, so that an AS cannot hide from a filter in one.
func (p *pathText) of(path bgpwire.ASPath) []byte {
	if path != p.path {
		p.path = path
		p.text = slices.DeleteFunc(path.AppendText(p.text[:0]), func(b byte) bool { return b == '{' || b == '}' })
	}
	return p.text
}

// change returns what the rule makes of a route that it matches.
func (r *rule) change(result Result) Result {
	if r.set == nil {
		return result
	}
	a := *result.Attributes
	if r.set.LocalPreference != nil {
		a.LocalPreference, result.SetPreference = *r.set.LocalPreference, true
	}
	if r.set.MED != nil {
		a.MED, a.HasMED, result.SetMED = *r.set.MED, true, true
	}
	if len(r.set.Prepend) > 0 {
		a.ASPath = a.ASPath.Prepend(r.set.Prepend...)
	}
	if len(r.remove) > 0 {
		a.Communities = a.Communities.Without(func(v uint32) bool { return r.removes(model.Standard(v)) })
		a.Extended = a.Extended.Without(func(v uint64) bool { return r.removes(model.Extended(v)) })
		a.Large = a.Large.Without(func(v bgpwire.LargeCommunity) bool { return r.removes(model.Large(v)) })
	}
	for _, community := range r.add {
		switch community.Kind {
		case model.StandardCommunity:
			a.Communities = a.Communities.With(community.Value[0])
		case model.ExtendedCommunity:
			a.Extended = a.Extended.With(community.Uint64())
		case model.LargeCommunity:
			a.Large = a.Large.With(community.Value)
		}
	}
	result.Attributes = &a
	return result
}

func (r *rule) removes(community model.Community) bool {
	return slices.ContainsFunc(r.remove, func(pattern model.Community) bool { return pattern.Matches(community) })
}
