package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// operations reads steps such as "set PATH TEXT", with semicolons between them.
func operations(text string) (all []Operation) {
	for step := range strings.SplitSeq(text, "; ") {
		words := strings.SplitN(step, " ", 3)
		o := Operation{Action: Action(words[0]), Path: words[1]}
		if len(words) == 3 {
			o.Text = &words[2]
		}
		all = append(all, o)
	}
	return all
}

func operate(state *State, text string) (*Plan, error) {
	edit, err := ParseOperations(operations(text)...)
	if err != nil {
		return nil, err
	}
	return state.Plan(edit)
}

func inWords(plan *Plan) string {
	var words []string
	for d := range plan.Differences() {
		words = append(words, d.Action+" "+d.Path())
		if d.Fields != nil {
			for _, f := range *d.Fields {
				words = append(words, f.Field+":"+cmp.Or(f.Note, fmt.Sprint(f.Before, "->", f.After)))
			}
		}
	}
	return strings.ReplaceAll(strings.Join(words, " "), " -> ", "->")
}

func written(s *State, path string, form Form) string {
	var text bytes.Buffer
	if err := s.Write(&text, path, form); err != nil {
		return err.Error()
	}
	return text.String()
}

const customer = "bgp/peers/vpn/10.1.0.2"

func TestOperations(t *testing.T) {
	state := stateOf(t, string(reference()))
	before := written(state, "", Form{Secrets: true})
	for text, want := range map[string]string{
		"set " + customer + "/hold_time 9":             "replace " + customer + " hold_time:30->9",
		"set /v1/bgp/peers/2001:DB8:ff::9/passive on":  "replace bgp/peers/default/2001:db8:ff::9 passive:false->true",
		"delete " + customer + "/hold_time":            "replace " + customer + " hold_time:30->90",
		"set " + customer + "/password a, b: #c":       "replace " + customer + " password:(changed)",
		"set " + customer + "/md5 false":               "replace " + customer + " md5:true->false password:(changed)",
		"set " + customer + " {md5: null}":             "replace " + customer + " md5:true->false password:(changed)",
		"delete " + customer + "/password":             "replace " + customer + " md5:true->false password:(changed)",
		"set " + customer + " {multihop: null, as: 7}": "replace " + customer + " as:65101->7 multihop:2-><nil>",
		"set " + customer + "/hold_time 30":            "",
		"delete " + customer:                           "delete " + customer,
		"discard bgp/peers/10.9.9.9/as":                "",
		"set bgp/peers/10.9.9.9/as 7":                  "create bgp/peers/default/10.9.9.9",
		"create bgp/peers {address: 10.9.9.9, as: 7}":  "create bgp/peers/default/10.9.9.9",
		"update bgp {peers: [{address: 10.9.9.9, as: 7}, {address: 10.1.0.2, vrf: vpn, as: 8}]}": "replace " + customer +
			" as:65101->8 create bgp/peers/default/10.9.9.9",
		"set bgp {graceful_restart: {wait: 5}}":              "replace bgp graceful_restart/wait:60->5",
		"set ospf/areas/0/interfaces/core0/cost 5":           "replace ospf/areas/0.0.0.0/interfaces/core0 cost:10->5",
		"set ospf/areas/1/ranges/2001:db8:200::/40%external": "create ospf/areas/0.0.0.1/ranges/2001:db8:200::/40%external",
		"set interfaces/core0/enabled false":                 "replace interfaces/core0 enabled:true->false",
		"set interfaces/core0/description null":              "replace interfaces/core0 description:to the core->null",
		"set interfaces/firewall/mtu 1400":                   "replace interfaces/firewall mtu:1500->1400",
		"set interfaces/lo/addresses/10.0.0.1/32": "replace interfaces/lo addresses:[2001:db8:ff::1/128]->" +
			"[2001:db8:ff::1/128 10.0.0.1/32]",
		"delete interfaces/cust0/addresses/10.1.0.1/24": "replace interfaces/cust0 addresses:" +
			"[10.1.0.1/24 2001:db8:c1::1/64]->[2001:db8:c1::1/64]",
		"set policies/signed/paths/0/segments fc00:0:3::,fc00:0:5::": "replace policies/signed paths/0/segments:" +
			"[fc00:0:3:: fc00:0:4:e100::]->[fc00:0:3:: fc00:0:5::]",
		"set policies/to-pe2/compress/flavor replace-csid": "replace policies/to-pe2 " +
			"compress/flavor:next-csid->replace-csid compress/csid_bits:16->32",
		"set routes/198.51.100.0/24/blackhole true":                              "create routes/default/198.51.100.0/24",
		"delete sids/2001:db8:a:1::100/flavors/usd":                              "replace sids/2001:db8:a:1::100/128 flavors:[psp usd]->[psp]",
		"set vrfs/a; set interfaces/x {parent: trunk, vlan: 9, vrf: a}":          "create vrfs/a create interfaces/x",
		"set interfaces/x {parent: trunk, vlan: 9}; set interfaces/x/bridge lan": "create interfaces/x",
		"set vrfs/a; delete vrfs/a":                                              "",
		"replace vrfs/red {tcp_mss: auto}":                                       "replace vrfs/red tunnel_mtu:1500-><nil>",
		"update / {vrfs: [{name: red, tunnel_mtu: 1400}], limits: {to_host: 5}}": "replace limits to_host:10000->5 " +
			"replace vrfs/red tunnel_mtu:1500->1400",
		"delete neighbors": "delete neighbors/core0/2001:db8:12::2",
	} {
		plan, err := operate(state, text)
		if err != nil {
			t.Errorf("%s: %v", text, err)
		} else if got := inWords(plan); got != want {
			t.Errorf("%s\n got %s\nwant %s", text, got, want)
		}
	}
	if written(state, "", Form{Secrets: true}) != before {
		t.Error("the operations have changed the State that they began from")
	}
}

