package run

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"

	"segue/app/internal/settings"
	"segue/mgmt/commit"
	"segue/mgmt/config"
	"segue/mgmt/router"
)

const storeName = "config.db"

func newRunCommand() *cobra.Command {
	var path string
	command := &cobra.Command{
		Use:   "run --config FILE",
		Short: "Run the router",
		Long: "Run the router until SIGINT or SIGTERM. SIGUSR1 ends only the controller: packets\n" +
			"keep flowing, and the next 'segue run' adopts the forwarder.\n\n" +
			"Each setting comes from its flag, else from its variable (SEGUE_STATE_DIR for\n" +
			"--state-dir), else from the file's system section (state_dir).",
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			// A large file takes a while to load, and a SIGUSR1 meanwhile must not be lost.
			left, cancel := signal.NotifyContext(command.Context(), syscall.SIGUSR1)
			defer cancel()
			document, err := settings.LoadFile(command, cmp.Or(path, os.Getenv("SEGUE_CONFIG")))
			if err != nil {
				return err
			}
			var system map[string]any
			if document != nil {
				system = document.System
			}
			s, err := settings.Read(command.Flags(), system)
			if err != nil {
				return err
			}
			if err := checkListeners(s); err != nil {
				return err
			}
			return runRouter(left, command.Context(), s, document, s.Logger(command.ErrOrStderr()))
		},
	}
	command.Flags().StringVar(&path, "config", "",
		"configuration `FILE`, in YAML or JSON (default: the stored configuration alone)")
	settings.AddFlags(command.Flags())
	return command
}

// runRouter runs until ctx ends. It leaves the forwarder running, unless stopped has ended too.
func runRouter(ctx, stopped context.Context, s settings.Settings, document *config.Document, log *slog.Logger) error {
	paceCollector()
	if err := os.MkdirAll(s.StateDir, 0o755); err != nil {
		return fmt.Errorf("%w: run as root, or choose another --state-dir", err)
	}
	manager, err := commit.Open(commit.Options{Path: filepath.Join(s.StateDir, storeName), Logger: log})
	if err != nil {
		return err
	}
	options := router.Options{
		Forwarder: s.Forwarder(), TableMemory: s.TableMemory, RestartHold: s.RestartHold, Log: log,
		Program: programPath(),
	}
	if s.HoldIsStated {
		options.ProtocolHold = &s.RestartHold
	}
	r, err := router.Open(options)
	if err != nil {
		return errors.Join(err, manager.Close())
	}

	stored := manager.Current().Revision
	if err = manager.Start(ctx, r, document); err == nil {
		err = r.Start(ctx, manager.Reprogram)
	}
	if err == nil && manager.Current().Revision != stored { // by the file, or by a deadline that has passed
		if err = r.HandOver("the configuration has changed"); errors.Is(err, router.ErrDown) {
			err = nil // the next forwarder gets it
		}
	}
	if err == nil {
		log.Info("forwarding", "revision", manager.Current().Revision)
		err = serveAPI(ctx, s, document, r, manager, log)
	}
	if errors.Is(err, context.Canceled) {
		err = nil
	}

	err = errors.Join(err, manager.Close())
	switch {
	case stopped.Err() != nil:
		log.Info("stopping")
		return errors.Join(err, r.Stop())
	case ctx.Err() != nil && r.Healthy():
		log.Info("leaving the forwarder to the next controller")
		return errors.Join(err, r.Leave())
	}
	return errors.Join(err, r.Abandon())
}
