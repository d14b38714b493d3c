// Package show holds the commands that print a router's state: show, history, diff and top.
// It reaches a router only through the API: it may import cli, and other packages for the types of their answers.
package show

import "github.com/spf13/cobra"

// Commands returns this group's commands.
func Commands() []*cobra.Command {
	return []*cobra.Command{
		newShowCommand(),
		newHistoryCommand(),
		newDiffCommand(),
		newTopCommand(),
	}
}
