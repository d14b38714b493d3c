package bgp

import (
	"errors"
	"net/netip"
	"time"
)

// ErrOff means that the configuration has no bgp section.
var ErrOff = errors.New("BGP is not running: the configuration has no bgp section")

// ErrNoPeer means that no peer has the VRF and address given.
var ErrNoPeer = errors.New("there is no such BGP peer")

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
	Restarts    uint64     `json:"speaker_restarts"`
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
	LastError       string        `json:"last_error,omitempty"`
	Families        []FamilyState `json:"families"`
}

// FamilyState is one configured family of a session.
type FamilyState struct {
	Name       string `json:"name"`
	Negotiated bool   `json:"negotiated"`
	Received   int    `json:"received" doc:"Routes, before the import filter."`
	EndOfRIB   bool   `json:"end_of_rib"`
	Stale      bool   `json:"stale" doc:"Routes of an earlier session are kept while the peer restarts."`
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
}

// RouteState is one route to a prefix.
type RouteState struct {
	VRF             string       `json:"vrf,omitempty"`
	Prefix          netip.Prefix `json:"prefix"`
	Source          string       `json:"source" doc:"ebgp or ibgp; vrf for a route of another VRF of this router; connected, static or locator for the VRF's own."`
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
	Problem         string       `json:"problem,omitempty" doc:"Why it cannot be chosen."`
}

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
