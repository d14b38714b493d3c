package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"segue/internal/model"
)

func batch(text string) *Edit { return must(ParseBatch("body", []byte(text))) }

func TestEditsThatAreRefused(t *testing.T) {
	state := stateOf(t, string(reference()))
	for _, c := range []struct {
		edit *Edit
		kind error
		want string
	}{
		{must(VRFs.Delete("red")), ErrInUse, `VRF "red" is in use by interfaces/cust0, routes/red/10.2.0.0/16, sids/fc00:0:1:e100::/64; change`},
		{must(VRFs.Delete("default")), ErrInUse, "always exists"},
		{must(VRFs.Delete("blue")), ErrNotFound, `there is no VRF "blue"`},
		{must(Bridges.ParseCreate("body", []byte("{name: lan}"))), ErrExists, `body:1: name: bridge "lan" already exists`},
		{must(Routes.ParseCreate("body", []byte("prefix: 10.0.0.0/8\npolicy: to-pe3"))), ErrInvalid, `body:2: policy: there is no policy "to-pe3"; did you mean "to-pe2"?`},
		{must(Policies.ParsePut("wire", "body", []byte("paths: [{segments: ['fc00::2']}]"))), ErrInUse, "would break interfaces/wire0: policy"},
		{must(ParseSRv6("body", []byte("source: 'fc00::1'"))), ErrInUse, "would break policies/signed: srv6.hmac_keys has no key"},
		{must(ParseSRv6("body", []byte("source: 'fc00::1'\nhmac_keys: [{id: 1}, {id: 2}]"))), ErrInvalid, "body:2: hmac_keys[1].secret: is required"},
		{must(Locators.ParsePut("main", "body", []byte("{prefix: 'fc00:0:1::/48', block_bits: 48}"))), ErrInUse, "would break sids/fc00:0:1::/48"},
		{batch("put: {vrfs: [{name: a}]}\ndelete: {vrfs: [a]}"), ErrInvalid, "body:1: put.vrfs[0]: VRF \"a\" is both put and deleted"},
		{batch("put: {}\ndelete: {interfaces: [lo, trunk]}"), ErrInUse, "body:2: delete.interfaces[1]: interface \"trunk\" is in use by interfaces/trunk.100, interfaces/"},
	} {
		before := encoded(state)
		if _, err := state.Plan(c.edit); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v\nwant %v: %s", err, c.kind, c.want)
		}
		if encoded(state) != before {
			t.Fatalf("%s: the state has changed", c.want)
		}
	}
}

func TestManyUsersAreCutShort(t *testing.T) {
	state := stateOf(t, "vrfs: [{name: a}]\nroutes: ["+repeated(30, "{prefix: 10.%d.0.0/16, vrf: a, blackhole: true}")+"]")
	_, err := state.Plan(must(VRFs.Delete("a")))
	var faults Faults
	if !errors.As(err, &faults) || len(faults[0].Users) != 10 || !strings.Contains(err.Error(), "routes/a/10.10.0.0/16 and more") {
		t.Errorf("got %v", err)
	}
}

func TestKeysAndBodiesMustAgree(t *testing.T) {
	edit := must(Routes.ParsePut("red/2001:DB8::/32", "body", []byte(`{"blackhole": true}`)))
	if route := edit.change.Routes.Put[0]; edit.Key != "red/2001:db8::/32" || route.VRF != "red" || route.Prefix.String() != "2001:db8::/32" {
		t.Errorf("got %s, %+v", edit.Key, route)
	}
	for _, c := range [][3]string{
		{"red/10.0.0.0/8", "{vrf: blue}", "body:1: vrf: must be red, as in the object's key, or be left out"},
		{"red/10.0.0.1/8", "{}", `key: "red/10.0.0.1/8" has host bits set; did you mean 10.0.0.0/8?`},
		{"10.0.0.0/8", "{}", `key: "10.0.0.0/8" is not VRF/ADDRESS/LENGTH`},
		{"red/10.0.0.0/8", "", "body:1: the document is empty"},
	} {
		if _, err := Routes.ParsePut(c[0], "body", []byte(c[1])); fmt.Sprint(err) != c[2] {
			t.Errorf("got %v, want %s", err, c[2])
		}
	}
	if _, err := ParseBatch("body", []byte("delete:\n  sids: [x]")); !strings.HasPrefix(fmt.Sprint(err), `body:2: delete.sids[0]: "x" is not`) {
		t.Errorf("got %v", err)
	}
}

