package run

import (
	"context"
	"log/slog"
	"path/filepath"
	"sync"

	"github.com/coreos/go-systemd/v22/daemon"

	"segue/app/internal/settings"
	"segue/mgmt/api"
	"segue/mgmt/commit"
	"segue/mgmt/config"
	"segue/mgmt/observe"
	"segue/mgmt/router"
)

// serveAPI serves until ctx ends. checkListeners has passed, so a socket file that exists is stale.
func serveAPI(
	ctx context.Context, s settings.Settings, file *config.Document, r *router.Router, m *commit.Manager, log *slog.Logger,
) error {
	var path string
	if file != nil {
		path, _ = filepath.Abs(file.Name) // without one, 'segue save' asks for it
	}
	observer := observe.New(r, func() *config.State { return m.Current().State })
	var observing sync.WaitGroup
	defer observing.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	observing.Go(func() { observer.Run(ctx) })
	return api.Serve(ctx, api.Options{
		Router: r, Manager: m, Observer: observer, Log: log,
		Addresses: s.API, StateDir: s.StateDir, Group: s.APIGroup, TLSCert: s.TLSCert, TLSKey: s.TLSKey,
		GNMI: s.GNMI, ConfigFile: path,
		Ready: func() { notifyReady(log) },
	})
}

// notifyReady ends a `systemctl start`. It does nothing where systemd did not start the router.
func notifyReady(log *slog.Logger) {
	if _, err := daemon.SdNotify(false, daemon.SdNotifyReady); err != nil {
		log.Warn("cannot tell systemd that the router is ready", "error", err)
	}
}
