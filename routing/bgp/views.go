package bgp

import (
	"errors"
	"net/netip"
	"time"

	"segue/internal/model"
	"segue/internal/routing/rpki"
)

// ErrOff means that the configuration has no bgp section.
var ErrOff = errors.New("BGP is not running: the configuration has no bgp section")

// ErrNoPeer means that no peer has the VRF and address given.
var ErrNoPeer = errors.New("there is no such BGP peer")

// Why a session cannot be reset softly.
var (
	ErrNoSession = errors.New("the session with this peer is not established")
	ErrNoRefresh = errors.New("the peer lacks the route refresh capability, so it cannot be asked for its routes")
)

// Status sums BGP up.
type Status struct {
	AS          uint32     `json:"as"`
	RouterID    netip.Addr `json:"router_id"`
	Peers       int        `json:"peers"`
	Established int        `json:"established"`
	Routes      int        `json:"routes" doc:"Received from all peers."`
	Installed   int        `json:"installed" doc:"Prefixes given to the RIB, in all VRFs."`
	Tunnels     int        `json:"tunnels"`
	Busy        bool       `json:"busy" doc:"Changes wait to be worked through."`
	Restarts    uint64     `json:"speaker_restarts" doc:"Always 0."`
	ClusterID   netip.Addr `json:"cluster_id,omitzero" doc:"If the router is a route reflector."`
	Restarting  bool       `json:"restarting,omitempty" doc:"It waits for its peers' routes before it sends its own."`
}

// PeerState is a session.
type PeerState struct {
	VRF             string        `json:"vrf"`
	Address         netip.Addr    `json:"address"`
	AS              uint32        `json:"as"`
	Description     string        `json:"description,omitempty"`
	State           string        `json:"state" doc:"Idle, Connect, Active, OpenSent, OpenConfirm, Established or Disabled."`
	Since           time.Time     `json:"since" doc:"When it last came up or went down."`
	RouterID        netip.Addr    `json:"router_id,omitzero"`
	LocalAddress    netip.Addr    `json:"local_address,omitzero"`
	GracefulRestart bool          `json:"graceful_restart" doc:"The peer has offered it."`
	Flaps           uint64        `json:"flaps"`
	Updates         uint64        `json:"updates" doc:"UPDATE messages received."`
	LastError       string        `json:"last_error,omitempty" doc:"Why it is down."`
	Families        []FamilyState `json:"families"`

	Interface       string   `json:"interface,omitempty" doc:"Of a link-local address."`
	Group           string   `json:"group,omitempty"`
	ReflectorClient bool     `json:"reflector_client,omitempty"`
	LastDown        string   `json:"last_down,omitempty" doc:"Why the last session has ended."`
	HoldTime        uint16   `json:"hold_time,omitempty" doc:"As agreed, in seconds."`
	Capabilities    []string `json:"capabilities,omitempty" doc:"The peer's."`
	Malformed       uint64   `json:"malformed" doc:"UPDATE messages with a fault that the session has survived."`
	LastFault       string   `json:"last_fault,omitempty" doc:"The last such fault, or why a route could not be sent."`
}

// Zoned returns the address with its interface, which together with the VRF names the peer.
func (p *PeerState) Zoned() netip.Addr { return p.Address.WithZone(p.Interface) }

// FamilyState is one configured family of a session.
type FamilyState struct {
	Name       string `json:"name"`
	Negotiated bool   `json:"negotiated"`
	Received   int    `json:"received" doc:"Routes, before the import filter."`
	EndOfRIB   bool   `json:"end_of_rib"`
	Stale      bool   `json:"stale" doc:"Routes of an earlier session are kept while the peer restarts."`
	Accepted   int    `json:"accepted"`
	Sent       int    `json:"sent"`
	AddPath    bool   `json:"add_path,omitempty" doc:"In at least one direction."`
	Problem    string `json:"problem,omitempty" doc:"Why the peer does not get all of its routes."`
}

// VRFState is what BGP does for one VRF.
type VRFState struct {
	Name      string         `json:"name"`
	RD        string         `json:"rd,omitempty"`
	SIDs      []netip.Prefix `json:"sids,omitempty"`
	Installed int            `json:"installed" doc:"Prefixes given to the RIB."`
	Exported  int            `json:"exported" doc:"Prefixes offered to the VPN."`
	Problem   string         `json:"problem,omitempty"`
}

