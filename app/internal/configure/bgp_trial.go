package configure

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/internal/machine/terminal"
	"segue/internal/model"
	"segue/mgmt/api"
	"segue/mgmt/client"
	"segue/routing/bgp"
)

func newTryPolicyCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "try-policy PEER PATH VALUE [PATH VALUE]...",
		Short: "Show what a change would make of a BGP peer's routes, and commit nothing",
		Long: "Show the routes of a BGP peer that would be accepted, denied or changed if 'segue set' were given the same\n" +
			"paths and values. Nothing is committed.",
		Example:           "  segue try-policy 10.0.0.2 bgp/peers/10.0.0.2/import_policy strict",
		Args:              cobra.MinimumNArgs(2),
		ValidArgsFunction: completeTrial,
	}
	vrf := command.Flags().String("vrf", model.DefaultVRF, "the peer's `VRF`")
	command.Flags().Bool("all", false, "also the routes that would fare as they do now")
	command.Flags().Uint32("limit", 1000, "show at most `N`")
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		address, err := netip.ParseAddr(args[0])
		if err != nil {
			return fmt.Errorf("%q is not an address", args[0])
		}
		steps, err := settingSteps(r, args[1:])
		if err != nil {
			return err
		}
		request := stepsRequest(steps)
		request.Path, request.Query = fmt.Sprintf("/v1/bgp/peers/%s/%s/try", *vrf, address), r.Query("all", "limit")
		page, err := client.Call[api.Page[bgp.RouteState]](r.Ctx, r.Client, request)
		if err != nil {
			return err
		} else if r.JSON {
			return r.PrintJSON(page)
		}
		return printTrial(r, page)
	})
}

func completeTrial(command *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	if len(args) == 0 {
		return cli.CompleteBGPPeers(command, args, typed)
	}
	return completeSetting(command, args[1:], typed)
}

func printTrial(r *cli.Remote, page api.Page[bgp.RouteState]) error {
	if len(page.Items) == 0 {
		cli.Say(r.Out, "no route would fare otherwise")
		return nil
	}
	var table terminal.Table
	table.Add("PREFIX", "RD", "CHANGE", "PREFERENCE", "MED", "AS-PATH", "COMMUNITIES", "NOTE")
	for _, route := range page.Items {
		communities := slices.Concat(route.Communities, route.ExtendedCommunities, route.LargeCommunities)
		table.Add(route.Prefix.String(), route.RD, route.Change, fmt.Sprint(route.LocalPreference),
			fmt.Sprint(route.MED),
			strings.ReplaceAll(route.ASPath, " ", ","), strings.Join(communities, ","), route.Problem)
	}
	if page.Next != "" {
		defer cli.Say(r.Note, "there may be more: --limit cut the list")
	}
	return table.Flush(r.Out)
}
