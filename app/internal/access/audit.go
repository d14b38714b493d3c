package access

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/internal/machine/terminal"
	"segue/mgmt/api"
	"segue/mgmt/client"
)

func newAuditCommand() *cobra.Command {
	command := &cobra.Command{Use: "audit", Short: "Show who did what, and who was refused"}
	command.Flags().String("user", "", "only what this `USER` did")
	command.Flags().String("since", "", "only from this `TIME` on: a date, a time in RFC 3339, or an age such as 2h")
	command.Flags().Int("limit", 100, "show the latest `N`")
	_ = command.RegisterFlagCompletionFunc("user", cli.CompleteNames("users"))
	return cli.AsClient(command, func(r *cli.Remote, _ []string) error {
		request := client.Request{Path: "/v1/audit", Query: r.Query("user", "since", "limit")}
		return call(r, request, nil, func(page api.Page[api.AuditRecord]) error {
			var table terminal.Table
			table.Add("TIME", "USER", "TOKEN", "FROM", "REQUEST", "STATUS", "OUTCOME")
			for _, record := range slices.Backward(page.Items) {
				table.Add(localTime(record.Time), record.User, record.Token, record.From,
					record.Method+" "+record.Path, strconv.Itoa(record.Status), outcome(record))
			}
			err := table.Flush(r.Out)
			if page.Next != "" {
				cli.Say(r.Note, "these are the latest %d; --limit shows more", len(page.Items))
			}
			return err
		})
	})
}

func outcome(record api.AuditRecord) string {
	words := record.Summary
	if record.DryRun {
		words = "dry run: " + words
	} else if record.Revision != 0 {
		words = fmt.Sprintf("revision %d: %s", record.Revision, words)
	}
	if words = strings.TrimSuffix(words, ": "); record.Comment != "" {
		words += " (" + record.Comment + ")"
	}
	return words
}
