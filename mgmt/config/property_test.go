package config

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"segue/internal/model"
)

// templates make objects out of few names, so that they often meet. <a|b> is one of a and b.
var templates = map[string][]string{
	"vrfs":    {`{"name":"<v1|v2>"}`, `{"name":"<v1|v2>","rd":"1:<1|2>","route_targets":["1:1"],"locator":"<l1|l2>"}`},
	"bridges": {`{"name":"<b1|b2>"}`, `{"name":"b1","peers":[{"source":"fc00::9","unicast":"<p1|p2>","flood":"<p1|p2>"}]}`},
	"interfaces": {
		`{"name":"<i1|i2|i3>","device":"<d1|d2|d3|loopback>","mtu":<1500|9000>,"vrf":"<default|default|v1>"}`,
		`{"name":"<i1|i2|i3>","device":"<d1|d2|d3>",<"bridge":"b1"|"policy":"p1">}`,
		`{"name":"<i3|i4>","parent":"<i1|i2>","vlan":<1|2><|,"mtu":2000>}`,
	},
	"neighbors": {`{"interface":"<i1|i3>","address":"10.0.0.1","mac":"02:00:00:00:00:0<1|2>"}`},
	"routes": {
		`{"prefix":"<10.0.0.0/8|fc00::/16>","vrf":"<default|v1|v2>","via":[{"interface":"<i1|i2|i4>","address":"fe80::1"}]}`,
		`{"prefix":"<10.0.0.0/8|fc00::/16>","vrf":"<default|v1>","policy":"<p1|p2>"}`,
	},
	"locators": {`{"name":"<l1|l2>","prefix":"fc00:0:1:1::/64","block_bits":<16|32|40|48>,"function_bits":<0|16|16>}`},
	"sids": {
		`{"sid":"fc00:0:1::/<48|64>","behavior":"End","flavors":["<next-csid|replace-csid>"]}`,
		`{"sid":"fd00::<1|2>","behavior":"End.B6.<Encaps|Insert>","policy":"<p1|p2>"}`,
		`{"sid":"fd00::<1|2|3>","behavior":<"End.DT4","vrf":"v2"|"App","interface":"i2"|"End.DT2U","bridge":"b2">}`,
	},
	"policies": {`{"name":"<p1|p2>","headend":"H.<Encaps|Encaps.L2|Insert>"<||,"hmac_key":1><|||,"color":1,"endpoint":"fc00::2">,"paths":[{"segments":["fd00::<1|4|5>"]}]}`},
	"ospf": {`{}`, `{"router_id":"10.0.0.<1|2>"<|,"locators":["l1"]|,"locators":["l1","l2"]><|,"areas":[{"id":0,"interfaces":[{"name":"i1"}]}]>}`,
		`{"router_id":"10.0.0.1","keys":[{"chain":"c","id":1,"secret":"<a|b>","send_from":"2030-01-01T00:00:00+02:00"}]}`},
	"bgp":  {`{}`, `{"as":1,"router_id":"10.0.0.1","peers":[{"address":"10.0.0.2","as":2,"vrf":"<default|v1|v2>"<|,"password":"a"|,"password":"b">}]}`},
	"srv6": {`{"hop_limit":<9|64><|,"source":"fc00::1"|,"source":"fc00::2"><|,"hmac_keys":[{"id":1,"secret":"a"}]|,"hmac_keys":[{"id":1,"secret":"b"}]>}`},
}

var choice = regexp.MustCompile(`<[^>]*>`)

func pick[T any](random *rand.Rand, choices []T) T { return choices[random.IntN(len(choices))] }

// plainConfig is the slow, obvious form: the text of each object, by section and key.
type plainConfig map[[2]string]string

func (p plainConfig) text() []byte {
	document := map[string]any{}
	for key, object := range p {
		if list, _ := document[key[0]].([]json.RawMessage); key[1] != "" {
			document[key[0]] = append(list, json.RawMessage(object))
		} else {
			document[key[0]] = json.RawMessage(object)
		}
	}
	return must(json.Marshal(document))
}

// randomBatch returns a batch, and the configuration that it leads to.
func randomBatch(random *rand.Rand, old plainConfig) (string, plainConfig) {
	next, puts, deletes := maps.Clone(old), plainConfig{}, map[string][]string{}
	touched := map[[2]string]bool{}
	for range 1 + random.IntN(3) {
		section := pick(random, slices.Sorted(maps.Keys(templates)))
		object := choice.ReplaceAllStringFunc(pick(random, templates[section]), func(choices string) string {
			return pick(random, strings.Split(choices[1:len(choices)-1], "|"))
		})
		key := [2]string{section}
		for _, collection := range collections {
			if collection.Name() == section {
				key[1] = must(collection.ParseCreate("", []byte(object))).Key
			}
		}
		if touched[key] {
			continue
		}
		if touched[key] = true; key[1] != "" && random.IntN(5) < 2 {
			delete(next, key)
			deletes[section] = append(deletes[section], key[1])
		} else {
			next[key], puts[key] = object, object
		}
	}
	return fmt.Sprintf(`{"put":%s,"delete":%s}`, puts.text(), must(json.Marshal(deletes))), next
}

func sameState(a, b *State) bool {
	links := func(s *State) (all []linkCount) {
		s.links.Ascend(func(l linkCount) bool { all = append(all, l); return true })
		return all
	}
	return reflect.DeepEqual(a.Config(), b.Config()) && slices.Equal(links(a), links(b))
}

func throughStore(change *model.Change) *model.Change {
	var text bytes.Buffer
	if err := EncodeChange(&text, change); err != nil {
		panic(err)
	}
	return must(DecodeChange(text.Bytes()))
}

func TestIncrementalChecksEqualWholeOnes(t *testing.T) {
	accepted, refused := 0, 0
	for seed := range uint64(15) {
		random, state, plain := rand.New(rand.NewPCG(seed, 1)), Empty(), plainConfig{}
		var undos []*model.Change
		for range 300 {
			text, next := randomBatch(random, plain)
			plan, err := state.Plan(batch(text))
			whole, wholeErr := Parse("whole", next.text())
			if (err == nil) != (wholeErr == nil) {
				t.Fatalf("seed %d: %s\non %s\nalone: %v\nwhole: %v", seed, text, plain.text(), err, wholeErr)
			}
			if err != nil {
				refused++
				continue
			}
			accepted++
			replacement := must(state.Replace(whole))
			if !sameState(plan.Next, whole.state) || Size(replacement.Change) != Size(plan.Change) {
				t.Fatalf("seed %d: %s gives\n%s\nand not\n%s", seed, text, encoded(plan.Next), encoded(whole.state))
			}
			for _, step := range []*Plan{plan, replacement} {
				forward := must(state.Plan(EditOf(throughStore(step.Change)))).Next
				back := must(forward.Plan(EditOf(throughStore(step.Undo)))).Next
				if !sameState(forward, plan.Next) || !sameState(back, state) {
					t.Fatalf("seed %d: the change and undo of %s do not lead there and back", seed, text)
				}
			}
			state, plain, undos = plan.Next, next, slices.Insert(undos, 0, plan.Undo)
		}
		if !sameState(must(state.Plan(EditOf(Merge(undos...)))).Next, Empty()) {
			t.Errorf("seed %d: undoing everything leaves something", seed)
		}
	}
	if accepted < 500 || refused < 500 {
		t.Errorf("%d batches accepted and %d refused: too few to show anything", accepted, refused)
	}
}
