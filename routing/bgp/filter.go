package bgp

import (
	"net/netip"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
	"segue/internal/routing/policy"
	"segue/internal/routing/rpki"
)

// filter is a prefix list and then a route policy. The zero value lets all pass.
type filter struct {
	list      *policy.List
	policy    *policy.Policy
	validates bool // the policy asks for the validity of origins
	closed    bool // it should have a list or a policy, and has neither (RFC 8212)
}

// filters gives out what a section has by name. One that has not changed stays the same pointer, so that
// whoever holds it sees no change.
type filters struct {
	set                   *policy.Set
	lists, oldLists       map[string]*policy.List
	policies, oldPolicies map[string]*policy.Policy
}

func (f *filters) configure(section *model.BGP) {
	*f = filters{
		set: policy.Compile(section), oldLists: f.lists, oldPolicies: f.policies,
		lists: map[string]*policy.List{}, policies: map[string]*policy.Policy{},
	}
}

func (f *filters) named(listName, policyName string) filter {
	list, known := f.lists[listName]
	if !known {
		if list = f.set.List(listName); list.Equal(f.oldLists[listName]) {
			list = f.oldLists[listName]
		}
		f.lists[listName] = list
	}
	p, known := f.policies[policyName]
	if !known {
		if p = f.set.Policy(policyName); p.Equal(f.oldPolicies[policyName]) {
			p = f.oldPolicies[policyName]
		}
		f.policies[policyName] = p
	}
	return filter{list: list, policy: p, validates: p.UsesValidity()}
}

// ofPeer takes the names of one direction.
func (f *filters) ofPeer(section *model.BGP, peer *model.BGPPeer, listName, policyName string) filter {
	named := f.named(listName, policyName)
	named.closed = section.RequirePolicy && peer.AS != section.AS && listName == "" && policyName == ""
	return named
}

// refusal is why a route is not accepted, or not sent.
type refusal uint8

const (
	accepted refusal = iota
	refusedUnfiltered
	refusedByList
	refusedByPolicy
	refusedLoop
	refusedOriginator
	refusedCluster
	refusedOwnNextHop
	refusedLinkLocal
	refusedMartian
	refusedSID

	withheldNoAdvertise
	withheldNoExport
	withheldInternal
	withheldMembership
	withheldSource
	withheldLoop
	withheldTargets
)

var refusalTexts = [...]string{
	refusedUnfiltered: "the peer is external and has no filter, which require_policy asks for",
	refusedLoop:       "its AS path holds this router's AS",
	refusedOriginator: "its originator is this router",
	refusedCluster:    "its cluster list holds this router's cluster",
	refusedOwnNextHop: problemOwn,
	refusedLinkLocal:  "its next hop is link-local, and the peer is not on a link of this router",
	refusedMartian:    "its prefix is link-local, loopback or multicast",
	refusedSID:        "its SRv6 Service TLV is malformed",

	withheldNoAdvertise: "it has the community no-advertise",
	withheldNoExport:    "it has the community no-export, and the peer is external",
	withheldInternal:    "neither the peer nor the one that it came from is a reflector client",
	withheldMembership:  "a reflector client is asked for all targets at once",
	withheldSource:      "it came from this peer",
	withheldLoop:        "its AS path holds the peer's AS, and the peer has neither send_own_as nor as_override",
	withheldTargets:     "the peer has asked for none of its route targets",
}

// verdict is a refusal, with the rule of a policy's.
type verdict struct {
	refusal refusal
	rule    int16
}

// explain takes the filter that has given the verdict.
func (v verdict) explain(f filter, prefix netip.Prefix) string {
	switch {
	case v.refusal == refusedByList && f.list != nil:
		return f.list.Reason(prefix)
	case v.refusal == refusedByPolicy && f.policy != nil:
		return f.policy.Reason(int(v.rule))
	case v.refusal == refusedByList || v.refusal == refusedByPolicy:
		return "a filter has denied it, and is being replaced"
	}
	return refusalTexts[v.refusal]
}

// apply returns attributes that last only until the filter is used again.
func (in *Instance) apply(f *filter, prefix netip.Prefix, a *bgpwire.Attributes) (policy.Result, verdict) {
	switch {
	case f.closed:
		return policy.Result{}, verdict{refusal: refusedUnfiltered}
	case !f.list.Permits(prefix):
		return policy.Result{}, verdict{refusal: refusedByList}
	}
	validity := rpki.NotFound
	if f.validates {
		validity = in.validity(prefix, a)
	}
	result := f.policy.Apply(prefix, validity, a)
	if !result.Permit {
		return policy.Result{}, verdict{refusedByPolicy, int16(result.Rule)}
	}
	return result, verdict{}
}
