package config

import (
	"reflect"
	"slices"
	"sync"

	"segue/internal/model"
	"segue/internal/model/section"
)

// Section is a part of the configuration that is not a list. Within this package, its values are pointers.
type Section struct {
	name string
	kind reflect.Type

	always bool   // it is written even while it has its defaults
	igp    string // the title of its protocol, if that gives computed paths a topology

	// Each of these may be nil.
	keepSecrets func(next, old any) any
	check       func(c *checker, value any)            // the new value by itself
	checkNeeds  func(c *checker, change *model.Change) // after any change, with all objects in place
}

// builtInSections are those that the model has a field for. Each file of rules adds its own.
var builtInSections = map[string]*Section{}

func addSection[T any](s Section, keepSecrets func(next, old T) T, check func(*checker, *T)) {
	s.kind = reflect.TypeFor[T]()
	if keepSecrets != nil {
		s.keepSecrets = func(next, old any) any { return new(keepSecrets(*next.(*T), *old.(*T))) }
	}
	if check != nil {
		s.check = func(c *checker, value any) { check(c, value.(*T)) }
	}
	builtInSections[s.name] = &s
}

func init() {
	addSection(Section{name: "srv6", always: true}, keepSecrets, checkSRv6)
	addSection[model.Limits](Section{name: "limits", always: true}, nil, nil)
}

// sections is the table, in the order of a file. It is made at its first use, when all are registered.
var sections = sync.OnceValue(func() (all []*Section) {
	for _, name := range recordOf(reflect.TypeFor[model.Config]()).names {
		if s := builtInSections[name]; s != nil {
			all = append(all, s)
		}
	}
	for _, s := range section.Registered() {
		checkNeeds := func(c *checker, change *model.Change) { c.checkRegistered(s, change) }
		all = append(all, &Section{
			name: s.Name, kind: s.Type, igp: s.IGP, keepSecrets: s.KeepSecrets, checkNeeds: checkNeeds,
		})
	}
	return all
})

// Sections returns all sections, in the order of a file.
func Sections() []*Section { return slices.Clone(sections()) }

// Name is that of the section in a file and under /v1.
func (s *Section) Name() string { return s.name }

// Type is that of the section's value.
func (s *Section) Type() reflect.Type { return s.kind }

// Get returns the section's value.
func (s *Section) Get(state *State) any {
	return reflect.ValueOf(state.section(s.name)).Elem().Interface()
}

// Parse reads a new value. A key that leaves out its secret keeps the one it has.
func (s *Section) Parse(name string, data []byte) (*Edit, error) {
	return parseEdit(name, data, Edit{single: true}, func(d *decoder, edit *Edit) {
		value := reflect.New(s.kind).Interface()
		d.decode(value)
		edit.change.SetSection(s.name, value)
	})
}

func (s *Section) defaults() any {
	value := reflect.New(s.kind)
	value.Elem().Set(recordOf(s.kind).defaults)
	return value.Interface()
}

// isStated is false for a section that a document may as well leave out.
func (s *Section) isStated(state *State) bool {
	return s.always || !reflect.DeepEqual(state.section(s.name), s.defaults())
}

func (s *Section) withSecretsOf(old *State, value any) any {
	if s.keepSecrets == nil {
		return value
	}
	return s.keepSecrets(value, old.section(s.name))
}

// compare notes in a change and its undoing whether the section differs between two states.
func (s *Section) compare(base, next *State, change, undo *model.Change) {
	if was, now := base.section(s.name), next.section(s.name); !reflect.DeepEqual(was, now) {
		change.SetSection(s.name, now)
		undo.SetSection(s.name, was)
	}
}

func (c *checker) stageSections(change *model.Change) {
	for _, s := range sections() {
		value := change.Section(s.name)
		if value == nil {
			continue
		}
		c.object = at(s.name)
		value = s.withSecretsOf(c.base, value)
		c.next.setSection(s.name, value)
		if s.check != nil {
			s.check(c, value)
		}
		s.compare(c.base, c.next, &c.change, &c.undo)
	}
	if c.change.SRv6 != nil {
		c.object = at("srv6")
		c.altered = append(c.altered, alteration{subject: theSRv6Section, field: c.field(place{})})
	}
}

func (c *checker) checkSectionNeeds(change *model.Change) {
	for _, s := range sections() {
		if s.checkNeeds != nil {
			c.object = at(s.name)
			s.checkNeeds(c, change)
		}
	}
}

func (c *checker) checkRegistered(s *section.Untyped, change *model.Change) {
	stated := change.Section(s.Name) != nil
	if stated || change.Interfaces.Touched() || change.Locators.Touched() || change.VRFs.Touched() ||
		change.BFD != nil {
		s.Check(c.next.section(s.Name), c.checkerOf(s.Name, change))
	}
}

// syntaxOf also knows those of the registered sections.
func syntaxOf(name string) func(string) (string, error) {
	if usual := syntaxes[name]; usual != nil {
		return usual
	}
	owner := slices.IndexFunc(section.Registered(), func(s *section.Untyped) bool { return s.Syntaxes[name] != nil })
	return section.Registered()[owner].Syntaxes[name]
}

// parseRouteSource takes the router's own sources that are listed, and those of the registered sections.
func parseRouteSource(own ...string) func(string) (string, error) {
	return func(text string) (string, error) {
		choices := slices.Clone(own)
		for _, s := range section.Registered() {
			choices = append(choices, s.RouteSources...)
		}
		return oneOf("a source of routes", choices...)(text)
	}
}
