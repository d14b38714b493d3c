package config

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// patcher applies one operation to a draft. Its decoder has no text if the operation has no value.
type patcher struct {
	*decoder
	operation
	draft  *draft
	target Path // what the value stands for
}

func newPatcher(d *draft, o operation) *patcher {
	p := &patcher{decoder: &decoder{report: new(report)}, operation: o, draft: d, target: o.path}
	if o.source != nil {
		p.decoder = o.source.decoder()
	}
	p.keepsItems = o.action == Update
	return p
}

// deletes reports whether the current value removes what is in its place.
func (p *patcher) deletes() bool {
	if p.in != nil && p.in.kind() == null {
		p.in.skip()
		return true
	}
	return p.action == Delete || p.action == Discard
}

func (p *patcher) apply(at Path) {
	switch {
	case len(at.hops) == 0:
		p.applyToWhole()
	case p.action == Create && !at.last().isItem():
		if p.expect(mapping) {
			p.target = at.with(hop{field: at.last().field, item: p.peekKey(at.last().field)})
			p.apply(p.target)
		}
	case at.collection() == nil:
		value := p.draft.section(at.hops[0].field.name)
		if len(at.hops) > 1 {
			p.within(value, at, 1)
		} else if p.deletes() {
			value.Set(at.record().defaults)
		} else {
			p.fill(value, at.last(), true)
		}
	case len(at.hops) == 1:
		p.applyToCollection(at)
	default:
		object := p.draft.object(Path{at.hops[:2]})
		object.implied = object.implied || !object.value.IsValid() && len(at.hops) > 2
		object.value = p.item(object.value, at, 1)
	}
}

func (p *patcher) applyToWhole() {
	if !p.expect(mapping) {
		return
	}
	whole := wholeRecord()
	for _, f := range whole.fields {
		if p.action == Put {
			newPatcher(p.draft, operation{action: Discard}).apply(Path{}.with(hop{field: f}))
		}
	}
	p.in.fields(func(name []byte, line int) {
		if position := whole.find(name); position < 0 {
			p.unknownField(name, line, whole, false)
			p.in.skip()
		} else {
			p.inside(step{name: string(name)}, func() { p.apply(Path{}.with(hop{field: whole.fields[position]})) })
		}
	})
}

func (p *patcher) applyToCollection(at Path) {
	if !p.keepsItems || p.in.kind() == null {
		p.draft.clear(at)
	}
	if p.deletes() || !p.expect(list) {
		return
	}
	f, seen := at.last().field, map[*draftObject]bool{}
	p.in.items(func(index int) {
		p.inside(step{index: index}, func() {
			if !p.expect(mapping) {
				return
			}
			key := hop{field: f, item: p.peekKey(f)}
			object := p.draft.object(at.with(key))
			if seen[object] {
				p.fault(p.in.line(), "", "%v is given twice", object.path)
			}
			existed := object.value.IsValid()
			if seen[object] = true; !existed {
				object.value = copyOf(key.item)
			}
			p.merge(object.value, f.nested, f.nested.givenOf(existed, nil))
		})
	})
}

// within follows a path from a struct that is the draft's own. The hop at depth is one of its fields.
func (p *patcher) within(object reflect.Value, at Path, depth int) {
	schema, f := recordOf(object.Type()), at.hops[depth].field
	schema.dropDerived(object)
	switch value := object.FieldByIndex(f.index); {
	case depth+1 < len(at.hops) && f.isList():
		p.inList(value, at, depth+1)
	case depth+1 < len(at.hops):
		if value.Kind() == reflect.Pointer && value.IsNil() && p.action != Discard {
			p.requireAbove(at, depth)
		}
		if value.Kind() != reflect.Pointer || !value.IsNil() || p.action != Delete && p.action != Discard {
			p.within(f.own(value), at, depth+1)
		}
	case p.deletes():
		p.reset(object, schema, f, "")
	case p.in == nil:
		existed := value.Kind() != reflect.Pointer || !value.IsNil()
		p.fill(f.own(value), at.hops[depth], existed)
	default:
		p.besideSecret, p.merging = schema.hasSecret, p.action != Put
		p.value(value, f)
	}
	schema.completePatched(object, func(other *field) bool { return other == f })
}

