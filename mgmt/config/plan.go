package config

import (
	"reflect"
	"slices"

	"segue/internal/model"
)

// Plan is a checked step from one State to another.
type Plan struct {
	Base, Next *State
	// Change leads from Base to Next, and Undo back. They hold only what differs.
	Change, Undo *model.Change
	Warnings     Faults
}

// Plan checks an edit against the State. Its cost follows the size of the edit,
// but for naming the users of something that cannot go. The error is Faults.
func (s *State) Plan(edit *Edit) (*Plan, error) {
	if edit.operations != nil {
		return s.planOperations(edit)
	}
	r := &report{source: edit.source}
	c := newChecker(s, r)
	c.edit = *edit
	if edit.create {
		c.edit.change.VRFs.Put = withPinsOf(s, edit.change.VRFs.Put)
	}
	c.run(&c.edit.change)
	if err := r.finish(); err != nil {
		return nil, err
	}
	return &Plan{Base: s, Next: c.next, Change: new(c.change), Undo: new(c.undo), Warnings: r.warnings}, nil
}

// Replace plans the step to a document from Load, Parse or ParseReplacement. The error is Faults.
func (s *State) Replace(document *Document) (*Plan, error) {
	if document.state == nil {
		return nil, Faults{{Message: "the document was not made by Load or Parse"}}
	}
	if document.blank && s.Len() > 0 {
		return nil, Faults{blankFault(document.Name)}
	}
	next := *document.state
	for _, section := range sections() {
		next.setSection(section.name, section.withSecretsOf(s, next.section(section.name)))
	}
	known := next.knownSecrets()
	faults := slices.DeleteFunc(slices.Clone(document.secretless), func(f Fault) bool { return known[f.Field] })
	if len(faults) > 0 {
		return nil, faults
	}
	p := s.StepTo(&next)
	p.Warnings = document.Warnings
	return p, nil
}

// StepTo plans the step to another State, by comparing the two whole.
func (s *State) StepTo(next *State) *Plan {
	p := &Plan{Base: s, Next: next, Change: new(model.Change), Undo: new(model.Change)}
	for _, section := range sections() {
		section.compare(s, next, p.Change, p.Undo)
	}
	for _, collection := range collections {
		collection.compare(p)
	}
	return p
}

// compare walks the old and the new objects side by side.
func (t *Typed[K, V]) compare(p *Plan) {
	change, undo := t.delta(p.Change), t.delta(p.Undo)
	olds := slices.AppendSeq(make([]*V, 0, t.Len(p.Base)), t.table(p.Base).all())
	if growth := t.Len(p.Next) - len(olds); growth > 0 {
		change.Put, undo.Delete = make([]V, 0, growth), make([]K, 0, growth)
	} else if growth < 0 {
		undo.Put, change.Delete = make([]V, 0, -growth), make([]K, 0, -growth)
	}
	deleteBefore := func(object *V) {
		for ; len(olds) > 0 && (object == nil || t.less(olds[0], object)); olds = olds[1:] {
			change.Delete, undo.Put = append(change.Delete, t.key(olds[0])), append(undo.Put, *olds[0])
		}
	}
	for object := range t.table(p.Next).all() {
		if deleteBefore(object); len(olds) == 0 || t.less(object, olds[0]) {
			change.Put, undo.Delete = append(change.Put, *object), append(undo.Delete, t.key(object))
			continue
		}
		if !reflect.DeepEqual(olds[0], object) {
			change.Put, undo.Put = append(change.Put, *object), append(undo.Put, *olds[0])
		}
		olds = olds[1:]
	}
	deleteBefore(nil)
}

// Size returns the number of sections and objects in a change.
func Size(change *model.Change) (size int) {
	for _, s := range sections() {
		if change.Section(s.name) != nil {
			size++
		}
	}
	return size + objectsIn(change)
}

// Weight is Size with the items of the sections' lists, which a change holds whole.
func Weight(change *model.Change) int {
	weight := Size(change)
	for _, s := range sections() {
		if value := change.Section(s.name); value != nil {
			weight += itemsIn(reflect.ValueOf(value).Elem())
		}
	}
	return weight
}

func itemsIn(object reflect.Value) (items int) {
	for _, f := range recordOf(object.Type()).fields {
		if list := object.FieldByIndex(f.index); f.isList() && f.nested != nil {
			for n := range list.Len() {
				items += 1 + itemsIn(list.Index(n))
			}
		}
	}
	return items
}

func objectsIn(change *model.Change) (objects int) {
	for _, collection := range collections {
		puts, deletes := collection.size(change)
		objects += puts + deletes
	}
	return objects
}
