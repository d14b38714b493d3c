package run

import (
	"github.com/spf13/cobra"

	"segue/dataplane/control"
	"segue/dataplane/forwarder"
)

func newForwarderCommand() *cobra.Command {
	return &cobra.Command{
		Use:                control.Command,
		Short:              "Forward packets for 'segue run', which starts this command",
		Hidden:             true,
		DisableFlagParsing: true,
		RunE: func(command *cobra.Command, arguments []string) error {
			return forwarder.Main(command.Context(), arguments)
		},
	}
}
