package config

import (
	"bytes"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
)

// decoder fills structs from a text, strictly, and goes on after a fault to find the rest.
type decoder struct {
	in     cursor
	report *report
	path   []step
	// known holds strings already checked, so that a million routes share one "core0".
	known map[string]knownString
	// muted is above 0 in a misspelt field, which is read as the one it likely means.
	muted int
	// besideSecret is set within a struct that has a secret.
	besideSecret bool
	// merging keeps the fields that the text leaves out, and keepsItems then also the items of keyed lists.
	merging, keepsItems bool
}

// step is a field's name or, without one, a position in a list.
type step struct {
	name  string
	index int
}

type knownString struct{ syntax, value string }

const maxKnownStrings = 1 << 14

func newDecoder(name string, data []byte) (*decoder, error) {
	text, err := newSource(name, data)
	if err != nil {
		return nil, err
	}
	return text.decoder(), nil
}

func (s *source) decoder() *decoder {
	return &decoder{in: s.open(), report: &report{source: s}, known: map[string]knownString{}}
}

// decode reads the whole text into a struct.
func (d *decoder) decode(pointer any) {
	value := reflect.ValueOf(pointer).Elem()
	schema := recordOf(value.Type())
	value.Set(schema.defaults)
	d.decodeOver(value, schema, 0)
}

// decodeOver leaves the fields that the text does not give as they are.
func (d *decoder) decodeOver(value reflect.Value, schema *record, given uint64) {
	if d.in.kind() != null && d.expect(mapping) {
		d.fields(value, schema, given)
	}
}

func (d *decoder) field(last string) string {
	var path []byte
	for _, step := range d.path {
		if step.name == "" {
			path = appendIndex(path, step.index)
		} else {
			path = appendName(path, step.name)
		}
	}
	return string(appendName(path, last))
}

// fault reports the current value, or its field of the given name, as unreadable.
func (d *decoder) fault(line int, name, format string, args ...any) {
	if d.muted == 0 && !d.report.full() {
		d.report.add(Fault{Line: line, Field: d.field(name), Message: fmt.Sprintf(format, args...)})
		d.report.unreadable = append(d.report.unreadable, d.field(name))
	}
}

// expect skips a value of another shape.
func (d *decoder) expect(want kind) bool {
	got := d.in.kind()
	if got == want {
		return true
	}
	advice := ""
	if want == list {
		advice = `; put it in [ ], or begin each item with "- "`
	}
	d.fault(d.in.line(), "", "must be %s, not %s%s", want, got, advice)
	d.in.skip()
	return false
}

func (d *decoder) value(value reflect.Value, f *field) {
	switch {
	case d.report.full():
		d.in.skip()
	case d.merging && d.mergeValue(value, f):
	case value.Kind() == reflect.Pointer:
		value.Set(reflect.New(value.Type().Elem()))
		d.value(value.Elem(), f)
	case value.Kind() == reflect.Slice:
		was := d.merging
		d.merging = false
		d.list(value, f)
		d.merging = was
	case f.nested != nil:
		if value.Set(f.nested.defaults); d.expect(mapping) {
			d.fields(value, f.nested, 0)
		}
	case f.syntax == "cores" && d.in.kind() == list:
		var parts []string
		d.list(reflect.ValueOf(&parts).Elem(), f)
		value.SetString(strings.Join(parts, ","))
	case d.expect(scalar):
		d.scalar(value, f)
	}
}

func (d *decoder) scalar(value reflect.Value, f *field) {
	line, text := d.in.line(), d.in.text()
	isString := value.Kind() == reflect.String
	if isString {
		if known, found := d.known[string(text)]; found && known.syntax == f.syntax {
			value.SetString(known.value)
			return
		}
	}
	written := string(text)
	switch err := f.parse(value, written); {
	case err != nil && d.nearSecrets():
		d.fault(line, "", "the value %v", err)
	case err != nil:
		d.fault(line, "", "%s %v", quote(written), err)
	case isString && len(d.known) < maxKnownStrings:
		d.known[written] = knownString{f.syntax, value.String()}
	}
}

// nearSecrets reports whether a slip of the pen could have put a secret in the current value.
func (d *decoder) nearSecrets() bool {
	isKeys := func(s step) bool { return s.name == "hmac_keys" || s.name == "keys" }
	return d.besideSecret || slices.ContainsFunc(d.path, isKeys)
}

