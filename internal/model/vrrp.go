package model

import (
	"net/netip"
	"slices"

	"segue/internal/formats/vrrp"
)

// The most virtual routers on an interface, and on all together.
const (
	MaxVirtualRoutersOnLink = 16
	MaxVirtualRouters       = 4096
)

// VirtualRouter is one of VRRP (RFC 9568). Its addresses are of one family, and each family has its own IDs.
type VirtualRouter struct {
	ID           uint8        `json:"id" minimum:"1"`
	Addresses    []netip.Addr `json:"addresses" maxItems:"15"` // one less than a packet holds: see AllAddresses
	Priority     uint8        `json:"priority" minimum:"1" default:"100" required:"false"`
	IntervalMS   uint16       `json:"interval_ms" minimum:"10" maximum:"40950" default:"1000" required:"false"`
	Preempt      bool         `json:"preempt" default:"true" required:"false"`
	PreemptDelay uint16       `json:"preempt_delay,omitempty" maximum:"3600"` // seconds
	Accept       bool         `json:"accept" default:"true" required:"false"`
	Checksum     string       `json:"checksum,omitempty" syntax:"VRRP checksum"` // empty: as the other routers do
	Track        []Tracked    `json:"track,omitempty" maxItems:"16"`
}

// The values of VirtualRouter.Checksum.
const (
	ChecksumRFC9568      = "rfc9568"
	ChecksumPseudoHeader = "pseudo-header"
)

// Tracked lowers a virtual router's priority while an interface is down, or while a destination has no route.
type Tracked struct {
	Interface   string     `json:"interface,omitempty" syntax:"name"`
	Destination netip.Addr `json:"destination,omitzero"`
	VRF         string     `json:"vrf,omitempty" syntax:"name"` // of Destination; empty: the virtual router's
	Decrement   uint8      `json:"decrement" minimum:"1" maximum:"254" default:"254" required:"false"`
}

// Key tells the virtual routers of a link apart.
func (v *VirtualRouter) Key() vrrp.ID {
	return vrrp.NewID(v.ID, len(v.Addresses) > 0 && v.Addresses[0].Is6())
}

// AllAddresses returns them as they are advertised. IPv6 begins with a link-local one: if none is listed, the MAC's.
func (v *VirtualRouter) AllAddresses() []netip.Addr {
	if !v.Key().IsIPv6() || v.Addresses[0].IsLinkLocalUnicast() {
		return v.Addresses
	}
	return slices.Insert(slices.Clone(v.Addresses), 0, MAC(v.Key().MAC()).LinkLocal())
}

// TakesOtherMACs reports whether the interface needs frames that are not for its own MAC.
func (i *Interface) TakesOtherMACs() bool { return !i.Routed() || len(i.VRRP) > 0 }

// HasAddress reports whether an address is one of the interface's own.
func (i *Interface) HasAddress(address netip.Addr) bool {
	return slices.ContainsFunc(i.Addresses, func(own netip.Prefix) bool { return own.Addr() == address })
}

// FirstIPv4 returns the interface's primary IPv4 address, if it has one.
func (i *Interface) FirstIPv4() netip.Addr {
	if at := slices.IndexFunc(i.Addresses, func(own netip.Prefix) bool { return own.Addr().Is4() }); at >= 0 {
		return i.Addresses[at].Addr()
	}
	return netip.Addr{}
}

// LinkLocal returns the address that is made from a MAC (RFC 4291 appendix A).
func (m MAC) LinkLocal() netip.Addr {
	return netip.AddrFrom16([16]byte{0xfe, 0x80, 8: m[0] ^ 2, m[1], m[2], 0xff, 0xfe, m[3], m[4], m[5]})
}

// LinkLocalOf returns an interface's IPv6 link-local address: the first that it lists, or else its MAC's.
func LinkLocalOf(addresses []netip.Prefix, mac MAC) netip.Prefix {
	for _, prefix := range addresses {
		if prefix.Addr().Is6() && prefix.Addr().IsLinkLocalUnicast() {
			return prefix
		}
	}
	return netip.PrefixFrom(mac.LinkLocal(), 64)
}
