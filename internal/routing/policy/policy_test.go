package policy

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
	"segue/internal/routing/rpki"
)

var somePrefix = netip.MustParsePrefix("10.0.0.0/8")

func policyOf(rules ...model.RouteRule) *Policy {
	return Compile(&model.BGP{RoutePolicies: []model.RoutePolicy{{Name: "p", Rules: rules}}}).Policy("p")
}

func TestMatches(t *testing.T) {
	a := &bgpwire.Attributes{
		ASPath: bgpwire.PathOf(bgpwire.Segment{ASes: []uint32{65101, 65101, 7}},
			bgpwire.Segment{Set: true, ASes: []uint32{8, 9}}),
		Communities: bgpwire.ListOf[uint32](65000<<16|666, bgpwire.NoExport),
		Extended:    bgpwire.ListOf[uint64](0x0002fde800000009, 0x030b400000000064),
		Large:       bgpwire.LargeListOf([3]uint32{4200000000, 1, 2}),
	}
	type match = model.RouteMatch
	for want, matches := range map[bool][]match{
		true: {
			{}, {ASPath: "^65101( 65101)* 7"}, {ASPath: "_7_"}, {ASPath: "_8_"}, {ASPath: "_9$"},
			{Communities: []string{"1:1", "65000:666"}}, {Communities: []string{"*:666"}},
			{AllCommunities: []string{"no-export", "rt:65000:9", "color:100", "4200000000:*:2"}},
			{Prefixes: []netip.Prefix{somePrefix}}, {Validity: []string{"valid", "invalid"}},
		},
		false: {
			{ASPath: "^$"}, {ASPath: "_510_"}, {Communities: []string{"65000:66"}}, {Communities: []string{"soo:*"}},
			{Communities: []string{"rt:65000L:9"}}, {AllCommunities: []string{"no-export", "blackhole"}},
			{ASPath: "_7_", Validity: []string{"not-found"}}, {PrefixList: "absent"},
			{Prefixes: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/7")}},
		},
	} {
		for _, m := range matches {
			p := policyOf(model.RouteRule{Match: &m, Action: model.Permit})
			if got := p.Apply(somePrefix, rpki.Valid, a); got.Permit != want || got.Attributes != a {
				t.Errorf("%+v gives %+v", m, got)
			}
		}
	}
}

func TestLaterRulesSeeChanges(t *testing.T) {
	p := policyOf(
		model.RouteRule{Set: &model.RouteSet{
			RemoveCommunities: []string{"65000:*", "color:*"}, AddCommunities: []string{"65000:1", "1:2:3", "color:7"},
			Prepend: []uint32{1, 2}, MED: new(uint32(0)),
		}},
		model.RouteRule{Match: &model.RouteMatch{Communities: []string{"65000:2"}}, Action: model.Deny},
		model.RouteRule{
			Match: &model.RouteMatch{ASPath: "^1 2 3$"}, Set: &model.RouteSet{LocalPreference: new(uint32(200))},
			Action: model.Permit,
		})
	given := bgpwire.Attributes{
		ASPath: bgpwire.Sequence(3), Communities: bgpwire.ListOf[uint32](65000<<16|2, 5),
		Extended: bgpwire.ListOf[uint64](0x030b000000000064),
	}
	want := bgpwire.Attributes{
		ASPath: bgpwire.Sequence(1, 2, 3), Communities: bgpwire.ListOf[uint32](5, 65000<<16|1), HasMED: true,
		Extended: bgpwire.ListOf[uint64](0x030b000000000007), Large: bgpwire.LargeListOf([3]uint32{1, 2, 3}),
		LocalPreference: 200,
	}
	got := p.Apply(somePrefix, rpki.NotFound, &given)
	if !got.Permit || got.Rule != 2 || !got.SetMED || !got.SetPreference || *got.Attributes != want {
		t.Errorf("got %+v with %+v", got, got.Attributes)
	}
	if again := p.Apply(somePrefix, rpki.NotFound, &given); again != got {
		t.Errorf("the same route now gives %+v", again)
	}
	given.ASPath = bgpwire.Sequence(4)
	denied := p.Apply(somePrefix, rpki.NotFound, &given)
	if denied.Permit || p.Reason(denied.Rule) != "no rule of the policy p permits it" || *got.Attributes != want {
		t.Errorf("another path gives %+v, and leaves %+v", denied, got.Attributes)
	}
}

func randomPrefix(random *rand.Rand) netip.Prefix {
	bits := 4 + random.IntN(5)
	if random.IntN(4) == 0 {
		return netip.PrefixFrom(netip.AddrFrom16([16]byte{byte(random.IntN(32))}), bits).Masked()
	}
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(random.IntN(32))}), bits).Masked()
}

