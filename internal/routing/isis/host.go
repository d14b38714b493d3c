package isis

import (
	"net/netip"
	"time"

	"segue/internal/model"
	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/linkstate"
)

// Config is a valid section, and what the rest of the router adds to it. The router keeps its slices and maps.
type Config struct {
	Section
	OwnLocators []linkstate.OwnLocator
	Definitions []linkstate.Definition
	Attributes  map[string]linkstate.Attributes // by interface
	SPF         linkstate.SPFDelays
	OAM         bool // the data plane honors the SRH's O-flag
	Drain       bool // its links have the highest metrics that still carry routes
}

// Link is the state of a network interface.
type Link struct {
	Up, Loopback bool
	MAC          model.MAC
	MTU          int
	LinkLocal    netip.Addr
	Addresses    []netip.Prefix
}

// External is a route that is redistributed into IS-IS.
type External struct {
	Prefix      netip.Prefix
	Metric, Tag uint32
}

// Options are what a router needs besides its configuration.
type Options struct {
	Host  Host
	Clock func() time.Time
	// Saved is the last State given to Host.Save, or zero.
	Saved State
	// Forwarding says that the data plane still has the routes of the previous run, so that this is a restart.
	Forwarding bool
}

// Host takes a router's outputs. Its methods are called from the router's own,
// and must not call the router. They may keep their arguments, but not change them.
type Host interface {
	// Send sends a PDU in an LLC frame. The protocol repeats what is lost.
	Send(link string, destination model.MAC, pdu []byte)

	// Allocate is asked again at every change of adjacencies or configuration.
	Allocate(key linkstate.SIDKey) (netip.Prefix, error)
	// SetSIDs gives all the SIDs to install, whenever they differ, and before they are advertised.
	SetSIDs(sids []linkstate.OwnSID)
	// SetRoute gives a route that has changed, or nil for one that has gone. The router's own prefixes have none.
	SetRoute(prefix netip.Prefix, route *Route)
	// TopologyChanged says that Router.LinkState or Router.Destinations may return something new.
	TopologyChanged()
	// Converged is called once, when the routes and SIDs given so far are complete. A restart gives none before.
	Converged()

	Save(state State)
	// Event reports something worth logging. Warnings are limited in rate.
	Event(event Event)
}

// The addresses that PDUs are sent to.
var (
	AllLevel1 = model.MAC{0x01, 0x80, 0xc2, 0, 0, 0x14}
	AllLevel2 = model.MAC{0x01, 0x80, 0xc2, 0, 0, 0x15}
	AllISs    = model.MAC{0x09, 0x00, 0x2b, 0, 0, 0x05}
)

// Event is a change of a neighbor's state, or without a state a warning.
type Event struct {
	Interface string       `json:"interface,omitempty"`
	Neighbor  pdu.SystemID `json:"neighbor,omitempty"`
	State     string       `json:"state,omitempty"`
	Message   string       `json:"message"`
}

// State is what a restart needs of the run before it.
type State struct {
	SystemID pdu.SystemID            `json:"system_id,omitempty"`
	Circuits map[string]SavedCircuit `json:"circuits,omitempty"`
}

// SavedCircuit has the numbers by which other routers know an interface, and the neighbors that were Up on it.
type SavedCircuit struct {
	ID         uint32          `json:"id"`
	Pseudonode uint8           `json:"pseudonode,omitempty"`
	Neighbors  []SavedNeighbor `json:"neighbors,omitempty"`
}

// SavedNeighbor is as much of an adjacency as the first hellos need.
type SavedNeighbor struct {
	SystemID pdu.SystemID `json:"system_id"`
	MAC      model.MAC    `json:"mac"`
	Levels   pdu.Levels   `json:"levels"`
	Circuit  uint32       `json:"circuit,omitempty"`
	Holding  uint16       `json:"holding"`
	Address  netip.Addr   `json:"address,omitzero"`
}
