// Package model holds the router's configuration as typed values. mgmt/config
// produces them, valid and with defaults filled in; routing turns them into
// tables. Values are never changed once made. It may import internal/formats/srv6.
package model

import "net/netip"

// DefaultVRF is the VRF that always exists, and holds the SIDs.
const DefaultVRF = "default"

// LoopbackDevice is the device of an interface that only holds addresses.
const LoopbackDevice = "loopback"

// Config is the whole document, without the file's system section.
type Config struct {
	SRv6       SRv6        `json:"srv6" required:"false"`
	Limits     Limits      `json:"limits" required:"false"`
	VRFs       []VRF       `json:"vrfs,omitempty" key:"name"`
	Bridges    []Bridge    `json:"bridges,omitempty" key:"name"`
	Interfaces []Interface `json:"interfaces,omitempty" key:"name"`
	Neighbors  []Neighbor  `json:"neighbors,omitempty" key:"interface/address"`
	Routes     []Route     `json:"routes,omitempty" key:"vrf/prefix"`
	Locators   []Locator   `json:"locators,omitempty" key:"name"`
	SIDs       []SID       `json:"sids,omitempty" key:"sid"`
	Policies   []Policy    `json:"policies,omitempty" key:"name"`
	ACLs       []ACL       `json:"acls,omitempty" key:"name"`
	BFD        BFD         `json:"bfd,omitzero"`
	TE         TE          `json:"te,omitzero"`
	OSPF       OSPF        `json:"ospf,omitzero"`
	BGP        BGP         `json:"bgp,omitzero"`

	Maintenance Maintenance `json:"maintenance,omitzero"`
	Sections    Sections    `json:"-"` // mgmt/config reads and writes these beside the others
}

// SRv6 holds the settings that all SIDs and policies share.
type SRv6 struct {
	Source         netip.Addr     `json:"source,omitzero"`
	HopLimit       uint8          `json:"hop_limit" minimum:"1" default:"64" required:"false"`
	UpperLayer     []string       `json:"upper_layer" syntax:"protocol" maxItems:"3" default:"icmpv6" required:"false"` // of "icmpv6", "udp" and "tcp"
	TrustedSources []netip.Prefix `json:"trusted_sources,omitempty" maxItems:"1024"`
	HMACKeys       []HMACKey      `json:"hmac_keys,omitempty" key:"id" maxItems:"64"`
}

// HMACKey is a pre-shared key for the HMAC TLV (RFC 8754 §2.1.2), used with SHA-256.
type HMACKey struct {
	ID     uint32 `json:"id" minimum:"1"`
	Secret Secret `json:"secret,omitzero"`
}

// Limits are packets a second, for each lcore.
type Limits struct {
	ICMPErrors uint32 `json:"icmp_errors" default:"1000" required:"false"`          // 0 sends none
	ToHost     uint32 `json:"to_host" minimum:"1" default:"10000" required:"false"` // for each class of traffic to the router itself
	OAMCopies  uint32 `json:"oam_copies" default:"100" required:"false"`            // 0 ignores the O-flag
}

// VRF is a routing table for IPv4 and IPv6.
type VRF struct {
	Name string `json:"name" syntax:"name"`

	TunnelMTU uint16 `json:"tunnel_mtu,omitempty" minimum:"1280"` // of the outer packet
	TCPMSS    MSS    `json:"tcp_mss,omitempty"`

	HostACL string `json:"host_acl,omitempty" syntax:"name" refers:"acls name"` // in place of the ACL with guards_host

	// With RD, BGP carries the VRF as a VPN. The targets are texts of a VPNNumber.
	RD            string   `json:"rd,omitempty" syntax:"VPN number"`
	RouteTargets  []string `json:"route_targets,omitempty" syntax:"VPN number" maxItems:"128"` // imported and exported
	ImportTargets []string `json:"import_targets,omitempty" syntax:"VPN number" maxItems:"1024"`
	ExportTargets []string `json:"export_targets,omitempty" syntax:"VPN number" maxItems:"128"`
	Locator       string   `json:"locator,omitempty" syntax:"name"`
	SIDPerFamily  bool     `json:"sid_per_family,omitempty"`                                               // End.DT4 and End.DT6 in place of End.DT46
	Color         uint32   `json:"color,omitempty" minimum:"1"`                                            // of its exported routes
	ImportPolicy  string   `json:"import_policy,omitempty" syntax:"name" refers:"bgp/route_policies name"` // a route policy, for the routes that it takes from the VPN
	ExportPolicy  string   `json:"export_policy,omitempty" syntax:"name" refers:"bgp/route_policies name"`

	// SID pins its only SID, or that of IPv4. The router fills these in where the name does not give the value.
	SID     netip.Addr `json:"sid,omitzero"`
	SIDIPv6 netip.Addr `json:"sid_ipv6,omitzero"`
}

