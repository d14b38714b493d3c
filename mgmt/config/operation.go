package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// MaxOperations bounds one write by paths. A Batch takes more.
const MaxOperations = 10_000

// Action is what an Operation does at its path.
type Action string

// The actions. All but Patch and Delete make what is missing along the path.
const (
	Set     Action = "set"     // a JSON Merge Patch (RFC 7396): fields that the value leaves out stay, lists are replaced
	Patch   Action = "patch"   // Set, of something that exists
	Update  Action = "update"  // Set, but a list with keys also keeps the items that the value leaves out
	Put     Action = "replace" // fields that the value leaves out get their defaults
	Create  Action = "create"  // Put of a new item into the list at the path
	Delete  Action = "delete"  // a field gets its default; an item must exist
	Discard Action = "discard" // Delete, of something that need not exist
)

// Operation is one step of a write by paths.
type Operation struct {
	Action Action
	Path   string
	// Value is in JSON or YAML. Text is in its place, as typed on a command line: a single value
	// needs no quotes, and a list of those no brackets. With neither, an object or an item is only made.
	Value []byte
	Text  *string
}

// operation is an Operation, read.
type operation struct {
	action Action
	path   Path
	source *source // nil: it has no value
}

// ParseOperations reads steps that are made together. They apply to the configuration as it is when the edit is
// planned, so writers of different fields or items never undo each other. Faults name their fields by paths.
func ParseOperations(operations ...Operation) (*Edit, error) {
	if len(operations) > MaxOperations {
		return nil, Faults{{Message: fmt.Sprintf("a write has at most %d steps; a batch takes more", MaxOperations)}}
	}
	edit := &Edit{operations: []operation{}}
	for _, o := range operations {
		read, err := o.read()
		if err != nil {
			return nil, err
		}
		edit.operations = append(edit.operations, read)
	}
	return edit, nil
}

// ParseOperation is ParseOperations for a value that is a request's body.
// Faults in it name their fields and lines there.
func ParseOperation(o Operation) (*Edit, error) {
	edit, err := ParseOperations(o)
	if err != nil {
		return nil, err
	}
	if edit.single = true; o.Action != Delete && edit.operations[0].source.open().kind() == null {
		return nil, Faults{{Line: 1, Message: "the document is empty"}}
	}
	return edit, nil
}

func (o Operation) read() (read operation, err error) {
	if read.path, err = ParsePath(o.Path); err != nil {
		return read, err
	}
	read.action = o.Action
	refuse := func(message string) (operation, error) {
		return read, Faults{{Field: cmp.Or(read.path.String(), "path"), Message: message}}
	}
	deletes, valued := o.Action == Delete || o.Action == Discard, o.Value != nil || o.Text != nil
	switch {
	case !slices.Contains([]Action{Set, Patch, Update, Put, Create, Delete, Discard}, o.Action):
		return refuse(quote(string(o.Action)) + " is no action")
	case deletes && valued:
		return refuse("a deletion takes no value")
	case len(read.path.hops) == 0 && (!valued || o.Action == Create):
		return refuse("is required")
	case !deletes && !valued && read.path.record() == nil && !read.path.last().isItem():
		return refuse("needs a value")
	case o.Action == Create && (read.path.last().isItem() || read.path.last().field.key == nil):
		return refuse("is no list with keys")
	case o.Text != nil:
		read.source, err = read.path.sourceOfText(*o.Text)
	case o.Value != nil:
		read.source, err = newSource("", o.Value)
	}
	if faults, failed := errors.AsType[Faults](err); failed && o.Text != nil {
		return refuse(faults[0].Message)
	}
	return read, err
}

// TextOfDocument turns what State.Write has given for a path, in YAML and perhaps changed, into an Operation's Text.
func TextOfDocument(path string, document []byte) (string, error) {
	p, err := ParsePath(path)
	if err != nil || len(p.hops) == 0 || p.last().field.nested != nil {
		return string(document), err
	}
	read, err := newSource("", document)
	if err != nil {
		return "", err
	}
	var words []string
	switch in := read.open(); in.kind() {
	case scalar:
		return string(in.text()), nil
	case list:
		in.items(func(int) {
			if in.kind() == scalar {
				words = append(words, string(in.text()))
			} else {
				err = Faults{{Line: in.line(), Message: "must be a single value"}}
				in.skip()
			}
		})
		return strings.Join(words, ","), err
	}
	return "", Faults{{Line: 1, Message: "must be a single value, or a list of those"}}
}

func (p Path) sourceOfText(text string) (*source, error) {
	plain := func(text string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: text, Line: 1} }
	node := plain(text)
	switch isList := len(p.hops) > 0 && p.last().field.isList() && !p.last().isItem(); {
	case len(p.hops) == 0 || p.last().field.nested != nil || isList && strings.ContainsRune(text, '"'):
		read, err := newSource("", []byte(text))
		if err == nil && read.open().kind() == null { // it would delete
			return nil, Faults{{Message: "the value is empty"}}
		}
		return read, err
	case isList:
		node = &yaml.Node{Kind: yaml.SequenceNode, Line: 1}
		separates := func(r rune) bool { return strings.ContainsRune("[],' \t\n", r) }
		for _, word := range strings.FieldsFunc(text, separates) {
			node.Content = append(node.Content, plain(word))
		}
	}
	return &source{open: func() cursor { return &yamlCursor{at: node} }}, nil
}
