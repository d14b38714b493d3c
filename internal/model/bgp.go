package model

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// BGP is the router's BGP, for all VRFs. The zero value turns it off.
type BGP struct {
	AS              uint32       `json:"as,omitempty" minimum:"1"`
	RouterID        netip.Addr   `json:"router_id,omitzero"`
	MaxPaths        uint8        `json:"max_paths,omitempty" minimum:"1" maximum:"16"` // zero: 1
	Transposition   bool         `json:"transposition,omitempty"`
	Redistribute    []string     `json:"redistribute,omitempty" syntax:"own routes" maxItems:"3"` // of "connected", "static" and "locator", in the default VRF
	PrefixLists     []PrefixList `json:"prefix_lists,omitempty" key:"name" maxItems:"4096"`
	Peers           []BGPPeer    `json:"peers,omitempty" key:"vrf/address" maxItems:"4096"`
	GracefulRestart *BGPRestart  `json:"graceful_restart,omitempty"` // nil: the defaults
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
func (b *BGP) SpellOut() { b.MaxPaths, b.GracefulRestart = max(b.MaxPaths, 1), new(b.Restart()) }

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

// BGPPeer is a neighbor in one VRF.
type BGPPeer struct {
	Address         netip.Addr `json:"address"`
	VRF             string     `json:"vrf" syntax:"name" default:"default" required:"false"`
	AS              uint32     `json:"as" minimum:"1"`
	Source          netip.Addr `json:"source,omitzero"`
	Families        []string   `json:"families,omitempty" syntax:"family" maxItems:"4"` // of "ipv4", "ipv6", "vpnv4" and "vpnv6"; empty: that of Address
	Description     string     `json:"description,omitempty" syntax:"text"`
	Enabled         bool       `json:"enabled" default:"true" required:"false"`
	Passive         bool       `json:"passive,omitempty"`
	MD5             bool       `json:"md5,omitempty"` // it has a Password, which is never shown
	Password        Secret     `json:"password,omitzero"`
	Multihop        uint8      `json:"multihop,omitempty" minimum:"1"` // the hop limit towards an external peer; zero: 1
	HoldTime        uint16     `json:"hold_time" minimum:"3" default:"90" required:"false"`
	MaxPrefixes     uint32     `json:"max_prefixes,omitempty" minimum:"1"` // for each family
	Import          string     `json:"import,omitempty" syntax:"name" refers:"bgp/prefix_lists name"`
	Export          string     `json:"export,omitempty" syntax:"name" refers:"bgp/prefix_lists name"`
	LocalPreference uint32     `json:"local_preference,omitempty" minimum:"1"` // given to its routes
	AllowOwnAS      uint8      `json:"allow_own_as,omitempty" minimum:"1" maximum:"10"`
	ASOverride      bool       `json:"as_override,omitempty"`
}

// Complete fills in the defaults that depend on other fields.
func (p *BGPPeer) Complete() { p.MD5 = p.MD5 || p.Password.Reveal() != "" }

// SpellOut writes what empty fields stand for.
func (p *BGPPeer) SpellOut() {
	p.Multihop = max(p.Multihop, 1)
	if len(p.Families) == 0 {
		p.Families = slices.DeleteFunc([]string{"ipv4", "ipv6"}, func(f string) bool { return !p.Carries(f) })
	}
}

// Carries reports whether a family is configured for the peer.
func (p *BGPPeer) Carries(family string) bool {
	if len(p.Families) == 0 {
		return family == "ipv4" && p.Address.Is4() || family == "ipv6" && p.Address.Is6()
	}
	return slices.Contains(p.Families, family)
}

// PrefixList is a filter. The first rule that matches decides, and a prefix that none matches is denied.
type PrefixList struct {
	Name  string       `json:"name" syntax:"name"`
	Rules []PrefixRule `json:"rules,omitempty" maxItems:"4096"`
}

// PrefixRule matches the prefixes within Prefix that have one of its Lengths.
type PrefixRule struct {
	Prefix    netip.Prefix `json:"prefix"`
	MinLength uint8        `json:"min_length,omitempty" minimum:"1" maximum:"128"`
	MaxLength uint8        `json:"max_length,omitempty" minimum:"1" maximum:"128"`
	Deny      bool         `json:"deny,omitempty"`
}

// Lengths is the length of Prefix alone if neither bound is stated. MinLength alone reaches to a host route.
func (r PrefixRule) Lengths() (shortest, longest int) {
	shortest, longest = max(int(r.MinLength), r.Prefix.Bits()), int(r.MaxLength)
	if longest == 0 {
		if longest = shortest; r.MinLength != 0 {
			longest = r.Prefix.Addr().BitLen()
		}
	}
	return shortest, longest
}

// Permits reports whether a prefix passes. A nil list passes all.
func (l *PrefixList) Permits(prefix netip.Prefix) bool {
	if l == nil {
		return true
	}
	for _, rule := range l.Rules {
		if shortest, longest := rule.Lengths(); prefix.Bits() >= shortest && prefix.Bits() <= longest && rule.Prefix.Contains(prefix.Addr()) {
			return !rule.Deny
		}
	}
	return false
}

// VPNNumber is a route distinguisher in its eight bytes (RFC 4364 §4.2), or a route target in the same form.
type VPNNumber uint64

// ParseVPNNumber reads AS:NUMBER or IPV4:NUMBER.
func ParseVPNNumber(text string) (VPNNumber, error) {
	left, right, _ := strings.Cut(text, ":")
	number, err := strconv.ParseUint(right, 10, 32)
	kind, owner := uint64(2), uint64(0)
	if address, notAddress := netip.ParseAddr(left); notAddress == nil {
		b := address.As4()
		kind, owner = 1, uint64(b[0])<<24|uint64(b[1])<<16|uint64(b[2])<<8|uint64(b[3])
	} else if err == nil {
		owner, err = strconv.ParseUint(left, 10, 32)
	}
	switch {
	case err != nil:
		return 0, errors.New("is not AS:NUMBER or IPV4:NUMBER, such as 65000:1")
	case kind == 2 && owner <= math.MaxUint16:
		return VPNNumber(owner<<32 | number), nil
	case number > math.MaxUint16:
		return 0, errors.New("has a number above 65535, which only an AS of 65535 or less leaves room for")
	}
	return VPNNumber(kind<<48 | owner<<16 | number), nil
}

func (n VPNNumber) String() string {
	switch n >> 48 {
	case 0:
		return fmt.Sprintf("%d:%d", uint16(n>>32), uint32(n))
	case 1:
		return fmt.Sprintf("%d.%d.%d.%d:%d", byte(n>>40), byte(n>>32), byte(n>>24), byte(n>>16), uint16(n))
	case 2:
		return fmt.Sprintf("%d:%d", uint32(n>>16), uint16(n))
	}
	return fmt.Sprintf("%#016x", uint64(n))
}