func TestOperationsThatAreRefused(t *testing.T) {
	state := stateOf(t, string(reference()))
	for _, c := range []struct {
		text string
		kind error
		want string
	}{
		{"set " + customer + "/hold_time 1", ErrInvalid, customer + "/hold_time: the value must be a whole number from 3"},
		{"set " + customer + "/holdtime 9", ErrInvalid, `"holdtime" is not a field; did you mean "hold_time"?`},
		{"set " + customer + "/import none", ErrInvalid, customer + `/import: bgp.prefix_lists has no list "none"`},
		{"set " + customer + "/address 10.1.0.3", ErrInvalid, "the key must stay vpn/10.1.0.2"},
		{"set " + customer + "/hold_time", ErrInvalid, "needs a value"},
		{"set " + customer + " ", ErrInvalid, "the value is empty"},
		{"set " + customer + " {as: null}", ErrInvalid, customer + "/as: is required"},
		{"delete " + customer + "/as", ErrInvalid, customer + "/as: is required"},
		{"delete ospf/keys/core/1/secret", ErrInvalid, "can only be replaced"},
		{"set bgp/peers/10.9.9.9/hold_time 9", ErrInvalid, "10.9.9.9/as: is required, unless the peer's group has it"},
		{"set bridges/lan/peers/fc00::9/flood wire", ErrNotFound, "there is no bridges/lan/peers/fc00::9; to add it"},
		{"set interfaces/core9/enabled false", ErrNotFound, "interfaces/core9: does not exist, and a new one needs a device"},
		{"patch bgp/peers/10.9.9.9 {as: 1}", ErrNotFound, "there is no bgp/peers/default/10.9.9.9"},
		{"delete interfaces/lo/addresses/10.0.0.1/32", ErrNotFound, "there is no interfaces/lo/addresses/10.0.0.1/32"},
		{"set policies/wire/paths/2/weight 2", ErrNotFound, "there is no policies/wire/paths/2"},
		{"create bgp/peers {address: 10.1.0.2, vrf: vpn, as: 1}", ErrExists, "already exists"},
		{"delete vrfs/red", ErrInUse, `vrfs/red: VRF "red" is in use by interfaces/cust0`},
		{"set interfaces/cust0/vrf rad", ErrInvalid, `interfaces/cust0/vrf: there is no VRF "rad"; did you mean "red"?`},
		{"delete routes/", ErrInvalid, "has an empty part"},
		{"delete /", ErrInvalid, "path: is required"},
		{"delete routes/10.0.0.1/8", ErrInvalid, "10.0.0.0/8"},
		{"set limits/to_host/x 1", ErrInvalid, "single value"},
		{"set vrfs [{name: a}, {name: a}]", ErrInvalid, "given twice"},
	} {
		if _, err := operate(state, c.text); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s\n got %v\nwant %v: %s", c.text, err, c.kind, c.want)
		}
	}
}

