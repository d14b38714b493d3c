package config

import (
	"fmt"
	"reflect"
	"testing"

	"segue/internal/formats/srv6"
	"segue/internal/testkit/promise"
)

// formOf says how a value is written, whatever its Go type.
func formOf(t reflect.Type, f *field) string {
	switch {
	case t.Kind() == reflect.Pointer:
		return formOf(t.Elem(), f)
	case t.Kind() == reflect.Slice:
		return "list of " + formOf(t.Elem(), f)
	case f.nested != nil:
		return "mapping"
	case t.Kind() == reflect.Bool:
		return "boolean"
	case reflect.Zero(t).CanUint():
		return "number"
	}
	return "text"
}

func TestPromisedFields(t *testing.T) {
	var offered []string
	var walk func(path string, t reflect.Type)
	walk = func(path string, t reflect.Type) {
		schema := recordOf(t)
		for position, f := range schema.fields {
			value, here := schema.initial(f), path+f.name
			offered = append(offered, here+": "+formOf(value.Type(), f))
			if schema.required&(1<<position) == 0 {
				initial := ""
				if f.nested == nil && !value.IsZero() {
					initial = fmt.Sprintf(", default %v", value)
				}
				offered = append(offered, here+" is optional"+initial)
			}
			if f.nested != nil {
				walk(here+".", elementOf(value.Type()))
			}
		}
	}
	walk("", reflect.TypeFor[wholeFile]())
	for kind, names := range map[string][]string{
		"behavior": srv6.BehaviorNames(), "flavor": srv6.FlavorNames(), "headend": srv6.HeadendNames(),
	} {
		for _, name := range names {
			offered = append(offered, "a "+kind+" may be "+name)
		}
	}
	promise.Keep(t, "fields", offered)
}
