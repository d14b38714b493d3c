package config

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"segue/internal/model"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func reference() []byte { return must(os.ReadFile("../../examples/reference.yaml")) }

func stateOf(t testing.TB, text string) *State {
	t.Helper()
	document, err := Parse("f", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return document.state
}

func encoded(s *State) string {
	var text bytes.Buffer
	if err := s.Encode(&text); err != nil {
		panic(err)
	}
	return text.String()
}

func TestDefaults(t *testing.T) {
	got := encoded(stateOf(t, `
srv6: {source: "fc00::1"}
vrfs: [{name: default}]
bridges: [{name: b}]
interfaces: [{name: a, device: "tap:a"}, {name: v, parent: a, vlan: 1, bridge: b}]
routes: [{prefix: 10.0.0.0/8, via: [{interface: a, address: "fe80::1"}]}]
locators: [{name: l, prefix: "fc00:0:1::/48"}]
sids: [{sid: "fc00::5", behavior: END, flavors: [PSP]}]
policies:
  - {name: n, compress: {flavor: next-csid}, paths: [{segments: ["fc00::2"]}]}
  - {name: r, headend: t.insert, compress: {flavor: Replace-CSID}, paths: [{segments: ["fc00::2"], preference: 0}]}`))
	want := `{"srv6":{"source":"fc00::1","hop_limit":64,"upper_layer":["icmpv6"]},
"limits":{"icmp_errors":1000,"to_host":10000,"oam_copies":100},
"bridges":[
{"name":"b","ageing":300,"mac_limit":4096}],
"interfaces":[
{"name":"a","device":"tap:a","mtu":1500,"enabled":true,"vrf":"default"},
{"name":"v","parent":"a","vlan":1,"enabled":true,"bridge":"b"}],
"routes":[
{"prefix":"10.0.0.0/8","vrf":"default","via":[{"interface":"a","address":"fe80::1","weight":1}]}],
"locators":[
{"name":"l","prefix":"fc00:0:1::/48","block_bits":32,"function_bits":16}],
"sids":[
{"sid":"fc00::5/128","behavior":"End","flavors":["psp"]}],
"policies":[
{"name":"n","headend":"H.Encaps.Red","compress":{"flavor":"next-csid","block_bits":32,"csid_bits":16},"paths":[{"segments":["fc00::2"],"preference":100,"weight":1}]},
{"name":"r","headend":"H.Insert","compress":{"flavor":"replace-csid","block_bits":32,"csid_bits":32},"paths":[{"segments":["fc00::2"],"preference":0,"weight":1}]}]}
`
	if got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestFilesAsPeopleWriteThem(t *testing.T) {
	clean := string(reference())
	replace := func(pairs ...string) string {
		for i := 0; i < len(pairs); i += 2 {
			if !strings.Contains(clean, pairs[i]) {
				t.Fatalf("the reference has no %q", pairs[i])
			}
		}
		return strings.NewReplacer(pairs...).Replace(clean)
	}
	want := must(Parse("f", []byte(clean)))
	for name, text := range map[string]string{
		"BOM":                "\ufeff" + clean,
		"CRLF":               replace("\n", "\r\n"),
		"CR":                 replace("\n", "\r"),
		"UTF-16":             must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)),
		"UTF-16 with no BOM": must(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(clean)),
		"UTF-32":             must(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewEncoder().String(clean)),
		"addresses":          replace("fc00:0:1::1", "FC00:0000:0001:0000:0000:0000:0000:0001", "2001:db8", "2001:0DB8"),
		"MACs":               replace("02:00:00:00:01:01", "02-00-00-00-01-01", "02:00:00:00:02:01", "0200.0000.0201"),
		"numbers":            replace("mtu: 9000", `mtu: "9000"`, "vlan: 100", "vlan: 0100", "hop_limit: 64", "hop_limit: 0x40"),
		"booleans":           replace("enabled: true", "enabled: Yes", "external: true", `external: "TRUE"`),
		"bare segments":      replace(`["fc00:0:3::", "fc00:0:2:e100::"]`, `[fc00:0:3::, fc00:0:2:e100::]`),
		"letter case":        replace("End.DT46", "end.dt46", "[psp, usd]", "[PSP, Usd]", "H.Encaps.L2.Red", "t.encaps.l2.red"),
		"document marks":     "---\n" + clean + "...\n---\n",
		"anchors and merges": replace("{name: wire, headend", "&l2 {name: wire, headend", "name: lan-flood, headend: H.Encaps.L2.Red", "name: lan-flood, <<: *l2"),
	} {
		got, err := Parse("f", []byte(text))
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if !reflect.DeepEqual(got.Config, want.Config) || !reflect.DeepEqual(got.System, want.System) {
			t.Errorf("%s: got %s", name, encoded(got.state))
		}
	}
}