// Bridge is a layer-2 table.
type Bridge struct {
	Name     string `json:"name" syntax:"name"`
	Ageing   uint32 `json:"ageing" minimum:"1" maximum:"1000000" default:"300" required:"false"` // seconds
	MACLimit uint32 `json:"mac_limit" minimum:"1" maximum:"131072" default:"4096" required:"false"`
	Peers    []Peer `json:"peers,omitempty" key:"source" maxItems:"256"`
}

// Peer is another router on a bridge, known by its outer source address.
type Peer struct {
	Source  netip.Addr `json:"source"`
	Unicast string     `json:"unicast" syntax:"name" refers:"policies name"`
	Flood   string     `json:"flood" syntax:"name" refers:"policies name"`
}

// Interface is a port, a bond of ports, a VLAN on either, or a loopback.
type Interface struct {
	Name        string         `json:"name" syntax:"name"`
	Device      string         `json:"device,omitempty" syntax:"device"`
	Parent      string         `json:"parent,omitempty" syntax:"name"`
	VLAN        uint16         `json:"vlan,omitempty" minimum:"1" maximum:"4094"`
	MAC         MAC            `json:"mac,omitzero"`                              // zero: the device's
	MTU         uint16         `json:"mtu,omitempty" minimum:"68" maximum:"9000"` // zero only on a VLAN interface, which then follows its parent
	Enabled     bool           `json:"enabled" default:"true" required:"false"`
	Description string         `json:"description,omitempty" syntax:"text"`
	VRF         string         `json:"vrf,omitempty" syntax:"name"` // set on every routed interface, and only there
	Addresses   []netip.Prefix `json:"addresses,omitempty" maxItems:"256"`
	External    bool           `json:"external,omitempty"`
	RequireHMAC bool           `json:"require_hmac,omitempty"`
	Bridge      string         `json:"bridge,omitempty" syntax:"name"`
	ESIArgument uint32         `json:"esi_argument,omitempty"`
	Policy      string         `json:"policy,omitempty" syntax:"name"`
	Spread      Spread         `json:"spread,omitempty" syntax:"spread"` // only on a port

	NeighborLimit uint32 `json:"neighbor_limit,omitempty" minimum:"1" maximum:"1000000"` // 0: what the others leave

	PoliceIn  *Policer `json:"police_in,omitempty"`
	PoliceOut *Policer `json:"police_out,omitempty"`

	// One packet in so many is a sample for IPFIX.
	SampleIn  uint32 `json:"sample_in,omitempty" minimum:"1" maximum:"1000000"`
	SampleOut uint32 `json:"sample_out,omitempty" minimum:"1" maximum:"1000000"`

	ACLIn       string `json:"acl_in,omitempty" syntax:"name" refers:"acls name"`
	ACLOut      string `json:"acl_out,omitempty" syntax:"name" refers:"acls name"`
	ReversePath string `json:"reverse_path,omitempty" syntax:"reverse path"` // StrictPath or LoosePath

	TE *LinkTE `json:"te,omitempty"`

	InnerVLAN uint16 `json:"inner_vlan,omitempty" minimum:"1" maximum:"4094"`
	OuterTag  string `json:"outer_tag,omitempty" syntax:"tag"` // empty: 802.1q

	Members      []string   `json:"members,omitempty" syntax:"name" maxItems:"64" refers:"interfaces name"`
	MinLinks     uint8      `json:"min_links,omitempty" minimum:"1" maximum:"64"`
	LACP         string     `json:"lacp,omitempty" syntax:"LACP mode"` // empty: the bond is static
	LACPRate     string     `json:"lacp_rate,omitempty" syntax:"LACP rate"`
	LACPSystemID MAC        `json:"lacp_system_id,omitzero"`
	LACPPriority uint16     `json:"lacp_priority,omitempty" minimum:"1"`
	LACPKey      uint16     `json:"lacp_key,omitempty" minimum:"1"`
	BFD          *MemberBFD `json:"bfd,omitempty" absent:"off"`

	LLDP bool `json:"lldp,omitempty"` // on a port, or on each member of a bond

	RouterAdvertisements *RouterAdvertisements `json:"router_advertisements,omitempty" absent:"off"`
	DetectDuplicates     *bool                 `json:"detect_duplicates,omitempty"` // nil: if it advertises
	DHCPRelay            *DHCPRelay            `json:"dhcp_relay,omitempty" absent:"off"`
	VRRP                 []VirtualRouter       `json:"vrrp,omitempty" maxItems:"16"`
}

