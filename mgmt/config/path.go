package config

import (
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"segue/internal/model"
)

// maxPathBytes is far above the longest path that the model has.
const maxPathBytes = 2048

// Path is a place in the configuration, written as under /v1 and on into fields, such as
// bgp/peers/default/10.0.0.2/hold_time. The zero Path is the whole.
type Path struct{ hops []hop }

// hop is a field, or an item of that field's list: one with a key, one at a position from 0, or a single value.
type hop struct {
	field *field
	item  reflect.Value // has the item's key, or is the single value
	index int           // one more than the position
}

func (h hop) isItem() bool { return h.item.IsValid() || h.index > 0 }

// record returns nil unless the hop leads to a struct.
func (h hop) record() *record {
	if h.field.isList() && !h.isItem() {
		return nil
	}
	return h.field.nested
}

func (h hop) String() string {
	switch {
	case h.index > 0:
		return strconv.Itoa(h.index - 1)
	case !h.isItem():
		return h.field.name
	case h.field.key != nil:
		return h.field.key.format(h.item)
	}
	return textOf(h.item)
}

// find returns the position of the hop's item in a list, or -1.
func (h hop) find(list reflect.Value) int {
	for n := range list.Len() {
		item := list.Index(n)
		if n+1 == h.index || h.item.IsValid() && h.field.sameItem(h.item, item) {
			return n
		}
	}
	return -1
}

func (f *field) sameItem(a, b reflect.Value) bool {
	if f.key == nil {
		return a.Equal(b)
	}
	differs := func(part *field) bool { return !a.FieldByIndex(part.index).Equal(b.FieldByIndex(part.index)) }
	return !slices.ContainsFunc(f.key.parts, differs) && (f.key.suffix == nil || !differs(f.key.suffix))
}

func (f *field) newItem() reflect.Value {
	if f.nested != nil {
		return copyOf(f.nested.defaults)
	}
	return reflect.New(elementOf(f.kind)).Elem()
}

func wholeRecord() *record { return recordOf(reflect.TypeFor[model.Config]()) }

// ParsePath reads a path. It may begin with / or /v1/, and leave out a key's default VRF. The error is Faults.
func ParsePath(text string) (p Path, err error) {
	fail := func(format string, arguments ...any) (Path, error) {
		return Path{}, Faults{{Field: "path", Message: fmt.Sprintf(format, arguments...)}}
	}
	if len(text) > maxPathBytes {
		return fail("is longer than the limit of %d bytes", maxPathBytes)
	}
	if text = strings.TrimPrefix(strings.TrimPrefix(text, "/"), "v1/"); text == "" {
		return p, nil
	}
	segments := strings.Split(text, "/")
	if slices.Contains(segments, "") { // as from a variable that is not set
		return fail("%s has an empty part", quote(text))
	}
	for len(segments) > 0 {
		var next hop
		if next, segments, err = p.next(segments); err != nil && len(p.hops) > 0 {
			return fail("in %v, %v", p, err)
		} else if err != nil {
			return fail("%v", err)
		}
		p.hops = append(p.hops, next)
	}
	return p, nil
}

// next reads one hop from the front of a path's segments.
func (p Path) next(segments []string) (next hop, rest []string, err error) {
	word := segments[0]
	if r := p.record(); r != nil {
		if next.field = r.named(word); next.field == nil {
			err = fmt.Errorf("%s is not a field%s", quote(word), hint(word, r.names))
		}
		return next, segments[1:], err
	}
	last := p.last()
	switch next.field = last.field; {
	case last.isItem() || !last.field.isList():
		return next, nil, fmt.Errorf("which is a single value, there is no %s", quote(word))
	case next.field.key != nil:
		next.item = next.field.newItem()
		rest, err = next.field.key.parse(next.item, segments)
		return next, rest, err
	case next.field.nested != nil:
		position, err := strconv.ParseUint(word, 10, 16)
		if next.index = int(position) + 1; err != nil {
			return next, nil, fmt.Errorf("items go by their position, from 0, and %s is none", quote(word))
		}
		return next, segments[1:], nil
	}
	next.item, word = next.field.newItem(), strings.Join(segments, "/")
	if err := next.field.parse(next.item, word); err != nil {
		return next, nil, fmt.Errorf("%s %w", quote(word), err)
	}
	return next, nil, nil
}

