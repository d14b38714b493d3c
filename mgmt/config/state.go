package config

import (
	"iter"
	"maps"
	"net/netip"

	"github.com/google/btree"

	"segue/internal/model"
)

// State is a valid configuration, ordered and indexed. It never changes: a Plan
// makes the next one, which shares all that is the same. Any number of goroutines
// may read it, beside one that plans from it.
type State struct {
	srv6       model.SRv6
	limits     model.Limits
	others     model.Sections // the other sections; replaced, and never changed
	vrfs       table[string, model.VRF]
	bridges    table[string, model.Bridge]
	interfaces table[string, model.Interface]
	neighbors  table[model.NeighborKey, model.Neighbor]
	routes     table[model.RouteKey, model.Route]
	locators   table[string, model.Locator]
	sids       table[netip.Prefix, model.SID]
	policies   table[string, model.Policy]
	acls       table[string, model.ACL]

	links  *btree.BTreeG[linkCount]
	bondOf map[string]string // by member; replaced, and never changed
}

// Empty returns the configuration of a router that has been told nothing.
func Empty() *State {
	s := &State{others: model.Sections{}, links: newLinkIndex()}
	for _, section := range sections() {
		s.setSection(section.name, section.defaults())
	}
	for _, collection := range collections {
		collection.reset(s)
	}
	return s
}

func (s *State) section(name string) (pointer any) {
	switch name {
	case "srv6":
		return new(s.srv6)
	case "limits":
		return new(s.limits)
	}
	return s.others[name]
}

func (s *State) setSection(name string, pointer any) {
	switch name {
	case "srv6":
		s.srv6 = *pointer.(*model.SRv6)
	case "limits":
		s.limits = *pointer.(*model.Limits)
	default:
		s.others = maps.Clone(s.others)
		s.others[name] = pointer
	}
}

// SRv6 returns the srv6 section.
func (s *State) SRv6() model.SRv6 { return s.srv6 }

// Limits returns the limits section.
func (s *State) Limits() model.Limits { return s.limits }

// Len returns the number of objects in all collections.
func (s *State) Len() (objects int) {
	for _, collection := range collections {
		objects += collection.Len(s)
	}
	return objects
}

// Config returns a copy of the whole configuration, each list in the order of its keys.
func (s *State) Config() *model.Config {
	config := new(model.Config)
	for _, section := range sections() {
		config.SetSection(section.name, s.section(section.name))
	}
	for _, collection := range collections {
		collection.export(s, config)
	}
	return config
}

const treeDegree = 32

// table holds the objects of one collection in the order of their keys.
type table[K comparable, V any] struct {
	tree  *btree.BTreeG[*V]
	probe func(K) *V // makes an object that has only its key
}

// get returns nil for a key that is not there.
func (t table[K, V]) get(key K) *V {
	found, _ := t.tree.Get(t.probe(key))
	return found
}

func (t table[K, V]) all() iter.Seq[*V] {
	return func(yield func(*V) bool) { t.tree.Ascend(yield) }
}

// from begins at a key, or where it would be.
func (t table[K, V]) from(key K) iter.Seq[*V] {
	return func(yield func(*V) bool) { t.tree.AscendGreaterOrEqual(t.probe(key), yield) }
}

// downFrom is like from, in falling order.
func (t table[K, V]) downFrom(key K) iter.Seq[*V] {
	return func(yield func(*V) bool) { t.tree.DescendLessOrEqual(t.probe(key), yield) }
}

func (t table[K, V]) copies() []V {
	if t.tree.Len() == 0 {
		return nil
	}
	objects := make([]V, 0, t.tree.Len())
	for object := range t.all() {
		objects = append(objects, *object)
	}
	return objects
}
