// Package linkstate is the network as a link-state protocol knows it, in terms that name none. A protocol builds a
// Graph from its database. Algorithms, repairs, constrained paths and the console's map read only that.
// It may import internal/model and internal/formats.
package linkstate

import (
	"fmt"
	"net/netip"
	"slices"
)

// Graph is one state of the network. It never changes, so any number of goroutines may read it.
type Graph struct {
	Protocol string `json:"protocol" doc:"The protocol that has learned it."`
	Self     string `json:"self"`
	Nodes    []Node `json:"nodes"` // the reachable routers
	Links    []Link `json:"links"`

	Affinities map[string]uint8 `json:"affinities,omitempty" doc:"The bits that this router has names for."`
}

// Destination is a prefix that the protocol has a route to.
type Destination struct {
	Prefix    netip.Prefix
	Area      string
	Algorithm uint8
	Exits     []Exit
}

// Exit is a router where a prefix's packets leave the area or arrive, and what they cost from there.
type Exit struct {
	Router string
	Cost   uint32
}

// Node is a router. One beyond this router's areas has only an ID and locators.
type Node struct {
	ID       string `json:"id"` // as its protocol writes it
	Hostname string `json:"hostname,omitempty"`
	// Areas are the areas or levels that it shares with this router. A shortest path stays inside one.
	Areas     []string  `json:"areas"`
	Border    bool      `json:"border,omitempty" doc:"It joins areas."`
	NoTransit bool      `json:"no_transit,omitempty" doc:"Paths may end at it, but not cross it."`
	MSD       MSD       `json:"msd"`
	Locators  []Locator `json:"locators,omitempty"`

	Algorithms  []Participation `json:"algorithms,omitempty"`
	Definitions []Definition    `json:"definitions,omitempty"`
}

// Link is one direction of a link that both ends advertise. A broadcast network is a
// pseudo-node, with a link through it from each of its routers to each other one.
type Link struct {
	Area       string `json:"area"`
	From       string `json:"from"`
	To         string `json:"to"`
	PseudoNode string `json:"pseudo_node,omitempty" doc:"The broadcast network that it crosses."`
	Metric     uint32 `json:"metric"`
	// LocalID and RemoteID are the numbers that From and To give their interfaces.
	LocalID   uint32         `json:"local_id"`
	RemoteID  uint32         `json:"remote_id"`
	Interface string         `json:"interface,omitempty" doc:"Its name, if it is this router's."`
	NextHop   netip.Addr     `json:"next_hop,omitzero" doc:"The address of To, if it is this router's."`
	SIDs      []AdjacencySID `json:"sids,omitempty"`
	Attributes
}

// Locator is a router's locator, with the SIDs in it that belong to no link.
type Locator struct {
	Prefix    netip.Prefix `json:"prefix"`
	Algorithm uint8        `json:"algorithm"`
	Anycast   bool         `json:"anycast,omitempty"`
	Reachable bool         `json:"reachable" doc:"This router has a route to it, or owns it."`
	SIDs      []SID        `json:"sids,omitempty"`
}

// SID is a SID as it is advertised.
type SID struct {
	Address   netip.Addr `json:"sid"`
	CodePoint uint16     `json:"code_point"`
	Behavior  string     `json:"behavior"` // spells out CodePoint
	Structure *Structure `json:"structure,omitempty"`
}

// AdjacencySID is an End.X SID.
type AdjacencySID struct {
	SID
	Algorithm uint8 `json:"algorithm,omitempty"`
	Backup    bool  `json:"backup,omitempty" doc:"It is protected, so it may leave by another link."`
	Set       bool  `json:"set,omitempty" doc:"It stands for several links."`
}

// Structure gives the lengths of a SID's parts, in bits.
type Structure struct {
	Block    uint8 `json:"block"`
	Node     uint8 `json:"node"`
	Function uint8 `json:"function"`
	Argument uint8 `json:"argument"`
}

// MSD holds a router's Maximum SID Depths.
type MSD struct {
	SegmentsLeft uint8 `json:"segments_left"`
	EndPop       uint8 `json:"end_pop"`
	Encaps       uint8 `json:"h_encaps"`
	EndD         uint8 `json:"end_d"`
}

func (n *Node) String() string {
	if n.Hostname != "" {
		return fmt.Sprintf("%v (%q)", n.ID, n.Hostname)
	}
	return n.ID
}

// LeadsToOwner reports whether packets for the locator take shortest paths to the router that advertises it.
func (l Locator) LeadsToOwner() bool { return l.Steers(0) }

// Steers is LeadsToOwner for an algorithm's paths.
func (l Locator) Steers(algorithm uint8) bool {
	return l.Reachable && !l.Anycast && l.Algorithm == algorithm
}

// Owns reports whether packets for an address go to this router and no other, by an algorithm's paths.
func (n *Node) Owns(address netip.Addr, algorithm uint8) bool {
	return slices.ContainsFunc(n.Locators, func(l Locator) bool {
		return l.Steers(algorithm) && l.Prefix.Contains(address)
	})
}