func (p Path) last() hop { return p.hops[len(p.hops)-1] }

func (p Path) with(next hop) Path { return Path{append(slices.Clip(p.hops), next)} }

// record returns nil unless the path leads to a struct.
func (p Path) record() *record {
	if len(p.hops) == 0 {
		return wholeRecord()
	}
	return p.last().record()
}

func (p Path) String() string {
	parts := make([]string, len(p.hops))
	for i, h := range p.hops {
		parts[i] = h.String()
	}
	return strings.Join(parts, "/")
}

// IsObject reports whether the path leads to something that has fields.
func (p Path) IsObject() bool { return len(p.hops) > 0 && p.record() != nil }

// KeyFields names the parts of an item's key, if the path leads to a list that has keys.
func (p Path) KeyFields() (names []string, optional string) {
	if len(p.hops) == 0 || p.last().isItem() || p.last().field.key == nil {
		return nil, ""
	}
	key := p.last().field.key
	for _, part := range key.parts {
		names = append(names, part.name)
	}
	if key.suffix != nil {
		optional = key.suffix.name
	}
	return names, optional
}

// KeyOf writes the key of an item from its KeyFields. It is not whole if one that has no default is left out.
func (p Path) KeyOf(fields map[string]string) (key string, whole bool) {
	names, optional := p.KeyFields()
	var parts []string
	for _, name := range names {
		r := p.last().field.nested
		if text, given := fields[name]; given {
			parts = append(parts, text)
		} else if initial := r.initial(r.named(name)); !initial.IsZero() {
			parts = append(parts, textOf(initial))
		} else {
			return "", false
		}
	}
	if key = strings.Join(parts, "/"); fields[optional] != "" {
		key += "%" + fields[optional]
	}
	return key, true
}

// Len counts the fields and items that the path goes through.
func (p Path) Len() int { return len(p.hops) }

// collection returns nil for a path into a section.
func (p Path) collection() Collection {
	at := slices.IndexFunc(collections, func(c Collection) bool { return c.Name() == p.hops[0].field.name })
	if at >= 0 {
		return collections[at]
	}
	return nil
}

func (p Path) notFound() Faults {
	return Faults{{Message: "there is no " + p.String(), kind: ErrNotFound}}
}

// valueAt takes a path into a section or an object.
func (s *State) valueAt(p Path) (value reflect.Value, err error) {
	depth := 1
	if collection := p.collection(); collection != nil {
		value, depth = collection.find(s, p.hops[1].item), 2
	} else {
		value = reflect.ValueOf(s.section(p.hops[0].field.name)).Elem()
	}
	for ; value.IsValid() && depth < len(p.hops); depth++ {
		if h := p.hops[depth]; !h.isItem() {
			if value = value.FieldByIndex(h.field.index); h.field.offIfAbsent {
				value = value.Elem()
			} else {
				value = h.field.orDefaults(value)
			}
		} else if at := h.find(value); at >= 0 {
			value = value.Index(at)
		} else {
			value = reflect.Value{}
		}
	}
	if !value.IsValid() {
		return value, Path{p.hops[:depth]}.notFound()
	}
	return value, nil
}

// orDefaults follows a pointer. A nil one stands for the defaults.
func (f *field) orDefaults(value reflect.Value) reflect.Value {
	if value.Kind() == reflect.Pointer && value.IsNil() && f.nested != nil {
		return f.nested.defaults
	}
	return reflect.Indirect(value)
}

// pathOfField turns the rest of a fault's field, such as ".peers[3].as", into the rest of a path.
func pathOfField(value reflect.Value, field string) (path string) {
	var key *listKey
	for _, word := range strings.FieldsFunc(field, func(r rune) bool { return strings.ContainsRune(".[]", r) }) {
		position, err := strconv.Atoi(word)
		switch value = reflect.Indirect(value); {
		case err == nil && value.Kind() == reflect.Slice && position < value.Len():
			if value = value.Index(position); key != nil {
				word = key.format(value)
			}
		case value.Kind() == reflect.Struct && recordOf(value.Type()).named(word) != nil:
			f := recordOf(value.Type()).named(word)
			value, key = value.FieldByIndex(f.index), f.key
		}
		path += "/" + word
	}
	return path
}
