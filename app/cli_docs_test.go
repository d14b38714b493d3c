package app

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"segue/app/internal/cli"
	"segue/internal/testkit/manual"
)

func ownFlags(command *cobra.Command) (flags []*pflag.Flag) {
	common := []string{"api", "state-dir", "token-file", "ca-file", "fingerprint", "json"}
	command.Flags().VisitAll(func(flag *pflag.Flag) {
		if !slices.Contains(common, flag.Name) {
			flags = append(flags, flag)
		}
	})
	return flags
}

func flagAndEffect(flag *pflag.Flag) (name, effect string) {
	value, effect := pflag.UnquoteUsage(flag)
	if !slices.Contains([]string{"", "0", "0s", "false", "[]", "invalid IP"}, flag.DefValue) {
		effect += fmt.Sprintf(" (default `%s`)", flag.DefValue)
	}
	if name = strings.TrimSpace("--" + flag.Name + " " + value); flag.Shorthand != "" {
		name = "-" + flag.Shorthand + ", " + name
	}
	return "`" + name + "`", effect
}

func isClient(command *cobra.Command) bool { return command.Flags().Lookup("token-file") != nil }

// subcommandRows has a row for each client below a command, however deep.
func subcommandRows(command *cobra.Command) (rows [][]string) {
	cli.Walk(command, func(sub *cobra.Command) {
		var flags []string
		for _, flag := range ownFlags(sub) {
			name, _ := flagAndEffect(flag)
			flags = append(flags, name)
		}
		if sub != command && isClient(sub) {
			use := strings.TrimPrefix(sub.Parent().CommandPath()+" "+sub.Use, command.CommandPath()+" ")
			rows = append(rows, []string{"`" + strings.ReplaceAll(use, "|", `\|`) + "`", sub.Short, strings.Join(flags, " ")})
		}
	})
	return rows
}

func TestDocsListTheClientCommands(t *testing.T) {
	var reference, ofApply []string
	for _, command := range newRootCommand().Commands() {
		section := fmt.Sprintf("### segue %s\n\n%s.\n", command.Use, command.Short)
		if rows := subcommandRows(command); rows != nil {
			header := [][]string{{"Subcommand", "Does", "Flags"}}
			reference = append(reference, section+"\n"+manual.Table(append(header, rows...)))
			continue
		} else if !isClient(command) {
			continue
		}
		rows := [][]string{{"Flag", "Effect"}}
		var repeated []string
		for _, flag := range ownFlags(command) {
			name, effect := flagAndEffect(flag)
			if command.Flag("dry-run") != nil && slices.Contains(ofApply, name+effect) {
				repeated = append(repeated, "`--"+flag.Name+"`")
				continue
			} else if command.Name() == "apply" {
				ofApply = append(ofApply, name+effect)
			}
			rows = append(rows, []string{name, effect})
		}
		if repeated != nil {
			section += "Like `apply`, it takes " + strings.Join(repeated, ", ") + ".\n"
		}
		if len(rows) > 1 {
			section += "\n" + manual.Table(rows)
		}
		reference = append(reference, section)
	}
	manual.Check(t, "cli.md", "commands", strings.Join(reference, "\n"))
}
