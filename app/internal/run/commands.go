// Package run holds `segue run`, the hidden commands of the processes that it starts, and the commands that stop
// and upgrade a forwarder. It wires the router together, so it may import any package but another group of commands.
package run

import "github.com/spf13/cobra"

// Commands returns this group's commands.
func Commands() []*cobra.Command {
	return []*cobra.Command{
		newRunCommand(),
		newStopForwarderCommand(),
		newUpgradeForwarderCommand(),
		newForwarderCommand(),
		newSpeakerCommand(),
	}
}
