package config

import (
	"reflect"
	"slices"
	"strings"
)

// Nested is a list with keys inside a section or an object, such as BGP's peers.
type Nested struct {
	// Path and Key are as in a URL under /v1, with the parts of keys in braces. No two of those have one name.
	Path, Key string
	Type      reflect.Type // of the items
}

// NestedLists returns all of them, in the order of a file.
func NestedLists() (all []Nested) {
	var visit func(path string, f *field)
	visit = func(path string, f *field) {
		if f.nested == nil || f.isList() && f.key == nil {
			return
		}
		if f.key != nil {
			var parts []string
			for _, name := range f.key.segments() {
				if strings.Contains(path, "{"+name+"}") {
					name = f.name + "_" + name
				}
				parts = append(parts, "{"+name+"}")
			}
			if strings.Contains(path, "/") {
				all = append(all, Nested{path, strings.Join(parts, "/"), elementOf(f.kind)})
			}
			path += "/" + strings.Join(parts, "/")
		}
		for _, inner := range f.nested.fields {
			visit(path+"/"+inner.name, inner)
		}
	}
	for _, f := range wholeRecord().fields {
		visit(f.name, f)
	}
	return all
}

// ListAt returns a page of a Nested list, in the order of the texts of its keys.
func (s *State) ListAt(path string, query Query) (Page, error) {
	p, err := ParsePath(path)
	if err != nil {
		return Page{}, err
	}
	if names, _ := p.KeyFields(); names == nil {
		return Page{}, Faults{{Field: "path", Message: "is no list with keys"}}
	} else if len(p.hops) == 1 {
		return p.collection().List(s, query)
	}
	f := p.last().field
	wanted, err := query.compile(elementOf(f.kind))
	if err != nil {
		return Page{}, err
	}
	items, err := s.valueAt(p)
	if err != nil {
		return Page{}, err
	}
	keys, positions := f.key.positions(items)
	slices.Sort(keys)
	page, last := Page{Items: []any{}}, ""
	for _, key := range keys {
		if item := items.Index(positions[key]); key > query.After && wanted(item) {
			if len(page.Items) == query.Limit {
				page.Next = last
				break
			}
			page.Items, last = append(page.Items, shown(item)), key
		}
	}
	return page, nil
}
