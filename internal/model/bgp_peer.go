package model

import (
	"net/netip"
	"reflect"
	"slices"
)

// DefaultHoldTime is a peer's, in seconds.
const DefaultHoldTime = 90

// BGPPeer is a neighbor in one VRF.
type BGPPeer struct {
	Address         netip.Addr `json:"address"`
	VRF             string     `json:"vrf" syntax:"name" default:"default" required:"false"`
	AS              uint32     `json:"as,omitempty" minimum:"1"`
	Source          netip.Addr `json:"source,omitzero"`
	Families        []string   `json:"families,omitempty" syntax:"family" maxItems:"8"` // empty: that of Address
	Description     string     `json:"description,omitempty" syntax:"text"`
	Enabled         bool       `json:"enabled" default:"true" required:"false"`
	Passive         bool       `json:"passive,omitempty"`
	MD5             bool       `json:"md5,omitempty"` // it has a Password, which is never shown
	Password        Secret     `json:"password,omitzero"`
	Multihop        uint8      `json:"multihop,omitempty" minimum:"1"` // the hop limit towards an external peer; zero: 1
	HoldTime        uint16     `json:"hold_time" minimum:"3" default:"90" required:"false"`
	MaxPrefixes     uint32     `json:"max_prefixes,omitempty" minimum:"1"`                            // for each family
	Import          string     `json:"import,omitempty" syntax:"name" refers:"bgp/prefix_lists name"` // a prefix list
	Export          string     `json:"export,omitempty" syntax:"name" refers:"bgp/prefix_lists name"`
	LocalPreference uint32     `json:"local_preference,omitempty" minimum:"1"` // given to its routes
	AllowOwnAS      uint8      `json:"allow_own_as,omitempty" minimum:"1" maximum:"10"`
	ASOverride      bool       `json:"as_override,omitempty"`

	Interface string `json:"interface,omitempty" syntax:"name"` // of a link-local Address
	Group     string `json:"group,omitempty" syntax:"name" refers:"bgp/groups name"`

	ImportPolicy     string `json:"import_policy,omitempty" syntax:"name" refers:"bgp/route_policies name"` // after Import
	ExportPolicy     string `json:"export_policy,omitempty" syntax:"name" refers:"bgp/route_policies name"`
	ReflectorClient  bool   `json:"reflector_client,omitempty"`
	AddPath          bool   `json:"add_path,omitempty"` // both ways, in all families
	DefaultOriginate bool   `json:"default_originate,omitempty"`
	SendOwnAS        bool   `json:"send_own_as,omitempty"`                            // it gets routes that have its AS in their path
	TTLSecurity      uint8  `json:"ttl_security,omitempty" minimum:"1" maximum:"254"` // it is at most so many hops away (RFC 5082)
	GracefulShutdown bool   `json:"graceful_shutdown,omitempty"`                      // RFC 8326, both ways
	AcceptBlackholes bool   `json:"accept_blackholes,omitempty"`                      // RFC 7999
	ExchangeSIDs     bool   `json:"exchange_sids,omitempty"`                          // on unicast routes, though it is external

	BFD *BFDSession `json:"bfd,omitempty" absent:"off"`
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

// Zoned returns the peer's address, with its interface as the zone. With the VRF, that tells it from all others.
func (p *BGPPeer) Zoned() netip.Addr { return p.Address.WithZone(p.Interface) }

// BGPGroup holds settings for several peers. Its fields mean what a BGPPeer's do.
type BGPGroup struct {
	Name            string     `json:"name" syntax:"name"`
	AS              uint32     `json:"as,omitempty" minimum:"1"`
	Source          netip.Addr `json:"source,omitzero"`
	Families        []string   `json:"families,omitempty" syntax:"family" maxItems:"8"`
	Description     string     `json:"description,omitempty" syntax:"text"`
	Enabled         bool       `json:"enabled" default:"true" required:"false"`
	Passive         bool       `json:"passive,omitempty"`
	MD5             bool       `json:"md5,omitempty"`
	Password        Secret     `json:"password,omitzero"`
	Multihop        uint8      `json:"multihop,omitempty" minimum:"1"`
	HoldTime        uint16     `json:"hold_time" minimum:"3" default:"90" required:"false"`
	MaxPrefixes     uint32     `json:"max_prefixes,omitempty" minimum:"1"`
	Import          string     `json:"import,omitempty" syntax:"name" refers:"bgp/prefix_lists name"`
	Export          string     `json:"export,omitempty" syntax:"name" refers:"bgp/prefix_lists name"`
	LocalPreference uint32     `json:"local_preference,omitempty" minimum:"1"`
	AllowOwnAS      uint8      `json:"allow_own_as,omitempty" minimum:"1" maximum:"10"`
	ASOverride      bool       `json:"as_override,omitempty"`

	ImportPolicy     string `json:"import_policy,omitempty" syntax:"name" refers:"bgp/route_policies name"`
	ExportPolicy     string `json:"export_policy,omitempty" syntax:"name" refers:"bgp/route_policies name"`
	ReflectorClient  bool   `json:"reflector_client,omitempty"`
	AddPath          bool   `json:"add_path,omitempty"`
	DefaultOriginate bool   `json:"default_originate,omitempty"`
	SendOwnAS        bool   `json:"send_own_as,omitempty"`
	TTLSecurity      uint8  `json:"ttl_security,omitempty" minimum:"1" maximum:"254"`
	GracefulShutdown bool   `json:"graceful_shutdown,omitempty"`
	AcceptBlackholes bool   `json:"accept_blackholes,omitempty"`
	ExchangeSIDs     bool   `json:"exchange_sids,omitempty"`

	BFD *BFDSession `json:"bfd,omitempty" absent:"off"`
}

// Complete fills in the defaults that depend on other fields.
func (g *BGPGroup) Complete() { g.MD5 = g.MD5 || g.Password.Reveal() != "" }

// inherited pairs each field of a group with the peer's field of that name.
var inherited = func() (pairs [][2]int) {
	for field := range reflect.TypeFor[BGPGroup]().Fields() {
		if own, found := reflect.TypeFor[BGPPeer]().FieldByName(field.Name); found && field.Name != "Enabled" {
			pairs = append(pairs, [2]int{field.Index[0], own.Index[0]})
		}
	}
	return pairs
}()

// inherit gives the peer the group's value for each field that it leaves at its default.
func (p *BGPPeer) inherit(g *BGPGroup) {
	if p.HoldTime == DefaultHoldTime {
		p.HoldTime = 0
	}
	if len(p.Families) == 0 {
		p.Families = nil
	}
	group, peer := reflect.ValueOf(g).Elem(), reflect.ValueOf(p).Elem()
	for _, pair := range inherited {
		if own := peer.Field(pair[1]); own.IsZero() {
			own.Set(group.Field(pair[0]))
		}
	}
	p.Enabled = p.Enabled && g.Enabled
}

// ResolvedPeers returns the peers, in their order, with the settings of their groups.
func (b *BGP) ResolvedPeers() []BGPPeer {
	if len(b.Groups) == 0 {
		return b.Peers
	}
	groups := make(map[string]*BGPGroup, len(b.Groups))
	for n := range b.Groups {
		groups[b.Groups[n].Name] = &b.Groups[n]
	}
	peers := slices.Clone(b.Peers)
	for n := range peers {
		if group := groups[peers[n].Group]; group != nil {
			peers[n].inherit(group)
		}
	}
	return peers
}