func (d *decoder) list(value reflect.Value, f *field) {
	if f.syntax == "listener" && d.in.kind() == scalar {
		value.Set(reflect.MakeSlice(value.Type(), 1, 1))
		d.scalar(value.Index(0), f)
		return
	}
	if !d.expect(list) {
		return
	}
	length := d.in.length()
	switch {
	case length > f.maxItems:
		d.fault(d.in.line(), "", "has %d items; the limit is %d", length, f.maxItems)
		d.in.skip()
		return
	case value.IsNil() || length == 0 && f.omitted:
		value.SetZero()
		value.Grow(length)
		value.SetLen(length)
	default: // a default list gives way, also to an empty one
		value.Set(reflect.MakeSlice(value.Type(), length, length))
	}
	d.path = append(d.path, step{})
	d.in.items(func(index int) {
		d.path[len(d.path)-1].index = index
		d.value(value.Index(index), f)
	})
	d.path = d.path[:len(d.path)-1]
}

// fields takes a bit for each required field that may be left out.
func (d *decoder) fields(value reflect.Value, schema *record, given uint64) {
	var lines [64]int32 // no record has more fields
	start, pastSecret := d.in.line(), false
	if schema.hasSecret && !d.besideSecret {
		d.besideSecret = true
		defer func() { d.besideSecret = false }()
	}
	d.in.fields(func(name []byte, line int) {
		position := schema.find(name)
		switch {
		case d.report.full():
			d.in.skip()
		case position < 0:
			position = d.unknownField(name, line, schema, pastSecret)
			pastSecret = pastSecret || position >= 0 && schema.fields[position].secret
			if position < 0 || lines[position] != 0 {
				d.in.skip()
				return
			}
			d.report.unreadable = append(d.report.unreadable, d.field(schema.names[position]))
			d.muted++
			d.member(value, schema.fields[position])
			d.muted--
			given |= 1 << position
		case lines[position] != 0:
			d.fault(line, string(name), "is already given on line %d; merge the two or remove one", lines[position])
			d.in.skip()
		default:
			lines[position], pastSecret = int32(line), pastSecret || schema.fields[position].secret
			if d.member(value, schema.fields[position]) {
				given |= 1 << position
			} else if d.merging {
				d.reset(value, schema, schema.fields[position], schema.names[position])
				given |= 1 << position
			}
		}
	})
	d.requireFields(schema, given, start)
	if d.merging {
		schema.completePatched(value, func(f *field) bool { return lines[slices.Index(schema.fields, f)] != 0 })
	} else if !d.report.full() {
		complete(value.Addr().Interface())
	}
}

// sectionHolder is model.Config, or a struct that embeds it.
type sectionHolder interface {
	SetSection(name string, pointer any)
}

// member decodes one field, and reports whether it had a value.
func (d *decoder) member(parent reflect.Value, f *field) bool {
	if d.in.kind() == null {
		d.in.skip()
		return false
	}
	d.path = append(d.path, step{name: f.name})
	if f.registered == nil {
		d.value(parent.FieldByIndex(f.index), f)
	} else {
		section := reflect.New(f.registered)
		d.value(section.Elem(), f)
		parent.Addr().Interface().(sectionHolder).SetSection(f.name, section.Interface())
	}
	d.path = d.path[:len(d.path)-1]
	return true
}

func (d *decoder) requireFields(schema *record, given uint64, line int) {
	for position, name := range schema.names {
		if schema.required&^given&(1<<position) != 0 {
			d.fault(line, name, "is required")
		}
	}
}

var plainWord = regexp.MustCompile(`^[\w.<-]{1,64}$`)

// unknownField reports a field, and returns the position of the one that is likely meant, or -1.
func (d *decoder) unknownField(name []byte, line int, schema *record, pastSecret bool) int {
	name, _, glued := bytes.Cut(name, []byte(":"))
	shown, likely := string(name), closest(string(name), schema.names)
	advice := hint(shown, schema.names)
	if glued {
		advice = "; put a space after the colon"
	}
	var lone, abuts bool
	if in, isYAML := d.in.(*yamlCursor); isYAML {
		lone, abuts = in.splinter()
		in.unglue()
	}
	// A key without a value may be a secret without its key, and any key the rest of a secret with a comma.
	doubtful := lone && (!glued || likely == "") || abuts && pastSecret && likely != shown
	switch plain := plainWord.Match(name); {
	case d.nearSecrets() && (doubtful || !plain):
		shown, advice = "(hidden)", ", or part of a secret that needs quotes"+advice
	case !plain:
		shown = quote(shown)
	}
	d.fault(line, shown, "unknown field%s", advice)
	return slices.Index(schema.names, likely)
}
