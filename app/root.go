// Package app holds the commands of the segue program, and wires the other
// packages together. Nothing but app/segue imports it.
package app

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// commands is filled by each command's file.
var commands []func() *cobra.Command

func register(command func() *cobra.Command) { commands = append(commands, command) }

// exitStatus ends the program with a status, after the command has said why.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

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
	for _, command := range commands {
		root.AddCommand(command())
	}
	return root
}

// Main runs the command line and returns the exit status. SIGINT and SIGTERM cancel the command's context.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	err := newRootCommand().ExecuteContext(ctx)
	var status exitStatus
	switch {
	case err == nil:
		return 0
	case errors.As(err, &status):
		return int(status)
	}
	fmt.Fprintln(os.Stderr, "segue:", err)
	return 1
}