func TestWhatIsReadCanBePutBack(t *testing.T) {
	state := stateOf(t, string(reference()))
	plans := []*Plan{
		must(state.Replace(must(ParseReplacement("body", []byte(encoded(state)))))),
		must(state.Plan(must(ParseSRv6("body", must(json.Marshal(state.SRv6())))))),
		must(state.Plan(must(ParseLimits("body", must(json.Marshal(state.Limits())))))),
	}
	for _, collection := range Collections() {
		for _, object := range must(collection.List(state, Query{})).Items {
			body := must(json.Marshal(object))
			create := must(collection.ParseCreate("body", body))
			if got := must(collection.Get(state, create.Key)); !reflect.DeepEqual(got, object) {
				t.Errorf("Get(%s) = %v", create.Key, got)
			}
			plans = append(plans, must(state.Plan(create)), must(state.Plan(must(collection.ParsePut(create.Key, "body", body)))))
		}
	}
	for _, plan := range plans {
		if Size(plan.Change) != 0 || plan.Next.SRv6().HMACKeys[0].Secret.Reveal() != "replace-this-example" {
			t.Errorf("putting back does this: %s", plan.Summary())
		}
	}
	if _, err := Empty().Replace(must(ParseReplacement("body", []byte(encoded(state))))); !strings.HasPrefix(fmt.Sprint(err), "body:1: srv6.hmac_keys[0].secret: is required") {
		t.Errorf("a router without the secret said %v", err)
	}
}

func TestDifferences(t *testing.T) {
	state := stateOf(t, "vrfs: [{name: a}]\nbridges: [{name: b}]")
	plan := must(state.Plan(batch("put: {vrfs: [{name: c}], bridges: [{name: b, ageing: 5}]}\ndelete: {vrfs: [a, absent]}")))
	want := `[{"action":"create","section":"vrfs","key":"c","after":{"name":"c"}},{"action":"delete","section":"vrfs","key":"a","before":{"name":"a"}},` +
		`{"action":"replace","section":"bridges","key":"b","before":{"name":"b","ageing":300,"mac_limit":4096},"after":{"name":"b","ageing":5,"mac_limit":4096},` +
		`"fields":[{"field":"ageing","before":300,"after":5}]}]`
	if got := string(must(json.Marshal(slices.Collect(plan.Differences())))); got != want {
		t.Errorf("got %s", got)
	}
	if got := plan.Summary(); got != "create vrfs/c, delete vrfs/a, replace bridges/b" {
		t.Errorf("got %s", got)
	}
	plan = must(state.Plan(batch("put: {limits: {to_host: 5}, vrfs: [" + repeated(5, "{name: v%d}") + "]}\ndelete: {bridges: [b]}")))
	if got := plan.Summary(); got != "replace limits, create vrfs (5), delete bridges (1)" {
		t.Errorf("got %s", got)
	}
}

func TestListPagesAndFilters(t *testing.T) {
	state := stateOf(t, string(reference()))
	for _, c := range []struct {
		filter map[string]string
		want   string
	}{
		{nil, "[192.0.2.0/24 2001:db8:5ec::/48 fc00::/32] [10.2.0.0/16]"},
		{map[string]string{"vrf": "default"}, "[192.0.2.0/24 2001:db8:5ec::/48 fc00::/32]"},
		{map[string]string{"via.address": "FE80::3"}, "[fc00::/32]"},
		{map[string]string{"via.address": "in:2001:db8::/32"}, "[fc00::/32]"},
		{map[string]string{"prefix": "in:0.0.0.0/0", "blackhole": "false"}, "[10.2.0.0/16]"},
		{map[string]string{"policy": "none"}, "[]"},
	} {
		var pages []string
		for query := (Query{Limit: 3, Filter: c.filter}); query.After != "" || pages == nil; {
			page, prefixes := must(Routes.List(state, query)), []string{}
			for _, route := range page.Items {
				prefixes = append(prefixes, route.(model.Route).Prefix.String())
			}
			pages, query.After = append(pages, fmt.Sprint(prefixes)), page.Next
		}
		if got := strings.Join(pages, " "); got != c.want {
			t.Errorf("%v: got %s, want %s", c.filter, got, c.want)
		}
	}
	for _, query := range []Query{
		{Limit: -1}, {After: "x"}, {Filter: map[string]string{"vfr": "a"}}, {Filter: map[string]string{"via": "a"}},
		{Filter: map[string]string{"vrf.x": "a"}}, {Filter: map[string]string{"via.weight": "a"}},
	} {
		if _, err := Routes.List(state, query); !errors.Is(err, ErrInvalid) {
			t.Errorf("%+v: got %v", query, err)
		}
	}
}
