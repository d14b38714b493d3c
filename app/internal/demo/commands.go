// Package demo holds `segue demo`, which sends traffic across a small network, live or by replay.
// It may import internal/lab, dataplane/replay, examples/demo and the API's types, but no test kit.
package demo

import "github.com/spf13/cobra"

// Commands returns this group's commands.
func Commands() []*cobra.Command {
	return []*cobra.Command{
		newDemoCommand(),
	}
}
