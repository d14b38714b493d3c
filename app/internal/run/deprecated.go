package run

import (
	"os"

	"github.com/spf13/cobra"

	"segue/routing/bgp"
)

func newSpeakerCommand() *cobra.Command {
	return &cobra.Command{
		Use:                bgp.SpeakerCommand + " VRF",
		Short:              "Wait for the end of standard input; 'segue run' holds BGP's sessions itself",
		Hidden:             true,
		DisableFlagParsing: true,
		RunE:               func(*cobra.Command, []string) error { return bgp.ServeSpeaker(os.Stdin, os.Stdout) },
	}
}
