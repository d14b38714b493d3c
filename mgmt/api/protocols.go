package api

import (
	"net/http"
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
		if status := definition.Status; status != nil {
			answer(s, operation{id: "get-" + definition.Name + "-status", path: "/v1/state/" + definition.Name,
				summary: status.Summary, returns: s.schema(status.Type)},
				func(*gin.Context, *none) (any, error) { return status.Read(s.Router.Protocol(definition.Name)) })
		}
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
	path, id := "/v1/state/"+name+"/"+view.Name, name+"-"+view.Name
	read := func() ([]any, error) { return view.Items(s.Router.Protocol(name)) }
	list := operation{id: "list-" + id, path: path, summary: view.Summary, returns: page}
	for _, filter := range view.Filters {
		list.parameters = append(list.parameters, &huma.Param{
			Name: filter.Name, In: "query", Description: strings.ReplaceAll(filter.Help, "`", ""), Schema: textSchema(),
		})
	}
	answer(s, list, func(c *gin.Context, query *Paging) (any, error) {
		return sortedPage(s, c, *query, read, func(item any) (string, bool) {
			return view.Key(item), !slices.ContainsFunc(view.Filters, func(f protocol.Filter[any]) bool {
				return c.Query(f.Name) != "" && !slices.Contains(f.Values(item), c.Query(f.Name))
			})
		})
	})
	if view.Names == nil {
		return
	}
	one := operation{id: "get-" + id, path: path + "/{key}", summary: "The first of them that goes by a name",
		returns: s.schema(view.Type)}
	answer(s, one, func(_ *gin.Context, input *viewKey) (any, error) {
		items, err := read()
		items = slices.DeleteFunc(items, func(item any) bool { return !slices.Contains(view.Names(item), input.Key) })
		if err != nil {
			return nil, err
		} else if len(items) == 0 {
			return nil, problem(http.StatusNotFound, "nothing in %s %s goes by %q", name, view.Name, input.Key)
		}
		return slices.MinFunc(items, func(a, b any) int { return strings.Compare(view.Key(a), view.Key(b)) }), nil
	})
}

type viewKey struct {
	Key string `path:"key"`
}

// schemaPrefixes holds what the names of a package's types begin with, by the end of the package's path.
var schemaPrefixes = map[string]string{"routing/linkstate": "LinkState", "model/ipfix": "IPFIX"}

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
		ofView := func(view protocol.View) bool { return strings.HasPrefix(t.PkgPath()+"/", view.Type.PkgPath()+"/") }
		if definition.Section != nil && definition.Section.Type.PkgPath() == t.PkgPath() ||
			slices.ContainsFunc(definition.Views, ofView) {
			return strings.ToUpper(definition.Name) + name
		}
	}
	return name
}
