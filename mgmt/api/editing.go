package api

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"strings"

	"github.com/gin-gonic/gin"

	"segue/mgmt/commit"
	"segue/mgmt/config"
)

// Edits are steps by paths, which are made together.
type Edits struct {
	Edits []EditStep `json:"edits" maxItems:"10000"`
}

// EditStep changes what is at one path.
type EditStep struct {
	Action string          `json:"action" enum:"set,patch,update,replace,create,delete,discard"`
	Path   string          `json:"path" doc:"As under /v1, and on into fields: bgp/peers/default/10.0.0.2/hold_time."`
	Value  json.RawMessage `json:"value,omitempty"`
	Text   *string         `json:"text,omitempty" doc:"In place of value: as typed after 'segue set PATH'."`
}

// Suggestions are what completes a path or a value.
type Suggestions struct {
	Items []string `json:"items"`
}

func (s *server) addEditing() {
	s.addWrite(operation{id: "edit", method: http.MethodPost, path: "/v1/edit",
		summary: "Set and delete by paths, in one write", takes: reflect.TypeFor[Edits]()},
		s.edit(maxObjectBytes, parseEdits))

	type typed struct {
		Typed string `query:"typed" doc:"The beginning of a path, or of a value."`
		Path  string `query:"path" doc:"The field whose value is being typed."`
	}
	answer(s, operation{id: "suggest", path: "/v1/suggestions", summary: "What completes a path or a value"},
		func(c *gin.Context, query *typed) (Suggestions, error) {
			state := s.view(c).State
			if query.Path != "" {
				return Suggestions{append([]string{}, state.SuggestValues(query.Path, query.Typed)...)}, nil
			}
			return Suggestions{append([]string{}, state.SuggestPaths(query.Typed)...)}, nil
		})

	for _, list := range config.NestedLists() {
		s.addNested(list)
	}
}

func parseEdits(_ string, body []byte) (*config.Edit, error) {
	var edits Edits
	in := json.NewDecoder(bytes.NewReader(body))
	in.DisallowUnknownFields()
	if err := in.Decode(&edits); err != nil || !json.Valid(body) || edits.Edits == nil {
		return nil, invalid("edits",
			`the body must be JSON such as {"edits": [{"action": "set", "path": "…", "value": 1}]}`)
	}
	operations := make([]config.Operation, len(edits.Edits))
	for i, step := range edits.Edits {
		if step.Value != nil && step.Text != nil {
			return nil, invalid(fmt.Sprintf("edits[%d].text", i), "does not go with value")
		}
		operations[i] = config.Operation{
			Action: config.Action(step.Action), Path: step.Path, Value: step.Value, Text: step.Text,
		}
	}
	return config.ParseOperations(operations...)
}

// pathOf returns the place in the configuration that a request is about.
func pathOf(c *gin.Context) string { return strings.TrimPrefix(c.Request.URL.Path, "/v1/") }

// operate returns the writer that applies a request's body at its path.
func (s *server) operate(action config.Action) writer {
	return func(c *gin.Context, request commit.Request) (*commit.Result, error) {
		parse := func(_ string, body []byte) (*config.Edit, error) {
			o := config.Operation{Action: action, Path: pathOf(c), Value: append([]byte{}, body...)}
			if action == config.Delete {
				o.Value = nil
			}
			return config.ParseOperation(o)
		}
		if action == config.Create {
			return s.create(parse)(c, request)
		}
		return s.edit(maxObjectBytes, parse)(c, request)
	}
}

// addPatch takes the path of a section or an object.
func (s *server) addPatch(id, path, noun string) {
	s.addWrite(operation{
		id: "patch-" + id, method: http.MethodPatch, path: path, summary: "Change some fields of " + noun,
		parameters: pathParameters(path), takes: reflect.TypeFor[map[string]any](),
	}, s.operate(config.Patch))
}

func (s *server) addNested(list config.Nested) {
	noun, path := list.Type.Name(), "/v1/"+list.Path
	id := strings.NewReplacer("/", "-", "_", "-").Replace(pathParameter.ReplaceAllString(list.Path, "of"))
	s.addListing(operation{id: "list-configured-" + id, path: path, summary: "A page of them"}, list.Type,
		func(c *gin.Context, state *config.State, query config.Query) (config.Page, error) {
			return state.ListAt(pathOf(c), query)
		})
	s.addWrite(operation{id: "add-to-" + id, method: http.MethodPost, path: path, summary: "Add one " + noun,
		parameters: pathParameters(path), takes: list.Type, creates: true}, s.operate(config.Create))

	path, id = path+"/"+list.Key, "one-of-"+id
	about := func(method, summary string) operation {
		return operation{id: strings.ToLower(method) + "-" + id, method: method, path: path, summary: summary + noun,
			parameters: pathParameters(path)}
	}
	get := about(http.MethodGet, "One ")
	get.returns, get.revisioned, get.produces = s.schema(list.Type), true, jsonType
	send(s, get, func(c *gin.Context, _ *none) error {
		return s.view(c).State.Write(c.Writer, pathOf(c), config.Form{})
	})
	put := about(http.MethodPut, "Create or replace one ")
	put.takes = list.Type
	s.addWrite(put, s.operate(config.Put))
	s.addPatch(id, path, "one "+noun)
	s.addWrite(about(http.MethodDelete, "Delete one "), s.operate(config.Delete))
}
