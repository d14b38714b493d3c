package config

import (
	"fmt"
	"iter"
	"reflect"
	"slices"
	"strings"
)

// Difference is what a Plan does to one object, or to the fields of a section. No secret is in it.
// The items of a keyed list in a section are objects: they have their own differences, and are not in its.
type Difference struct {
	Action  string `json:"action" enum:"create,replace,delete"`
	Section string `json:"section"` // the name of a section or a collection
	Key     string `json:"key,omitempty" doc:"The rest of the object's path, such as peers/default/10.0.0.2 in bgp."`
	Before  any    `json:"before,omitempty"`
	After   any    `json:"after,omitempty"`
	// Fields is a pointer so that a Difference can be compared.
	Fields *[]FieldChange `json:"fields,omitempty" doc:"What a replace changes."`
}

// Path is that of the object or section under /v1.
func (d Difference) Path() string { return joinPath(d.Section, d.Key) }

// FieldChange is one field that differs. A value that is not set is left out.
type FieldChange struct {
	Field  string `json:"field" doc:"Its path within the object."`
	Before any    `json:"before,omitempty"`
	After  any    `json:"after,omitempty"`
	Note   string `json:"note,omitempty" doc:"In place of the values: (changed) for a secret, (reordered) for a list."`
}

// SecretChanged is the Note of a secret that is set, replaced or removed.
const SecretChanged = "(changed)"

func joinPath(front, rest string) string {
	if front == "" || rest == "" {
		return front + rest
	}
	return front + "/" + rest
}

// Differences yields what the Plan does: first to the sections and the objects in them, then to the collections.
func (p *Plan) Differences() iter.Seq[Difference] {
	return func(yield func(Difference) bool) {
		for _, d := range p.sectionDifferences() {
			if !yield(d.Difference) {
				return
			}
		}
		for _, collection := range collections {
			if !collection.differences(p, yield) {
				return
			}
		}
	}
}

// Diff returns the first differences, and counts the others.
func (p *Plan) Diff(limit int) (first []Difference, omitted int) {
	first = []Difference{}
	for difference := range p.Differences() {
		if len(first) == limit {
			return first, len(p.sectionDifferences()) + objectsIn(p.Change) - limit
		}
		first = append(first, difference)
	}
	return first, 0
}

func (t *Typed[K, V]) differences(p *Plan, yield func(Difference) bool) bool {
	delta, base := t.delta(p.Change), t.table(p.Base)
	for _, object := range delta.Put {
		key := t.key(&object)
		difference := Difference{Action: "create", Section: t.name, Key: t.formatKey(key), After: object}
		if old := base.get(key); old != nil {
			var d differ
			d.fields("", reflect.ValueOf(*old), reflect.ValueOf(object))
			difference.Action, difference.Before, difference.Fields = "replace", *old, &d.changes
		}
		if !yield(difference) {
			return false
		}
	}
	for _, key := range delta.Delete {
		if !yield(Difference{Action: "delete", Section: t.name, Key: t.formatKey(key), Before: *base.get(key)}) {
			return false
		}
	}
	return true
}

// sectionDifference is a Difference with what a summary counts it under, such as bgp/peers.
type sectionDifference struct {
	Difference
	list string
}

func (p *Plan) sectionDifferences() (all []sectionDifference) {
	for _, s := range sections() {
		if p.Change.Section(s.name) != nil {
			before, after := reflect.ValueOf(p.Base.section(s.name)), reflect.ValueOf(p.Next.section(s.name))
			all = append(all, compareObjects(s.name, "", "", before.Elem(), after.Elem())...)
		}
	}
	return all
}

// compareObjects compares a section, or an object in one. An object that is not there is the zero Value.
func compareObjects(section, list, key string, before, after reflect.Value) (all []sectionDifference) {
	own := sectionDifference{Difference{Action: "replace", Section: section, Key: key}, joinPath(section, list)}
	switch {
	case !before.IsValid():
		own.Action, own.After = "create", shown(after)
		return append(all, own)
	case !after.IsValid():
		own.Action, own.Before = "delete", shown(before)
		return append(all, own)
	}
	before, after = copyOf(before), copyOf(after)
	var d differ
	for _, f := range recordOf(before.Type()).fields {
		was, now := before.FieldByIndex(f.index), after.FieldByIndex(f.index)
		paired := d.pairItems(f.name, f, was, now, func(item string, was, now reflect.Value) {
			all = append(all, compareObjects(section, joinPath(list, f.name), joinPath(key, item), was, now)...)
		})
		if paired {
			was.SetZero()
			now.SetZero()
		} else {
			d.value(f.name, f, was, now)
		}
	}
	if d.changes == nil {
		return all
	}
	own.Before, own.After, own.Fields = shown(before), shown(after), &d.changes
	return slices.Insert(all, 0, own)
}

func copyOf(value reflect.Value) reflect.Value {
	copied := reflect.New(value.Type()).Elem()
	copied.Set(value)
	return copied
}

// differ gathers the fields in which two objects differ.
type differ struct{ changes []FieldChange }