func TestEmptySections(t *testing.T) {
	for _, text := range []string{"", "# nothing\n", "{}", "null", "system:\nsrv6:\nlimits: {}\nroutes:\nsids: []\n", `{"vrfs": null, "routes": [ ]}`} {
		if got := stateOf(t, text).Config(); !reflect.DeepEqual(got, Empty().Config()) {
			t.Errorf("%q: got %+v", text, got)
		}
	}
	if _, err := ParseReplacement("body", []byte("\n")); !errors.Is(err, ErrInvalid) {
		t.Errorf("an empty body gave %v", err)
	}
	if _, err := stateOf(t, "vrfs: [{name: a}]").Replace(must(Parse("f", nil))); !errors.Is(err, ErrInvalid) {
		t.Errorf("an empty file in place of a configuration gave %v", err)
	}
}

func TestNamesStayAsWritten(t *testing.T) {
	names := []string{"007", "1e3", "0x10", "1.50", "no", "true", "Red", "red", "2026-01-01", "1:30", "kunde-süd"}
	var want []model.VRF
	text := "vrfs:\n"
	for _, name := range names {
		text, want = text+"- name: "+name+"\n", append(want, model.VRF{Name: name})
	}
	if got := must(Parse("f", []byte(text))).Config.VRFs; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestSystemSection(t *testing.T) {
	got := must(Parse("f", []byte(`system: {cores: [2, 4-7], api: "unix:/a", spin: no, buffers: "8192", log_level: DEBUG}`))).System
	want := map[string]any{"cores": "2,4-7", "api": []string{"unix:/a"}, "spin": false, "buffers": 8192, "log_level": "debug"}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestEveryFaultIsGivenOnceWithItsLine(t *testing.T) {
	yaml := `vrfs:
  - nane: red
interfaces:
  - name: core0
    device: "tap:a"
    mtu: 90000
    vrf: red
routes:
  - prefix: 10.0.0.1/8
    via:
      - {interface: core1, address: 10.0.0.300}
sids:
  - {sid: "fc00::1", behavior: End.DT64, vrf: red}
  - sid: "fc00::2"
    behavior: End.X
telemetry: {}
`
	json := `{"vrfs": [
  {"nane": "red"}],
"interfaces": [
  {"name": "core0",
    "device": "tap:\u0061",
    "mtu": 90000,
    "vrf": "red"}],
"routes": [
  {"prefix": "10.0.0.1/8",
    "via": [
      {"interface": "core1", "address": "10.0.0.300"}]}],
"sids": [
  {"sid": "fc00::1", "behavior": "End.DT64", "vrf": "red"},
  {"sid": "fc00::2",
    "behavior": "End.X"}],
"telemetry": {"x": ["]\"}"]}}`
	want := `f:2: vrfs[0].nane: unknown field; did you mean "name"?
f:6: interfaces[0].mtu: "90000" must be a whole number from 68 to 9000
f:9: routes[0].prefix: 10.0.0.1/8 has host bits set; did you mean 10.0.0.0/8?
f:11: routes[0].via[0].address: "10.0.0.300" is not an IPv4 or IPv6 address
f:11: routes[0].via[0].interface: there is no interface "core1"; did you mean "core0"?
f:13: sids[0].behavior: "End.DT64" is not a behavior; did you mean "End.DT6"?
f:14: sids[1].via: is required for End.X
f:16: telemetry: unknown field; the choices are srv6, limits, vrfs, bridges, interfaces, neighbors, routes, locators, sids, policies, acls, bfd, te, ospf, bgp, maintenance, isis, ipfix, system`
	for _, text := range []string{yaml, json} {
		if _, err := Parse("f", []byte(text)); err == nil || err.Error() != want {
			t.Errorf("got\n%v\nwant\n%s", err, want)
		}
	}
}

// wantOneFault checks that a text has exactly one fault, and that it contains want.
func wantOneFault(t *testing.T, text, want string) {
	t.Helper()
	var faults Faults
	if _, err := Parse("f", []byte(text)); !errors.As(err, &faults) || len(faults) != 1 || !strings.Contains(err.Error(), want) {
		t.Errorf("%.300s\ngot  %.600v\nwant %s", text, err, want)
	}
}

func TestFaultsOfForm(t *testing.T) {
	bomb := "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n"
	for level := 1; level < 10; level++ {
		bomb += fmt.Sprintf("a%d: &a%d [%s]\n", level, level, strings.Repeat(fmt.Sprintf("*a%d, ", level-1), 10))
	}
	for _, c := range [][2]string{
		{"vrfs:\n\t- name: a\n", "f:2: this line is indented with a tab; use spaces"},
		{"bridges:\n  - name: a\n    ageing: 3\n\n\tmac_limit: 4\n", "f:5: this line is indented with a tab"},
		{"vrfs: []\nsids: []\nvrfs: []\n", "f:3: vrfs: is already given on line 1; merge"},
		{"{\"srv6\": {\"hop_limit\": 1,\n\"hop_limit\": 2}}", "f:2: srv6.hop_limit: is already given on line 1"},
		{"vrfs: []\nsrv6:\n  source: fc00::\n", `f:3: put quotes around an address that ends in "::"`},
		{"{\"vrfs\": [\n{\"name\": \"a\"}\n{\"name\": \"b\"}]}", "f:3: not valid JSON"},
		{"vrfs: []\n---\nsids: []\n", "f:2: a second document"},
		{"vrfs:\n- name: s\xfcd\n", "f:2: this line is not UTF-8"},
		{"vrfs:\n- name: a\x1b\n", "f:2: this line has a control character"},
		{"vrfs:\u00a0[]\nsids: []\n", "f:1: this line has a non-breaking"},
		{"```yaml\nvrfs: []\n```\n", "f:1: this line is a Markdown fence"},
		{"{\n  // none\n  \"vrfs\": []}", "f:2: a comment begins with #"},
		{"- a", "f:1: must be a set of fields, not a list"},
		{"vrfs: {name: a}", "vrfs: must be a list, not a set of fields"},
		{"vrfs: [~]", "vrfs[0]: must be a set of fields, not nothing"},
		{"vrfs: [{}]", "vrfs[0].name: is required"},
		{"vrfs: [{name: a/b}]", "is not a name"},
		{"vrfs: [{name: ..}]", "is not a name"},
		{"vrfs: [{name:a}]", "vrfs[0].name: unknown field; put a space after the colon"},
		{`{"vrfs\nx": 1}`, `f:1: "vrfs\nx": unknown field`},
		{"srv6: {hopLimit: 3}", `did you mean "hop_limit"?`},
		{"srv6: {source: 'fe80::1%eth0'}", "must not have a zone"},
		{"srv6: {upper_layer: [icmp]}", `did you mean "icmpv6"?`},
		{"eigrp: {a: 1}", "eigrp: unknown field"},
		{"system: {spin: maybe}", "must be true or false"},
		{"system: {restart_hold: 5}", "is not a duration"},
		{"system: {statedir: /a}", `did you mean "state_dir"?`},
		{"routes: [{prefix: 10.0.0.0, blackhole: true}]", "needs a prefix length from /0 to /32"},
		{"routes: [{prefix: 010.0.0.0/8, blackhole: true}]", "leading zeros"},
		{"sids: [{sid: 'fc00::1', behavior: End, flavors: [pps]}]", `is not a flavor; did you mean "psp"?`},
		{bomb, "aliases expand to more than the limit"},
		{"a: &a [*a]", "nested deeper than the limit"},
		{strings.Repeat("[", 33) + strings.Repeat("]", 33), "nested deeper than the limit of 32"},
		{"a: " + strings.Repeat("[", 32) + strings.Repeat("]", 32), "nested deeper than the limit of 32"},
		{"vrfs: [" + strings.Repeat("a,", MaxYAMLValues) + "]", "YAML is limited to"},
		{"vrfs: [" + strings.Repeat("{},", model.MaxVRFs+1) + "]", "has 4001 items; the limit is 4000"},
		{"vrfs: [{name: " + strings.Repeat("a", 2000) + "}]", "longer than the limit of 1024 bytes"},
	} {
		wantOneFault(t, c[0], c[1])
	}
}

func TestFaultsAreBounded(t *testing.T) {
	_, err := Parse("f", []byte(`{"routes": [`+strings.Repeat("{},", 5000)+"{}]}"))
	var faults Faults
	if !errors.As(err, &faults) || len(faults) != MaxFaults+1 || faults[MaxFaults].String() != "f: stopped after 1000 faults" {
		t.Errorf("got %d faults", len(faults))
	}
}

func TestLoadNamesTheFile(t *testing.T) {
	if _, err := Load("testdata/absent.yaml"); fmt.Sprint(err) != "testdata/absent.yaml: cannot be read: no such file or directory" {
		t.Errorf("got %v", err)
	}
}

func TestFaultsHoldNoSecret(t *testing.T) {
	for _, key := range []string{
		"{id: 1, secret: *hunter2}", "{id: hunter2, secret: 1}", "{id: 1, secret:hunter2}", "{id: 1, secret: a,hunter2}", "hunter2",
		"{id: 1, secret: [hunter2]}", "{id: 1, secrt: hunter2}", "{id: 1, secret hunter2}", "{id: 1, secret: 'hunter2}",
		"{id: 1, secret: " + strings.Repeat("hunter2", 200) + "}",
	} {
		if _, err := Parse("f", []byte("srv6: {hmac_keys: ["+key+"]}")); err == nil || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%.40s: got %v", key, err)
		}
	}
}
