package ospf

import (
	"net/netip"
	"time"

	"segue/internal/formats/srv6"
	"segue/internal/routing/linkstate"
	"segue/routing/ospf/internal/lsa"
)

// ID is a router ID or an area ID. Its text and JSON form is a dotted quad.
type ID = lsa.ID

// MSD holds the Maximum SID Depths of RFC 9513 §4.
type MSD = lsa.MSD

// DataPlaneMSD returns the forwarder's limits. It reads, pops and decapsulates
// the longest SRH that there is, of 127 segments.
func DataPlaneMSD() MSD { return MSD(linkstate.OwnMSD()) }

// Config is all of a router's configuration. A zero field takes the default
// that its comment gives. The router keeps the slices that it is given.
type Config struct {
	RouterID ID
	Hostname string // advertised if set (RFC 5642)
	Areas    []Area
	Locators []Locator
	MSD      MSD  // DataPlaneMSD
	OAM      bool // the data plane honors the SRH's O-flag
	Restart  Restart

	// Definitions are advertised in every area. The router takes part in the flexible algorithms of its locators.
	Definitions []linkstate.Definition
	Drain       bool // its links have the highest metrics (RFC 6987, RFC 9350 §15.3)
	ProtectSIDs bool // each adjacency has a second End.X SID, with the B-flag
	KeepExits   bool // for Router.Destinations

	// LocalDelay has the calculation after a link's or a neighbor's failure come so long after other routers'
	// (RFC 8333), as repairs carry the traffic until then. With 0 it comes at once.
	LocalDelay time.Duration

	SPF         Backoff       // the initial, short and long delays of RFC 8405: 1 ms, 60 ms, 1 s
	TimeToLearn time.Duration // 1.5 s
	Holddown    time.Duration // 3 s
	Origination Backoff       // for each LSA: 0, 50 ms, 5 s
	MinArrival  time.Duration // 20 ms; an instance that comes sooner after the last is held that long
	MaxLSAs     int           // 500,000; further LSAs of other routers are refused
}

// Backoff delays a repeated job: by Initial after a quiet time, and then by
// Hold since the last run, which doubles up to Max.
type Backoff struct {
	Initial, Hold, Max time.Duration
}

// Restart configures graceful restart (RFC 3623, RFC 5187).
type Restart struct {
	Enabled     bool          // restart gracefully
	PlannedOnly bool          // but not after a crash
	Period      time.Duration // 120 s; at most 1,800 s
	NoHelper    bool          // do not help neighbors that restart
	LaxHelper   bool          // keep helping when the topology changes
}

// AreaType says which external routes an area carries.
type AreaType string

// The area types.
const (
	Normal AreaType = "normal"
	Stub   AreaType = "stub"
	NSSA   AreaType = "nssa"
)

// Area is an OSPF area. Area 0 is the backbone.
type Area struct {
	ID              ID
	Type            AreaType // Normal
	NoSummaries     bool     // a border router sends a stub area or NSSA only the default route
	DefaultCost     uint32   // of that default route: 1
	AlwaysTranslate bool     // an NSSA's border router translates without being elected
	Ranges          []Range
	Interfaces      []Interface
}

// Range stands for the area's prefixes and locators inside it, at a border router.
type Range struct {
	Prefix   netip.Prefix
	Hide     bool   // advertise nothing in their place
	Cost     uint32 // the highest of theirs
	External bool   // it gathers an NSSA's external routes as they are translated
}

// NetworkType says whether a link elects a Designated Router.
type NetworkType string

// The network types.
const (
	Broadcast    NetworkType = "broadcast"
	PointToPoint NetworkType = "point-to-point"
)

// Interface runs OSPF on the Link of the same name. Intervals are whole seconds.
type Interface struct {
	Name               string
	Network            NetworkType   // Broadcast
	Passive            bool          // its prefixes are advertised; no packet is sent or accepted
	Cost               uint16        // 10
	Priority           uint8         // no default: 0 is never elected, and 1 is usual
	HelloInterval      time.Duration // 10 s
	DeadInterval       time.Duration // four HelloIntervals
	RetransmitInterval time.Duration // 5 s
	Instance           uint8
	IgnoreMTU          bool
	Anycast            bool  // its prefixes carry the AC-bit
	Keys               []Key // with any, every packet has an authentication trailer

	MSD    MSD   // the router's
	Weight uint8 // of its End.X SIDs

	Attributes linkstate.Attributes
}

// Key is a security association (RFC 7166 §3). A zero time is no bound. Of the
// keys that may send, the one that began last is used; with none, nothing is sent.
type Key struct {
	ID                      uint16
	Algorithm               string // hmac-sha-256; or hmac-sha-1, hmac-sha-384, hmac-sha-512
	Secret                  string
	AcceptFrom, AcceptUntil time.Time
	SendFrom, SendUntil     time.Time
	SwapProtocolID          bool // for a neighbor that appends the protocol ID to the secret in the wrong byte order
}

// Locator is advertised in every area, with an End SID and with an End.X SID for each adjacency.
type Locator struct {
	Name         string
	Prefix       netip.Prefix
	BlockBits    uint8
	FunctionBits uint8
	// Flavors are those of the allocated SIDs. NextCSID|PSP|USD makes them uN and uA.
	Flavors srv6.Flavors
	// Algorithm is 0 or a flexible one. Any other is advertised, but this router calculates no routes for it.
	Algorithm uint8
	Metric    uint16
	// Anycast sets the AC-bit. Such a locator has no End.X SIDs, as all its
	// routers must have the same SIDs.
	Anycast bool
	// Type is IntraArea, or External1 or External2 to advertise it as a redistributed route.
	Type RouteType
	// Configured SIDs are advertised too, if they lie in the locator and are
	// End, End.DT6, End.DT4 or End.DT46 (RFC 9513 §11). Others are skipped.
	Configured []ConfiguredSID
}

// ConfiguredSID is a SID that the router has apart from OSPF.
type ConfiguredSID struct {
	SID      netip.Prefix
	Behavior srv6.Behavior
	Flavors  srv6.Flavors
}

// Link is the state of a network interface.
type Link struct {
	Name string
	Up   bool
	// LinkLocal is the source of packets. Without one, the link is treated as passive.
	LinkLocal netip.Addr
	// Addresses are the interface's, with their prefix lengths. All but the
	// first 1,024 global IPv6 addresses are skipped.
	Addresses []netip.Prefix
	MTU       int  // of IPv6
	Loopback  bool // passive, and its prefixes cost nothing
}

// External is a route that is redistributed into OSPF.
type External struct {
	Prefix netip.Prefix
	Metric uint32 // under 2^24 - 1
	Type1  bool   // the metric adds to the path's cost; otherwise it outranks it
	Tag    uint32
}