func (d *differ) fields(path string, before, after reflect.Value) {
	for _, f := range recordOf(before.Type()).fields {
		d.value(joinPath(path, f.name), f, before.FieldByIndex(f.index), after.FieldByIndex(f.index))
	}
}

func (d *differ) value(path string, f *field, before, after reflect.Value) {
	switch {
	case same(before, after):
	case f.kind == secretType:
		d.changes = append(d.changes, FieldChange{Field: path, Note: SecretChanged})
	case f.nested == nil || f.isList() && f.key == nil && (before.Len() == 0 || after.Len() == 0):
		d.changes = append(d.changes, FieldChange{Field: path, Before: f.shown(before), After: f.shown(after)})
	case !f.isList():
		d.item(path, reflect.Indirect(before), reflect.Indirect(after))
	case !d.pairItems(path, f, before, after, d.item):
		d.orderedItems(path, before, after)
	}
}

func (d *differ) item(path string, before, after reflect.Value) {
	if before.IsValid() && after.IsValid() {
		d.fields(path, before, after)
	} else {
		d.changes = append(d.changes, FieldChange{Field: path, Before: shown(before), After: shown(after)})
	}
}

// pairItems visits the items that differ between two lists, if these have keys.
func (d *differ) pairItems(
	path string, f *field, before, after reflect.Value, visit func(path string, before, after reflect.Value),
) (keyed bool) {
	if f.key == nil {
		return false
	}
	_, before, after = trimSame(before, after)
	oldKeys, oldAt := f.key.positions(before)
	newKeys, newAt := f.key.positions(after)
	if oldAt == nil || newAt == nil {
		return false
	}
	var order []int
	for n, key := range newKeys {
		var old reflect.Value
		if at, found := oldAt[key]; found {
			old, order = before.Index(at), append(order, at)
		}
		if !old.IsValid() || !same(old, after.Index(n)) {
			visit(joinPath(path, key), old, after.Index(n))
		}
	}
	for n, key := range oldKeys {
		if _, stays := newAt[key]; !stays {
			visit(joinPath(path, key), before.Index(n), reflect.Value{})
		}
	}
	if !slices.IsSorted(order) {
		d.changes = append(d.changes, FieldChange{Field: path, Note: "(reordered)"})
	}
	return true
}

// orderedItems names items by their positions, from 0.
func (d *differ) orderedItems(path string, before, after reflect.Value) {
	first, before, after := trimSame(before, after)
	at := func(list reflect.Value, n int) (item reflect.Value) {
		if n < list.Len() {
			item = list.Index(n)
		}
		return item
	}
	for n := range max(before.Len(), after.Len()) {
		d.item(fmt.Sprintf("%s/%d", path, first+n), at(before, n), at(after, n))
	}
}

// trimSame cuts off what two lists have in common at both ends, which after most changes is nearly all.
func trimSame(a, b reflect.Value) (first int, restOfA, restOfB reflect.Value) {
	endA, endB := a.Len(), b.Len()
	for first < min(endA, endB) && same(a.Index(first), b.Index(first)) {
		first++
	}
	for first < min(endA, endB) && same(a.Index(endA-1), b.Index(endB-1)) {
		endA, endB = endA-1, endB-1
	}
	return first, a.Slice(first, endA), b.Slice(first, endB)
}

func same(a, b reflect.Value) bool {
	if a.CanAddr() && b.CanAddr() { // spares two copies
		a, b = a.Addr(), b.Addr()
	}
	return reflect.DeepEqual(a.Interface(), b.Interface())
}

// shown returns a value without its secrets, or nil for the zero Value.
func shown(value reflect.Value) any {
	if !value.IsValid() {
		return nil
	}
	return withoutSecrets(copyOf(value).Addr().Interface())
}

// shown returns nil for a field that is not set.
func (f *field) shown(value reflect.Value) any {
	if f.omitted && value.IsZero() && value.Kind() != reflect.Bool {
		return nil
	}
	return shown(value)
}

// Summary says in a line what the Plan does: it names a few objects, and counts many.
func (p *Plan) Summary() string {
	const mostNamed = 3
	var parts []string
	first, omitted := p.Diff(mostNamed)
	for _, difference := range first {
		parts = append(parts, difference.Action+" "+difference.Path())
	}
	if omitted > 0 {
		parts = p.counts()
	}
	if parts == nil {
		return "no change"
	}
	return strings.Join(parts, ", ")
}

func (p *Plan) counts() (parts []string) {
	counts := map[string]int{}
	count := func(what string, more int) {
		if more > 0 && counts[what] == 0 {
			parts = append(parts, what)
		}
		counts[what] += more
	}
	for _, d := range p.sectionDifferences() {
		if d.Key == "" {
			parts = append(parts, d.Action+" "+d.Section)
		} else {
			count(d.Action+" "+d.list, 1)
		}
	}
	for _, collection := range collections {
		puts, deleted := collection.size(p.Change)
		_, created := collection.size(p.Undo)
		count("create "+collection.Name(), created)
		count("replace "+collection.Name(), puts-created)
		count("delete "+collection.Name(), deleted)
	}
	for i, what := range parts {
		if counts[what] > 0 {
			parts[i] = fmt.Sprintf("%s (%d)", what, counts[what])
		}
	}
	return parts
}
