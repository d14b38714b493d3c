package configure

import (
	"net/http"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/mgmt/api"
	"segue/mgmt/client"
)

func newClearCommand() *cobra.Command {
	counters := &cobra.Command{
		Use:   "counters",
		Short: "Have 'segue show' count from now; metrics and the totals of --json go on",
	}
	counters.Flags().String("interface", "", "only those of this `INTERFACE`")
	counters.Flags().String("sid", "", "only those of the SID at this `PREFIX`")
	counters.Flags().String("policy", "", "only those of this `POLICY`")
	counters.Flags().String("acl", "", "only those of this `ACL`")
	_ = counters.RegisterFlagCompletionFunc("sid", cli.CompleteSIDs)
	_ = counters.RegisterFlagCompletionFunc("policy", cli.CompleteNames("policies"))
	command := &cobra.Command{
		Use: "clear", Short: "Clear counters", Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return command.Help() },
	}
	command.AddCommand(cli.AsClient(counters, func(r *cli.Remote, _ []string) error {
		request := client.Request{
			Method: http.MethodPost, Path: "/v1/state/counters/clear",
			Query: r.Query("interface", "sid", "policy", "acl"),
		}
		clearing, err := client.Call[api.Clearing](r.Ctx, r.Client, request)
		if err != nil {
			return err
		} else if r.JSON {
			return r.PrintJSON(clearing)
		}
		cli.Say(r.Out, "cleared; the metrics go on")
		return nil
	}))
	return command
}