func TestFaultsInABodyHaveItsFieldsAndLines(t *testing.T) {
	edit := must(ParseOperation(Operation{Action: Patch, Path: customer, Value: []byte("as: 1\nfamilies: [ipv4, vpnv4]")}))
	_, err := stateOf(t, string(reference())).Plan(edit)
	if want := ":2: families[1]: vpnv4 applies only"; err == nil || !strings.HasPrefix(err.Error(), want) {
		t.Errorf("got %v, want %s", err, want)
	}
}

func allPaths(state *State) (paths []string) {
	for queue := []string{""}; len(queue) > 0; queue = queue[1:] {
		for _, path := range state.SuggestPaths(queue[0]) {
			if paths = append(paths, strings.TrimSuffix(path, "/")); strings.HasSuffix(path, "/") {
				queue = append(queue, path)
			}
		}
	}
	return paths
}

// Whatever completion offers can be read, and setting it to what it shows changes nothing.
func TestEveryPathReadsAndWritesItsOwnValue(t *testing.T) {
	state := stateOf(t, string(reference()))
	paths := allPaths(state)
	if len(paths) < 700 || !slices.Contains(paths, "routes/default/fc00::/32/via/1/weight") {
		t.Fatalf("only %d paths", len(paths))
	}
	for _, path := range paths {
		for _, form := range []Form{{}, {YAML: true}} {
			value := written(state, path, form)
			at := must(ParsePath(path))
			if unset := state.isUnset(at); unset || at.last().field.secret {
				continue
			}
			for _, action := range []Action{Put, Set, Update} {
				plan, err := state.Plan(must(ParseOperations(Operation{Action: action, Path: path, Value: []byte(value)})))
				if err != nil {
					t.Errorf("%s %s %s: %v", action, path, value, err)
				} else if Size(plan.Change) > 0 {
					t.Errorf("%s %s %s: %s", action, path, value, inWords(plan))
				}
			}
		}
	}
}

// isUnset is also true within a struct that only stands for its defaults.
func (s *State) isUnset(p Path) bool {
	if len(p.hops) == 1 {
		return false
	}
	value, err := s.valueAt(p)
	if errors.Is(err, ErrNotFound) && p.last().field.kind.Kind() == reflect.Pointer {
		return true
	} else if err != nil {
		panic(err)
	}
	return value.IsZero() || strings.Contains(p.String(), "/rules/") && s.isUnset(Path{p.hops[:len(p.hops)-1]}) || strings.Contains(p.String(), "compress") && !strings.Contains(p.String(), "to-pe2")
}

