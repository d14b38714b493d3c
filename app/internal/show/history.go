package show

import (
	"io"
	"time"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/internal/machine/terminal"
	"segue/mgmt/api"
)

// longestSummary keeps one large commit from widening every row. `segue diff` has the rest.
const longestSummary = 80

func newHistoryCommand() *cobra.Command {
	return cli.AsClient(&cobra.Command{Use: "history", Short: "List the revisions that a rollback can reach"},
		func(r *cli.Remote, _ []string) error { return showOne(r, "/v1/history", printHistory) })
}

func printHistory(out io.Writer, history api.History) error {
	var table terminal.Table
	table.Add("REVISION", "TIME", "AUTHOR", "CHANGE", "COMMENT")
	for _, entry := range history.Items {
		if short := []rune(entry.Summary); len(short) > longestSummary {
			entry.Summary = string(short[:longestSummary-1]) + "…"
		}
		if entry.Status != "" {
			entry.Summary += " (" + entry.Status + ")"
		}
		table.Add(text(entry.Revision), entry.Time.Local().Format(time.DateTime), entry.Author,
			entry.Summary, entry.Comment)
	}
	err := table.Flush(out)
	if p := history.Pending; p != nil {
		cli.Say(out, "revision %d awaits confirmation until %s", p.Revision, p.Deadline.Local().Format(time.DateTime))
	}
	if history.Unstored {
		cli.Say(out, "revision %d is in force, but the disk is behind: the router's log says why", history.Revision)
	}
	return err
}
