// Package app is the segue program: it joins the groups of commands under app/internal into one command line.
// No group imports another; what they share is in cli and settings. Nothing but app/segue and tests imports app.
package app

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"segue/app/internal/access"
	"segue/app/internal/benchmark"
	"segue/app/internal/cli"
	"segue/app/internal/configure"
	"segue/app/internal/demo"
	"segue/app/internal/diagnose"
	"segue/app/internal/run"
	"segue/app/internal/setup"
	"segue/app/internal/show"
)

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "segue",
		Short:         "An SRv6 router on DPDK",
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(command *cobra.Command, err error) error {
		return fmt.Errorf("%w; see '%s --help'", err, command.CommandPath())
	})
	root.AddCommand(newVersionCommand(), newManPagesCommand())
	root.AddCommand(run.Commands()...)
	root.AddCommand(configure.Commands()...)
	root.AddCommand(show.Commands()...)
	root.AddCommand(access.Commands()...)
	root.AddCommand(diagnose.Commands()...)
	root.AddCommand(setup.Commands()...)
	root.AddCommand(demo.Commands()...)
	root.AddCommand(benchmark.Commands()...)
	return root
}

// Main runs the command line and returns the exit status. SIGINT and SIGTERM cancel the command's context.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	err := newRootCommand().ExecuteContext(ctx)
	var status cli.ExitStatus
	switch {
	case err == nil:
		return 0
	case errors.As(err, &status):
		return int(status)
	}
	fmt.Fprintln(os.Stderr, "segue:", err)
	return 1
}
