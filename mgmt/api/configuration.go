package api

import (
	"net/http"
	"reflect"

	"github.com/gin-gonic/gin"

	"segue/internal/model"
	"segue/mgmt/commit"
	"segue/mgmt/config"
)

func (s *server) addConfiguration() {
	const path = "/v1/config"
	document := reflect.TypeFor[model.Config]()
	send(s, operation{id: "get-config", path: path, summary: "The whole configuration", produces: jsonType,
		returns: s.schema(document), revisioned: true},
		s.getConfiguration)
	s.addDiff()
	s.addWrite(operation{id: "put-config", method: http.MethodPut, path: path,
		summary: "Replace the whole configuration", takes: document}, s.replace)
	s.addWrite(operation{id: "batch", method: http.MethodPost, path: "/v1/batch",
		summary: "Put and delete many objects in one write", takes: reflect.TypeFor[config.Batch]()},
		s.edit(maxDocumentBytes, config.ParseBatch))

	for _, section := range config.Sections() {
		s.addSection(section)
	}
}

type configurationQuery struct {
	Revision string `query:"revision" doc:"One from the history, in place of the current one."`
	Path     string `query:"path" doc:"Only this part, such as bgp/peers."`
	Format   string `query:"format" enum:"json,yaml" doc:"YAML leaves out what has its default."`
}

func (s *server) getConfiguration(c *gin.Context, query *configurationQuery) error {
	view := s.view(c)
	revision, err := readRevision("revision", query.Revision, view.Revision)
	state := view.State
	if err == nil && revision != view.Revision {
		state, err = s.Manager.At(c.Request.Context(), revision)
	}
	if err != nil {
		return err
	}
	return sendState(c, state, revision, query.Path, config.Form{YAML: query.Format == "yaml"})
}

// sendState answers with the part of a revision that is at a path.
func sendState(c *gin.Context, state *config.State, revision uint64, path string, form config.Form) error {
	c.Header("ETag", commit.ETag(revision))
	if form.YAML {
		c.Header("Content-Type", yamlType)
	}
	return state.Write(c.Writer, path, form)
}

func (s *server) addSection(section *config.Section) {
	name, kind := section.Name(), section.Type()
	path := "/v1/" + name
	get := operation{id: "get-" + name, path: path, summary: "The " + name + " section"}
	get.returns, get.revisioned = s.schema(kind), true
	answer(s, get, func(c *gin.Context, _ *none) (any, error) { return section.Get(s.view(c).State), nil })
	put := operation{id: "put-" + name, path: path, summary: "Replace the " + name + " section"}
	put.method, put.takes = http.MethodPut, kind
	s.addWrite(put, s.edit(maxObjectBytes, section.Parse))
	s.addPatch(name, path, "the "+name+" section")

	// A registered section is a field of neither type.
	for _, holder := range []reflect.Type{reflect.TypeFor[model.Config](), reflect.TypeFor[config.Puts]()} {
		if fields := s.properties(holder); fields[name] == nil {
			fields[name] = s.schema(kind)
		}
	}
}

func (s *server) replace(c *gin.Context, request commit.Request) (*commit.Result, error) {
	return withBody(s, c, maxDocumentBytes, func(body []byte) (*commit.Result, error) {
		document, err := config.ParseReplacement("", body)
		if err != nil {
			return nil, err
		}
		return s.Manager.Replace(c.Request.Context(), document, request)
	})
}
