package config

import (
	"bytes"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"segue/internal/model"
)

func TestEveryListSaysWhetherItsOrderMatters(t *testing.T) {
	lists := map[string]bool{}
	var walk func(owner reflect.Type)
	walk = func(owner reflect.Type) {
		for member := range owner.Fields() {
			if member.Type.Kind() == reflect.Slice && owner != reflect.TypeFor[model.Config]() {
				lists[owner.Name()+"."+member.Name] = true
			}
			if inner := elementOf(member.Type); inner.Kind() == reflect.Struct && !isText(inner) {
				walk(inner)
			}
		}
	}
	walk(reflect.TypeFor[model.Config]())
	for list := range lists {
		if _, known := orderMatters[list]; !known {
			t.Errorf("orderMatters lacks %s", list)
		}
	}
	if len(orderMatters) > len(lists) {
		t.Error("orderMatters names a list that the model does not have")
	}
}

const meaningFile = `
srv6: {source: "fc00::1", hmac_keys: [{id: 1, secret: one}, {id: 2, secret: two}]}
vrfs: [{name: red, rd: "1:1", route_targets: ["1:1", "1:2"], locator: main}]
interfaces:
  - {name: p, device: x, addresses: [10.0.0.1/24, 10.0.1.1/24, 10.0.2.1/24, "fd00::1/64"]}
  - {name: v, parent: p, vlan: 5}
locators: [{name: main, prefix: "fc00:0:1::/48"}]
sids: [{sid: "fc00:0:1:e001::/64", behavior: End, flavors: [psp, usd]}, {sid: "fc00:0:1::/48", behavior: uN}]
policies: [{name: gold, paths: [{segments: ["fc00::2", "fc00::3"]}]}]
ospf: {router_id: 1.1.1.1, areas: [{id: 0, interfaces: [{name: p}]}]}
bgp:
  as: 1
  router_id: 1.1.1.1
  prefix_lists: [{name: l, rules: [{prefix: 10.0.0.0/8, deny: true}, {prefix: 0.0.0.0/0, min_length: 1}]}]
  peers: [{address: 10.0.0.2, as: 2}, {address: 10.0.0.3, as: 3, password: hush}]
`

func TestMeaningIgnoresOnlyHowAFileIsWritten(t *testing.T) {
	original := must(Parse("", []byte(meaningFile))).State()
	for _, c := range []struct {
		old, new string
		same     bool
	}{
		{"vrfs: [", "# customers\nsystem: {log_level: debug}\nvrfs: [{name: default}, ", true},
		{"behavior: End,", "behavior: END,", true},
		{"behavior: uN", "behavior: End, flavors: [next-csid, psp, usd], block_bits: 32", true},
		{"[psp, usd]", "[USD, psp]", true},
		{`route_targets: ["1:1", "1:2"]`, `import_targets: ["1:2", "1:1"], export_targets: ["1:1", "1:2"]`, true},
		{"device: x,", "device: x, mtu: 1500, enabled: yes, vrf: default,", true},
		{"vlan: 5", "vlan: 0x5, mtu: 1500, addresses: []", true},
		{`10.0.1.1/24, 10.0.2.1/24, "fd00::1/64"`, `"FD00:0::1/64", 10.0.2.1/24, 10.0.1.1/24`, true},
		{"name: main,", "name: main, format: usid,", true},
		{"{id: 0, interfaces: [{name: p}]}]", "{id: 0.0.0.0, interfaces: [{name: p, dead_interval: 40}]}]", true},
		{"ospf: {", "ospf: {graceful_restart: {period: 120}, ", true},
		{"  as: 1\n", "  as: 1\n  max_paths: 1\n  graceful_restart: {wait: 60}\n", true},
		{"as: 2}", "as: 2, families: [ipv4], multihop: 1}", true},
		{"min_length: 1", "min_length: 1, max_length: 32", true},

		{"secret: one", "secret: three", false},
		{"password: hush", "password: other", false},
		{"10.0.0.1/24, 10.0.1.1/24", "10.0.1.1/24, 10.0.0.1/24", false},
		{`"fc00::2", "fc00::3"`, `"fc00::3", "fc00::2"`, false},
		{"{prefix: 10.0.0.0/8, deny: true}, {prefix: 0.0.0.0/0, min_length: 1}",
			"{prefix: 0.0.0.0/0, min_length: 1}, {prefix: 10.0.0.0/8, deny: true}", false},
		{"name: gold", "name: Gold", false},
		{"[psp, usd]", "[psp]", false},
		{"vlan: 5", "vlan: 5, mtu: 1400", false},
		{"vlan: 5", "vlan: 5, description: new", false},
		{"name: main,", "name: main, format: full,", false},
		{"  as: 1\n", "  as: 1\n  graceful_restart: {wait: 61}\n", false},
		{"vrfs: [", "vrfs: [{name: blue}, ", false},
	} {
		changed := must(Parse("", []byte(strings.Replace(meaningFile, c.old, c.new, 1)))).State()
		if !strings.Contains(meaningFile, c.old) {
			t.Errorf("the file lacks %q", c.old)
		}
		if original.MeansTheSame(changed) != c.same || changed.MeansTheSame(original) != c.same {
			t.Errorf("%q in place of %q: the same is not %v", c.new, c.old, c.same)
		}
	}
}

// shuffle reorders each list below a value whose order has no meaning.
func shuffle(random *rand.Rand, value reflect.Value) {
	if value.Kind() != reflect.Struct || isText(value.Type()) {
		return
	}
	for member, field := range value.Fields() {
		if field.Kind() != reflect.Slice {
			shuffle(random, reflect.Indirect(field))
			continue
		}
		if !orderMatters[value.Type().Name()+"."+member.Name] {
			random.Shuffle(field.Len(), reflect.Swapper(field.Interface()))
		}
		for n := range field.Len() {
			shuffle(random, field.Index(n))
		}
	}
}

func TestTheReferenceFileMeansTheSameInJSONAndInAnyOrder(t *testing.T) {
	random, original := rand.New(rand.NewPCG(9, 9)), must(Parse("", reference())).State()
	for range 20 {
		shuffled := must(Parse("", reference())).Config
		shuffle(random, reflect.ValueOf(shuffled).Elem())
		var text bytes.Buffer
		if err := EncodeChange(&text, shuffled.AsChange()); err != nil {
			t.Fatal(err)
		}
		plan := must(Empty().Plan(EditOf(must(DecodeChange(text.Bytes())))))
		if Size(original.StepTo(plan.Next).Change) == 0 || !original.MeansTheSame(plan.Next) {
			t.Fatalf("this is in the same order, or means something else: %s", &text)
		}
	}
}
