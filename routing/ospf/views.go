package ospf

import (
	"net/netip"
	"time"

	"segue/internal/routing/linkstate"
	"segue/routing/ospf/internal/lsa"
)

// Status sums up a router.
type Status struct {
	RouterID   ID       `json:"router_id"`
	Border     bool     `json:"area_border_router"`
	Boundary   bool     `json:"as_boundary_router"`
	Restarting bool     `json:"restarting"`
	Converged  bool     `json:"converged"`
	LSAs       int      `json:"lsas"`
	Routes     int      `json:"routes"`
	Counters   Counters `json:"counters"`
	// Problems counts the interfaces that have one, and a router elsewhere with this one's ID. Problem is the first.
	Problems int    `json:"problems"`
	Problem  string `json:"problem,omitempty"`
}

// Counters count from the router's start.
type Counters struct {
	Sent     PacketCounts `json:"sent"`
	Received PacketCounts `json:"received"`

	MalformedPackets       uint64 `json:"malformed_packets"`
	AuthenticationFailures uint64 `json:"authentication_failures"`
	RefusedPackets         uint64 `json:"refused_packets"` // their parameters differ from the interface's
	MalformedLSAs          uint64 `json:"malformed_lsas"`
	MalformedTLVs          uint64 `json:"malformed_tlvs"` // ignored in LSAs that were accepted
	RefusedLSAs            uint64 `json:"refused_lsas"`   // over Config.MaxLSAs
	OriginatedLSAs         uint64 `json:"originated_lsas"`
	ReceivedLSAs           uint64 `json:"received_lsas"`
	RetransmittedLSAs      uint64 `json:"retransmitted_lsas"`
	NeighborChanges        uint64 `json:"neighbor_changes"`
	SPFRuns                uint64 `json:"spf_runs"`
	SuppressedWarnings     uint64 `json:"suppressed_warnings"`
}

// PacketCounts count packets by type.
type PacketCounts struct {
	Hello       uint64 `json:"hello"`
	Description uint64 `json:"database_description"`
	Request     uint64 `json:"link_state_request"`
	Update      uint64 `json:"link_state_update"`
	Ack         uint64 `json:"link_state_ack"`
}

// InterfaceView shows an interface. Intervals are in seconds.
type InterfaceView struct {
	Name string `json:"name"`
	ID   uint32 `json:"id"`
	Area ID     `json:"area"`
	// State is Down, Loopback, Passive, Waiting, Point-to-point, DROther, Backup or DR.
	State         string         `json:"state"`
	Network       NetworkType    `json:"network"`
	Address       netip.Addr     `json:"address,omitzero"`
	Prefixes      []netip.Prefix `json:"prefixes"`
	MTU           int            `json:"mtu"`
	Cost          uint16         `json:"cost"`
	Priority      uint8          `json:"priority"`
	HelloInterval int            `json:"hello_interval"`
	DeadInterval  int            `json:"dead_interval"`
	DR            ID             `json:"dr,omitempty"`
	BDR           ID             `json:"bdr,omitempty"`
	Neighbors     int            `json:"neighbors"`
	Adjacent      int            `json:"adjacent"`
	SendKey       *uint16        `json:"send_key,omitempty"`
	Problem       string         `json:"problem,omitempty"`
}

// NeighborView shows a neighbor. A router whose packets are refused is listed as Down.
type NeighborView struct {
	RouterID  ID         `json:"router_id"`
	Interface string     `json:"interface"`
	Area      ID         `json:"area"`
	Address   netip.Addr `json:"address"`
	// State is Down, Init, 2-Way, ExStart, Exchange, Loading or Full.
	State    string    `json:"state"`
	Role     string    `json:"role,omitempty"` // DR, Backup or DROther
	Priority uint8     `json:"priority"`
	Since    time.Time `json:"since"`
	DeadIn   float64   `json:"dead_in"` // seconds
	// Stuck says why the adjacency is not yet what it should be, or carries no routes.
	Stuck           string `json:"stuck,omitempty"`
	Helping         bool   `json:"helping,omitempty"` // it is restarting gracefully
	Requests        int    `json:"requests"`
	Retransmissions int    `json:"retransmissions"`
	// Cause is the kind of Stuck: network, mtu, area, area_type, hello_interval, dead_interval, authentication,
	// router_id, priority, one_way, limit, election or exchange. There and Here are the values that disagree.
	Cause string `json:"cause,omitempty"`
	There string `json:"there,omitempty"`
	Here  string `json:"here,omitempty"`
}

