package app

import (
	"io"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"segue/internal/terminal"
	"segue/mgmt/api"
	"segue/mgmt/client"
)

func init() {
	register(newHistoryCommand)
	register(newConfirmCommand)
}

const historyPath = "/v1/history"

func newHistoryCommand() *cobra.Command {
	return asClient(&cobra.Command{Use: "history", Short: "List the revisions that a rollback can reach"},
		func(r *remote, _ []string) error { return showOne(r, historyPath, printHistory) })
}

func printHistory(out io.Writer, history api.History) error {
	var table terminal.Table
	table.Add("REVISION", "TIME", "AUTHOR", "CHANGE", "COMMENT")
	for _, entry := range history.Items {
		table.Add(text(entry.Revision), entry.Time.Local().Format(time.DateTime), entry.Author, entry.Summary, entry.Comment)
	}
	err := table.Flush(out)
	if p := history.Pending; p != nil {
		say(out, "revision %d awaits confirmation until %s", p.Revision, p.Deadline.Local().Format(time.DateTime))
	}
	if history.Unstored {
		say(out, "revision %d is in force, but the disk is behind: the router's log says why", history.Revision)
	}
	return err
}

func newConfirmCommand() *cobra.Command {
	return asClient(&cobra.Command{Use: "confirm", Short: "Keep a change that was made with --confirm"}, func(r *remote, _ []string) error {
		confirmed, err := client.Call[api.Confirmation](r.ctx, r.Client, client.Request{Method: http.MethodPost, Path: "/v1/confirm"})
		if err != nil {
			return err
		} else if r.json {
			return r.printJSON(confirmed)
		}
		say(r.out, "revision %d is confirmed", confirmed.Revision)
		return nil
	})
}
