package show

import (
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/internal/machine/terminal"
	"segue/mgmt/client"
	"segue/routing"
)

func aclNouns() []*cobra.Command {
	return []*cobra.Command{
		listing[routing.ACLState]{
			use: "acls [NAME]", aliases: []string{"acl"}, short: "ACLs, where they are used, and their rules' counters",
			path: "/v1/state/acls", header: "NAME RULES PERMITTED DENIED IN OUT GUARDS",
			rows: func(a routing.ACLState, add func(...string)) {
				add(a.Name, text(a.RuleCount), text(a.Permitted.Packets), text(a.Denied.Packets),
					joined(a.In), joined(a.Out), joined(a.Guards))
			},
			lookup: func(l listing[routing.ACLState], r *cli.Remote, _ client.Request, name string) error {
				return showOne(r, l.path+"/"+name, func(out io.Writer, a routing.ACLState) error {
					return printACL(l, out, a)
				})
			},
		}.command(),
		listing[routing.RuleState]{
			use: "rules", short: "The rules of all ACLs, and their counters", path: "/v1/state/rules",
			filters:  map[string]string{"acl": "only those of this `ACL`"},
			switches: map[string]string{"used": "only those that have matched a packet"},
			header:   "ACL NUMBER PACKETS BYTES RULE",
			rows: func(r routing.RuleState, add func(...string)) {
				add(append([]string{r.ACL}, ruleCells(r)...)...)
			},
		}.command(),
	}
}

func ruleCells(r routing.RuleState) []string {
	if r.Description != "" {
		r.Text += " (" + r.Description + ")"
	}
	return []string{optional(r.Number), text(r.Shown().Packets), text(r.Shown().Bytes), r.Text}
}

func printACL(l listing[routing.ACLState], out io.Writer, a routing.ACLState) error {
	err := l.printPage(out, a, func(add field) {
		add("description", a.Description)
		add("cost", fmt.Sprintf("at most %d lookups and %d comparisons", a.Lookups, a.Comparisons))
	})
	if err != nil {
		return err
	}
	var table terminal.Table
	table.Add("NUMBER", "PACKETS", "BYTES", "RULE")
	for _, rule := range slices.Concat(a.Rules, []routing.RuleState{a.Unmatched, a.Malformed}) {
		table.Add(ruleCells(rule)...)
	}
	fmt.Fprintln(out)
	return table.Flush(out)
}