// Each result is as valid as a file, survives the store, and is undone by its Undo.
func TestRandomOperations(t *testing.T) {
	random, state, taken := rand.New(rand.NewPCG(15, 1)), stateOf(t, string(reference())), 0
	paths := allPaths(state)
	for range 3000 {
		path, action := paths[random.IntN(len(paths))], "set"
		values := append(state.SuggestValues(path, ""), "1", "70", "1400", "a", "10.7.0.1", "fc00:9::", "{}")
		value := " " + values[random.IntN(len(values))]
		if random.IntN(4) == 0 && strings.Count(path, "/") > 1 {
			action, value = "delete", ""
		}
		before := written(state, "", Form{Secrets: true})
		plan, err := operate(state, action+" "+path+value)
		if written(state, "", Form{Secrets: true}) != before {
			t.Fatalf("%s %s%s has changed the State that it began from", action, path, value)
		}
		if err != nil {
			checkFaults(t, err)
		} else if Size(plan.Change) > 0 {
			checkResult(t, plan)
			state, taken = plan.Next, taken+1
		}
	}
	if taken < 200 {
		t.Errorf("only %d operations were taken", taken)
	}
}

func checkResult(t *testing.T, plan *Plan) {
	t.Helper()
	file := written(plan.Next, "", Form{YAML: true, Secrets: true})
	if document, err := Parse("whole", []byte(file)); err != nil {
		t.Fatalf("%s was accepted, but not its result: %v", inWords(plan), err)
	} else if back := plan.Next.StepTo(document.state); Size(back.Change) > 0 {
		t.Fatalf("after %s, the YAML differs by %s", inWords(plan), inWords(back))
	}
	if !sameState(must(plan.Next.Plan(EditOf(throughStore(plan.Undo)))).Next, plan.Base) {
		t.Fatalf("%s is not undone", inWords(plan))
	}
}

func FuzzOperation(f *testing.F) {
	state := stateOf(f, string(reference()))
	f.Add(uint8(0), customer+"/password", "a\"b")
	f.Add(uint8(2), "", "{bgp: {peers: [{address: 10.1.0.2, vrf: vpn, md5: false}]}, routes: null}")
	f.Add(uint8(3), "policies/to-pe2/paths/2", "{segments: ['fc00::1']}")
	f.Add(uint8(4), "ospf/areas/1/ranges", "{prefix: '2001:db8::/32', external: true}")
	f.Add(uint8(5), "interfaces/cust0/addresses/10.1.0.1/24", "")
	f.Fuzz(func(t *testing.T, kind uint8, path, text string) {
		o := Operation{Action: []Action{Set, Patch, Update, Put, Create, Delete, Discard}[kind%8%7], Path: path}
		if text != "" && kind&8 == 0 {
			o.Text = &text
		} else if text != "" {
			o.Value = []byte(text)
		}
		state.SuggestPaths(path)
		state.SuggestValues(path, text)
		written(state, path, Form{YAML: kind&16 == 0})
		edit, err := ParseOperations(o)
		var plan *Plan
		if err == nil {
			plan, err = state.Plan(edit)
		}
		if err != nil {
			checkFaults(t, err)
		} else {
			checkResult(t, plan)
		}
	})
}

func TestYAMLLeavesOutDefaultsAndSecrets(t *testing.T) {
	state := stateOf(t, `
interfaces: [{name: "007", device: "tap:a", mtu: 1500, description: "no"}, {name: v, parent: "007", vlan: 1, mtu: 1500}]
bgp: {as: 1, router_id: 1.1.1.1, peers: [{address: 10.0.0.1, as: 2, password: p, hold_time: 90}, {address: 10.0.0.2, as: 2}]}`)
	for path, want := range map[string]string{
		"": `interfaces:
  - {name: "007", device: "tap:a", description: "no"}
  - {name: v, parent: "007", vlan: 1, mtu: 1500}
bgp:
  as: 1
  router_id: 1.1.1.1
  peers:
    - {address: 10.0.0.1, as: 2, md5: true}
    - {address: 10.0.0.2, as: 2}
`,
		"bgp/peers/10.0.0.2":           "address: 10.0.0.2\nas: 2\n",
		"bgp/peers/10.0.0.2/hold_time": "90\n",
		"bgp/peers/10.0.0.1/password":  "path: bgp/peers/default/10.0.0.1/password is a secret, which is never shown",
		"routes":                       "[]\n",
		"limits":                       "{}\n",
	} {
		if got := written(state, path, Form{YAML: true}); got != want {
			t.Errorf("%q: got\n%s\nwant\n%s", path, got, want)
		}
	}
	if _, err := state.ListAt("bgp/peers", Query{Filter: map[string]string{"password": "p"}}); err == nil {
		t.Error("a list can be asked for the peers that have a password")
	}
}

