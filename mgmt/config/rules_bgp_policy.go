package config

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"regexp/syntax"
	"slices"

	"segue/internal/model"
)

// mostHintCandidates keeps a file full of misspelt names from costing their square.
const mostHintCandidates = 500

func init() {
	unordered("BGP.RoutePolicies", "RouteMatch.Prefixes", "RouteMatch.Communities", "RouteMatch.AllCommunities",
		"RouteMatch.Validity", "RouteSet.AddCommunities", "RouteSet.RemoveCommunities")
	orderMatters["RoutePolicy.Rules"], orderMatters["RouteSet.Prepend"] = true, true
}

func parseASPath(text string) (string, error) {
	var wrong *syntax.Error
	if _, err := model.CompileASPath(text); errors.As(err, &wrong) {
		return "", fmt.Errorf("is not a regular expression: %s", wrong.Code)
	}
	return text, nil
}

func parseCommunityPattern(text string) (string, error) {
	community, err := model.ParseCommunity(text)
	return community.String(), err
}

func parseCommunity(text string) (string, error) {
	community, err := model.ParseCommunity(text)
	if err == nil && !community.IsExact() {
		err = errors.New("has a *, which can match a community but not be added")
	}
	return community.String(), err
}

// filterNames has those of a section's prefix lists and route policies, and "" for none.
type filterNames struct{ lists, policies map[string]bool }

func namesOfFilters(b *model.BGP) filterNames {
	names := filterNames{map[string]bool{"": true}, map[string]bool{"": true}}
	for _, list := range b.PrefixLists {
		names.lists[list.Name] = true
	}
	for _, policy := range b.RoutePolicies {
		names.policies[policy.Name] = true
	}
	return names
}

// lacks ends a sentence with a name that is not known, and the one that may be meant.
func lacks(start, name string, known map[string]bool) string {
	message := start + " " + quote(name)
	if len(known) <= mostHintCandidates {
		if likely := closest(name, slices.Sorted(maps.Keys(known))); likely != "" {
			message += didYouMean(likely)
		}
	}
	return message
}

const noSuchRoutePolicy = "bgp.route_policies has no policy"

func (f filterNames) needList(c *checker, p place, name string) {
	if !f.lists[name] && !c.report.full() {
		c.fault(p, "%s", lacks("bgp.prefix_lists has no list", name, f.lists))
	}
}

func (f filterNames) needPolicy(c *checker, p place, name string) {
	if !f.policies[name] && !c.report.full() {
		c.fault(p, "%s", lacks(noSuchRoutePolicy, name, f.policies))
	}
}

// need looks for the filters of a peer or a group.
func (f filterNames) need(c *checker, field func(string) place, in, out, inPolicy, outPolicy string) {
	f.needList(c, field("import"), in)
	f.needList(c, field("export"), out)
	f.needPolicy(c, field("import_policy"), inPolicy)
	f.needPolicy(c, field("export_policy"), outPolicy)
}

func checkFilters(c *checker, b *model.BGP) filterNames {
	names := namesOfFilters(b)
	noRepeats(c, "prefix_lists", "name", b.PrefixLists, func(l model.PrefixList) string { return l.Name })
	for n, list := range b.PrefixLists {
		for m, rule := range list.Rules {
			checkPrefixRule(c, rule, ruleField("prefix_lists", n, m))
		}
	}
	noRepeats(c, "route_policies", "name", b.RoutePolicies, func(p model.RoutePolicy) string { return p.Name })
	for n, policy := range b.RoutePolicies {
		for m, rule := range policy.Rules {
			checkRouteRule(c, rule, ruleField("route_policies", n, m), names, len(b.RPKICaches) > 0)
		}
		warnOfIdleRules(c, n, policy.Rules)
	}
	return names
}

func ruleField(list string, n, rule int) func(string) place {
	return func(name string) place {
		return item(list, n, string(appendName(appendIndex([]byte("rules"), rule), name)))
	}
}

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

func isEmpty[T any](part *T) bool { return part == nil || reflect.ValueOf(*part).IsZero() }

func checkRouteRule(c *checker, rule model.RouteRule, field func(string) place, names filterNames, validates bool) {
	switch {
	case rule.Action == "" && isEmpty(rule.Set):
		c.fault(field("action"), "is required, unless the rule sets something")
	case rule.Action == model.Deny && !isEmpty(rule.Set):
		c.fault(field("set"), "has no effect on a route that is denied")
	}
	if rule.Match == nil {
		return
	}
	names.needList(c, field("match.prefix_list"), rule.Match.PrefixList)
	for n, prefix := range rule.Match.Prefixes {
		if prefix.IsValid() {
			c.network(field(fmt.Sprintf("match.prefixes[%d]", n)), prefix)
		}
	}
	if len(rule.Match.Validity) > 0 && !validates {
		c.warn(field("match.validity"), "is not-found for every route until bgp.rpki_caches has a cache")
	}
}

func warnOfIdleRules(c *checker, n int, rules []model.RouteRule) {
	final := slices.IndexFunc(rules, func(r model.RouteRule) bool { return r.Action != "" && isEmpty(r.Match) })
	if final >= 0 && final < len(rules)-1 {
		c.warn(ruleField("route_policies", n, final+1)(""), "is never reached: rules[%d] decides every route", final)
	}
	permits := slices.ContainsFunc(rules, func(r model.RouteRule) bool { return r.Action == model.Permit })
	if !permits && final < 0 && len(rules) > 0 {
		c.warn(item("route_policies", n, ""),
			"denies every route, as no rule permits one; end it with {action: permit}")
	}
}

// checkPoliciesOfVRFs looks at the VRFs that a change has, and at all of them if it has the section.
func (c *checker) checkPoliciesOfVRFs(b *model.BGP, change *model.Change) {
	var known map[string]bool
	eachLacking := func(v *model.VRF, refuse func(field, problem string)) {
		if known == nil && v.ImportPolicy+v.ExportPolicy != "" {
			known = namesOfFilters(b).policies
		}
		for _, use := range [...][2]string{{"import_policy", v.ImportPolicy}, {"export_policy", v.ExportPolicy}} {
			if use[1] != "" && !known[use[1]] && !c.report.full() {
				refuse(use[0], lacks(noSuchRoutePolicy, use[1], known))
			}
		}
	}
	stated := map[string]bool{}
	for n := range change.VRFs.Put {
		v := &change.VRFs.Put[n]
		stated[v.Name], c.object = true, item("vrfs", n, "")
		eachLacking(v, func(field, problem string) { c.fault(at(field), "%s", problem) })
	}
	if change.BGP == nil {
		return
	}
	for v := range c.next.vrfs.all() {
		if !stated[v.Name] {
			eachLacking(v, func(_, problem string) {
				c.report.add((&conflict{problem: problem, users: []string{"vrfs/" + v.Name}}).fault())
			})
		}
	}
}
