package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

// yamlCursor walks a tree of YAML nodes. It hands out scalars as they were
// written, so that the names 007 and no stay what they are.
type yamlCursor struct {
	at *yaml.Node
	// The current field's key, the value before that, and the mapping.
	key, before, in *yaml.Node
}

func openYAML(data []byte) (func() cursor, *Fault) {
	values := 0
	for _, separator := range []string{"\n", "\r", ",", "[", "{"} {
		values += bytes.Count(data, []byte(separator))
	}
	if values -= bytes.Count(data, []byte("\r\n")); len(data) > MaxYAMLBytes || values > MaxYAMLValues {
		return nil, &Fault{Message: fmt.Sprintf("YAML is limited to %d MiB and %d values; JSON may have %d MiB",
			MaxYAMLBytes>>20, MaxYAMLValues, MaxJSONBytes>>20)}
	}
	root := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!null"}
	for decoder := yaml.NewDecoder(bytes.NewReader(data)); ; {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, explainYAML(data, err)
		}
		if len(document.Content) == 0 || isNull(document.Content[0]) {
			continue
		}
		if !isNull(root) {
			return nil, &Fault{Line: document.Line, Message: "a second document begins here; remove the --- line"}
		}
		root = document.Content[0]
	}
	budget := MaxAliasNodes
	if fault := measure(root, 1, 0, &budget); fault != nil {
		return nil, fault
	}
	return func() cursor { return &yamlCursor{at: root} }, nil
}

// measure holds a tree to the limits of depth and of alias expansion. aliasLine is that of the outermost alias being followed.
func measure(node *yaml.Node, depth, aliasLine int, budget *int) *Fault {
	if node.Kind == yaml.AliasNode {
		if aliasLine == 0 {
			aliasLine = node.Line
		}
		node = node.Alias
	}
	if aliasLine != 0 {
		if *budget -= 1 + len(node.Value)/64; *budget < 0 {
			return &Fault{Line: aliasLine, Message: fmt.Sprintf("aliases expand to more than the limit of %d values", MaxAliasNodes)}
		}
	}
	if depth > MaxDepth && node.Kind != yaml.ScalarNode {
		return tooDeep(max(aliasLine, node.Line))
	}
	for _, child := range node.Content {
		if fault := measure(child, depth+1, aliasLine, budget); fault != nil {
			return fault
		}
	}
	return nil
}

func resolve(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.Tag == "!!null" }

// isBareAddress recognizes an unquoted address that ends in "::", which YAML takes for a key without a value.
func isBareAddress(node *yaml.Node) bool {
	return node.Kind == yaml.MappingNode && len(node.Content) == 2 && isNull(node.Content[1]) &&
		strings.HasSuffix(node.Content[0].Value, ":")
}

func (c *yamlCursor) kind() kind {
	switch node := resolve(c.at); {
	case isNull(node):
		return null
	case node.Kind == yaml.ScalarNode || isBareAddress(node):
		return scalar
	case node.Kind == yaml.SequenceNode:
		return list
	}
	return mapping
}

func (c *yamlCursor) line() int   { return c.at.Line }
func (c *yamlCursor) length() int { return len(resolve(c.at).Content) }
func (c *yamlCursor) skip()       {}

func (c *yamlCursor) fork() cursor { return new(*c) }

func (c *yamlCursor) text() []byte {
	node := resolve(c.at)
	if isBareAddress(node) {
		return []byte(node.Content[0].Value + ":")
	}
	return []byte(node.Value)
}

func (c *yamlCursor) items(each func(int)) {
	for index, item := range resolve(c.at).Content {
		c.at = item
		each(index)
	}
}

func (c *yamlCursor) fields(each func([]byte, int)) {
	in := resolve(c.at)
	pairs := merged(in)
	for i := 0; i < len(pairs); i += 2 {
		c.at, c.key, c.before, c.in = pairs[i+1], pairs[i], pairs[max(i-1, 0)], in
		each([]byte(resolve(pairs[i]).Value), pairs[i].Line)
	}
}

// splinter reports whether the current key may be the rest of an unquoted value with a comma in it: one that has
// no value of its own, or follows that comma without a space.
func (c *yamlCursor) splinter() (lone, abuts bool) {
	if c.in.Style&yaml.FlowStyle == 0 {
		return false, false
	}
	before := c.before
	if isNull(before) && before.Value == "" {
		return isNull(c.at), true
	}
	end := before.Column + utf8.RuneCountInString(before.Value)
	return isNull(c.at), before.Style == 0 && before.Line == c.key.Line && end+1 == c.key.Column
}

