package model

import (
	"cmp"
	"net/netip"
)

// OSPF is the OSPFv3 instance of the default VRF. The zero value turns it off.
type OSPF struct {
	RouterID        netip.Addr       `json:"router_id,omitzero"`
	Hostname        string           `json:"hostname,omitempty" syntax:"name"`
	Locators        []string         `json:"locators,omitempty" syntax:"name" maxItems:"64"`
	Areas           []OSPFArea       `json:"areas,omitempty" key:"id" maxItems:"256"`
	Redistribute    []Redistribution `json:"redistribute,omitempty" key:"source" maxItems:"8"`
	Keys            []OSPFKey        `json:"keys,omitempty" key:"chain/id" maxItems:"1024"`
	GracefulRestart *GracefulRestart `json:"graceful_restart,omitempty"` // nil: the defaults

	TILFA           string    `json:"ti_lfa,omitempty" syntax:"protection"` // "link", "node" or empty
	MicroloopHoldMS uint16    `json:"microloop_hold_ms,omitempty" maximum:"60000"`
	SPFDelay        *SPFDelay `json:"spf_delay,omitempty"` // nil: the defaults
}

// Enabled reports whether OSPF runs.
func (o *OSPF) Enabled() bool { return o.RouterID.IsValid() }

// AdvertisedLocators names the locators that it makes known to other routers.
func (o *OSPF) AdvertisedLocators() []string { return o.Locators }

// SpellOut writes what an empty field stands for.
func (o *OSPF) SpellOut() {
	o.GracefulRestart = cmp.Or(o.GracefulRestart, UsualGracefulRestart())
}

// UsualGracefulRestart has the defaults.
func UsualGracefulRestart() *GracefulRestart {
	return &GracefulRestart{Enabled: true, Period: 120, Helper: true}
}

// ChainKeys returns the keys of all its chains.
func (o *OSPF) ChainKeys() (keys []ChainKey) {
	for _, k := range o.Keys {
		keys = append(keys, ChainKey{k.Chain, k.ID, k.Algorithm, k.Secret, k.SendFrom, k.SendUntil, k.AcceptFrom,
			k.AcceptUntil})
	}
	return keys
}

// SpellOut writes what an empty field stands for.
func (i *OSPFInterface) SpellOut() { i.DeadInterval = cmp.Or(i.DeadInterval, 4*i.HelloInterval) }

// OSPFArea is an area and the router's interfaces in it.
type OSPFArea struct {
	ID              string          `json:"id" syntax:"area"` // a dotted quad
	Type            string          `json:"type" syntax:"area type" default:"normal" required:"false"`
	NoSummaries     bool            `json:"no_summaries,omitempty"`
	DefaultCost     uint32          `json:"default_cost" minimum:"1" maximum:"16777214" default:"1" required:"false"`
	AlwaysTranslate bool            `json:"always_translate,omitempty"`
	Ranges          []OSPFRange     `json:"ranges,omitempty" key:"prefix%external" maxItems:"1024"`
	Interfaces      []OSPFInterface `json:"interfaces,omitempty" key:"name" maxItems:"1024"`
}

// OSPFRange stands for the area's prefixes inside it, at a border router.
type OSPFRange struct {
	Prefix   netip.Prefix `json:"prefix"`
	Hide     bool         `json:"hide,omitempty"`
	Cost     uint32       `json:"cost,omitempty" minimum:"1" maximum:"16777214"`
	External bool         `json:"external,omitempty"`
}

// OSPFInterface runs OSPF on an interface. Intervals are in seconds.
type OSPFInterface struct {
	Name               string `json:"name" syntax:"name"`
	Network            string `json:"network" syntax:"network" default:"broadcast" required:"false"`
	Passive            bool   `json:"passive,omitempty"`
	Cost               uint16 `json:"cost" minimum:"1" default:"10" required:"false"`
	Priority           uint8  `json:"priority" default:"1" required:"false"`
	HelloInterval      uint16 `json:"hello_interval" minimum:"1" maximum:"16383" default:"10" required:"false"`
	DeadInterval       uint16 `json:"dead_interval,omitempty" minimum:"2"` // zero: four hello intervals
	RetransmitInterval uint16 `json:"retransmit_interval" minimum:"1" default:"5" required:"false"`
	Instance           uint8  `json:"instance,omitempty"`
	IgnoreMTU          bool   `json:"ignore_mtu,omitempty"`
	Anycast            bool   `json:"anycast,omitempty"`
	Weight             uint8  `json:"weight,omitempty"`
	KeyChain           string `json:"key_chain,omitempty" syntax:"name" refers:"ospf/keys chain"`

	BFD *BFDSession `json:"bfd,omitempty" absent:"off"`
}

// Redistribution advertises the default VRF's routes of one source as external routes. Only OSPF has MetricType.
type Redistribution struct {
	Source     string `json:"source" syntax:"route source"` // "static", "connected", or a protocol
	Metric     uint32 `json:"metric" maximum:"16777214" default:"20" required:"false"`
	MetricType uint8  `json:"metric_type" minimum:"1" maximum:"2" default:"2" required:"false"`
	Tag        uint32 `json:"tag,omitempty"`
}

// OSPFKey is a key for the authentication trailer (RFC 7166). Its times are in RFC 3339 form; an empty one is no bound.
type OSPFKey struct {
	Chain       string `json:"chain" syntax:"name"`
	ID          uint16 `json:"id"`
	Algorithm   string `json:"algorithm" syntax:"hmac" default:"hmac-sha-256" required:"false"`
	Secret      Secret `json:"secret,omitzero"`
	SendFrom    string `json:"send_from,omitempty" syntax:"time"`
	SendUntil   string `json:"send_until,omitempty" syntax:"time"`
	AcceptFrom  string `json:"accept_from,omitempty" syntax:"time"`
	AcceptUntil string `json:"accept_until,omitempty" syntax:"time"`

	SwapProtocolID bool `json:"swap_protocol_id,omitempty"`
}

// GracefulRestart holds the settings of RFC 5187, or of RFC 8706.
type GracefulRestart struct {
	Enabled bool   `json:"enabled" default:"true" required:"false"`
	Period  uint16 `json:"period" minimum:"1" maximum:"1800" default:"120" required:"false"` // seconds
	Helper  bool   `json:"helper" default:"true" required:"false"`
}

// Place is a router of the topology or, with To, its links to a neighbor. A router goes by its ID or its hostname.
type Place struct {
	Router      string `json:"router" syntax:"name"`
	To          string `json:"to,omitempty" syntax:"name"`
	InterfaceID uint32 `json:"interface_id,omitempty" minimum:"1"` // Router's, to pick one of parallel links
}

// Computed reports whether the path's SID list comes from the topology.
func (p *Path) Computed() bool {
	return p.Endpoint != "" || len(p.Via)+len(p.Avoid) > 0 || Constrained(&p.Constraints)
}

// MicroSIDs reports whether the SIDs that are allocated in the locator are uN and uA.
func (l Locator) MicroSIDs() bool {
	const csidBits = 16
	return l.Format == "usid" || l.Format == "" && l.Prefix.Bits()-int(l.BlockBits) == csidBits && l.FunctionBits == csidBits
}
