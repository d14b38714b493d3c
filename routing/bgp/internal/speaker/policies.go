package speaker

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"github.com/osrg/gobgp/v4/api"
	"github.com/osrg/gobgp/v4/pkg/apiutil"

	"segue/internal/model"
)

const (
	importPolicy = "import"
	exportPolicy = "export"

	accept = api.RouteAction_ROUTE_ACTION_ACCEPT
	reject = api.RouteAction_ROUTE_ACTION_REJECT
)

// policies builds GoBGP's routing policy.
type policies struct {
	sets       []*api.DefinedSet
	statements int
	filters    map[string][]prefixRun // by the prefix list's name
}

// prefixRun is rules of a prefix list that follow each other, with one family and one action.
type prefixRun struct {
	set    *api.MatchSet
	action api.RouteAction
}

func (p *policies) define(set *api.DefinedSet) *api.MatchSet {
	set.Name = fmt.Sprint("set", len(p.sets))
	p.sets = append(p.sets, set)
	return &api.MatchSet{Type: api.MatchSet_TYPE_ANY, Name: set.Name}
}

func (p *policies) neighbor(address netip.Addr) *api.MatchSet {
	return p.define(&api.DefinedSet{DefinedType: api.DefinedType_DEFINED_TYPE_NEIGHBOR, List: []string{netip.PrefixFrom(address, address.BitLen()).String()}})
}

func (p *policies) add(policy *api.Policy, conditions *api.Conditions, actions *api.Actions) {
	p.statements++
	policy.Statements = append(policy.Statements, &api.Statement{Name: fmt.Sprint("statement", p.statements), Conditions: conditions, Actions: actions})
}

func (p *policies) filter(list *model.PrefixList) []prefixRun {
	runs, known := p.filters[list.Name]
	if known {
		return runs
	}
	var set *api.DefinedSet
	for i, rule := range list.Rules {
		if i == 0 || rule.Deny != list.Rules[i-1].Deny || rule.Prefix.Addr().Is4() != list.Rules[i-1].Prefix.Addr().Is4() {
			set = &api.DefinedSet{DefinedType: api.DefinedType_DEFINED_TYPE_PREFIX}
			if runs = append(runs, prefixRun{p.define(set), accept}); rule.Deny {
				runs[len(runs)-1].action = reject
			}
		}
		shortest, longest := rule.Lengths()
		set.Prefixes = append(set.Prefixes, &api.Prefix{IpPrefix: rule.Prefix.String(), MaskLengthMin: uint32(shortest), MaskLengthMax: uint32(longest)})
	}
	p.filters[list.Name] = runs
	return runs
}

// setPolicies lets only the controller's routes into GoBGP's own RIB, and filters and rewrites them for each peer.
func (s *speaker) setPolicies(ctx context.Context) error {
	p, in, out := &policies{filters: map[string][]prefixRun{}}, &api.Policy{Name: importPolicy}, &api.Policy{Name: exportPolicy}
	p.add(in, &api.Conditions{RouteType: api.Conditions_ROUTE_TYPE_LOCAL}, &api.Actions{RouteAction: accept})
	p.add(in, &api.Conditions{NeighborSet: p.neighbor(relayed)}, &api.Actions{RouteAction: accept})

	communities := func(list ...string) *api.MatchSet {
		return p.define(&api.DefinedSet{DefinedType: api.DefinedType_DEFINED_TYPE_COMMUNITY, List: list})
	}
	p.add(out, &api.Conditions{CommunitySet: communities("65535:65282")}, &api.Actions{RouteAction: reject}) // NoAdvertise
	noExport := communities("65535:65281", "65535:65283")
	for _, peer := range s.config.Peers {
		to := p.neighbor(peer.Address)
		if peer.AS != s.config.AS { // RFC 1997
			p.add(out, &api.Conditions{NeighborSet: to, CommunitySet: noExport}, &api.Actions{RouteAction: reject})
		}
		own := &api.Conditions{NeighborSet: to}
		if peer.Address.Is4() { // a VPN route keeps its IPv6 next hop
			own.AfiSafiIn = []*api.Family{apiutil.ToApiFamily(wireFamilies[IPv4].Afi(), wireFamilies[IPv4].Safi())}
		}
		p.add(out, own, &api.Actions{Nexthop: &api.NexthopAction{Self: true}})
		if peer.Export != nil {
			for _, run := range p.filter(peer.Export) {
				p.add(out, &api.Conditions{NeighborSet: to, PrefixSet: run.set}, &api.Actions{RouteAction: run.action})
			}
			p.add(out, &api.Conditions{NeighborSet: to}, &api.Actions{RouteAction: reject})
		}
	}
	return s.server.SetPolicies(ctx, &api.SetPoliciesRequest{DefinedSets: p.sets, Policies: []*api.Policy{in, out}})
}

func (s *speaker) assignPolicies(ctx context.Context) error {
	assign := func(direction api.PolicyDirection, name string, otherwise api.RouteAction) error {
		return s.server.SetPolicyAssignment(ctx, &api.SetPolicyAssignmentRequest{
			Assignment: &api.PolicyAssignment{Direction: direction, Policies: []*api.Policy{{Name: name}}, DefaultAction: otherwise},
		})
	}
	return errors.Join(
		assign(api.PolicyDirection_POLICY_DIRECTION_IMPORT, importPolicy, reject),
		assign(api.PolicyDirection_POLICY_DIRECTION_EXPORT, exportPolicy, accept),
	)
}
