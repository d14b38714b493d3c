package app

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"segue/mgmt/commit"
	"segue/mgmt/router"
)

// serveAPI serves until ctx ends. checkListeners has passed, so a socket file that exists is stale.
func serveAPI(ctx context.Context, s settings, r *router.Router, _ *commit.Manager, log *slog.Logger) error {
	gin.SetMode(gin.ReleaseMode)
	engine := gin.New()
	engine.GET("/healthz", func(c *gin.Context) {
		if !r.Healthy() {
			c.Status(http.StatusServiceUnavailable)
		}
	})
	server := &http.Server{Handler: engine, ReadHeaderTimeout: 10 * time.Second}
	defer server.Close()
	failed := make(chan error, len(s.API))
	for _, address := range s.API {
		network := "tcp"
		if path, isUnix := strings.CutPrefix(address, "unix:"); isUnix {
			network, address = "unix", path
			_ = os.Remove(path)
		}
		listener, err := net.Listen(network, address)
		if err != nil {
			return err
		}
		log.Info("serving the API", "address", address)
		go func() { failed <- server.Serve(listener) }()
	}
	select {
	case <-ctx.Done():
		return nil
	case err := <-failed:
		return err
	}
}
