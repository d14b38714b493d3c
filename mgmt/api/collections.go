package api

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/gin-gonic/gin"

	"segue/mgmt/commit"
	"segue/mgmt/config"
)

// keyPaths holds the keys that are not "{name}".
var keyPaths = map[string]string{
	"neighbors": "{interface}/{address}",
	"routes":    "{vrf}/{address}/{length}",
	"sids":      "{address}/{length}",
}

var pathParameter = regexp.MustCompile(`\{(\w+)\}`)

func pathParameters(path string) (parameters []*huma.Param) {
	for _, match := range pathParameter.FindAllStringSubmatch(path, -1) {
		parameters = append(parameters, &huma.Param{Name: match[1], In: "path", Required: true, Schema: textSchema()})
	}
	return parameters
}

// keyOf joins the parameters of a path again.
func keyOf(c *gin.Context) string {
	var parts []string
	for _, parameter := range c.Params {
		parts = append(parts, parameter.Value)
	}
	return strings.Join(parts, "/")
}

func (s *server) addCollections() {
	for _, collection := range config.Collections() {
		s.addList(collection)
		s.addObject(collection)
	}
}

type searchQuery struct {
	Paging
	Search string `query:"search" doc:"A word in any value; or an address or prefix that a value covers or lies within."`
}

func (s *server) addList(collection config.Collection) {
	name, noun := collection.Name(), collection.Type().Name()
	path := "/v1/" + name
	s.addListing(operation{id: "list-" + name, path: path, summary: "A page of the " + name}, collection.Type(),
		func(_ *gin.Context, state *config.State, query config.Query) (config.Page, error) {
			return collection.List(state, query)
		})

	create := operation{id: "create-" + strings.ToLower(noun), method: http.MethodPost, path: path, summary: "Add one " + noun, takes: collection.Type(), creates: true}
	s.addWrite(create, s.create(collection.ParseCreate))
}

// create is edit for a POST to a list. It answers with the path of an object that is new.
func (s *server) create(parse parser) writer {
	return func(c *gin.Context, request commit.Request) (*commit.Result, error) {
		var edit *config.Edit
		result, err := s.edit(maxObjectBytes, func(name string, body []byte) (_ *config.Edit, err error) {
			edit, err = parse(name, body)
			return edit, err
		})(c, request)
		if err == nil && result.Changed && !request.DryRun {
			c.Header("Location", (&url.URL{Path: c.Request.URL.Path + "/" + edit.Key}).EscapedPath())
			c.Status(http.StatusCreated)
		}
		return result, err
	}
}

// addListing adds the pages of a list of the configuration, with a filter for each field.
func (s *server) addListing(
	op operation, item reflect.Type, list func(*gin.Context, *config.State, config.Query) (config.Page, error),
) {
	object := s.schema(item)
	isSecret := func(filter *huma.Param) bool { return config.IsSecret(item, filter.Name) }
	filters := slices.DeleteFunc(s.filters("", object), isSecret)
	op.parameters, op.revisioned = append(pathParameters(op.path), filters...), true
	op.returns = &huma.Schema{Type: huma.TypeObject, Required: []string{"items"}, Properties: map[string]*huma.Schema{
		"items": {Type: huma.TypeArray, Items: object}, "next": textSchema(),
	}}
	answer(s, op, func(c *gin.Context, paging *searchQuery) (any, error) {
		query := config.Query{After: paging.After, Limit: paging.Limit, Filter: map[string]string{},
			Search: paging.Search}
		for _, filter := range filters {
			if value, given := c.GetQuery(filter.Name); given {
				query.Filter[filter.Name] = value
			}
		}
		return list(c, s.view(c).State, query)
	})
}

// filters returns a parameter for each single value in an object.
func (s *server) filters(field string, schema *huma.Schema) (parameters []*huma.Param) {
	if schema = cmp.Or(schema.Items, schema); schema.Ref == "" {
		return []*huma.Param{{Name: field, In: "query", Schema: textSchema(), Description: "Only the objects that have this value."}}
	}
	members := s.api.OpenAPI().Components.Schemas.SchemaFromRef(schema.Ref).Properties
	for _, name := range slices.Sorted(maps.Keys(members)) {
		parameters = append(parameters, s.filters(strings.TrimPrefix(field+"."+name, "."), members[name])...)
	}
	return parameters
}

func (s *server) addObject(collection config.Collection) {
	noun := collection.Type().Name()
	path := "/v1/" + collection.Name() + "/" + cmp.Or(keyPaths[collection.Name()], "{name}")
	about := func(method, summary string) operation {
		return operation{id: strings.ToLower(method + "-" + noun), method: method, path: path, summary: summary + noun, parameters: pathParameters(path)}
	}

	get := about(http.MethodGet, "One ")
	get.returns, get.revisioned = s.schema(collection.Type()), true
	answer(s, get, func(c *gin.Context, _ *none) (any, error) { return collection.Get(s.view(c).State, keyOf(c)) })

	put := about(http.MethodPut, "Create or replace one ")
	put.takes = collection.Type()
	s.addWrite(put, func(c *gin.Context, request commit.Request) (*commit.Result, error) {
		return s.edit(maxObjectBytes, func(name string, body []byte) (*config.Edit, error) {
			return collection.ParsePut(keyOf(c), name, body)
		})(c, request)
	})

	s.addPatch(strings.ToLower(noun), path, "one "+noun)

	s.addWrite(about(http.MethodDelete, "Delete one "), func(c *gin.Context, request commit.Request) (*commit.Result, error) {
		edit, err := collection.Delete(keyOf(c))
		if err != nil {
			return nil, err
		}
		return s.Manager.Edit(c.Request.Context(), edit, request)
	})
}
