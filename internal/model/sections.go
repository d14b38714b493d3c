package model

import (
	"maps"
	"reflect"
	"strings"
)

// Sections holds the registered sections by name, each as a pointer to its struct. See the package section.
type Sections map[string]any

// sectionFields gives the Go name of each section that Config and Change have as a field.
var sectionFields = func() map[string]string {
	fields := map[string]string{}
	for field := range reflect.TypeFor[Config]().Fields() {
		if field.Type.Kind() == reflect.Struct {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			fields[name] = field.Name
		}
	}
	return fields
}()

// with returns a copy, as values of the model share their maps.
func (s Sections) with(name string, value any) Sections {
	next := Sections{}
	maps.Copy(next, s)
	next[name] = value
	return next
}

// Section returns a pointer to the new value of a section, or nil if that stays as it is.
func (c *Change) Section(name string) any {
	field, builtIn := sectionFields[name]
	if !builtIn {
		return c.Sections[name]
	}
	if pointer := reflect.ValueOf(c).Elem().FieldByName(field); !pointer.IsNil() {
		return pointer.Interface()
	}
	return nil
}

// SetSection takes a pointer to the new value of a section.
func (c *Change) SetSection(name string, pointer any) {
	if field, builtIn := sectionFields[name]; builtIn {
		reflect.ValueOf(c).Elem().FieldByName(field).Set(reflect.ValueOf(pointer))
	} else {
		c.Sections = c.Sections.with(name, pointer)
	}
}

// SetSection takes a pointer to the value of a section.
func (c *Config) SetSection(name string, pointer any) {
	if field, builtIn := sectionFields[name]; builtIn {
		reflect.ValueOf(c).Elem().FieldByName(field).Set(reflect.ValueOf(pointer).Elem())
	} else {
		c.Sections = c.Sections.with(name, pointer)
	}
}
