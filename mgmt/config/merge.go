package config

import (
	"reflect"
	"slices"
)

// Merging reads a text over a value that exists (RFC 7396). It writes only to the struct that it is
// given: lists, and what pointers lead to, belong to other States too.

// merge reads a mapping over a struct. Given has a bit for each field that has its value already.
func (d *decoder) merge(object reflect.Value, schema *record, given uint64) {
	was := d.merging
	d.merging = true
	schema.dropDerived(object)
	d.fields(object, schema, given)
	d.merging = was
}

// givenOf returns the bits of all fields of an object that exists, or else those of its key, which may be nil.
func (r *record) givenOf(exists bool, key *listKey) (given uint64) {
	for position, f := range r.fields {
		if exists || key != nil && slices.Contains(key.fields(), f) {
			given |= 1 << position
		}
	}
	return given
}

// own returns a field's struct, to be written to.
func (f *field) own(value reflect.Value) reflect.Value {
	if value.Kind() == reflect.Pointer {
		value.Set(copyOf(f.orDefaults(value)).Addr())
	}
	return reflect.Indirect(value)
}

// mergeValue reports whether a value is one that keeps what the text leaves out.
func (d *decoder) mergeValue(value reflect.Value, f *field) bool {
	switch {
	case value.Kind() == reflect.Slice && d.keepsItems && f.key != nil:
		d.mergeItems(value, f)
	case value.Kind() == reflect.Slice || f.nested == nil:
		return false
	case d.expect(mapping):
		given := f.nested.givenOf(value.Kind() != reflect.Pointer || !value.IsNil(), nil)
		d.merge(f.own(value), f.nested, given)
	}
	return true
}

func (d *decoder) mergeItems(items reflect.Value, f *field) {
	if !d.expect(list) {
		return
	}
	items.Set(reflect.AppendSlice(reflect.Zero(items.Type()), items))
	_, positions := f.key.positions(items)
	d.in.items(func(index int) {
		d.inside(step{index: index}, func() {
			if !d.expect(mapping) {
				return
			}
			key := d.peekKey(f)
			position, exists := positions[f.key.format(key)]
			if !exists && positions != nil {
				positions[f.key.format(key)] = items.Len()
			}
			if !exists {
				position = items.Len()
				items.Set(reflect.Append(items, key))
			}
			d.merge(items.Index(position), f.nested, f.nested.givenOf(exists, nil))
		})
	})
	if items.Len() > f.maxItems {
		d.fault(0, "", "would have %d items; the limit is %d", items.Len(), f.maxItems)
	}
}

// peekKey returns an item that has only the key of the mapping ahead. Its faults show when that is read.
func (d *decoder) peekKey(f *field) reflect.Value {
	ahead := &decoder{in: d.in.fork(), report: new(report), known: d.known, muted: 1}
	whole, key := f.newItem(), f.newItem()
	ahead.fields(whole, f.nested, 0)
	f.key.copy(key, whole)
	return key
}

func (k *listKey) copy(to, from reflect.Value) {
	for _, f := range k.fields() {
		to.FieldByIndex(f.index).Set(from.FieldByIndex(f.index))
	}
}

func (d *decoder) inside(s step, read func()) {
	d.path = append(d.path, s)
	read()
	d.path = d.path[:len(d.path)-1]
}

// reset gives a field its default. Faults call it by name.
func (d *decoder) reset(object reflect.Value, schema *record, f *field, name string) {
	_, optional := object.Addr().Interface().(completer)
	switch {
	case schema.required&(1<<slices.Index(schema.fields, f)) != 0:
		d.fault(0, name, "is required")
	case f.secret && !optional:
		d.fault(0, name, "can only be replaced, or deleted with its key")
	}
	object.FieldByIndex(f.index).Set(schema.initial(f))
}

// dropDerived resets the fields that complete would fill in again, so that they follow those they depend on.
func (r *record) dropDerived(object reflect.Value) {
	if !completes(object.Addr().Interface()) {
		return
	}
	whole := copyOf(object)
	for _, f := range r.fields {
		value := object.FieldByIndex(f.index)
		if !value.Comparable() || value.Equal(r.initial(f)) {
			continue
		}
		trial := copyOf(object)
		trial.FieldByIndex(f.index).Set(r.initial(f))
		if complete(trial.Addr().Interface()); same(trial, whole) {
			value.Set(r.initial(f))
		}
	}
}

// completePatched is complete for an object that has kept its secrets. They go, if the text has turned off a field
// that they would turn on again, as md5 of a peer.
func (r *record) completePatched(object reflect.Value, stated func(*field) bool) {
	patched := copyOf(object)
	complete(object.Addr().Interface())
	overridden := func(f *field) bool {
		return stated(f) && !same(patched.FieldByIndex(f.index), object.FieldByIndex(f.index))
	}
	statesSecret := func(f *field) bool { return f.secret && stated(f) }
	if r.hasSecret && slices.ContainsFunc(r.fields, overridden) && !slices.ContainsFunc(r.fields, statesSecret) {
		object.Set(reflect.ValueOf(shown(patched)))
		complete(object.Addr().Interface())
	}
}
