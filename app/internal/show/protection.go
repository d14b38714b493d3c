package show

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/internal/machine/terminal"
	"segue/internal/routing/maintenance"
	"segue/internal/routing/protection"
	"segue/internal/routing/sessions"
	"segue/mgmt/api"
	"segue/mgmt/client"
)

func init() {
	protocolExtras[maintenance.Name] = extras{describeChange: func(e api.Event) string {
		return words("maintenance:", e.Change.Name, labelled("because of", e.Change.Reason))
	}}
}

func protectionNouns() []*cobra.Command {
	return []*cobra.Command{
		listing[sessions.Session]{
			use: "bfd [KEY]", short: "BFD and S-BFD sessions", path: "/v1/state/bfd", one: under("/v1/state/bfd"),
			filters: map[string]string{
				"interface": "only those on this `INTERFACE`", "vrf": "only those in this `VRF`",
				"policy": "only those of this `POLICY`", "state": "only those in this `STATE`, such as Down",
			},
			header: "SESSION TYPE STATE FOR INTERVAL DETECTION FAILURES CLIENTS REASON",
			rows: func(s sessions.Session, add func(...string)) {
				add(s.Key, s.Type, s.State, text(time.Since(s.Since).Round(time.Second)), text(s.IntervalMS)+"ms",
					either(s.DetectionMS == 0, "",
						text(s.DetectionMS)+"ms"), text(s.Failures), joined(s.Clients), s.Reason)
			},
		}.command(),
		listing[sessions.Delay]{
			use: "delays", short: "The links' delays, as STAMP measures them", path: "/v1/state/delays",
			header: "INTERFACE NEIGHBOR MEASURED-US ADVERTISED-US SENT ANSWERED",
			rows: func(d sessions.Delay, add func(...string)) {
				add(d.Interface, text(d.Neighbor), optional(d.Measured), optional(d.Advertised), text(d.Sent),
					text(d.Answered))
			},
		}.command(),
		listing[protection.Destination]{
			use: "protection [PREFIX]", short: "Each destination's repair, or why it has none",
			path: "/v1/state/protection", one: under("/v1/state/protection"),
			switches: map[string]string{"unprotected": "only those with one next hop and no repair"},
			header:   "DESTINATION ALGORITHM ROUTER BY AGAINST REPAIR", rows: protectionRow,
		}.command(),
		listing[protection.Algorithm]{
			use: "algorithms", aliases: []string{"algorithm"}, short: "The flexible algorithms of the router's areas",
			path: "/v1/state/algorithms", unpaged: true,
			header: "ALGORITHM AREA DEFINED-BY METRIC ROUTERS RULES STATE", rows: algorithmRow,
		}.command(),
		summary("maintenance", "Whether traffic has left the router", "/v1/state/maintenance",
			func(s maintenance.Status, add func(...string)) {
				add("state", s.State)
				add("cause", s.Cause)
				add("until", either(s.Until.IsZero(), "", s.Until.Local().Format(time.RFC3339)))
				add("forwarded", fmt.Sprintf("%.0f packets/s", s.Forwarded))
			}),
		whatIfNoun(),
	}
}

func repairText(r *protection.Repair) string {
	return labelled("by", r.Interface, "to", r.Neighbor, "with", joined(r.Packed))
}

func protectionRow(d protection.Destination, add func(...string)) {
	against, repair := either(d.Protected, "one link", "nothing"), d.Reason
	if d.Repair != nil {
		against, repair = d.Repair.Against, repairText(d.Repair)
		if d.Repair.Narrower {
			repair += fmt.Sprintf(" (MTU %d)", d.Repair.MTU)
		}
	}
	if d.Detour != nil {
		repair += "; for now " + repairText(d.Detour)
	}
	add(text(d.Prefix)+either(d.Kind == "sid", " (End.X)", ""), text(d.Algorithm), joined(d.Routers), joined(d.Primary),
		against, repair)
}

func algorithmRow(a protection.Algorithm, add func(...string)) {
	rules := labelled("exclude", joined(a.ExcludeAny), "any of", joined(a.IncludeAny), "all of", joined(a.IncludeAll),
		"exclude SRLG", joined(a.ExcludeSRLGs))
	state := either(a.TakesPart, words("in use", labelled("but for", joined(a.Unreachable))), a.Problem)
	add(text(a.ID), a.Area, a.DefinedBy, a.Metric, text(len(a.Routers)), rules, state)
}

func whatIfNoun() *cobra.Command {
	command := &cobra.Command{
		Use: "what-if [ROUTER [NEIGHBOR]]", Short: "What the loss of a router, or of its links to a neighbor, would do",
		Args: cobra.MaximumNArgs(2), ValidArgsFunction: cobra.NoFileCompletions,
	}
	command.Flags().String("interface", "", "lose this router's `INTERFACE`")
	command.Flags().String("interface-id", "", "of parallel links, lose the one to which ROUTER gives this `ID`")
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		request := client.Request{Path: "/v1/state/what-if", Query: r.Query("interface")}
		for i, name := range args {
			request = with(request, [...]string{"router", "to"}[i], name)
		}
		if id := r.Flag("interface-id"); id != "" {
			request = with(request, "interface_id", id)
		}
		return showAnswer(r, request, printForecast)
	})
}

func printForecast(out io.Writer, f protection.Forecast) error {
	if len(f.Effects) == 0 {
		cli.Say(out, "none of this router's paths would change")
		return nil
	}
	var table terminal.Table
	table.Add("ROUTER", "ALGORITHM", "COST", "THEN", "PATH", "MEANWHILE")
	for _, e := range f.Effects {
		var repairs []string
		for _, r := range e.Repairs {
			switch {
			case r.Spread:
				repairs = append(repairs, r.Router+" has another next hop")
			case r.Repair != nil:
				repairs = append(repairs, r.Router+" repairs "+repairText(r.Repair))
			default:
				repairs = append(repairs, r.Router+" drops: "+r.Reason)
			}
		}
		table.Add(e.Router, text(e.Algorithm), text(e.CostBefore), either(e.Reachable, text(e.CostAfter), "cut off"),
			strings.Join(e.Path, " > "), strings.Join(repairs, "; "))
	}
	return table.Flush(out)
}