// LSAView shows an LSA. One of the bodies is set, or Data for an unknown type.
type LSAView struct {
	Scope             string `json:"scope"` // link, area or as
	Area              *ID    `json:"area,omitempty"`
	Interface         string `json:"interface,omitempty"`
	Type              string `json:"type"`
	TypeCode          uint16 `json:"type_code"`
	ID                ID     `json:"id"`
	AdvertisingRouter ID     `json:"advertising_router"`
	Age               uint16 `json:"age"`
	Sequence          uint32 `json:"sequence"`
	Checksum          uint16 `json:"checksum"`
	Length            uint16 `json:"length"`

	Router          *lsa.Router          `json:"router,omitempty"`
	Network         *lsa.Network         `json:"network,omitempty"`
	InterAreaPrefix *lsa.InterAreaPrefix `json:"inter_area_prefix,omitempty"`
	InterAreaRouter *lsa.InterAreaRouter `json:"inter_area_router,omitempty"`
	External        *lsa.External        `json:"external,omitempty"`
	Link            *lsa.Link            `json:"link,omitempty"`
	IntraAreaPrefix *lsa.IntraAreaPrefix `json:"intra_area_prefix,omitempty"`
	Grace           *lsa.Grace           `json:"grace,omitempty"`
	Information     *lsa.Information     `json:"router_information,omitempty"`
	ExtendedRouter  *lsa.ExtendedRouter  `json:"e_router,omitempty"`
	Locators        []lsa.Locator        `json:"locators,omitempty"`
	Data            string               `json:"data,omitempty"`    // hexadecimal
	Ignored         []string             `json:"ignored,omitempty"` // TLVs that were left out, and why
}

// AdvertisedSID is a SID as other routers see it: Address, CodePoint, Behavior
// (its name) and Structure, which may be nil.
type AdvertisedSID = lsa.SID

// AdjacencySID is an AdvertisedSID (the field SID) with Algorithm, Weight,
// Backup, Set and Persistent.
type AdjacencySID = lsa.AdjacencySID

// Structure gives the lengths in bits of a SID's Block, Node, Function and Argument.
type Structure = lsa.Structure

// Topology is the graph of the router's areas, with all that RFC 9513 lets a router use.
type Topology struct {
	Self  ID     `json:"self"`
	Nodes []Node `json:"nodes"` // the reachable routers, by ID
	Edges []Edge `json:"edges"`
}

// Node is a router. One in another area has only an ID and the locators that
// border routers pass on in its name.
type Node struct {
	ID         ID            `json:"id"`
	Hostname   string        `json:"hostname,omitempty"`
	Areas      []ID          `json:"areas"`
	Border     bool          `json:"area_border_router,omitempty"`
	Boundary   bool          `json:"as_boundary_router,omitempty"`
	NoTransit  bool          `json:"no_transit,omitempty"` // its R-bit is clear
	SRv6       bool          `json:"srv6"`                 // it sends the Capabilities TLV; locators are usable without
	OAM        bool          `json:"o_flag"`
	Algorithms []int         `json:"algorithms,omitempty"`
	MSD        MSD           `json:"msd"`
	Locators   []LocatorView `json:"locators,omitempty"`

	TakesPart   []linkstate.Participation `json:"takes_part,omitempty"`
	Definitions []linkstate.Definition    `json:"definitions,omitempty"`
}

// LocatorView is a locator with its End SIDs.
type LocatorView struct {
	Prefix    netip.Prefix `json:"prefix"`
	Type      RouteType    `json:"type"`
	Algorithm uint8        `json:"algorithm"`
	Metric    uint32       `json:"metric"`
	Anycast   bool         `json:"anycast,omitempty"`
	// Reachable says that this router has a route to it, or owns it. It is false
	// for an algorithm that it takes no part in, and for the unreachable metric.
	Reachable bool            `json:"reachable"`
	SIDs      []AdvertisedSID `json:"sids,omitempty"`
}

// Edge is one direction of a link that both ends advertise. A broadcast
// network has an edge from each of its routers to each other one.
type Edge struct {
	Area                ID     `json:"area"`
	From                ID     `json:"from"`
	To                  ID     `json:"to"`
	Cost                uint16 `json:"cost"`
	InterfaceID         uint32 `json:"interface_id"`
	NeighborInterfaceID uint32 `json:"neighbor_interface_id"`
	Interface           string `json:"interface,omitempty"` // its name, if From is this router
	// Network names a broadcast network, as "Designated Router/interface ID".
	Network string         `json:"network,omitempty"`
	MSD     MSD            `json:"msd"` // the link's, or else the node's
	SIDs    []AdjacencySID `json:"sids,omitempty"`

	NextHop    netip.Addr           `json:"next_hop,omitzero"` // the address of To, if From is this router
	Attributes linkstate.Attributes `json:"attributes,omitzero"`
}
