package api

import (
	"fmt"
	"reflect"
	"slices"
	"testing"

	"github.com/danielgtaylor/huma/v2"

	"segue/internal/testkit/promise"
)

// offer lists what an OpenAPI document promises. It names no schema, as those names may change.
type offer struct {
	schemas huma.Registry
	lines   []string
	inside  []*huma.Schema
}

func (o *offer) add(format string, arguments ...any) {
	o.lines = append(o.lines, fmt.Sprintf(format, arguments...))
}

func (o *offer) value(path string, schema *huma.Schema) {
	if schema.Ref != "" {
		schema = o.schemas.SchemaFromRef(schema.Ref)
	}
	o.add("%s: %s", path, schema.Type)
	if slices.Contains(o.inside, schema) {
		return
	}
	o.inside = append(o.inside, schema)
	for _, choice := range schema.Enum {
		o.add("%s may be %v", path, choice)
	}
	for name, property := range schema.Properties {
		o.value(path+"."+name, property)
	}
	if schema.Items != nil {
		o.value(path+"[]", schema.Items)
	}
	if values, isMap := schema.AdditionalProperties.(*huma.Schema); isMap {
		o.value(path+".*", values)
	}
	o.inside = o.inside[:len(o.inside)-1]
}

func (o *offer) operation(route string, op *huma.Operation) {
	o.add("%s", route)
	for _, parameter := range op.Parameters {
		o.value(fmt.Sprintf("%s takes %s %s", route, parameter.In, parameter.Name), parameter.Schema)
		if !parameter.Required {
			o.add("%s does without %s %s", route, parameter.In, parameter.Name)
		}
	}
	if op.RequestBody != nil {
		for kind := range op.RequestBody.Content {
			o.add("%s takes %s", route, kind)
		}
		if body := op.RequestBody.Content[jsonType]; body != nil {
			o.value(route+" takes body", body.Schema)
		}
	}
	for status, response := range op.Responses {
		for header := range response.Headers {
			o.add("%s answers %s with %s", route, status, header)
		}
		for kind, body := range response.Content {
			o.add("%s answers %s in %s", route, status, kind)
			if status == "200" {
				o.value(route+" gives body", body.Schema)
			}
		}
	}
}

func TestPromisedRoutes(t *testing.T) {
	s := newServer(Options{})
	o := offer{schemas: s.api.OpenAPI().Components.Schemas}
	for path, item := range s.api.OpenAPI().Paths {
		for method, op := range operationsOf(item) {
			o.operation(method+" "+path, op)
		}
	}
	o.value("an error gives body", s.schema(reflect.TypeFor[Problem]()))
	promise.Keep(t, "routes", o.lines)
}
