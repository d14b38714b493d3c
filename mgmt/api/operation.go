package api

import (
	"cmp"
	"context"
	"maps"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humagin"
	"github.com/gin-gonic/gin"

	"segue/internal/model"
	"segue/mgmt/internal/users"
)

// operation describes a route, beyond what the types of its handler say.
type operation struct {
	id, path, summary string
	method            string        // default GET
	adminOnly         bool          // else all methods but GET need an operator
	showsPackets      bool          // a GET that needs an operator
	creates           bool          // it may answer 201
	revisioned        bool          // its answer has an ETag
	parameters        []*huma.Param // that the handler reads for itself
	takes             reflect.Type  // of a body that the handler reads for itself
	returns           *huma.Schema  // in place of that of the handler's result
	produces          string        // the media type, for send
}

// none is the input of an operation without parameters.
type none struct{}

type reply[O any] struct {
	Status int
	Body   O
}

// answer adds an operation whose result goes out as JSON.
func answer[I, O any](s *server, op operation, handle func(*gin.Context, *I) (O, error)) {
	register(s, op, func(c *gin.Context, input *I) (*reply[O], error) {
		body, err := handle(c, input)
		if err != nil {
			return nil, s.failure(c, err)
		}
		return &reply[O]{c.Writer.Status(), body}, nil
	})
}

// send adds an operation that writes its own answer. An error before the first byte goes out as a problem.
func send[I any](s *server, op operation, handle func(*gin.Context, *I) error) {
	op.returns = cmp.Or(op.returns, &huma.Schema{Type: huma.TypeString, Format: "binary"})
	register(s, op, func(c *gin.Context, input *I) (*huma.StreamResponse, error) {
		return &huma.StreamResponse{Body: func(huma.Context) {
			c.Header("Content-Type", op.produces)
			if err := handle(c, input); err != nil {
				refuse(c, s.failure(c, err))
			}
		}}, nil
	})
}

type ginKey struct{}

func register[I, O any](s *server, op operation, handle func(*gin.Context, *I) (*O, error)) {
	op.method = cmp.Or(op.method, http.MethodGet)
	admit := func(ctx huma.Context, next func(huma.Context)) {
		c := humagin.Unwrap(ctx)
		if refusal := cmp.Or(authorize(c, op.role()), checkQuery(c, ctx.Operation())); refusal != nil {
			refuse(c, refusal)
			return
		}
		if refusal := s.checkNames(c, op); refusal != nil {
			refuse(c, refusal)
			return
		}
		if c.ContentType() == formType {
			c.Request.Header.Set("Content-Type", jsonType)
		}
		next(huma.WithValue(ctx, ginKey{}, c))
	}
	huma.Register(s.api, huma.Operation{
		OperationID: op.id, Method: op.method, Path: op.path, Summary: op.summary,
		Parameters: op.parameters, Middlewares: huma.Middlewares{admit},
	}, func(ctx context.Context, input *I) (*O, error) {
		return handle(ctx.Value(ginKey{}).(*gin.Context), input)
	})
	s.document(op)
}

// document completes the description of an operation. Huma would decode a body that it knew of before.
func (s *server) document(op operation) {
	described := operationsOf(s.api.OpenAPI().Paths[op.path])[op.method]
	if role := op.role(); role != users.ReadOnly {
		described.Description = "Needs the role " + string(role) + "."
	}
	if op.takes != nil {
		body := &huma.MediaType{Schema: s.schema(op.takes)}
		described.RequestBody = &huma.RequestBody{Required: true, Content: map[string]*huma.MediaType{jsonType: body, yamlType: body}}
		if op.method == http.MethodPatch {
			described.RequestBody.Content[mergePatchType] = body
		}
	}
	success := described.Responses[strconv.Itoa(http.StatusOK)]
	if op.returns != nil {
		success.Content = map[string]*huma.MediaType{cmp.Or(op.produces, jsonType): {Schema: op.returns}}
	}
	if op.revisioned {
		success.Headers = map[string]*huma.Param{"ETag": {Description: "The revision of the whole configuration.", Schema: textSchema()}}
	}
	if op.creates {
		described.Responses[strconv.Itoa(http.StatusCreated)] = &huma.Response{Description: "Created", Headers: success.Headers, Content: success.Content}
	}
}

func operationsOf(path *huma.PathItem) map[string]*huma.Operation {
	all := map[string]*huma.Operation{
		http.MethodGet: path.Get, http.MethodPost: path.Post, http.MethodPut: path.Put,
		http.MethodPatch: path.Patch, http.MethodDelete: path.Delete,
	}
	maps.DeleteFunc(all, func(_ string, op *huma.Operation) bool { return op == nil })
	return all
}

func (s *server) schema(t reflect.Type) *huma.Schema {
	return s.api.OpenAPI().Components.Schemas.Schema(t, true, "")
}

// properties returns the fields of a struct's schema, for those that its tags cannot describe.
func (s *server) properties(t reflect.Type) map[string]*huma.Schema {
	return s.api.OpenAPI().Components.Schemas.Schema(t, false, "").Properties
}

func textSchema() *huma.Schema { return &huma.Schema{Type: huma.TypeString} }

// autoOrNumber stands for model.MSS in the OpenAPI document.
type autoOrNumber uint16

// Schema implements huma.SchemaProvider.
func (autoOrNumber) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{OneOf: []*huma.Schema{
		{Type: huma.TypeString, Enum: []any{"auto"}},
		{Type: huma.TypeInteger, Minimum: new(float64(model.MinMSS)), Maximum: new(float64(model.MaxMSS))},
	}}
}

// checkQuery refuses what would otherwise be ignored: a misspelt dry_run must not make a change.
func checkQuery(c *gin.Context, op *huma.Operation) *Problem {
	query, err := url.ParseQuery(c.Request.URL.RawQuery)
	if err != nil {
		return problem(http.StatusBadRequest, "the query is malformed: %v", err)
	}
	var known []string
	for _, parameter := range op.Parameters {
		if parameter.In == "query" {
			known = append(known, parameter.Name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		switch values := query[name]; {
		case !slices.Contains(known, name):
			return invalid(name, "is not a parameter here; the choices are: %s", cmp.Or(strings.Join(known, ", "), "none"))
		case len(values) > 1:
			return invalid(name, "is given more than once")
		case values[0] == "" && !slices.Contains([]string{"after", "comment", "typed"}, name):
			return invalid(name, "needs a value")
		}
	}
	return nil
}
