package show

import (
	"time"

	"github.com/spf13/cobra"

	"segue/internal/routing/vrrpstate"
	"segue/mgmt/api"
)

func init() {
	protocolExtras[vrrpstate.Name] = extras{noun: vrrpNoun, describeChange: func(e api.Event) string {
		return words("virtual router", e.Change.Name, "is", e.Change.Reason)
	}}
}

func vrrpNoun() *cobra.Command {
	return listing[vrrpstate.Router]{
		use: "vrrp [KEY]", short: "VRRP's virtual routers", path: "/v1/state/vrrp", one: under("/v1/state/vrrp"),
		filters: map[string]string{
			"interface": "only those on this `INTERFACE`", "vrf": "only those in this `VRF`",
			"state": "only those in this `STATE`, such as Active",
		},
		header: "ROUTER STATE FOR PRIORITY ADDRESSES ACTIVE-ROUTER REASON",
		rows: func(r vrrpstate.Router, add func(...string)) {
			add(r.Key, r.State, either(r.Since.IsZero(), "", text(time.Since(r.Since).Round(time.Second))),
				text(r.Priority), joined(r.Addresses), either(r.ActiveRouter.IsValid(), text(r.ActiveRouter), ""),
				r.Reason)
		},
	}.command()
}
