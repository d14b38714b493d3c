package config

import (
	"fmt"
	"iter"
	"reflect"
	"slices"
	"strings"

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
	for _, collection := range collections {
		puts, deletes := collection.size(change)
		size += puts + deletes
	}
	return size
}

// Difference is what a Plan does to one section or object. No secret is in it.
type Difference struct {
	Action  string `json:"action" enum:"create,replace,delete"`
	Section string `json:"section"` // the name of a section or a collection
	Key     string `json:"key,omitempty"`
	Before  any    `json:"before,omitempty"`
	After   any    `json:"after,omitempty"`
}

// Differences yields one Difference for each thing that Size counts in p.Change.
func (p *Plan) Differences() iter.Seq[Difference] {
	return func(yield func(Difference) bool) {
		for _, s := range sections() {
			if p.Change.Section(s.name) == nil {
				continue
			}
			before, after := withoutSecrets(p.Base.section(s.name)), withoutSecrets(p.Next.section(s.name))
			if !yield(Difference{Action: "replace", Section: s.name, Before: before, After: after}) {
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

func (t *Typed[K, V]) differences(p *Plan, yield func(Difference) bool) bool {
	delta, base := t.delta(p.Change), t.table(p.Base)
	for _, object := range delta.Put {
		key := t.key(&object)
		difference := Difference{Action: "create", Section: t.name, Key: t.formatKey(key), After: object}
		if old := base.get(key); old != nil {
			difference.Action, difference.Before = "replace", *old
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

// Summary says in a line what the Plan does: it names a few objects, and counts many.
func (p *Plan) Summary() string {
	const mostNamed = 3
	size := Size(p.Change)
	var parts []string
	for difference := range p.Differences() {
		if difference.Key != "" && size > mostNamed {
			break
		}
		parts = append(parts, strings.TrimSuffix(difference.Action+" "+difference.Section+"/"+difference.Key, "/"))
	}
	if size == 0 {
		return "no change"
	}
	if size <= mostNamed {
		return strings.Join(parts, ", ")
	}
	for _, collection := range collections {
		puts, deleted := collection.size(p.Change)
		_, created := collection.size(p.Undo)
		for i, count := range []int{created, puts - created, deleted} {
			if count > 0 {
				parts = append(parts, fmt.Sprintf("%s %s (%d)", [...]string{"create", "replace", "delete"}[i], collection.Name(), count))
			}
		}
	}
	return strings.Join(parts, ", ")
}
