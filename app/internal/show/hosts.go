package show

import (
	"segue/internal/routing/hosts"
	"segue/mgmt/api"
)

func init() {
	protocolExtras[hosts.Name] = extras{describeChange: func(e api.Event) string {
		return words("address", text(e.Change.Address), "on", e.Change.Name+":", e.Change.Reason)
	}}
}
