package api

import (
	"net/http"
	"reflect"

	"github.com/gin-gonic/gin"

	"segue/internal/model"
	"segue/mgmt/commit"
	"segue/mgmt/config"
)

// sections are the parts of the configuration that are not lists.
var sections = []struct {
	name  string
	get   func(*config.State) any
	parse parser
}{
	{"srv6", func(s *config.State) any { return s.SRv6() }, config.ParseSRv6},
	{"limits", func(s *config.State) any { return s.Limits() }, config.ParseLimits},
	{"ospf", func(s *config.State) any { return s.OSPF() }, config.ParseOSPF},
	{"bgp", func(s *config.State) any { return s.BGP() }, config.ParseBGP},
}

func (s *server) addConfiguration() {
	const path = "/v1/config"
	document := reflect.TypeFor[model.Config]()
	send(s, operation{id: "get-config", path: path, summary: "The whole configuration", produces: jsonType, returns: s.schema(document), revisioned: true},
		func(c *gin.Context, _ *none) error { return s.view(c).State.Encode(c.Writer) })
	s.addWrite(operation{id: "put-config", method: http.MethodPut, path: path, summary: "Replace the whole configuration", takes: document}, s.replace)
	s.addWrite(operation{id: "batch", method: http.MethodPost, path: "/v1/batch", summary: "Put and delete many objects in one write", takes: reflect.TypeFor[config.Batch]()},
		s.edit(maxDocumentBytes, config.ParseBatch))

	for _, section := range sections {
		path, kind := "/v1/"+section.name, reflect.TypeOf(section.get(config.Empty()))
		answer(s, operation{id: "get-" + section.name, path: path, summary: "The " + section.name + " section", returns: s.schema(kind), revisioned: true},
			func(c *gin.Context, _ *none) (any, error) { return section.get(s.view(c).State), nil })
		s.addWrite(operation{id: "put-" + section.name, method: http.MethodPut, path: path, summary: "Replace the " + section.name + " section", takes: kind},
			s.edit(maxObjectBytes, section.parse))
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
