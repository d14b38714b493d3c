package api

import (
	"reflect"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/gin-gonic/gin"

	"segue/internal/routing/protocol"
)

// protocolOperations holds, by a protocol's name, the operations that it has beyond its views.
// A file that is named for the protocol adds them.
var protocolOperations = map[string]func(*server){}

func (s *server) addProtocols() {
	for _, definition := range protocol.Registered() {
		for _, view := range definition.Views {
			s.addView(definition.Name, view)
		}
		if add := protocolOperations[definition.Name]; add != nil {
			add(s)
		}
	}
}

func (s *server) addView(name string, view protocol.View) {
	page := &huma.Schema{Type: huma.TypeObject, Required: []string{"items"}, Properties: map[string]*huma.Schema{
		"items": {Type: huma.TypeArray, Items: s.schema(view.Type)}, "next": textSchema(),
	}}
	path := "/v1/state/" + name + "/" + view.Name
	answer(s, operation{id: "list-" + name + "-" + view.Name, path: path, summary: view.Summary, returns: page},
		func(c *gin.Context, query *Paging) (any, error) {
			read := func() ([]any, error) { return view.Items(s.Router.Protocol(name)) }
			return sortedPage(s, c, *query, read, func(item any) (string, bool) { return view.Key(item), true })
		})
}

// schemaPrefixes holds what the names of a package's types begin with, by the end of the package's path.
var schemaPrefixes = map[string]string{"routing/linkstate": "LinkState"}

// schemaName keeps the protocols' types apart from others of the same name, such as Route.
func schemaName(t reflect.Type, hint string) string {
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	name, whole := huma.DefaultSchemaNamer(t, hint), t.PkgPath()+"."+t.Name()
	for path, prefix := range schemaPrefixes {
		if strings.Contains(whole, path+".") {
			return prefix + name
		}
	}
	for _, definition := range protocol.Registered() {
		ofView := func(view protocol.View) bool { return view.Type.PkgPath() == t.PkgPath() }
		if definition.Section != nil && definition.Section.Type.PkgPath() == t.PkgPath() ||
			slices.ContainsFunc(definition.Views, ofView) {
			return strings.ToUpper(definition.Name) + name
		}
	}
	return name
}
