package run

import (
	"os"

	"github.com/spf13/cobra"

	"segue/routing/bgp"
)

func newSpeakerCommand() *cobra.Command {
	return &cobra.Command{
		Use:                bgp.SpeakerCommand + " VRF",
		Short:              "Hold a VRF's BGP sessions for 'segue run', which starts this command",
		Hidden:             true,
		DisableFlagParsing: true,
		RunE:               func(*cobra.Command, []string) error { return bgp.ServeSpeaker(os.Stdin, os.Stdout) },
	}
}
