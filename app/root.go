// Package app is the segue program: it joins the groups of commands under app/internal into one command line.
// No group imports another; what they share is in cli and settings. Nothing but app/segue and tests imports app.
package app

import (
	"context"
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
	addVersionFlag(root)
	root.AddCommand(newVersionCommand(), newManPagesCommand())
	root.AddCommand(run.Commands()...)
	root.AddCommand(configure.Commands()...)
	root.AddCommand(show.Commands()...)
	root.AddCommand(access.Commands()...)
	root.AddCommand(diagnose.Commands()...)
	root.AddCommand(setup.Commands()...)
	root.AddCommand(demo.Commands()...)
	root.AddCommand(benchmark.Commands()...)
	cli.TakeJSONAnywhere(root)
	cli.Walk(root, cli.CompleteFlags)
	return root
}

// Main runs the command line and returns the exit status. SIGINT and SIGTERM cancel the command's context.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	command, err := newRootCommand().ExecuteContextC(ctx)
	return cli.Report(command, os.Args[1:], err)
}
