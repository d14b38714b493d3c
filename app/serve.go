package app

import (
	"context"
	"log/slog"
	"sync"

	"segue/mgmt/api"
	"segue/mgmt/commit"
	"segue/mgmt/config"
	"segue/mgmt/observe"
	"segue/mgmt/router"
)

// serveAPI serves until ctx ends. checkListeners has passed, so a socket file that exists is stale.
func serveAPI(ctx context.Context, s settings, r *router.Router, m *commit.Manager, log *slog.Logger) error {
	observer := observe.New(r, func() *config.State { return m.Current().State })
	var observing sync.WaitGroup
	defer observing.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	observing.Go(func() { observer.Run(ctx) })
	return api.Serve(ctx, api.Options{
		Router: r, Manager: m, Observer: observer, Log: log,
		Addresses: s.API, StateDir: s.StateDir, Group: s.APIGroup, TLSCert: s.TLSCert, TLSKey: s.TLSKey,
	})
}