// Spread is how the flows of one tunnel that arrive on a port reach several lcores.
type Spread string

// The ways to spread. With none, the NIC spreads where it can, and the lcores do not.
const (
	SpreadAuto     Spread = "auto"     // the NIC where it can, else software
	SpreadNIC      Spread = "nic"      // the NIC hashes the IPv6 flow label
	SpreadSoftware Spread = "software" // the lcore that receives a packet hands it to another
)

// IsPort reports whether the interface has a device of its own that carries frames.
func (i Interface) IsPort() bool { return i.Parent == "" && i.Device != LoopbackDevice && !i.IsBond() }

// Routed reports whether the interface works at layer 3.
func (i Interface) Routed() bool { return i.Bridge == "" && i.Policy == "" }

// Neighbor is a static neighbor.
type Neighbor struct {
	Interface string     `json:"interface" syntax:"name"`
	Address   netip.Addr `json:"address"`
	MAC       MAC        `json:"mac"`
}

// Route has exactly one of Via, Policy and Blackhole.
type Route struct {
	Prefix    netip.Prefix `json:"prefix"`
	VRF       string       `json:"vrf" syntax:"name" default:"default" required:"false"`
	Via       []NextHop    `json:"via,omitempty" maxItems:"64"`
	Policy    string       `json:"policy,omitempty" syntax:"name"`
	Blackhole bool         `json:"blackhole,omitempty"`
}

// NextHop is a neighbor on an interface. Its family need not be the route's.
type NextHop struct {
	Interface string      `json:"interface" syntax:"name"`
	Address   netip.Addr  `json:"address"`
	Weight    uint16      `json:"weight" minimum:"1" default:"1" required:"false"`
	BFD       *BFDSession `json:"bfd,omitempty" absent:"off"`
}

// Locator is the prefix from which the router's SIDs are taken.
type Locator struct {
	Name         string       `json:"name" syntax:"name"`
	Prefix       netip.Prefix `json:"prefix"`
	BlockBits    uint8        `json:"block_bits" minimum:"1" maximum:"127" default:"32" required:"false"`
	FunctionBits uint8        `json:"function_bits" maximum:"127" default:"16" required:"false"`
	// LocalRanges are the parts of the block whose CSIDs mean something on one
	// router only. Like the locator, they drop what no SID covers.
	LocalRanges []netip.Prefix `json:"local_ranges,omitempty" maxItems:"64"`

	// The rest concerns routing protocols.
	Format    string `json:"format,omitempty" syntax:"SID format"` // "usid", "full" or empty: see MicroSIDs
	Metric    uint16 `json:"metric,omitempty"`
	Anycast   bool   `json:"anycast,omitempty"`
	Algorithm uint8  `json:"algorithm,omitempty"`
}

