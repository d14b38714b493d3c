package configure

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/internal/model"
	"segue/mgmt/client"
)

func newResetPeerCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "reset-peer ADDRESS", Short: "Close a BGP session, which then starts afresh; or exchange its routes again",
		Args: cobra.ExactArgs(1), ValidArgsFunction: cli.FirstArgument(cli.CompleteBGPPeers),
	}
	vrf := command.Flags().String("vrf", model.DefaultVRF, "the peer's `VRF`")
	command.Flags().String("soft", "", "keep the session, and exchange the routes again in one `WAY`: in, out or both")
	command.Flags().Lookup("soft").NoOptDefVal = "both"
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		address, err := netip.ParseAddr(args[0])
		if err != nil {
			return fmt.Errorf("%q is not an address", args[0])
		}
		request := client.Request{
			Method: http.MethodPost, Path: fmt.Sprintf("/v1/bgp/peers/%s/%s/reset", *vrf, address),
			Query: r.Query("soft"),
		}
		answer, err := client.Call[json.RawMessage](r.Ctx, r.Client, request)
		if err != nil {
			return err
		} else if r.JSON {
			return r.PrintJSON(answer)
		}
		if r.Flag("soft") != "" {
			cli.Say(r.Out, "the session with %s in VRF %s stays up, and routes are exchanged again", address, *vrf)
		} else {
			cli.Say(r.Out, "the session with %s in VRF %s is reset", address, *vrf)
		}
		return nil
	})
}
