// Package api is the REST API: its listeners, its access rules and its operations, from
// whose Go types the OpenAPI document is made. It may import the other packages of mgmt
// but mgmt/client, and all below them.
//
// To add a list to the configuration, add it to mgmt/config, and to keyPaths if its key is
// not a name. Live state goes in a function like addLinkState. Sections and protocols come from their tables.
package api

import (
	"cmp"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"reflect"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humagin"
	"github.com/gin-gonic/gin"

	"segue/internal/model"
	"segue/mgmt/commit"
	"segue/mgmt/internal/audit"
	"segue/mgmt/internal/users"
	"segue/mgmt/metrics"
	"segue/mgmt/observe"
	"segue/mgmt/router"
)

// Options say what to serve, and where.
type Options struct {
	Router   *router.Router
	Manager  *commit.Manager
	Observer *observe.Observer
	Log      *slog.Logger

	Addresses       []string // each unix:PATH or HOST:PORT
	GNMI            []string // likewise, for gNMI
	ConfigFile      string   // the absolute path of the start file, if there is one
	StateDir        string   // holds the users, the audit log and the generated certificate
	Group           string   // may use the Unix sockets; empty: "segue", if there is such a group
	TLSCert, TLSKey string   // files; empty: a self-signed certificate, off loopback only
	Ready           func()   // if not nil, is called once every address is listened on

	patience time.Duration // in place of clientPatience, for tests
}

type server struct {
	Options
	engine  *gin.Engine
	api     huma.API
	users   *users.Store
	trail   *audit.Log
	metrics *metrics.Metrics
	started time.Time

	listings listings
	traces   traceTurns

	streams     chan struct{} // holds a value for each open stream
	largeBody   chan struct{} // holds a value while a large body is in memory
	lastRefusal atomic.Int64  // the second in which a request without a token was last logged
}

func init() {
	gin.SetMode(gin.ReleaseMode)
	huma.DefaultArrayNullable = false
	huma.NewError = newValidationProblem
}

func newServer(options Options) *server {
	options.patience = cmp.Or(options.patience, clientPatience)
	s := &server{
		Options: options, engine: gin.New(), started: time.Now(),
		metrics: metrics.New(options.Router, options.Manager),
		streams: make(chan struct{}, maxStreams), largeBody: make(chan struct{}, 1),
	}
	// A redirect would answer before the token is checked.
	s.engine.RedirectTrailingSlash, s.engine.HandleMethodNotAllowed = false, true
	s.engine.Use(s.audit, s.recoverPanic, s.pace, serveConsole, s.authenticate)
	s.engine.NoRoute(func(c *gin.Context) {
		refuse(c, problem(http.StatusNotFound, "there is nothing at this path; /openapi.json lists the paths"))
	})
	s.engine.NoMethod(func(c *gin.Context) {
		refuse(c, problem(http.StatusMethodNotAllowed, "this path takes only %s", c.Writer.Header().Get("Allow")))
	})
	s.api = humagin.New(s.engine, documentConfig())

	s.addService()
	s.addAccess()
	s.addUsers()
	s.addAudit()
	s.addConfiguration()
	s.addCollections()
	s.addEditing()
	s.addHistory()
	s.addBackup()
	s.addClearing()
	s.addSystemState()
	s.addUpgrade()
	s.addLinkState()
	s.addRoutingState()
	s.addProtocols()
	s.addEvents()
	s.addObserving()
	return s
}

func documentConfig() huma.Config {
	c := huma.DefaultConfig("Segue", "1")
	c.Info.Description = "The configuration and state of one SRv6 router."
	c.OpenAPIPath, c.DocsPath, c.SchemasPath, c.CreateHooks = "", "", "", nil
	c.Components.Schemas = huma.NewMapRegistry("#/components/schemas/", schemaName)
	c.Components.SecuritySchemes = map[string]*huma.SecurityScheme{
		"token": {Type: "http", Scheme: "bearer", Description: "Needed over TCP, and not on a Unix socket."},
	}
	c.Security = []map[string][]string{{"token": {}}}
	c.Components.Schemas.RegisterTypeAlias(reflect.TypeFor[model.Secret](), reflect.TypeFor[string]())
	c.Components.Schemas.RegisterTypeAlias(reflect.TypeFor[model.MSS](), reflect.TypeFor[autoOrNumber]())
	// Its own format, int32, would leave out the upper half.
	c.Components.Schemas.RegisterTypeAlias(reflect.TypeFor[uint32](), reflect.TypeFor[uint64]())
	return c
}

// Health is the answer of a router that forwards.
type Health struct {
	Status string `json:"status" enum:"forwarding"`
}

const healthPath = "/healthz"

func (s *server) addService() {
	answer(s, operation{id: "get-health", path: healthPath, summary: "200 while packets are forwarded, else 503"},
		func(*gin.Context, *none) (Health, error) {
			if !s.Router.Healthy() {
				return Health{}, router.ErrDown
			}
			return Health{"forwarding"}, nil
		})
	s.api.OpenAPI().Paths[healthPath].Get.Security = []map[string][]string{{}}

	send(s, operation{id: "get-metrics", path: "/metrics", summary: "Metrics for Prometheus", produces: "text/plain"},
		func(c *gin.Context, _ *none) error {
			s.metrics.ServeHTTP(c.Writer, c.Request)
			return nil
		})
	send(s, operation{id: "get-openapi", path: "/openapi.json", summary: "The OpenAPI 3.1 document", produces: "application/openapi+json"},
		func(c *gin.Context, _ *none) error { return json.NewEncoder(c.Writer).Encode(s.api.OpenAPI()) })
}

func (s *server) recoverPanic(c *gin.Context) {
	defer func() {
		if cause := recover(); cause != nil {
			s.Log.Error("a request failed", "path", c.Request.URL.Path, "panic", fmt.Sprint(cause), "stack", string(debug.Stack()))
			refuse(c, problem(http.StatusInternalServerError, "the request failed; the router's log has the cause"))
		}
	}()
	c.Next()
}
