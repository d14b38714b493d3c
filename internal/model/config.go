// Package model holds the router's configuration as typed values. mgmt/config
// produces them, valid and with defaults filled in; routing turns them into
// tables. Values are never changed once made. It may import internal/srv6.
package model

import "net/netip"

// DefaultVRF is the VRF that always exists, and holds the SIDs.
const DefaultVRF = "default"

// LoopbackDevice is the device of an interface that only holds addresses.
const LoopbackDevice = "loopback"

// Config is the whole document, without the file's system section.
type Config struct {
	SRv6       SRv6        `json:"srv6"`
	Limits     Limits      `json:"limits"`
	VRFs       []VRF       `json:"vrfs,omitempty"`
	Bridges    []Bridge    `json:"bridges,omitempty"`
	Interfaces []Interface `json:"interfaces,omitempty"`
	Neighbors  []Neighbor  `json:"neighbors,omitempty"`
	Routes     []Route     `json:"routes,omitempty"`
	Locators   []Locator   `json:"locators,omitempty"`
	SIDs       []SID       `json:"sids,omitempty"`
	Policies   []Policy    `json:"policies,omitempty"`
}

// SRv6 holds the settings that all SIDs and policies share.
type SRv6 struct {
	Source         netip.Addr     `json:"source,omitzero"`
	HopLimit       uint8          `json:"hop_limit"`
	UpperLayer     []string       `json:"upper_layer"` // of "icmpv6", "udp" and "tcp"
	TrustedSources []netip.Prefix `json:"trusted_sources,omitempty"`
	HMACKeys       []HMACKey      `json:"hmac_keys,omitempty"`
}

// HMACKey is a pre-shared key for the HMAC TLV (RFC 8754 §2.1.2), used with SHA-256.
type HMACKey struct {
	ID     uint32 `json:"id"`
	Secret Secret `json:"secret,omitzero"`
}

// Limits are packets a second, for each lcore.
type Limits struct {
	ICMPErrors uint32 `json:"icmp_errors"` // 0 sends none
	ToHost     uint32 `json:"to_host"`     // for each class of traffic to the router itself
	OAMCopies  uint32 `json:"oam_copies"`  // 0 ignores the O-flag
}

// VRF is a routing table for IPv4 and IPv6.
type VRF struct {
	Name string `json:"name"`
}

// Bridge is a layer-2 table.
type Bridge struct {
	Name     string `json:"name"`
	Ageing   uint32 `json:"ageing"` // seconds
	MACLimit uint32 `json:"mac_limit"`
	Peers    []Peer `json:"peers,omitempty"`
}

// Peer is another router on a bridge, known by its outer source address.
type Peer struct {
	Source  netip.Addr `json:"source"`
	Unicast string     `json:"unicast"`
	Flood   string     `json:"flood"`
}

// Interface is a port, a VLAN on a port, or a loopback.
type Interface struct {
	Name        string         `json:"name"`
	Device      string         `json:"device,omitempty"`
	Parent      string         `json:"parent,omitempty"`
	VLAN        uint16         `json:"vlan,omitempty"`
	MAC         MAC            `json:"mac,omitzero"`  // zero: the device's
	MTU         uint16         `json:"mtu,omitempty"` // zero only on a VLAN interface, which then follows its parent
	Enabled     bool           `json:"enabled"`
	Description string         `json:"description,omitempty"`
	VRF         string         `json:"vrf,omitempty"` // set on every routed interface, and only there
	Addresses   []netip.Prefix `json:"addresses,omitempty"`
	External    bool           `json:"external,omitempty"`
	RequireHMAC bool           `json:"require_hmac,omitempty"`
	Bridge      string         `json:"bridge,omitempty"`
	ESIArgument uint32         `json:"esi_argument,omitempty"`
	Policy      string         `json:"policy,omitempty"`
}

// IsPort reports whether the interface has a device of its own that carries frames.
func (i Interface) IsPort() bool { return i.Parent == "" && i.Device != LoopbackDevice }

// Routed reports whether the interface works at layer 3.
func (i Interface) Routed() bool { return i.Bridge == "" && i.Policy == "" }

// Neighbor is a static neighbor.
type Neighbor struct {
	Interface string     `json:"interface"`
	Address   netip.Addr `json:"address"`
	MAC       MAC        `json:"mac"`
}

// Route has exactly one of Via, Policy and Blackhole.
type Route struct {
	Prefix    netip.Prefix `json:"prefix"`
	VRF       string       `json:"vrf"`
	Via       []NextHop    `json:"via,omitempty"`
	Policy    string       `json:"policy,omitempty"`
	Blackhole bool         `json:"blackhole,omitempty"`
}

// NextHop is a neighbor on an interface. Its family need not be the route's.
type NextHop struct {
	Interface string     `json:"interface"`
	Address   netip.Addr `json:"address"`
	Weight    uint16     `json:"weight"`
}

// Locator is the prefix from which the router's SIDs are taken.
type Locator struct {
	Name         string       `json:"name"`
	Prefix       netip.Prefix `json:"prefix"`
	BlockBits    uint8        `json:"block_bits"`
	FunctionBits uint8        `json:"function_bits"`
	// LocalRanges are the parts of the block whose CSIDs mean something on one
	// router only. Like the locator, they drop what no SID covers.
	LocalRanges []netip.Prefix `json:"local_ranges,omitempty"`
}

// Block returns the prefix that all locators of the domain share.
func (l Locator) Block() netip.Prefix {
	return netip.PrefixFrom(l.Prefix.Addr(), int(l.BlockBits)).Masked()
}

// SID is a local segment.
type SID struct {
	SID       netip.Prefix `json:"sid"`
	Behavior  string       `json:"behavior"` // one of srv6.BehaviorNames
	Flavors   []string     `json:"flavors,omitempty"`
	BlockBits uint8        `json:"block_bits,omitempty"` // zero: see BlockLength
	Via       []NextHop    `json:"via,omitempty"`
	VRF       string       `json:"vrf,omitempty"`
	Interface string       `json:"interface,omitempty"`
	VLANs     []VLANEntry  `json:"vlans,omitempty"`
	Bridge    string       `json:"bridge,omitempty"`
	Policy    string       `json:"policy,omitempty"`
	Labels    []uint32     `json:"labels,omitempty"`
}

// VLANEntry is a row of an End.DX2V table.
type VLANEntry struct {
	VLAN      uint16 `json:"vlan"`
	Interface string `json:"interface"`
}

// Policy is an SR Policy.
type Policy struct {
	Name     string       `json:"name"`
	Headend  string       `json:"headend"` // one of srv6.HeadendNames
	Compress *Compression `json:"compress,omitempty"`
	MTU      uint16       `json:"mtu,omitempty"` // of the narrowest link further on, outer headers included
	HMACKey  uint32       `json:"hmac_key,omitempty"`
	Paths    []Path       `json:"paths"`
}

// Compression says how a headend packs a SID list (RFC 9800 §6.2).
type Compression struct {
	Flavor    string `json:"flavor"` // "next-csid" or "replace-csid"
	BlockBits uint8  `json:"block_bits"`
	CSIDBits  uint8  `json:"csid_bits"`
}

// Path is a SID list, in travel order.
type Path struct {
	Segments   []netip.Addr `json:"segments"`
	Preference uint32       `json:"preference"`
	Weight     uint16       `json:"weight"`
}