// RouteQuery selects a page of routes. The zero value of each field selects all.
type RouteQuery struct {
	VRF    string
	VPN    bool         // VPN routes as received, imported or not, in place of the VRFs' routes
	Prefix netip.Prefix // this prefix and those within it
	Peer   netip.Addr
	After  string // `next` of the page before
	Limit  int    // of prefixes looked at; a page holds all routes of each, and may be empty without being the last

	// With a View, VRF and Peer name one peer, and the routes are those of all its families.
	View View
	// Trial takes the place of the peer's filters, in the view ViewReceived.
	Trial *Trial
}

// View is a part of a peer's routes.
type View string

// The views.
const (
	ViewReceived View = "received" // as the peer has sent them
	ViewAccepted View = "accepted" // as the filters have left them
	ViewSent     View = "sent"     // as the peer has been sent them
	ViewWithheld View = "withheld" // the chosen routes that it is not sent, and why
)

// Trial is a configuration that is only tried.
type Trial struct {
	Section model.BGP // that has been checked

	intake *intake
}

// RouteState is one route to a prefix.
type RouteState struct {
	VRF             string       `json:"vrf,omitempty"`
	Prefix          netip.Prefix `json:"prefix"`
	Source          string       `json:"source" doc:"ebgp or ibgp; vrf for a route of another VRF of this router; connected, static, locator or aggregate for the VRF's own."`
	Peer            netip.Addr   `json:"peer,omitzero"`
	RD              string       `json:"rd,omitempty"`
	NextHop         netip.Addr   `json:"next_hop,omitzero"`
	SID             netip.Addr   `json:"sid,omitzero" doc:"With the transposed bits put back."`
	Behavior        string       `json:"behavior,omitempty"`
	Targets         []string     `json:"route_targets,omitempty"`
	Colors          []uint32     `json:"colors,omitempty"`
	Communities     []string     `json:"communities,omitempty"`
	ASPath          string       `json:"as_path,omitempty"`
	Origin          string       `json:"origin,omitempty"`
	LocalPreference uint32       `json:"local_preference,omitempty"`
	MED             uint32       `json:"med,omitempty"`
	Best            bool         `json:"best" doc:"It is chosen, alone or with others."`
	Exported        bool         `json:"exported,omitempty" doc:"It is offered to the VPN."`
	Stale           bool         `json:"stale,omitempty"`
	Tunnel          string       `json:"tunnel,omitempty" doc:"The policy that BGP has made for the prefix."`
	Policy          string       `json:"policy,omitempty" doc:"The configured policy that its color steers it into."`
	Problem         string       `json:"problem,omitempty" doc:"Why it cannot be chosen, is not imported, or is not sent."`

	Lost                string       `json:"lost,omitempty" doc:"The step of the decision process that it has lost."`
	Note                string       `json:"note,omitempty" doc:"Why a chosen route is not advertised or exported."`
	Backup              bool         `json:"backup,omitempty" doc:"It is installed for when the chosen ones fail."`
	Blackhole           bool         `json:"blackhole,omitempty"`
	Interface           string       `json:"interface,omitempty" doc:"Of a link-local peer or next hop."`
	PathID              uint32       `json:"path_id,omitempty"`
	Label               uint32       `json:"label,omitempty" doc:"The top 20 bits of the label field."`
	ExtendedCommunities []string     `json:"extended_communities,omitempty" doc:"Beside route targets and colors."`
	LargeCommunities    []string     `json:"large_communities,omitempty"`
	Originator          netip.Addr   `json:"originator,omitzero"`
	Clusters            []netip.Addr `json:"clusters,omitempty"`
	Validity            string       `json:"validity,omitempty" doc:"Of its origin, if there are RPKI caches."`
	Membership          string       `json:"membership,omitempty" doc:"Of the family rtc: AS:TARGET. The prefix holds the same bits."`
	Change              string       `json:"change,omitempty" enum:"accepted,denied,changed" doc:"What a policy on trial does otherwise."`
}

// CacheState is the session with an RPKI cache.
type CacheState = rpki.CacheState

// TunnelState is a next hop that VPN routes share. The policy of the same name has its segments and counters.
type TunnelState struct {
	Name    string         `json:"name"`
	Routes  int            `json:"routes"`
	Members []TunnelMember `json:"members"`
}

// TunnelMember is a remote SID of a tunnel. The reachable ones of the lowest rank carry the traffic.
type TunnelMember struct {
	SID     netip.Addr `json:"sid"`
	NextHop netip.Addr `json:"next_hop,omitzero"`
	Rank    int        `json:"rank"`
	Active  bool       `json:"active"`
	Policy  string     `json:"policy,omitempty"`
	Problem string     `json:"problem,omitempty"`
}
