// Package diagnose holds the commands that find out what becomes of packets.
// It may import cli, dataplane/replay and the API's types. Only exec goes past the API, into a VRF's namespace.
package diagnose

import "github.com/spf13/cobra"

// Commands returns this group's commands.
func Commands() []*cobra.Command {
	return []*cobra.Command{
		newPingCommand(),
		newTracerouteCommand(),
		newTraceCommand(),
		newCaptureCommand(),
		newExecCommand(),
		newReplayCommand(),
	}
}
