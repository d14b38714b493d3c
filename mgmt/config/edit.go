package config

import (
	"fmt"
	"reflect"
	"slices"

	"segue/internal/model"
)

// Edit is a request to change part of a configuration. Its values are well
// formed; whether they go together with the rest shows in State.Plan.
type Edit struct {
	// Key is that of the one object that the edit is about, if there is one. An Operation has it once it is planned.
	Key string

	change model.Change
	source *source
	prefix string // of the fields of its objects in the text
	single bool   // the text is one object or section
	create bool

	operations []operation // if not nil, the change follows from these and the State
}

// EditOf wraps a change that came from a Plan or from DecodeChange.
func EditOf(change *model.Change) *Edit { return &Edit{change: *change} }

// Batch is the form of a text with several changes that are made together.
type Batch struct {
	Put    Puts    `json:"put,omitzero"`
	Delete Deletes `json:"delete,omitzero"`
	Prune  Deletes `json:"prune,omitzero"` // deleted unless Put has them
}

// Puts holds the sections to replace and the objects to create or replace.
type Puts struct {
	SRv6   *model.SRv6   `json:"srv6,omitempty"`
	Limits *model.Limits `json:"limits,omitempty"`
	OSPF   *model.OSPF   `json:"ospf,omitempty"`
	BGP    *model.BGP    `json:"bgp,omitempty"`

	BFD         *model.BFD         `json:"bfd,omitempty"`
	TE          *model.TE          `json:"te,omitempty"`
	Maintenance *model.Maintenance `json:"maintenance,omitempty"`
	model.Config
}

// Deletes holds the keys of the objects to delete. One that is not there is no fault.
type Deletes struct {
	VRFs       []string `json:"vrfs,omitempty" syntax:"key"`
	Bridges    []string `json:"bridges,omitempty" syntax:"key"`
	Interfaces []string `json:"interfaces,omitempty" syntax:"key"`
	Neighbors  []string `json:"neighbors,omitempty" syntax:"key"`
	Routes     []string `json:"routes,omitempty" syntax:"key"`
	Locators   []string `json:"locators,omitempty" syntax:"key"`
	SIDs       []string `json:"sids,omitempty" syntax:"key"`
	Policies   []string `json:"policies,omitempty" syntax:"key"`
	ACLs       []string `json:"acls,omitempty" syntax:"key"`
}

// ParseBatch reads a Batch.
func ParseBatch(name string, data []byte) (*Edit, error) {
	return parseEdit(name, data, Edit{prefix: "put"}, (*decoder).batch)
}

func (d *decoder) batch(edit *Edit) {
	var batch Batch
	d.decode(&batch)
	edit.change = model.Change{Sections: batch.Put.Sections}
	puts := reflect.ValueOf(batch.Put)
	for _, f := range recordOf(puts.Type()).fields {
		if builtInSections[f.name] != nil {
			edit.change.SetSection(f.name, puts.FieldByIndex(f.index).Interface())
		}
	}
	for _, collection := range collections {
		collection.fromBatch(d, &batch, &edit.change)
	}
}

func (t *Typed[K, V]) fromBatch(d *decoder, b *Batch, change *model.Change) {
	delta := t.delta(change)
	delta.Put = *fieldNamed[[]V](&b.Put, t.name)
	delta.Delete = t.batchKeys(d, "delete", &b.Delete)
	if pruned := t.batchKeys(d, "prune", &b.Prune); len(pruned) > 0 {
		kept := map[K]bool{}
		for i := range delta.Put {
			kept[t.key(&delta.Put[i])] = true
		}
		delta.Delete = append(delta.Delete, slices.DeleteFunc(pruned, func(key K) bool { return kept[key] })...)
	}
}

func (t *Typed[K, V]) batchKeys(d *decoder, part string, lists *Deletes) (keys []K) {
	for index, text := range *fieldNamed[[]string](lists, t.name) {
		key, err := t.parseKey(text)
		if err != nil && !d.report.full() {
			if field := fmt.Sprintf("%s.%s[%d]", part, t.name, index); !d.report.explained(field) {
				d.fault(0, field, "%s %v", quote(text), err)
			}
		}
		keys = append(keys, key)
	}
	return keys
}

