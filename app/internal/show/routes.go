package show

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/mgmt/client"
	"segue/routing"
)

func routeNouns() []*cobra.Command {
	routes := listing[routing.RouteState]{
		use: "routes [ADDRESS|PREFIX]", aliases: []string{"route", "rib"}, short: "The routes of every source",
		path: "/v1/state/routes", lookup: lookUpRoute, complete: cli.CompletePrefixes("/v1/state/routes"),
		filters: map[string]string{
			"vrf": onlyVRF, "prefix": onlyWithin,
			"source": "only those from `SOURCE`: " + strings.Join(routing.SourceNames(), ", "),
		},
		header: "VRF PREFIX SOURCE FIB ACTION TARGET",
		rows: func(r routing.RouteState, add func(...string)) {
			add(r.VRF, text(r.Prefix), r.Source, yesNo(r.Installed), r.Action, routeTarget(r))
		},
	}
	fib := routes
	fib.use, fib.aliases, fib.path = "fib [ADDRESS|PREFIX]", nil, "/v1/state/fib"
	fib.short, fib.complete = "The routes that packets follow", cli.CompletePrefixes(fib.path)
	return []*cobra.Command{routes.command(), fib.command()}
}

func lookUpRoute(l listing[routing.RouteState], r *cli.Remote, request client.Request, argument string) error {
	// Scripts get one object for an address: the route that a packet of one VRF follows.
	prefix, err := pastedPrefix(argument)
	if err == nil && r.JSON && !strings.Contains(argument, "/") && r.Flag("source") == "" {
		vrf := cmp.Or(r.Flag("vrf"), "default")
		return copyBody(r, client.Request{Path: "/v1/state/fib/" + vrf + "/" + text(prefix.Addr())})
	}
	details := func(route routing.RouteState, add field) { routeDetails(r, route, add) }
	prefixOf := func(route routing.RouteState) netip.Prefix { return route.Prefix }
	return byPrefix(prefixOf, details)(l, r, request, argument)
}

func routeTarget(r routing.RouteState) string {
	target := cmp.Or(nextHops(r.Via), r.Policy, r.Behavior, r.Interface)
	if r.Backup != nil {
		target += " backup " + nextHops(r.Backup.Via)
	} else if r.Alternate.Tunnel != "" {
		target += " backup " + r.Alternate.Tunnel
	}
	if r.Backup != nil && len(r.Backup.Segments) > 0 {
		target += " with " + joined(r.Backup.Segments)
	}
	return strings.TrimSpace(target)
}

func routeDetails(r *cli.Remote, route routing.RouteState, add field) {
	add("distance", text(route.Distance))
	add("metric", optional(route.Metric))
	add("follows", joined(route.Through))
	add("next hop", each(route.Via, nextHopDetail)...)
	if route.Backup != nil {
		add("backup", each(route.Backup.Via, nextHopDetail)...)
	} else {
		add("backup", route.Alternate.Tunnel)
	}
	policyPaths(r, route.Policy, add)
	for _, extra := range protocolExtras {
		if extra.routeDetails != nil {
			extra.routeDetails(r, route, add)
		}
	}
}

// policyPaths adds nothing for a policy that has gone since.
func policyPaths(r *cli.Remote, name string, add field) {
	if name == "" {
		return
	}
	policy, _ := client.Call[routing.PolicyState](r.Ctx, r.Client, client.Request{Path: "/v1/state/policies/" + name})
	add("path", each(policy.Paths, func(path routing.PathState) string {
		return fmt.Sprintf("%s (%s, preference %d, weight %d)", cmp.Or(joined(path.Segments), path.Problem),
			pathState(path), path.Preference, path.Weight)
	})...)
}

func nextHopDetail(hop routing.NextHopState) string {
	return words(nextHops([]routing.NextHopState{hop}), labelled("at", optional(hop.MAC)))
}
