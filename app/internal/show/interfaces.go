package show

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/mgmt/api"
	"segue/mgmt/client"
	"segue/routing"
)

func interfacesNoun() *cobra.Command {
	return listing[api.LinkState]{
		use: "interfaces [NAME]", aliases: []string{"interface", "links"}, short: "Links, addresses and counters",
		path:    "/v1/state/interfaces",
		filters: map[string]string{"vrf": onlyVRF, "bridge": onlyBridge},
		header:  "NAME STATE DEVICE MAC MTU IN RECEIVED SENT ADDRESSES",
		rows: func(l api.LinkState, add func(...string)) {
			counts := countsOf(l)
			add(l.Name, either(l.Enabled, either(l.Up, "up", "down"), "disabled"),
				deviceOf(l),
				optional(l.MAC), optional(l.MTU),
				labelled("vrf", l.VRF, "bridge", l.Bridge, "policy", l.Policy, "bond", l.Bond),
				text(counts.Received.Packets), text(counts.Sent.Packets), joined(l.Addresses)+problemOf(l.Port))
		},
		lookup: func(l listing[api.LinkState], r *cli.Remote, _ client.Request, name string) error {
			return showOne(r, l.path+"/"+name, func(out io.Writer, link api.LinkState) error {
				return l.printPage(out, link, func(add field) { interfaceDetails(link, add) })
			})
		},
	}.command()
}

func deviceOf(l api.LinkState) string {
	switch {
	case len(l.Members) > 0:
		return strings.Join(l.Members, "+")
	case l.InnerVLAN != 0:
		return fmt.Sprintf("%s:vlan%d.%d", l.Parent, l.VLAN, l.InnerVLAN)
	}
	return cmp.Or(l.Device, fmt.Sprintf("%s:vlan%d", l.Parent, l.VLAN))
}

// countsOf returns those since the last clearing, or else the totals.
func countsOf(l api.LinkState) *routing.ClearedInterface {
	return cmp.Or(l.SinceClear, &routing.ClearedInterface{Received: l.Received, Sent: l.Sent, Dropped: l.Dropped})
}

func interfaceDetails(l api.LinkState, add field) {
	counts := countsOf(l)
	traffic := func(c routing.Counter) string { return fmt.Sprintf("%d packets, %d bytes", c.Packets, c.Bytes) }
	add("description", l.Description)
	add("filters", labelled("acl_in", l.ACLIn), labelled("acl_out", l.ACLOut), labelled("reverse_path", l.ReversePath))
	add("last change", moment(l.Changed))
	add("counters cleared", moment(counts.Time))
	add("received", traffic(counts.Received))
	add("sent", traffic(counts.Sent))
	drops := each(slices.Sorted(maps.Keys(counts.Dropped)), func(reason string) string {
		return fmt.Sprintf("%d %s", counts.Dropped[reason], reason)
	})
	if add("dropped", drops...); drops == nil {
		add("dropped", "0")
	}
	add("policed", each(l.Policers, policerLine)...)
	if p := l.Port; p != nil {
		add("driver", words(p.Driver, labelled("Mbit/s", optional(p.SpeedMbps))))
		add("queues", fmt.Sprintf("%d receiving, %d sending, spread %s", p.RxQueues, p.TxQueues, p.Spread))
		add("lost by the device", fmt.Sprintf("%d missed, %d without a buffer, %d receive errors, %d transmit errors",
			p.Missed, p.NoBuffer, p.RxErrors, p.TxErrors))
	}
}
