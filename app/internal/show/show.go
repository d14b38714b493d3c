package show

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

func newShowCommand() *cobra.Command {
	show := &cobra.Command{
		Use:   "show NOUN",
		Short: "Show the router's state or configuration",
		Args:  cobra.ArbitraryArgs,
		RunE: func(command *cobra.Command, args []string) error {
			if len(args) == 0 {
				return command.Help()
			}
			return unknownNoun(command, args[0])
		},
	}
	show.FParseErrWhitelist.UnknownFlags = true // so that the word about the noun comes first
	show.AddCommand(slices.Concat(routeNouns(), networkNouns(), srv6Nouns(), aclNouns(), protectionNouns(),
		systemNouns(), protocolNouns())...)
	return show
}

// withNouns gives a noun the nouns that may follow it.
func withNouns(command *cobra.Command, nouns ...*cobra.Command) *cobra.Command {
	command.AddCommand(nouns...)
	command.Args = func(command *cobra.Command, args []string) error {
		if len(args) > 0 {
			return unknownNoun(command, args[0])
		}
		return nil
	}
	return command
}

func unknownNoun(command *cobra.Command, word string) error {
	var nouns []string
	for _, noun := range command.Commands() {
		nouns = append(nouns, noun.Name())
	}
	return fmt.Errorf("%q is nothing to show; the choices are %s", word, strings.Join(nouns, ", "))
}