// unglue stands before the value of a key such as name:red, which lacks the space after its colon.
func (c *yamlCursor) unglue() {
	if _, value, glued := strings.Cut(c.key.Value, ":"); glued && isNull(c.at) {
		c.at = &yaml.Node{Kind: yaml.ScalarNode, Value: strings.Trim(value, `"'`), Line: c.key.Line}
	}
}

// merged returns a mapping's keys and values in turn, with those that "<<" brings in and it does not override.
func merged(node *yaml.Node) []*yaml.Node {
	var own, inherited []*yaml.Node
	for i := 0; i < len(node.Content); i += 2 {
		key, value := node.Content[i], resolve(node.Content[i+1])
		if key.Tag != "!!merge" {
			own = append(own, key, node.Content[i+1])
			continue
		}
		parents := []*yaml.Node{value}
		if value.Kind == yaml.SequenceNode {
			parents = value.Content
		}
		for _, parent := range parents {
			if parent = resolve(parent); parent.Kind == yaml.MappingNode {
				inherited = append(inherited, merged(parent)...)
			} else {
				own = append(own, key, parent) // to be refused as an unknown field
			}
		}
	}
	if inherited == nil {
		return own
	}
	taken := map[string]bool{}
	for i := 0; i < len(own); i += 2 {
		taken[own[i].Value] = true
	}
	for i := 0; i < len(inherited); i += 2 {
		if name := inherited[i].Value; !taken[name] {
			taken[name] = true
			own = append(own, inherited[i], inherited[i+1])
		}
	}
	return own
}

var (
	yamlError     = regexp.MustCompile(`(?s)^yaml: (?:line (\d+): )?(.*)`)
	unknownAnchor = regexp.MustCompile(`^unknown anchor '(.*)' referenced`)
	controls      = regexp.MustCompile(`[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f]`)
)

// slips are the usual causes of a syntax error, by what the line looks like.
var slips = []struct {
	pattern *regexp.Regexp
	advice  string
}{
	{regexp.MustCompile(`^[ -]*\t\s*[^\s#]`), "this line is indented with a tab; use spaces"},
	{regexp.MustCompile(`^[ -]*(\w+:)?[\x{a0}\x{3000}]`), "this line has a non-breaking or wide space; use plain spaces"},
	{regexp.MustCompile("^```"), "this line is a Markdown fence; remove it and the closing one"},
	{regexp.MustCompile(`^\s*/[/*]`), "a comment begins with #, not with /"},
	{regexp.MustCompile(`^[^#]*: +[0-9A-Fa-f:]*::\s*($|[#,}\s])`), `put quotes around an address that ends in "::"`},
	{regexp.MustCompile(`^[^#]*[\[{,] *(\w+: +)?::`), `put quotes around an address that begins with "::"`},
}

// explainYAML turns the parser's error into a fault with a line and, where one is likely, a fix.
func explainYAML(data []byte, err error) *Fault {
	fault := &Fault{Line: 1, Message: err.Error()}
	if parts := yamlError.FindStringSubmatch(err.Error()); parts != nil {
		line, _ := strconv.Atoi(parts[1])
		fault.Line, fault.Message = max(1, line), parts[2]
	}
	if parts := unknownAnchor.FindStringSubmatch(fault.Message); parts != nil {
		// The parser's message has the word itself, which may be a secret.
		return &Fault{Line: lineAt(data, bytes.Index(data, []byte("*"+parts[1]))),
			Message: "this alias has no anchor before it; put quotes around a value that begins with *"}
	}
	if at := controls.FindIndex(data); at != nil {
		return &Fault{Line: lineAt(data, at[0]), Message: "this line has a control character; remove it"}
	}
	// The parser may name the line after the slip, or that where the enclosing value began.
	number := 0
	for line := range bytes.Lines(data) {
		if number++; number < fault.Line-1 {
			continue
		}
		for _, slip := range slips {
			if (number <= fault.Line+1 || strings.Contains(fault.Message, "tab")) && slip.pattern.Match(line) {
				return &Fault{Line: number, Message: slip.advice}
			}
		}
	}
	if slip := findSlip(data); slip != nil {
		return slip
	}
	fault.Message = "not valid YAML: " + fault.Message + "; check the indentation, brackets and quotes from this line on"
	return fault
}
