package app

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"segue/internal/testkit/manual"
)

func TestDocsListTheClientCommands(t *testing.T) {
	common := []string{"api", "state-dir", "token-file", "ca-file", "fingerprint", "json"}
	ownFlags := func(command *cobra.Command) (flags []*pflag.Flag) {
		command.Flags().VisitAll(func(flag *pflag.Flag) {
			if !slices.Contains(common, flag.Name) {
				flags = append(flags, flag)
			}
		})
		return flags
	}
	var reference []string
	for _, command := range newRootCommand().Commands() {
		rows := [][]string{{"Flag", "Effect"}}
		for _, flag := range ownFlags(command) {
			value, usage := pflag.UnquoteUsage(flag)
			if !slices.Contains([]string{"", "0", "0s", "false", "[]", "invalid IP"}, flag.DefValue) {
				usage += fmt.Sprintf(" (default `%s`)", flag.DefValue)
			}
			name := strings.TrimSpace("--" + flag.Name + " " + value)
			if flag.Shorthand != "" {
				name = "-" + flag.Shorthand + ", " + name
			}
			rows = append(rows, []string{"`" + name + "`", usage})
		}
		if command.Name() == "show" {
			rows = [][]string{{"Noun", "Shows", "Flags"}}
			for _, noun := range command.Commands() {
				var names []string
				for _, flag := range ownFlags(noun) {
					names = append(names, "`--"+flag.Name+"`")
				}
				rows = append(rows, []string{"`" + noun.Use + "`", noun.Short, strings.Join(names, " ")})
			}
		} else if command.Flags().Lookup("token-file") == nil {
			continue
		}
		section := fmt.Sprintf("### segue %s\n\n%s.\n", command.Use, command.Short)
		if len(rows) > 1 {
			section += "\n" + manual.Table(rows)
		}
		reference = append(reference, section)
	}
	manual.Check(t, "cli.md", "commands", strings.Join(reference, "\n"))
}
