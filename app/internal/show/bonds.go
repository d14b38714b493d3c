package show

import (
	"fmt"

	"github.com/spf13/cobra"

	"segue/internal/routing/bonds"
	"segue/routing"
)

func init() { protocolExtras[bonds.Name] = extras{noun: bondsNoun} }

func bondsNoun() *cobra.Command {
	return listing[routing.BondState]{
		use: "bonds [BOND]", aliases: []string{"bond"}, short: "Bonds, their members and their partners",
		path: "/v1/state/bonds", one: under("/v1/state/bonds"),
		header: "BOND STATE MODE KEY MEMBER USED PARTNER BFD REASON",
		rows: func(b routing.BondState, add func(...string)) {
			add(b.Name, either(b.Up, "up", "down"), words(b.Mode, b.LACPRate), optional(b.Key), "",
				fmt.Sprintf("%d of %d", b.Active, len(b.Members)), "", "", b.Reason)
			for _, m := range b.Members {
				var partner string
				if p := m.Partner; p != nil {
					partner = fmt.Sprintf("%v key %d port %d", p.SystemID, p.Key, p.Port)
				}
				add("", "", "", "", m.Name, either(m.Up, "yes", "no"), partner, m.BFD, m.Reason)
			}
		},
	}.command()
}
