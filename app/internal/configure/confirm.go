package configure

import (
	"net/http"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/mgmt/api"
	"segue/mgmt/client"
)

func newConfirmCommand() *cobra.Command {
	command := &cobra.Command{Use: "confirm", Short: "Keep a change that was made with --confirm"}
	return cli.AsClient(command, func(r *cli.Remote, _ []string) error {
		request := client.Request{Method: http.MethodPost, Path: "/v1/confirm"}
		confirmed, err := client.Call[api.Confirmation](r.Ctx, r.Client, request)
		if err != nil {
			return err
		} else if r.JSON {
			return r.PrintJSON(confirmed)
		}
		cli.Say(r.Out, "revision %d is confirmed", confirmed.Revision)
		return nil
	})
}
