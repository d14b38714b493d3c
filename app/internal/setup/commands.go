// Package setup holds the commands that examine the machine and prepare it for a router.
// internal/machine does the work. It may also import cli, settings, and dataplane to learn what a forwarder needs.
package setup

import "github.com/spf13/cobra"

// Commands returns this group's commands.
func Commands() []*cobra.Command {
	return []*cobra.Command{
		newInitCommand(),
		newDoctorCommand(),
		newPrepareCommand(),
		newNICCommand(),
		newHugepagesCommand(),
	}
}