// inList leaves the list's items as they are, as other States share them.
func (p *patcher) inList(list reflect.Value, at Path, depth int) {
	var old reflect.Value
	h := at.hops[depth]
	position := h.find(list)
	if position >= 0 {
		old = copyOf(list.Index(position))
	} else if position = list.Len(); h.index > position+1 && p.action != Discard {
		p.report.add(Path{at.hops[:depth+1]}.notFound()[0])
		return
	}
	next := reflect.AppendSlice(reflect.Zero(list.Type()), list.Slice(0, position))
	if item := p.item(old, at, depth); item.IsValid() {
		next = reflect.Append(next, item)
	}
	next = reflect.AppendSlice(next, list.Slice(min(position+1, list.Len()), list.Len()))
	if next.Len() > h.field.maxItems {
		p.fault(0, "", "%v has its limit of %d items", Path{at.hops[:depth]}, h.field.maxItems)
	}
	if next.Len() == 0 && !h.field.omitted {
		next = reflect.MakeSlice(list.Type(), 0, 0)
	}
	list.Set(next)
}

// item returns what becomes of the item at depth. One that is not there is the zero Value.
func (p *patcher) item(old reflect.Value, at Path, depth int) reflect.Value {
	h, isLast, existed := at.hops[depth], depth+1 == len(at.hops), old.IsValid()
	item := h.field.newItem()
	switch {
	case existed && (p.action != Create || !isLast):
		item = old
	case existed || p.action == Put || p.action == Set || p.action == Update || p.action == Create && isLast:
		if h.item.IsValid() {
			item.Set(h.item)
		}
	case p.action == Discard:
		return old
	default:
		p.report.add(Path{at.hops[:depth+1]}.notFound()[0])
		return old
	}
	switch {
	case !isLast:
		p.within(item, at, depth+1)
		if !existed {
			p.requireAbove(at, depth)
		}
	case p.deletes():
		return reflect.Value{}
	case h.field.nested != nil:
		p.fill(item, h, existed && p.action != Create)
	case p.in != nil:
		p.fault(0, "", "takes no value: the path ends in the list's item")
	}
	if !h.item.IsValid() || h.field.key == nil {
		return item
	}
	if !h.field.sameItem(h.item, item) && len(p.report.faults) == 0 {
		p.fault(0, "", "the key must stay %v; to change it, delete this and add another", h)
	} else if isLast && existed && p.action == Create && !same(old, item) {
		p.report.add(Fault{Message: at.String() + " already exists, with other settings", kind: ErrExists})
	}
	return item
}

// fill reads the value into a section, or into an item that has its key.
func (p *patcher) fill(object reflect.Value, h hop, existed bool) {
	schema := h.field.nested
	if p.action == Put {
		object.Set(schema.defaults)
		if existed = false; h.item.IsValid() {
			h.field.key.copy(object, h.item)
		}
	}
	var key *listKey
	if h.isItem() && p.action != Create {
		key = h.field.key
	}
	if given := schema.givenOf(existed, key); p.in == nil {
		p.requireFields(schema, given, 0)
		complete(object.Addr().Interface())
	} else if p.expect(mapping) {
		p.merge(object, schema, given)
	}
}

// requireAbove refuses a new struct, on the way to the path's end, that needs more than the path gives it.
func (p *patcher) requireAbove(at Path, depth int) {
	h := at.hops[depth]
	given := h.field.nested.givenOf(false, h.field.key)
	for position, f := range h.field.nested.fields {
		if h.field.nested.required&^given&(1<<position) != 0 && f != at.hops[depth+1].field {
			message := fmt.Sprintf("there is no %v; to add it, give it whole, with %s", Path{at.hops[:depth+1]}, f.name)
			p.report.add(Fault{Message: message, kind: ErrNotFound})
			return
		}
	}
}

// nameByPaths is for the faults of a value that is not a text of the user's own.
func (p *patcher) nameByPaths(faults Faults) {
	for i, fault := range faults {
		if fault.kind == nil {
			faults[i].Field = strings.TrimPrefix(p.target.String()+pathOfField(reflect.Value{}, fault.Field), "/")
		}
		faults[i].Line = 0
	}
}

// nameInBody gives the faults within the operation's target their field and line in its value.
func (p *patcher) nameInBody(faults Faults) {
	for i, fault := range faults {
		rest, inside := strings.CutPrefix(fault.Field+"/", p.target.String()+"/")
		if !inside || p.source == nil {
			continue
		}
		var field []byte
		for word := range strings.SplitSeq(rest, "/") {
			if position, err := strconv.Atoi(word); err == nil {
				field = appendIndex(field, position)
			} else {
				field = appendName(field, word)
			}
		}
		faults[i].Field = string(field)
		p.source.locate(faults[i : i+1])
	}
	slices.SortStableFunc(faults, func(a, b Fault) int { return cmp.Compare(a.Line, b.Line) })
}