// ParseSRv6 reads a new srv6 section. An HMAC key that leaves out its secret keeps the one it has.
func ParseSRv6(name string, data []byte) (*Edit, error) {
	return builtInSections["srv6"].Parse(name, data)
}

// ParseLimits reads a new limits section.
func ParseLimits(name string, data []byte) (*Edit, error) {
	return builtInSections["limits"].Parse(name, data)
}

func parseEdit(name string, data []byte, edit Edit, read func(*decoder, *Edit)) (*Edit, error) {
	d, err := newDecoder(name, data)
	if err != nil {
		return nil, err
	}
	if d.in.kind() == null {
		return nil, Faults{{File: name, Line: 1, Message: "the document is empty"}}
	}
	edit.source = d.report.source
	read(d, &edit)
	if err := d.report.finish(); err != nil {
		return nil, err
	}
	return &edit, nil
}

// ParseCreate implements Collection.
func (t *Typed[K, V]) ParseCreate(name string, data []byte) (*Edit, error) {
	return parseEdit(name, data, Edit{single: true, create: true}, func(d *decoder, edit *Edit) {
		objects := make([]V, 1)
		d.decode(&objects[0])
		t.delta(&edit.change).Put, edit.Key = objects, t.formatKey(t.key(&objects[0]))
	})
}

// ParsePut implements Collection.
func (t *Typed[K, V]) ParsePut(text, name string, data []byte) (*Edit, error) {
	key, err := t.readKey("key", text)
	if err != nil {
		return nil, err
	}
	return parseEdit(name, data, Edit{single: true, Key: t.formatKey(key)}, func(d *decoder, edit *Edit) {
		objects, schema := make([]V, 1), recordOf(t.Type())
		object, keyed := reflect.ValueOf(&objects[0]).Elem(), reflect.ValueOf(t.probe(key)).Elem()
		object.Set(schema.defaults)
		var given uint64
		for _, name := range t.keyFields {
			position := schema.find([]byte(name))
			index := schema.fields[position].index
			object.FieldByIndex(index).Set(keyed.FieldByIndex(index))
			given |= 1 << position
		}
		d.decodeOver(object, schema, given)
		for _, name := range t.keyFields {
			index := schema.fields[schema.find([]byte(name))].index
			if wanted := keyed.FieldByIndex(index); !wanted.Equal(object.FieldByIndex(index)) && !d.report.explained(name) {
				d.fault(0, name, "must be %v, as in the object's key, or be left out", wanted)
			}
		}
		t.delta(&edit.change).Put = objects
	})
}

// Delete implements Collection.
func (t *Typed[K, V]) Delete(text string) (*Edit, error) {
	key, err := t.readKey("key", text)
	if err != nil {
		return nil, err
	}
	edit := &Edit{single: true, Key: t.formatKey(key)}
	t.delta(&edit.change).Delete = []K{key}
	return edit, nil
}

// Merge returns the one change that has the effect of these, made in order.
func Merge(changes ...*model.Change) *model.Change {
	if len(changes) == 1 {
		return changes[0]
	}
	merged := new(model.Change)
	for _, change := range changes {
		for _, s := range sections() {
			if value := change.Section(s.name); value != nil {
				merged.SetSection(s.name, value)
			}
		}
	}
	for _, collection := range collections {
		collection.merge(merged, changes)
	}
	return merged
}

// merge goes from the last change to the first, so the first word on a key is the one that stands.
func (t *Typed[K, V]) merge(into *model.Change, changes []*model.Change) {
	merged, settled := t.delta(into), map[K]bool{}
	for n := len(changes) - 1; n >= 0; n-- {
		stands := func(key K) bool {
			overridden := settled[key]
			if n > 0 {
				settled[key] = true
			}
			return !overridden
		}
		delta := t.delta(changes[n])
		merged.Put = slices.Grow(merged.Put, len(delta.Put))
		for i := range delta.Put {
			if stands(t.key(&delta.Put[i])) {
				merged.Put = append(merged.Put, delta.Put[i])
			}
		}
		for _, key := range delta.Delete {
			if stands(key) {
				merged.Delete = append(merged.Delete, key)
			}
		}
	}
}
