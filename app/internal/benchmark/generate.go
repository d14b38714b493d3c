package benchmark

import (
	"github.com/spf13/cobra"

	"segue/bench/generator"
)

func newGenerateCommand() *cobra.Command {
	var options generator.Options
	command := &cobra.Command{
		Use:     generator.Command,
		Short:   "Send traffic over memif on one core, and count what comes back",
		Example: "  segue generate --socket /run/in.sock --socket /run/out.sock --pcap flows.pcap --duration 10s",
		Hidden:  true,
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			return generator.Main(command.Context(), options, command.OutOrStdout())
		},
	}
	options.Declare(command.Flags())
	return command
}
