// Package protocols is the list of the protocols that the program ships with. Importing it registers them.
package protocols

import (
	"segue/internal/routing/bindings"
	"segue/internal/routing/bonds"
	"segue/internal/routing/flowexport"
	"segue/internal/routing/hosts"
	"segue/internal/routing/isisd"
	"segue/internal/routing/lldp"
	"segue/internal/routing/maintenance"
	"segue/internal/routing/protocol"
	"segue/internal/routing/sessions"
	"segue/internal/routing/vrrpstate"
	"segue/routing/bgp"
	"segue/routing/ospfd"
)

func init() {
	protocol.Register(sessions.Definition())
	protocol.Register(maintenance.Definition())
	protocol.Register(bonds.Definition())
	protocol.Register(lldp.Definition())
	protocol.Register(ospfd.Definition())
	protocol.Register(isisd.Definition())
	protocol.Register(bindings.Definition())
	protocol.Register(flowexport.Definition())
	protocol.Register(vrrpstate.Definition())
	protocol.Register(hosts.Definition())
	protocol.Register(bgp.Definition())
}
