// Package protocols is the list of the protocols that the program ships with. Importing it registers them.
package protocols

import (
	"segue/internal/routing/protocol"
	"segue/routing/bgp"
	"segue/routing/ospfd"
)

func init() {
	protocol.Register(ospfd.Definition())
	protocol.Register(bgp.Definition())
}
