package config

import (
	"errors"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"segue/internal/model"
)

// draft is a State with operations applied to copies of the sections and objects that they touch.
type draft struct {
	base     *State
	sections map[string]reflect.Value
	objects  map[string]*draftObject // by path
	order    []*draftObject
	// puts and deletes hold the objects at their positions in the change, by collection.
	puts, deletes map[string][]*draftObject
}

type draftObject struct {
	path  Path
	value reflect.Value // not valid once it is deleted
	// implied says that it was made only to set a field of it, so its name may be misspelt.
	implied bool
}

// planOperations is Plan for an edit by paths.
func (s *State) planOperations(edit *Edit) (*Plan, error) {
	d := &draft{base: s, sections: map[string]reflect.Value{}, objects: map[string]*draftObject{}}
	var last *patcher
	for _, o := range edit.operations {
		last = newPatcher(d, o)
		last.apply(o.path)
		if err := last.report.finish(); err != nil {
			if faults, _ := errors.AsType[Faults](err); !edit.single {
				last.nameByPaths(faults)
			}
			return nil, err
		}
	}
	plan, err := s.Plan(EditOf(d.change()))
	faults, _ := errors.AsType[Faults](err)
	if err == nil {
		faults = plan.Warnings
	}
	for i := range faults {
		faults[i].Field = d.pathOf(faults[i].Field)
		if object := d.objects[faults[i].Field]; err != nil && object != nil && object.implied {
			faults[i].Message, faults[i].kind = "does not exist, and a new one "+faults[i].Message, ErrNotFound
		}
	}
	if edit.single {
		last.nameInBody(faults)
		edit.Key = last.target.last().String()
	}
	return plan, err
}

func (d *draft) section(name string) reflect.Value {
	if !d.sections[name].IsValid() {
		d.sections[name] = copyOf(reflect.ValueOf(d.base.section(name)).Elem())
	}
	return d.sections[name]
}

// object takes the path of one object of a collection.
func (d *draft) object(p Path) *draftObject {
	name := p.String()
	if d.objects[name] == nil {
		d.objects[name] = &draftObject{path: p, value: p.collection().find(d.base, p.last().item)}
		d.order = append(d.order, d.objects[name])
	}
	return d.objects[name]
}

// clear deletes all objects of the collection at a path.
func (d *draft) clear(p Path) {
	for object := range p.collection().values(d.base) {
		d.object(p.with(hop{field: p.last().field, item: object}))
	}
	for _, object := range d.order {
		if object.path.hops[0].field == p.last().field {
			object.value = reflect.Value{}
		}
	}
}

func (d *draft) change() *model.Change {
	change := new(model.Change)
	for name, value := range d.sections {
		change.SetSection(name, value.Addr().Interface())
	}
	d.puts, d.deletes = map[string][]*draftObject{}, map[string][]*draftObject{}
	for _, object := range d.order {
		collection, list := object.path.collection(), d.puts
		if object.value.IsValid() {
			collection.put(change, object.value)
		} else {
			collection.remove(change, object.path.last().item)
			list = d.deletes
		}
		list[collection.Name()] = append(list[collection.Name()], object)
	}
	return change
}

// pathOf turns a field of the draft's change into a path.
func (d *draft) pathOf(field string) string {
	objects := d.puts
	if rest, deletes := strings.CutPrefix(field, "delete."); deletes {
		objects, field = d.deletes, rest
	}
	name := field[:strings.IndexAny(field+".", ".[")]
	rest := field[len(name):]
	if slices.ContainsFunc(sections(), func(s *Section) bool { return s.name == name }) {
		return name + pathOfField(d.section(name), rest)
	}
	number, rest, _ := strings.Cut(strings.TrimPrefix(rest, "["), "]")
	position, err := strconv.Atoi(number)
	if err != nil || position >= len(objects[name]) {
		return field
	}
	object := objects[name][position]
	return object.path.String() + pathOfField(object.value, rest)
}
