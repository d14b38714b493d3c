package model

import (
	"cmp"
	"net/netip"
	"slices"
)

// BGP is the router's BGP, for all VRFs. The zero value turns it off.
type BGP struct {
	AS              uint32       `json:"as,omitempty" minimum:"1"`
	RouterID        netip.Addr   `json:"router_id,omitzero"`
	MaxPaths        uint8        `json:"max_paths,omitempty" minimum:"1" maximum:"16"` // zero: 1
	Transposition   bool         `json:"transposition,omitempty"`
	Redistribute    []string     `json:"redistribute,omitempty" syntax:"own routes" maxItems:"3"` // of "connected", "static" and "locator", in the default VRF
	PrefixLists     []PrefixList `json:"prefix_lists,omitempty" key:"name" maxItems:"4096"`
	Peers           []BGPPeer    `json:"peers,omitempty" key:"vrf/address%interface" maxItems:"4096"`
	GracefulRestart *BGPRestart  `json:"graceful_restart,omitempty"` // nil: the defaults

	ClusterID     netip.Addr    `json:"cluster_id,omitzero"`      // zero: RouterID
	RequirePolicy bool          `json:"require_policy,omitempty"` // RFC 8212
	Groups        []BGPGroup    `json:"groups,omitempty" key:"name" maxItems:"1024"`
	RoutePolicies []RoutePolicy `json:"route_policies,omitempty" key:"name" maxItems:"4096"`
	Aggregates    []Aggregate   `json:"aggregates,omitempty" key:"vrf/prefix" maxItems:"4096"`
	RPKICaches    []RPKICache   `json:"rpki_caches,omitempty" key:"address/port" maxItems:"8"`
	OnDemand      []OnDemand    `json:"on_demand,omitempty" key:"color" maxItems:"256"`

	// RedistributePolicy is for the router's own routes, in every VRF.
	RedistributePolicy string `json:"redistribute_policy,omitempty" syntax:"name" refers:"bgp/route_policies name"`
	// With Locator, the default VRF's routes get a SID (RFC 9252 §5.3, §5.4).
	Locator string `json:"locator,omitempty" syntax:"name"`
}

// Enabled reports whether BGP runs.
func (b *BGP) Enabled() bool { return b.AS != 0 }

// Restart returns the settings of graceful restart.
func (b *BGP) Restart() BGPRestart {
	if b.GracefulRestart == nil {
		return BGPRestart{Enabled: true, Period: 120, Wait: 60}
	}
	return *b.GracefulRestart
}

// SpellOut writes what empty fields stand for.
func (b *BGP) SpellOut() {
	b.MaxPaths, b.GracefulRestart, b.ClusterID = max(b.MaxPaths, 1), new(b.Restart()), b.Cluster()
	b.Peers = b.ResolvedPeers()
}

// Cluster returns the ID that the router has as a route reflector.
func (b *BGP) Cluster() netip.Addr { return cmp.Or(b.ClusterID, b.RouterID) }

// PrefixList returns the list of a name, or nil.
func (b *BGP) PrefixList(name string) *PrefixList {
	if at := slices.IndexFunc(b.PrefixLists, func(l PrefixList) bool { return l.Name == name }); at >= 0 {
		return &b.PrefixLists[at]
	}
	return nil
}

// BGPRestart holds the settings of RFC 4724, in seconds.
type BGPRestart struct {
	Enabled bool   `json:"enabled" default:"true" required:"false"`
	Period  uint16 `json:"period" minimum:"1" maximum:"4095" default:"120" required:"false"` // that peers keep this router's routes
	Wait    uint16 `json:"wait" minimum:"1" maximum:"3600" default:"60" required:"false"`    // for their End-of-RIB
}

// Aggregate is advertised while its VRF has a longer route within it.
type Aggregate struct {
	Prefix      netip.Prefix `json:"prefix"`
	VRF         string       `json:"vrf" syntax:"name" default:"default" required:"false"`
	SummaryOnly bool         `json:"summary_only,omitempty"` // the longer routes are not advertised
}

// RPKICache is a server of validated origins (RFC 8210).
type RPKICache struct {
	Address netip.Addr `json:"address"`
	Port    uint16     `json:"port" minimum:"1" default:"323" required:"false"`
	VRF     string     `json:"vrf,omitempty" syntax:"name"` // empty: the machine's own network
}

// OnDemand is the template of a policy for each next hop that has routes of a color (RFC 9256 §8.5).
type OnDemand struct {
	Color uint32         `json:"color" minimum:"1"`
	Paths []OnDemandPath `json:"paths,omitempty" maxItems:"16"` // empty: the shortest
}

// OnDemandPath is a Path that ends at the next hop's router.
type OnDemandPath struct {
	Via        []Place `json:"via,omitempty" maxItems:"64"`
	Avoid      []Place `json:"avoid,omitempty" maxItems:"256"`
	Preference uint32  `json:"preference" default:"100" required:"false"`
	Weight     uint16  `json:"weight" minimum:"1" default:"1" required:"false"`
	Constraints
}
