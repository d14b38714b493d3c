package config

import (
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"

	"segue/internal/model"
	"segue/internal/model/section"
)

// record says how to decode a struct. It is read from the struct's tags, which
// mean what they mean in an OpenAPI schema; "syntax" names an entry of syntaxes.
type record struct {
	fields   []*field
	names    []string
	required uint64 // a bit for each field
	defaults reflect.Value

	hasSecret bool
}

// field is a field of a record. The bounds and the syntax of a list apply to its items.
type field struct {
	name             string
	index            []int
	kind             reflect.Type
	omitted          bool   // JSON leaves out its zero value
	minimum, maximum uint64 // a maximum of 0 is that of the type
	maxItems         int
	syntax           string
	secret           bool
	offIfAbsent      bool     // a nil pointer does not stand for the defaults
	refers           string   // see usualReferences
	nested           *record  // of a struct, or of the structs in a list or behind a pointer
	key              *listKey // of a list whose items have one

	registered reflect.Type // of a registered section, which has no index
}

var records sync.Map // reflect.Type to *record

func recordOf(t reflect.Type) *record {
	if known, found := records.Load(t); found {
		return known.(*record)
	}
	r := &record{defaults: reflect.New(t).Elem()}
	for _, member := range reflect.VisibleFields(t) {
		name, options, _ := strings.Cut(member.Tag.Get("json"), ",")
		if member.Type == reflect.TypeFor[model.Sections]() {
			r.addRegisteredSections()
		}
		if name == "" || name == "-" {
			continue
		}
		r.hasSecret = r.hasSecret || member.Type == secretType
		f := &field{
			name: name, index: member.Index, kind: member.Type, omitted: options != "",
			syntax:  member.Tag.Get("syntax"),
			minimum: numberTag(member, "minimum"), maximum: numberTag(member, "maximum"),
			maxItems: int(numberTag(member, "maxItems")), secret: member.Type == secretType,
			offIfAbsent: member.Tag.Get("absent") == "off",
		}
		if f.refers = member.Tag.Get("refers"); f.refers == "" && f.syntax == "name" {
			f.refers = usualReferences[name]
		}
		if f.maxItems == 0 {
			f.maxItems = mostObjects[name]
		}
		if inner := elementOf(member.Type); inner.Kind() == reflect.Struct && !isText(inner) {
			f.nested = recordOf(inner)
		}
		if tag := member.Tag.Get("key"); tag != "" {
			f.key = newListKey(tag, f.nested)
		}
		if options == "" && member.Tag.Get("required") != "false" {
			r.required |= 1 << len(r.fields)
		}
		f.setDefault(r.defaults.FieldByIndex(f.index), member.Tag.Get("default"))
		r.fields, r.names = append(r.fields, f), append(r.names, name)
	}
	records.Store(t, r)
	return r
}

func (r *record) addRegisteredSections() {
	for _, s := range section.Registered() {
		if slices.Contains(r.names, s.Name) || s.Name == "system" {
			panic("config: the name of the section " + s.Name + " is taken")
		}
		r.fields = append(r.fields, &field{name: s.Name, kind: s.Type, nested: recordOf(s.Type), registered: s.Type})
		r.names = append(r.names, s.Name)
	}
}

// initial returns the value of a field that a text leaves out.
func (r *record) initial(f *field) reflect.Value {
	if f.registered != nil {
		return f.nested.defaults
	}
	return r.defaults.FieldByIndex(f.index)
}

func elementOf(t reflect.Type) reflect.Type {
	if t.Kind() == reflect.Slice || t.Kind() == reflect.Pointer {
		return t.Elem()
	}
	return t
}

func numberTag(member reflect.StructField, key string) uint64 {
	number, _ := strconv.ParseUint(member.Tag.Get(key), 10, 64)
	return number
}

func (f *field) setDefault(value reflect.Value, text string) {
	switch {
	case f.nested != nil && value.Kind() == reflect.Struct:
		value.Set(f.nested.defaults)
	case text == "":
	case value.Kind() == reflect.Slice:
		value.Set(reflect.ValueOf(strings.Split(text, ",")))
	default:
		if err := f.parse(value, text); err != nil {
			panic("default of " + f.name + ": " + err.Error())
		}
	}
}

// find returns the position of a field, or -1.
func (r *record) find(name []byte) int {
	for i, known := range r.names {
		if known == string(name) {
			return i
		}
	}
	return -1
}

// named returns a field, or nil.
func (r *record) named(name string) *field {
	if position := slices.Index(r.names, name); position >= 0 {
		return r.fields[position]
	}
	return nil
}

func (f *field) isList() bool { return f.kind.Kind() == reflect.Slice }
