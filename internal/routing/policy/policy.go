package policy

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
	"segue/internal/routing/rpki"
)

// NoRule is the place of the rule for a route that no rule has decided.
const NoRule = -1

// mostNodes bounds the tree of one set of attributes.
const mostNodes = 1 << 14

// Result is what a policy makes of a route.
type Result struct {
	Permit bool
	Rule   int // the place of the one that decided
	// Attributes are those given if no rule has set anything, and must not be changed. While the same attributes
	// are given, routes that match the same rules get the same pointer.
	Attributes            *bgpwire.Attributes
	SetMED, SetPreference bool
}

// Policy is a route policy. A nil Policy permits all.
//
// Routes come in runs with the same attributes. So the tests and changes of attributes are done once for a run,
// and leave a tree whose nodes are the tests of the prefix.
type Policy struct {
	name   string
	source []model.RouteRule
	rules  []rule

	given bgpwire.Attributes
	tree  []node
	path  pathText
}

// node is a decision, or a rule whose tests of the attributes have been met.
type node struct {
	Result
	decided         bool
	onMatch, onMiss int // 0 until a route has gone that way
}

// Apply runs a route through the rules.
func (p *Policy) Apply(prefix netip.Prefix, validity rpki.Validity, a *bgpwire.Attributes) Result {
	if p == nil {
		return Result{Permit: true, Rule: NoRule, Attributes: a}
	}
	if len(p.tree) == 0 || len(p.tree) > mostNodes || *a != p.given {
		p.given = *a
		p.tree = append(p.tree[:0], p.run(0, Result{Attributes: &p.given}))
	}
	at := 0
	for !p.tree[at].decided {
		at = p.follow(at, p.rules[p.tree[at].Rule].matchesPrefix(prefix, validity))
	}
	result := p.tree[at].Result
	if result.Attributes == &p.given {
		result.Attributes = a
	}
	return result
}

// follow returns the node after one, which it adds if no route has needed it yet.
func (p *Policy) follow(at int, matches bool) int {
	n := &p.tree[at]
	next := &n.onMiss
	if matches {
		next = &n.onMatch
	}
	if *next != 0 {
		return *next
	}
	*next = len(p.tree)
	after := node{Result: n.Result}
	if matches {
		after = p.carryOut(n.Rule, n.Result)
	}
	if !after.decided {
		after = p.run(n.Rule+1, after.Result)
	}
	p.tree = append(p.tree, after)
	return len(p.tree) - 1
}

// run goes through the rules from one on, until one decides or needs the prefix.
func (p *Policy) run(from int, result Result) node {
	for n := from; n < len(p.rules); n++ {
		if !p.rules[n].matchesAttributes(result.Attributes, &p.path) {
			continue
		}
		if p.rules[n].testsPrefix() {
			result.Rule = n
			return node{Result: result}
		}
		after := p.carryOut(n, result)
		if after.decided {
			return after
		}
		result = after.Result
	}
	result.Rule = NoRule
	return node{Result: result, decided: true}
}

func (p *Policy) carryOut(n int, result Result) node {
	r := &p.rules[n]
	result = r.change(result)
	result.Rule, result.Permit = n, r.action == model.Permit
	return node{Result: result, decided: r.action != ""}
}

// Name returns "" for a nil Policy.
func (p *Policy) Name() string {
	if p == nil {
		return ""
	}
	return p.name
}

// Reason says why a route with that Result.Rule is denied.
func (p *Policy) Reason(rule int) string { return denial("the policy "+p.name, rule) }

func denial(filter string, rule int) string {
	if rule == NoRule {
		return "no rule of " + filter + " permits it"
	}
	return fmt.Sprintf("rules[%d] of %s denies it", rule, filter)
}

// UsesValidity reports whether its results can change with the RPKI's records.
func (p *Policy) UsesValidity() bool {
	return p != nil && slices.ContainsFunc(p.rules, func(r rule) bool { return len(r.validities) > 0 })
}

// Equal reports whether two policies have the same name and rules, and the same prefix lists in those.
func (p *Policy) Equal(other *Policy) bool {
	if p == other || p == nil || other == nil {
		return p == other
	}
	return p.name == other.name && reflect.DeepEqual(p.source, other.source) &&
		slices.EqualFunc(p.rules, other.rules, func(a, b rule) bool { return a.list.Equal(b.list) })
}