// Block returns the prefix that all locators of the domain share.
func (l Locator) Block() netip.Prefix {
	return netip.PrefixFrom(l.Prefix.Addr(), int(l.BlockBits)).Masked()
}

// SID is a local segment.
type SID struct {
	SID       netip.Prefix `json:"sid" syntax:"sid"`
	Behavior  string       `json:"behavior" syntax:"behavior"` // one of srv6.BehaviorNames
	Flavors   []string     `json:"flavors,omitempty" syntax:"flavor" maxItems:"5"`
	BlockBits uint8        `json:"block_bits,omitempty" minimum:"1" maximum:"127"` // zero: see BlockLength
	Via       []NextHop    `json:"via,omitempty" maxItems:"64"`
	VRF       string       `json:"vrf,omitempty" syntax:"name"`
	Interface string       `json:"interface,omitempty" syntax:"name"`
	VLANs     []VLANEntry  `json:"vlans,omitempty" key:"vlan" maxItems:"4094"`
	Bridge    string       `json:"bridge,omitempty" syntax:"name"`
	Policy    string       `json:"policy,omitempty" syntax:"name"`
	Labels    []uint32     `json:"labels,omitempty" maximum:"1048575" maxItems:"16"`
}

// VLANEntry is a row of an End.DX2V table.
type VLANEntry struct {
	VLAN      uint16 `json:"vlan" minimum:"1" maximum:"4094"`
	Interface string `json:"interface" syntax:"name"`
}

// Policy is an SR Policy.
type Policy struct {
	Name     string       `json:"name" syntax:"name"`
	Headend  string       `json:"headend" syntax:"headend" default:"H.Encaps.Red" required:"false"` // one of srv6.HeadendNames
	Compress *Compression `json:"compress,omitempty"`
	MTU      uint16       `json:"mtu,omitempty" minimum:"68"` // of the narrowest link further on, outer headers included
	HMACKey  uint32       `json:"hmac_key,omitempty" minimum:"1"`
	Paths    []Path       `json:"paths" maxItems:"64"`

	// BGP routes with this color and this next hop are steered into the policy.
	Color    uint32     `json:"color,omitempty" minimum:"1"`
	Endpoint netip.Addr `json:"endpoint,omitzero"`

	BindingSID string        `json:"binding_sid,omitempty" syntax:"binding SID"` // "auto" or empty
	Locator    string        `json:"locator,omitempty" syntax:"name"`            // of that SID
	Liveness   *PathLiveness `json:"liveness,omitempty" absent:"off"`
}

// BindingLocator returns the locator of a name or, for none, the first by name that suits a binding SID.
func BindingLocator(locators []Locator, name string) (first Locator, found bool) {
	for _, l := range locators {
		suits := name == "" && l.Algorithm == 0 && !l.Anycast && l.FunctionBits > 0
		if l.Name == name || suits && (!found || l.Name < first.Name) {
			first, found = l, true
		}
	}
	return first, found
}

// Compression says how a headend packs a SID list (RFC 9800 §6.2).
type Compression struct {
	Flavor    string `json:"flavor" syntax:"compression"` // "next-csid" or "replace-csid"
	BlockBits uint8  `json:"block_bits" minimum:"1" maximum:"127" default:"32" required:"false"`
	CSIDBits  uint8  `json:"csid_bits" minimum:"1" maximum:"127" required:"false"`
}

// Path is a SID list, in travel order. What Via, Endpoint and Avoid ask of the topology comes before its Segments.
type Path struct {
	Via        []Place      `json:"via,omitempty" maxItems:"64"`
	Endpoint   string       `json:"endpoint,omitempty" syntax:"name"`
	Avoid      []Place      `json:"avoid,omitempty" maxItems:"256"`
	Segments   []netip.Addr `json:"segments,omitempty" maxItems:"256"`
	Preference uint32       `json:"preference" default:"100" required:"false"`
	Weight     uint16       `json:"weight" minimum:"1" default:"1" required:"false"`
	Constraints
}