func randomSection(random *rand.Rand) *model.BGP {
	list := model.PrefixList{Name: "l"}
	for range random.IntN(12) {
		rule := model.PrefixRule{Prefix: randomPrefix(random), Deny: random.IntN(3) == 0}
		rule.MinLength, rule.MaxLength = uint8(random.IntN(2)*6), uint8(random.IntN(2)*8)
		list.Rules = append(list.Rules, rule)
	}
	community := func() []string { return []string{fmt.Sprint("0:", random.IntN(3))} }
	policy := model.RoutePolicy{Name: "p"}
	for range random.IntN(8) {
		policy.Rules = append(policy.Rules, model.RouteRule{
			Match: []*model.RouteMatch{
				nil, {PrefixList: "l"}, {Communities: community()}, {Validity: []string{"valid"}},
				{PrefixList: "l", Communities: community()}, {ASPath: "^1"},
			}[random.IntN(6)],
			Set: []*model.RouteSet{
				nil, {AddCommunities: community()}, {RemoveCommunities: community()}, {Prepend: []uint32{1}},
			}[random.IntN(4)],
			Action: []string{"", "", model.Permit, model.Deny}[random.IntN(4)],
		})
	}
	return &model.BGP{PrefixLists: []model.PrefixList{list}, RoutePolicies: []model.RoutePolicy{policy}}
}

// slowly goes through the rules for each route, with the model's own prefix list.
func slowly(section *model.BGP, prefix netip.Prefix, validity rpki.Validity, a *bgpwire.Attributes) Result {
	result := Result{Attributes: a, Rule: NoRule}
	for n, source := range section.RoutePolicies[0].Rules {
		r := Compile(section).compileRule(source)
		if m := source.Match; m != nil && (!section.PrefixList(m.PrefixList).Permits(prefix) ||
			m.Validity != nil && !slices.Contains(m.Validity, validity.String())) {
			continue
		}
		if !r.matchesAttributes(result.Attributes, &pathText{}) {
			continue
		}
		if result = r.change(result); source.Action != "" {
			result.Rule, result.Permit = n, source.Action == model.Permit
			break
		}
	}
	return result
}

func TestTheTreeAgreesWithGoingThroughTheRules(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 400 {
		section := randomSection(random)
		p, a := Compile(section).Policy("p"), &bgpwire.Attributes{}
		for range 60 {
			if random.IntN(10) == 0 {
				a.Communities, a.ASPath = bgpwire.ListOf(random.Uint32N(3)), bgpwire.Sequence(1+random.Uint32N(2))
			}
			prefix, validity := randomPrefix(random), rpki.Validity(random.IntN(3))
			got, want := p.Apply(prefix, validity, a), slowly(section, prefix, validity, a)
			if got.Permit != want.Permit || got.Rule != want.Rule || *got.Attributes != *want.Attributes {
				t.Fatalf("%s gets %+v, and not %+v, from %+v", prefix, got, want, section)
			}
		}
	}
}

func TestAPolicyChangesWithItsPrefixList(t *testing.T) {
	compile := func(deny bool) *Policy {
		rule := model.RouteRule{Match: &model.RouteMatch{PrefixList: "l"}, Action: model.Permit}
		return Compile(&model.BGP{
			PrefixLists:   []model.PrefixList{{Name: "l", Rules: []model.PrefixRule{{Prefix: somePrefix, Deny: deny}}}},
			RoutePolicies: []model.RoutePolicy{{Name: "p", Rules: []model.RouteRule{rule}}},
		}).Policy("p")
	}
	if !compile(true).Equal(compile(true)) || compile(true).Equal(compile(false)) || compile(true).Equal(nil) {
		t.Error("Equal does not follow the list")
	}
}
