package show

import (
	"errors"
	"io"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/mgmt/api"
	"segue/mgmt/client"
)

func configNoun() *cobra.Command {
	command := &cobra.Command{
		Use: "config [PATH]", Short: "The configuration or a part of it, as JSON that apply takes",
		Args: cobra.MaximumNArgs(1), ValidArgsFunction: cli.FirstArgument(cli.CompletePath),
	}
	asYAML := command.Flags().Bool("yaml", false, "print YAML, without what has its default")
	command.Flags().String("revision", "", "as it was at revision `N`")
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		query := r.Query("revision")
		if *asYAML && r.JSON {
			return errors.New("--yaml does not go with --json")
		} else if *asYAML {
			query.Set("format", "yaml")
		}
		if path := strings.TrimSuffix(strings.Join(args, ""), "/"); path != "" {
			query.Set("path", path)
		}
		return copyBody(r, client.Request{Path: "/v1/config", Query: query})
	})
}

func newDiffCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "diff [FROM [TO]]", Short: "Print the differences between two revisions",
		Long: "Print what leads from one revision to another. TO is the current one unless it is given,\n" +
			"and with neither it is the last commit's diff.",
		Args: cobra.MaximumNArgs(2), ValidArgsFunction: cli.CompleteRevisions,
	}
	command.Flags().Int("diff-limit", 100, "print at most `N` differences")
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		query := r.Query("diff-limit")
		for i, revision := range args {
			query.Set([]string{"from", "to"}[i], revision)
		}
		return showDiff(r, query)
	})
}

func showDiff(r *cli.Remote, query url.Values) error {
	return showAnswer(r, client.Request{Path: "/v1/diff", Query: query}, func(out io.Writer, diff api.Diff) error {
		cli.PrintDiff(out, diff.Diff, diff.DiffOmitted)
		cli.Say(out, "revision %d to %d: %s", diff.From, diff.To, diff.Summary)
		return nil
	})
}
