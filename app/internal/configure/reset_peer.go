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
		Use: "reset-peer ADDRESS", Short: "Close a BGP session, which then starts afresh",
		Args: cobra.ExactArgs(1), ValidArgsFunction: cli.FirstArgument(cli.CompleteBGPPeers),
	}
	vrf := command.Flags().String("vrf", model.DefaultVRF, "the peer's `VRF`")
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		address, err := netip.ParseAddr(args[0])
		if err != nil {
			return fmt.Errorf("%q is not an address", args[0])
		}
		request := client.Request{
			Method: http.MethodPost, Path: fmt.Sprintf("/v1/bgp/peers/%s/%s/reset", *vrf, address),
		}
		answer, err := client.Call[json.RawMessage](r.Ctx, r.Client, request)
		if err != nil {
			return err
		} else if r.JSON {
			return r.PrintJSON(answer)
		}
		cli.Say(r.Out, "the session with %s in VRF %s is reset", address, *vrf)
		return nil
	})
}
