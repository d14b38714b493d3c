// Package benchmark holds `segue bench`, and the hidden traffic generator that it starts.
// It has only their flags, and imports only bench and bench/generator, which do the work.
package benchmark

import "github.com/spf13/cobra"

// Commands returns this group's commands.
func Commands() []*cobra.Command {
	return []*cobra.Command{
		newBenchCommand(),
		newGenerateCommand(),
	}
}
