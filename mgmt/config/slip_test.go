package config

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

func exampleFiles() []string {
	var paths []string
	for _, pattern := range []string{"*.yaml", "*/*.yaml", "*/*/*.yaml"} {
		paths = append(paths, must(filepath.Glob("../../examples/"+pattern))...)
	}
	return paths
}

// slipKinds match the character that each kind of slip leaves out, as their group.
var slipKinds = map[string]*regexp.Regexp{
	"closing quote":     regexp.MustCompile(`"[^"]*(")`),
	"closing bracket":   regexp.MustCompile(`([\]}])`),
	"indentation":       regexp.MustCompile(`^( ) *\S`),
	"space after colon": regexp.MustCompile(`[a-z]:( )\S`),
	"space after dash":  regexp.MustCompile(`^ *-( )`),
}

// inBlockStyle rewrites a text without brackets, as tools and many people write it.
func inBlockStyle(text []byte, indent int) []byte {
	var root yaml.Node
	must(0, yaml.Unmarshal(text, &root))
	var open func(*yaml.Node)
	open = func(node *yaml.Node) {
		node.Style &^= yaml.FlowStyle
		node.HeadComment, node.LineComment, node.FootComment = "", "", ""
		for _, child := range node.Content {
			open(child)
		}
	}
	open(&root)
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(indent)
	must(0, encoder.Encode(&root))
	return out.Bytes()
}

// eachSlip yields the text with one character left out, for each place where a pattern matches.
func eachSlip(text []byte, pattern *regexp.Regexp, visit func(line int, slipped []byte)) {
	offset := 0
	for number, line := range slices.Collect(bytes.Lines(text)) {
		code, _, _ := bytes.Cut(line, []byte("#"))
		for _, match := range pattern.FindAllSubmatchIndex(code, -1) {
			visit(number+1, slices.Concat(text[:offset+match[2]], text[offset+match[3]:]))
		}
		offset += len(line)
	}
}

func TestEverySlipInTheExamplesIsNamedByItsLine(t *testing.T) {
	texts := map[string][]byte{}
	for _, path := range exampleFiles() {
		texts[path] = must(os.ReadFile(path))
	}
	edge := texts["../../examples/bgp/pe1.yaml"]
	texts["in block style"], texts["indented by four"] = inBlockStyle(edge, 2), inBlockStyle(edge, 4)
	texts["with CRLF"] = bytes.ReplaceAll(edge, []byte("\n"), []byte("\r\n"))
	for kind, pattern := range slipKinds {
		refused, named := 0, 0
		for name, text := range texts {
			eachSlip(text, pattern, func(line int, slipped []byte) {
				_, err := Parse("f", slipped)
				faults, _ := errors.AsType[Faults](err)
				if faults == nil {
					return
				}
				if refused++; !slices.ContainsFunc(faults, func(f Fault) bool { return f.Line != line }) {
					named++
				} else if refused-named < 8 {
					t.Errorf("%s on line %d of %s:\n%v", kind, line, name, err)
				}
			})
		}
		if t.Logf("%s: %d of %d", kind, named, refused); refused < 100 {
			t.Errorf("only %d slips of %s were refused", refused, kind)
		}
	}
}

func TestSlipsInJSONAreNamedByTheirLine(t *testing.T) {
	var text bytes.Buffer
	state := stateOf(t, string(must(os.ReadFile("../../examples/l3vpn/pe1.yaml"))))
	must(0, json.Indent(&text, []byte(encoded(state)), "", "  "))
	for _, kind := range []string{"closing quote", "closing bracket"} {
		eachSlip(text.Bytes(), slipKinds[kind], func(line int, slipped []byte) {
			_, err := Parse("f", slipped)
			// A bracket that had a line to itself may as well end the line before.
			emptied := len(bytes.TrimSpace(slices.Collect(bytes.Lines(slipped))[line-1])) == 0
			if faults, _ := errors.AsType[Faults](err); faults[0].Line != line && (!emptied || faults[0].Line != line-1) {
				t.Errorf("%s on line %d: %v", kind, line, err)
			}
		})
	}
}

func TestSlipsAreSaidInWords(t *testing.T) {
	const sound = "bgp:\n  as: 1\n  peers:\n  - description: \"two\n      lines\"\n    families: [\n      ipv4]\n" +
		"  - description: |\n      it's {\n  - description: it's\n      long\n"
	for _, c := range [][2]string{
		{"vrfs:\n- name: 'a\n- name: 'b'\n", "f:2: a closing ' is missing on this line"},
		{"vrfs: [\n  {name: a},\n  {name: b,\n  {name: c},\n]\n", "f:3: a closing } is missing on this line"},
		{"vrfs: [{name: a},\n  {name: b}\n\nsids: []\n", "f:2: a closing ] is missing by the end of this line, for the [ on line 1"},
		{"vrfs:\n  -name: a\n", "f:2: put a space after the dash"},
		{"vrfs:\n  - name:a\n", "f:2: put a space after the colon of name"},
		{"vrfs:\n  - name: a\n   - name: b\n  - name: c\n", "f:3: this line does not line up"},
		{"vrfs:\n  - name: a\n  color: 1\n", "f:3: this line does not line up"},
		{sound + "vrfs: [{name: a]\n", "f:12: a closing } is missing"},
		{"routes:\n" + strings.Repeat("  - {prefix: 10.0.0.0/8}\n", 5000) + " - {}\n", "f:5002: this line does not line up"},
	} {
		wantOneFault(t, c[0], c[1])
	}
}

func TestMisspeltFieldBesideASecretIsNamed(t *testing.T) {
	for _, peer := range []string{
		"{address: 10.0.0.2, as: 2, password: hunter2, remote_as: 5}",
		"{address: 10.0.0.2,remote_as: 5,as: 2,password: hunter2}",
		`{"address": "10.0.0.2", "as": 2, "password": "hunter2","remote_as": 5}`,
		"address: 10.0.0.2\n    as: 2\n    password: hunter2\n    remote_as:",
	} {
		wantOneFault(t, "bgp:\n  as: 1\n  router_id: 1.1.1.1\n  peers:\n  - "+peer, "bgp.peers[0].remote_as: unknown field")
	}
	for _, password := range []string{"a,hunter2", "a, hunter2", "a,hunter2: b", "a,b,hunter2: c", "a,hunter2:b", "a,as9"} {
		text := fmt.Sprintf("bgp: {as: 1, router_id: 1.1.1.1, peers: [{address: 10.0.0.2, as: 2, password: %s}]}", password)
		if _, err := Parse("f", []byte(text)); err == nil || regexp.MustCompile("hunter|as9").MatchString(err.Error()) {
			t.Errorf("%s: got %v", password, err)
		}
	}
}

func FuzzFindSlip(f *testing.F) {
	f.Add([]byte("a:\n  - b: \"c\n - {d: [e, 'f''']}\n  g: |\n   h\n"))
	f.Add([]byte("{\"a\": [\n  {\"b\": 1 # c\n  ,\n]}"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if slip := findSlip(data); slip != nil && (slip.Line < 1 || slip.Line > lineAt(data, len(data))) {
			t.Errorf("line %d is not in the text", slip.Line)
		}
	})
}
