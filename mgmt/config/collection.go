package config

import (
	"fmt"
	"iter"
	"reflect"
	"slices"

	"github.com/google/btree"

	"segue/internal/model"
)

// Collection is a list of the configuration, whatever the type of its objects.
// A key is written as in a URL's path: NAME, VRF/ADDRESS/LENGTH, ADDRESS/LENGTH
// or INTERFACE/ADDRESS. Objects are model values, and errors are Faults.
type Collection interface {
	// Name is that of the list in a file and under /v1.
	Name() string
	// Type is the model type of the objects.
	Type() reflect.Type
	// Len counts the objects.
	Len(s *State) int
	// Get returns one object, or ErrNotFound.
	Get(s *State, key string) (any, error)
	// List returns one page of objects in the order of their keys.
	List(s *State, query Query) (Page, error)
	// ParseCreate reads one new object. Planning it gives ErrExists if a different one has its key.
	ParseCreate(name string, data []byte) (*Edit, error)
	// ParsePut reads the object to create or replace at a key. The text may leave out the fields of the key.
	ParsePut(key, name string, data []byte) (*Edit, error)
	// Delete removes one object. Planning it gives ErrNotFound if there is none.
	Delete(key string) (*Edit, error)

	find(s *State, key reflect.Value) reflect.Value
	values(s *State) iter.Seq[reflect.Value]
	put(change *model.Change, object reflect.Value)
	remove(change *model.Change, key reflect.Value)
	reset(s *State)
	export(s *State, config *model.Config)
	stage(c *checker, change *model.Change) (verify func())
	findUsers(s *State, visit func(l link, user func() string))
	compare(p *Plan)
	differences(p *Plan, yield func(Difference) bool) bool
	size(change *model.Change) (puts, deletes int)
	merge(into *model.Change, changes []*model.Change)
	fromBatch(d *decoder, b *Batch, change *model.Change)
	encodeAll(w *jsonWriter, s *State)
	encodePuts(w *jsonWriter, change *model.Change)
	encodeDeletes(w *jsonWriter, change *model.Change)
}

// Collections returns all of them, in the order of the document.
func Collections() []Collection { return slices.Clone(collections) }

// Typed is a Collection with its types of key and object.
type Typed[K comparable, V any] struct {
	name, noun string
	keying[K, V]
	table func(*State) *table[K, V]
	delta func(*model.Change) *model.Delta[K, V]

	subject subject             // how links name its objects, if any do
	rules   func(*checker, *V)  // what must hold within an object
	links   func(*V, emitLinks) // what an object needs and claims outside itself
	builtIn *V                  // exists without being listed
}

// Name implements Collection.
func (t *Typed[K, V]) Name() string { return t.name }

// Type implements Collection.
func (t *Typed[K, V]) Type() reflect.Type { return reflect.TypeFor[V]() }

// Len implements Collection.
func (t *Typed[K, V]) Len(s *State) int { return t.table(s).tree.Len() }

// Lookup finds one object.
func (t *Typed[K, V]) Lookup(s *State, key K) (object V, found bool) {
	if t.isBuiltIn(key) {
		return *t.builtIn, true
	}
	if stored := t.table(s).get(key); stored != nil {
		return *stored, true
	}
	return object, false
}

// All yields the objects in the order of their keys.
func (t *Typed[K, V]) All(s *State) iter.Seq[V] {
	return func(yield func(V) bool) { t.table(s).tree.Ascend(func(object *V) bool { return yield(*object) }) }
}

// Get implements Collection.
func (t *Typed[K, V]) Get(s *State, text string) (any, error) {
	key, err := t.readKey("key", text)
	if err != nil {
		return nil, err
	}
	object, found := t.Lookup(s, key)
	if !found {
		return nil, Faults{t.notFound(key)}
	}
	return object, nil
}

func (t *Typed[K, V]) readKey(field, text string) (K, error) {
	key, err := t.parseKey(text)
	if err != nil {
		return key, Faults{{Field: field, Message: fmt.Sprintf("%s %v", quote(text), err)}}
	}
	return key, nil
}

func (t *Typed[K, V]) notFound(key K) Fault {
	return Fault{Message: "there is no " + t.describe(key), kind: ErrNotFound}
}

func (t *Typed[K, V]) describe(key K) string { return t.noun + " " + quote(t.formatKey(key)) }

func (t *Typed[K, V]) isBuiltIn(key K) bool { return t.builtIn != nil && t.key(t.builtIn) == key }

// find takes an object that has the key. It returns a copy, or the zero Value.
func (t *Typed[K, V]) find(s *State, key reflect.Value) reflect.Value {
	if object, found := t.Lookup(s, t.key(new(key.Interface().(V)))); found {
		return reflect.ValueOf(&object).Elem()
	}
	return reflect.Value{}
}

// values yields the objects themselves, which must not be changed.
func (t *Typed[K, V]) values(s *State) iter.Seq[reflect.Value] {
	return func(yield func(reflect.Value) bool) {
		t.table(s).tree.Ascend(func(object *V) bool { return yield(reflect.ValueOf(object).Elem()) })
	}
}

func (t *Typed[K, V]) put(change *model.Change, object reflect.Value) {
	t.delta(change).Put = append(t.delta(change).Put, object.Interface().(V))
}

func (t *Typed[K, V]) remove(change *model.Change, key reflect.Value) {
	t.delta(change).Delete = append(t.delta(change).Delete, t.key(new(key.Interface().(V))))
}

func (t *Typed[K, V]) reset(s *State) {
	*t.table(s) = table[K, V]{btree.NewG(treeDegree, t.less), t.probe}
}

func (t *Typed[K, V]) export(s *State, config *model.Config) {
	*fieldNamed[[]V](config, t.name) = t.table(s).copies()
}

func (t *Typed[K, V]) size(change *model.Change) (puts, deletes int) {
	return len(t.delta(change).Put), len(t.delta(change).Delete)
}

// fieldNamed returns the field of a struct that has this name in a text.
func fieldNamed[T any](pointer any, name string) *T {
	value := reflect.ValueOf(pointer).Elem()
	schema := recordOf(value.Type())
	return value.FieldByIndex(schema.fields[schema.find([]byte(name))].index).Addr().Interface().(*T)
}