func TestSuggestions(t *testing.T) {
	state := stateOf(t, string(reference()))
	for typed, want := range map[string]string{
		"b":                             "bridges/ bfd/ bgp/",
		"bgp/peers/":                    "bgp/peers/default/2001:db8:ff::9/ " + customer + "/ bgp/peers/default/2001:db8:ff::3/ bgp/peers/default/fe80::2%core0/",
		"bgp/peers/vpn/1":               customer + "/",
		customer + "/h":                 customer + "/hold_time",
		"routes/red/10.2.0.0/":          "routes/red/10.2.0.0/16/",
		"interfaces/lo/addresses/":      "interfaces/lo/addresses/2001:db8:ff::1/128",
		"nothing/":                      "",
		customer + "/import d":          "default-only",
		customer + "/passive ":          "true false",
		customer + "/hold_time ":        "30",
		customer + "/password ":         "",
		customer + "/families ipv4,vpn": "ipv4,vpnv4 ipv4,vpnv6",
		"interfaces/lo/vrf ":            "default red vpn",
	} {
		got := state.SuggestPaths(typed)
		if path, value, isValue := strings.Cut(typed, " "); isValue {
			got = state.SuggestValues(path, value)
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%q: got %v, want %s", typed, got, want)
		}
	}
}

func TestDoubts(t *testing.T) {
	state := must(operate(stateOf(t, string(reference())), "delete bgp/require_policy; delete bgp/peers/2001:db8:ff::3")).Next
	const reflector = "bgp/peers/default/2001:db8:ff::9"
	for text, want := range map[string]string{
		"delete ospf/locators; delete isis/locators":           `vrfs/vpn/locator: no IGP advertises the locator "main"`,
		"set " + reflector + "/source 2001:db8::77":            reflector + `/source: 2001:db8::77 is on no interface of VRF "default"`,
		"delete interfaces/lo/addresses":                       reflector + "/source: 2001:db8:ff::1 is on no interface",
		"set bgp/peers/vpn/10.1.0.1/as 65000":                  "bgp/peers/vpn/10.1.0.1/address: 10.1.0.1 is this router's own",
		"delete interfaces/trunk.101":                          customer + `/vrf: VRF "vpn" has no interface`,
		"set " + reflector + "/families ipv6":                  "vrfs/vpn/rd: no BGP peer has the family vpnv4 or vpnv6",
		"set ospf/keys/core/1/send_until 2025-06-01T00:00:00Z": `ospf/keys/core/1/send_until: the key chain "core" has expired`,
	} {
		plan := must(operate(state, "delete bgp/redistribute; "+text))
		if len(plan.Warnings) != 1 || !strings.HasPrefix(plan.Warnings[0].String(), want) {
			t.Errorf("%s\n got %v\nwant %s", text, plan.Warnings, want)
			continue
		}
		file := must(Parse("f", []byte(written(plan.Next, "", Form{YAML: true, Secrets: true}))))
		if len(file.Warnings) != 1 || file.Warnings[0].Message != plan.Warnings[0].Message || file.Warnings[0].Line < 2 {
			t.Errorf("%s: as a file it gives %v", text, file.Warnings)
		}
		later := must(operate(plan.Next, "set bgp/max_paths 2; set ospf/hostname x; set vrfs/vpn/color 3"))
		if len(later.Warnings) > 0 {
			t.Errorf("%s: a later write gives %v", text, later.Warnings)
		}
	}
}
