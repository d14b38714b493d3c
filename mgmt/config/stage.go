package config

import (
	"fmt"
	"reflect"

	"segue/internal/model"
)

// stage applies a collection's part of a change to c.next. It returns what checks the new objects.
func (t *Typed[K, V]) stage(c *checker, change *model.Change) (verify func()) {
	delta := t.delta(change)
	if len(delta.Put)+len(delta.Delete) == 0 || c.report.full() {
		return func() {}
	}
	t.table(c.next).tree = t.table(c.base).tree.Clone()
	deleted := t.stageDeletes(c, delta.Delete)
	changed := t.stagePuts(c, delta.Put, deleted)
	if most := mostObjects[t.name]; t.Len(c.next) > most {
		c.object = at(t.name)
		c.fault(place{}, "a router has at most %d %s", most, t.name)
	}
	return func() {
		addLink := c.addLink
		for _, index := range changed {
			if c.report.full() {
				return
			}
			c.object = item(t.name, index, "")
			if t.rules != nil {
				t.rules(c, &delta.Put[index])
			}
			if t.links != nil {
				t.links(&delta.Put[index], addLink)
			}
		}
	}
}

func (t *Typed[K, V]) stageDeletes(c *checker, keys []K) map[K]bool {
	deleted := make(map[K]bool, len(keys))
	for index, key := range keys {
		deleted[key] = true
		field := func() string {
			if c.edit.single {
				return ""
			}
			return fmt.Sprintf("delete.%s[%d]", t.name, index)
		}
		switch old, found := t.table(c.next).tree.Delete(t.probe(key)); {
		case found:
			t.retire(c, old)
			t.delta(&c.change).Delete = append(t.delta(&c.change).Delete, key)
			if t.subject != 0 {
				c.altered = append(c.altered, alteration{t.subject, t.formatKey(key), field(), t.describe(key)})
			}
		case t.isBuiltIn(key):
			c.report.add(Fault{Field: field(), Message: t.describe(key) + " always exists", kind: ErrInUse})
		case c.edit.single:
			c.report.add(t.notFound(key))
		}
	}
	return deleted
}

// retire takes back the links of an object that is replaced or deleted.
func (t *Typed[K, V]) retire(c *checker, old *V) {
	if t.links != nil {
		t.links(old, c.removeLink)
	}
	t.delta(&c.undo).Put = append(t.delta(&c.undo).Put, *old)
}

// stagePuts returns the positions of the objects that differ from what was there.
func (t *Typed[K, V]) stagePuts(c *checker, objects []V, deleted map[K]bool) []int {
	base, next := t.table(c.base).tree, t.table(c.next).tree
	changed, repeated := make([]int, 0, len(objects)), map[K]int{}
	for index := range objects {
		object, key := &objects[index], t.key(&objects[index])
		c.object = item(t.name, index, "")
		if t.isBuiltIn(key) {
			if !reflect.DeepEqual(object, t.builtIn) {
				c.fault(place{}, "%s takes no settings", t.describe(key))
			}
			continue
		}
		if !c.adopt {
			object = new(*object) // or one object would keep its whole batch in memory
		}
		old, _ := base.Get(object)
		displaced, _ := next.ReplaceOrInsert(object)
		switch {
		case deleted[key]:
			c.fault(place{}, "%s is both put and deleted", t.describe(key))
		case displaced != old:
			repeated[key] = -1
		case old == nil:
			if !c.adopt {
				t.delta(&c.undo).Delete = append(t.delta(&c.undo).Delete, key)
			}
		case reflect.DeepEqual(old, object):
			continue
		case c.edit.create:
			c.report.add(Fault{Field: t.lastKeyField(), Message: t.describe(key) + " already exists, with other settings", kind: ErrExists})
			continue
		default:
			t.retire(c, old)
			if t.subject != 0 {
				c.altered = append(c.altered, alteration{subject: t.subject, name: t.formatKey(key), field: c.field(place{})})
			}
		}
		changed = append(changed, index)
	}
	t.reportRepeats(c, objects, repeated)
	if !c.adopt && len(changed) > 0 {
		puts := make([]V, len(changed))
		for i, index := range changed {
			puts[i] = objects[index]
		}
		t.delta(&c.change).Put = puts
	}
	return changed
}

func (t *Typed[K, V]) lastKeyField() string { return t.keyFields[len(t.keyFields)-1] }

// reportRepeats takes the keys that occur more than once, each with the position -1.
func (t *Typed[K, V]) reportRepeats(c *checker, objects []V, first map[K]int) {
	for index := 0; len(first) > 0 && index < len(objects) && !c.report.full(); index++ {
		key := t.key(&objects[index])
		if earlier, repeated := first[key]; earlier < 0 {
			first[key] = index
		} else if repeated {
			c.object = item(t.name, index, "")
			c.fault(at(t.lastKeyField()), "%s is already given as %s[%d]; merge the two or remove one", t.describe(key), t.name, earlier)
		}
	}
}

func (t *Typed[K, V]) findUsers(s *State, visit func(l link, user func() string)) {
	if t.links == nil {
		return
	}
	var object *V
	user := func() string { return t.name + "/" + t.formatKey(t.key(object)) }
	emit := func(l link, _ place) { visit(l, user) }
	for object = range t.table(s).all() {
		t.links(object, emit)
	}
}
