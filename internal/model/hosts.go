package model

import "net/netip"

// RouterAdvertisements tell a link's hosts how to configure themselves (RFC 4861 §6.2.1, RFC 8106). Times are seconds.
type RouterAdvertisements struct {
	Enabled    bool    `json:"enabled" default:"true" required:"false"`
	Interval   uint16  `json:"interval" minimum:"4" maximum:"1800" default:"600" required:"false"` // the longest
	Lifetime   *uint32 `json:"lifetime,omitempty" maximum:"9000"`                                  // nil: 3 intervals
	Preference string  `json:"preference" syntax:"router preference" default:"medium" required:"false"`
	MTU        uint16  `json:"mtu,omitempty" minimum:"1280" maximum:"9000"` // 0: the interface's

	Managed           bool   `json:"managed,omitempty"`
	OtherConfig       bool   `json:"other_config,omitempty"`
	Autonomous        bool   `json:"autonomous" default:"true" required:"false"`
	ValidLifetime     uint32 `json:"valid_lifetime" default:"2592000" required:"false"`
	PreferredLifetime uint32 `json:"preferred_lifetime" default:"604800" required:"false"`

	DNSServers []netip.Addr `json:"dns_servers,omitempty" maxItems:"8"`
	DNSSearch  []string     `json:"dns_search,omitempty" syntax:"domain" maxItems:"8"`
}

// MaxSearchBytes bounds the sum of DNSSearch's lengths, with two more for each name, so that one option holds them.
const MaxSearchBytes = 240

// DHCPRelay passes a link's DHCPv4 and DHCPv6 to servers in its VRF.
type DHCPRelay struct {
	Servers []netip.Addr `json:"servers" maxItems:"8"`
	// Trusted takes requests to which a switch has added option 82 (RFC 3046 §2.1).
	Trusted   bool   `json:"trusted,omitempty"`
	RateLimit uint16 `json:"rate_limit" minimum:"1" maximum:"10000" default:"200" required:"false"` // a second
}

// ServersOf returns those of one family. It takes nil.
func (r *DHCPRelay) ServersOf(ipv6 bool) (servers []netip.Addr) {
	for n := 0; r != nil && n < len(r.Servers); n++ {
		if r.Servers[n].Is6() == ipv6 {
			servers = append(servers, r.Servers[n])
		}
	}
	return servers
}

// Advertises reports whether the interface sends Router Advertisements.
func (i *Interface) Advertises() bool {
	return i.RouterAdvertisements != nil && i.RouterAdvertisements.Enabled
}

// DetectsDuplicates reports whether the interface tests its IPv6 addresses.
func (i *Interface) DetectsDuplicates() bool {
	if i.DetectDuplicates != nil {
		return *i.DetectDuplicates
	}
	return i.Advertises()
}
