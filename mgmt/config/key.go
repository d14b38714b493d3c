package config

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"
)

// listKey says what identifies the items of a list, and how that is written in a path. It comes from the list's tag,
// such as key:"vrf/address%interface". The field after a % is written only if it is set, a boolean by its name.
type listKey struct {
	parts  []*field
	suffix *field // or nil
}

func newListKey(tag string, item *record) *listKey {
	named := func(name string) *field {
		if f := item.named(name); f != nil && f.nested == nil && !f.isList() && f.kind != secretType {
			return f
		}
		panic("config: " + name + " cannot be a part of the key " + tag)
	}
	key := new(listKey)
	front, suffix, hasSuffix := strings.Cut(tag, "%")
	for name := range strings.SplitSeq(front, "/") {
		key.parts = append(key.parts, named(name))
	}
	if hasSuffix {
		key.suffix = named(suffix)
	}
	return key
}

func (k *listKey) fields() []*field {
	if k.suffix == nil {
		return k.parts
	}
	return append(slices.Clip(k.parts), k.suffix)
}

func (k *listKey) format(item reflect.Value) string {
	parts := make([]string, len(k.parts))
	for i, f := range k.parts {
		parts[i] = textOf(item.FieldByIndex(f.index))
	}
	text := strings.Join(parts, "/")
	switch {
	case k.suffix == nil || item.FieldByIndex(k.suffix.index).IsZero():
		return text
	case k.suffix.kind.Kind() == reflect.Bool:
		return text + "%" + k.suffix.name
	}
	return text + "%" + textOf(item.FieldByIndex(k.suffix.index))
}

// segments names the segments of a path that a key takes. A prefix takes two.
func (k *listKey) segments() (names []string) {
	for _, f := range k.parts {
		if f.kind == prefixType {
			names = append(names, "address", "length")
		} else {
			names = append(names, f.name)
		}
	}
	return names
}

// parse reads a key from the front of a path into an item that has its defaults, and returns the rest of the path.
// A first part that has a default, as a VRF does, may be left out.
func (k *listKey) parse(item reflect.Value, segments []string) (rest []string, err error) {
	first := item.FieldByIndex(k.parts[0].index)
	initial := reflect.ValueOf(first.Interface())
	if rest, err = k.parseParts(item, k.parts, segments); err != nil && len(k.parts) > 1 && !initial.IsZero() {
		first.Set(initial)
		rest, shortErr := k.parseParts(item, k.parts[1:], segments)
		if _, noAddress := netip.ParseAddr(segments[0]); shortErr == nil || noAddress == nil {
			return rest, shortErr
		}
	}
	return rest, err
}

func (k *listKey) parseParts(item reflect.Value, parts []*field, segments []string) ([]string, error) {
	for i, f := range parts {
		if len(segments) == 0 {
			return nil, fmt.Errorf("the key is %s", strings.ToUpper(strings.Join(k.segments(), "/")))
		}
		length := 1
		if f.kind == prefixType && len(segments) > 1 && strings.IndexAny(segments[1], "0123456789") == 0 {
			length = 2
		}
		text := strings.Join(segments[:length], "/")
		if front, suffix, found := strings.Cut(text, "%"); found && k.suffix != nil && i == len(parts)-1 {
			if text = front; k.suffix.kind.Kind() == reflect.Bool && suffix == k.suffix.name {
				suffix = "true"
			}
			if err := k.suffix.parse(item.FieldByIndex(k.suffix.index), suffix); err != nil {
				return nil, fmt.Errorf("%s %w", quote(suffix), err)
			}
		}
		value := item.FieldByIndex(f.index)
		if err := f.parse(value, text); err != nil {
			return nil, fmt.Errorf("%s %w", quote(text), err)
		}
		if prefix, isPrefix := value.Interface().(netip.Prefix); isPrefix && hostBits(prefix) != nil {
			return nil, fmt.Errorf("%s %w", quote(text), hostBits(prefix))
		}
		segments = segments[length:]
	}
	return segments, nil
}

// positions finds the items of a list by their keys. It returns nil if two have the same.
func (k *listKey) positions(list reflect.Value) (keys []string, at map[string]int) {
	keys, at = make([]string, list.Len()), make(map[string]int, list.Len())
	for n := range keys {
		keys[n] = k.format(list.Index(n))
		at[keys[n]] = n
	}
	if len(at) < len(keys) {
		return nil, nil
	}
	return keys, at
}

// textOf writes a single value as parse reads it. A secret is hidden.
func textOf(value reflect.Value) string {
	switch v := value.Interface().(type) {
	case string:
		return v
	case fmt.Stringer:
		return v.String()
	case json.Marshaler:
		text, _ := v.MarshalJSON() // the model's never fail
		return strings.Trim(string(text), `"`)
	}
	return fmt.Sprint(value)
}
