package ospf

import (
	"net/netip"
	"strings"
	"time"

	"segue/internal/formats/srv6"
)

// Options is what a router needs besides its configuration.
type Options struct {
	Host Host
	// Clock defaults to time.Now.
	Clock func() time.Time
	// Saved is the last State given to Host.Save, or zero.
	Saved State
	// Forwarding says that the data plane still has the routes of the previous
	// run. With Restart.Enabled, the router then restarts gracefully.
	Forwarding bool
}

// Host takes a router's outputs. Its methods are called from the router's own,
// and must not call the router. They may keep their arguments, but not change them.
type Host interface {
	Allocator

	// Send sends an IPv6 payload with next header 89 and a hop limit of 1. Its
	// checksum is complete, so the socket must not set IPV6_CHECKSUM. A payload
	// exceeds the MTU only when a single LSA does, and must then be fragmented.
	Send(link string, source, destination netip.Addr, payload []byte)
	// SetMembership joins or leaves ff02::5 or ff02::6. ff02::5 is joined before
	// the first packet is sent on a link, and left after the last.
	SetMembership(link string, group netip.Addr, member bool)

	// UpdateRoutes gives the differences since its last call. Prefixes of the
	// router's own interfaces and locators are left out.
	UpdateRoutes(changed []Route, removed []netip.Prefix)
	// SetSIDs gives all the SIDs to install, whenever they differ, and before they are advertised.
	SetSIDs(sids []SID)
	// TopologyChanged says that Router.Topology may return something new.
	TopologyChanged()
	// Converged is called once, when the routes and SIDs given so far are
	// complete, or Restart.Period has passed. In a graceful restart none are given
	// before the restart ends. The forwarder keeps its old tables until this call.
	Converged()

	// Save must have stored the state durably when it returns.
	Save(state State)
	// Event reports something worth logging. Warnings are limited in rate.
	Event(event Event)
}

// Allocator chooses the values of SIDs.
type Allocator interface {
	// Allocate returns the SID for a key, inside the locator; for uN, the locator
	// itself. It is asked again at every change of adjacencies or configuration,
	// and returns the same value, across flaps and restarts too, unless a
	// configured SID has taken it. It may free the values that the last SetSIDs
	// did not list. In an anycast locator, every router must choose the same value.
	Allocate(key SIDKey, locator Locator) (netip.Prefix, error)
}

// SIDKey names an allocated SID. An End SID has only a Locator.
type SIDKey struct {
	Locator   string `json:"locator"`
	Interface string `json:"interface,omitempty"`
	Neighbor  ID     `json:"neighbor,omitempty"`
}

// protectedMark follows the locator's name in the key of an End.X SID that has the B-flag.
const protectedMark = "~protected"

// Protected returns the name of the key's locator, and whether the SID is one that Config.ProtectSIDs adds.
func (k SIDKey) Protected() (locator string, protected bool) {
	return strings.CutSuffix(k.Locator, protectedMark)
}

func adjacencyKey(l *Locator, n *neighbor, protected bool) SIDKey {
	key := SIDKey{l.Name, n.iface.config.Name, n.id}
	if protected {
		key.Locator += protectedMark
	}
	return key
}

// SID is an End or End.X SID that OSPF allocated.
type SID struct {
	SIDKey
	SID      netip.Prefix  `json:"sid"`
	Behavior srv6.Behavior `json:"-"`
	Flavors  srv6.Flavors  `json:"-"`
	// NextHop is the link-local address of an End.X SID's neighbor.
	NextHop netip.Addr `json:"next_hop,omitzero"`
}

// RouteType is where a route comes from.
type RouteType string

// The route types.
const (
	IntraArea RouteType = "intra-area"
	InterArea RouteType = "inter-area"
	External1 RouteType = "external-1"
	External2 RouteType = "external-2"
	NSSA1     RouteType = "nssa-1"
	NSSA2     RouteType = "nssa-2"
)

// Route is the best way to a prefix.
type Route struct {
	Prefix netip.Prefix `json:"prefix"`
	Type   RouteType    `json:"type"`
	Area   ID           `json:"area"`
	Cost   uint32       `json:"cost"`
	// Type2Cost is the advertised metric of an External2 or NSSA2 route, whose
	// Cost is that of the way to its boundary router.
	Type2Cost uint32 `json:"type2_cost,omitempty"`
	Tag       uint32 `json:"tag,omitempty"`
	Locator   bool   `json:"locator,omitempty"`
	Anycast   bool   `json:"anycast,omitempty"`
	Algorithm uint8  `json:"algorithm,omitempty"` // whose metric Cost is in
	// Discard marks the blackhole for an active Range. It has no next hops.
	Discard bool `json:"discard,omitempty"`
	// NextHops are sorted, and at most 64.
	NextHops []NextHop `json:"next_hops"`
}

// NextHop is a neighbor's link-local address; or an external route's global
// forwarding address; or has no address, if the prefix is on that link.
type NextHop struct {
	Interface string     `json:"interface"`
	Address   netip.Addr `json:"address,omitzero"`
}

// State is what a router needs from its previous run. It is saved as JSON.
type State struct {
	// BootCount is the high half of the authentication sequence number.
	BootCount uint32 `json:"boot_count"`
	RouterID  ID     `json:"router_id"`
	// GraceEnd is set while a planned restart is under way.
	GraceEnd   time.Time                 `json:"grace_end,omitzero"`
	Interfaces map[string]SavedInterface `json:"interfaces,omitempty"`
}

// SavedInterface keeps an interface's ID, which the router chooses, and its role.
type SavedInterface struct {
	ID       uint32 `json:"id"`
	Adjacent bool   `json:"adjacent,omitempty"`
	DR       ID     `json:"dr,omitempty"`
	BDR      ID     `json:"bdr,omitempty"`
}

// EventKind classifies events.
type EventKind string

// The kinds of event.
const (
	EventNeighbor  EventKind = "neighbor"  // a neighbor changed state
	EventInterface EventKind = "interface" // an interface changed state
	EventRestart   EventKind = "restart"   // a graceful restart, or help with one, began or ended
	EventWarning   EventKind = "warning"   // something was refused, malformed or exhausted
)

// Event is a line for the log.
type Event struct {
	Kind      EventKind `json:"kind"`
	Interface string    `json:"interface,omitempty"`
	Neighbor  ID        `json:"neighbor,omitempty"`
	State     string    `json:"state,omitempty"` // the new one
	Message   string    `json:"message"`
}
