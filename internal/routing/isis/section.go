package isis

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"segue/internal/model"
	"segue/internal/routing/isis/pdu"
)

// Section is the isis section of the configuration. The zero value turns IS-IS off. Times are in seconds.
type Section struct {
	NET           string      `json:"net,omitempty" syntax:"NET"`
	Hostname      string      `json:"hostname,omitempty" syntax:"name"`
	Levels        []uint16    `json:"levels,omitempty" minimum:"1" maximum:"2" maxItems:"2"`
	MultiTopology bool        `json:"multi_topology,omitempty"`
	Locators      []string    `json:"locators,omitempty" syntax:"name" maxItems:"64"`
	Interfaces    []Interface `json:"interfaces,omitempty" key:"name" maxItems:"1024"`

	Summaries      []Summary              `json:"summaries,omitempty" key:"prefix" maxItems:"1024"`
	Leak           []netip.Prefix         `json:"leak,omitempty" maxItems:"64"`
	Unreachable    *Unreachable           `json:"unreachable,omitempty"`
	Redistribute   []model.Redistribution `json:"redistribute,omitempty" key:"source" maxItems:"8"`
	Overload       bool                   `json:"overload,omitempty"`
	IgnoreAttached bool                   `json:"ignore_attached,omitempty"`

	Keys               []model.ChainKey `json:"keys,omitempty" key:"chain/id" maxItems:"1024"`
	KeyChain           string           `json:"key_chain,omitempty" syntax:"name" refers:"isis/keys chain"`
	Level1KeyChain     string           `json:"level_1_key_chain,omitempty" syntax:"name" refers:"isis/keys chain"`
	AcceptUnsignedSNPs bool             `json:"accept_unsigned_snps,omitempty"`

	LSPLifetime     uint16                 `json:"lsp_lifetime,omitempty" minimum:"60"`
	LSPMTU          uint16                 `json:"lsp_mtu,omitempty" minimum:"512" maximum:"8192"`
	GracefulRestart *model.GracefulRestart `json:"graceful_restart,omitempty"`
	TILFA           string                 `json:"ti_lfa,omitempty" syntax:"protection"`
	MicroloopHoldMS uint16                 `json:"microloop_hold_ms,omitempty" maximum:"60000"`
	SPFDelay        *model.SPFDelay        `json:"spf_delay,omitempty"`
}

// Interface runs IS-IS on one.
type Interface struct {
	Name               string   `json:"name" syntax:"name"`
	Network            string   `json:"network" syntax:"network" default:"broadcast" required:"false"`
	Passive            bool     `json:"passive,omitempty"`
	Levels             []uint16 `json:"levels,omitempty" minimum:"1" maximum:"2" maxItems:"2"` // none: the router's
	Metric             uint32   `json:"metric" minimum:"1" maximum:"16777214" default:"10" required:"false"`
	Priority           uint8    `json:"priority" maximum:"127" default:"64" required:"false"`
	HelloInterval      uint16   `json:"hello_interval" minimum:"1" maximum:"600" default:"3" required:"false"`
	HelloMultiplier    uint8    `json:"hello_multiplier" minimum:"2" default:"10" required:"false"`
	RetransmitInterval uint16   `json:"retransmit_interval" minimum:"1" default:"5" required:"false"`
	CSNPInterval       uint16   `json:"csnp_interval" minimum:"1" maximum:"600" default:"10" required:"false"`
	IgnoreMTU          bool     `json:"ignore_mtu,omitempty"`
	Anycast            bool     `json:"anycast,omitempty"`
	Weight             uint8    `json:"weight,omitempty"`
	KeyChain           string   `json:"key_chain,omitempty" syntax:"name" refers:"isis/keys chain"`

	BFD *model.BFDSession `json:"bfd,omitempty" absent:"off"`
}

// Summary stands in a level for the other level's longer prefixes inside it.
type Summary struct {
	Prefix    netip.Prefix `json:"prefix"`
	Level     uint8        `json:"level" minimum:"1" maximum:"2" default:"2" required:"false"`
	Metric    uint32       `json:"metric,omitempty" minimum:"1" maximum:"16777214"` // 0: the lowest of theirs
	Algorithm uint8        `json:"algorithm,omitempty"`
}

// Unreachable holds the settings of RFC 9929.
type Unreachable struct {
	Announce bool   `json:"announce,omitempty"`
	Ignore   bool   `json:"ignore,omitempty"`
	Lifetime uint16 `json:"lifetime" minimum:"1" default:"180" required:"false"`
	Limit    uint16 `json:"limit" minimum:"1" maximum:"1000" default:"100" required:"false"`
}

// Enabled reports whether IS-IS runs.
func (s *Section) Enabled() bool { return s.NET != "" }

// AdvertisedLocators names the locators that it makes known to other routers.
func (s *Section) AdvertisedLocators() []string { return s.Locators }

// ChainKeys returns the keys of all its chains.
func (s *Section) ChainKeys() []model.ChainKey { return s.Keys }

// SpellOut writes what an empty field stands for, and orders the lists.
func (s *Section) SpellOut() {
	if len(s.Levels) == 0 {
		s.Levels = []uint16{2}
	}
	s.LSPLifetime, s.LSPMTU = cmp.Or(s.LSPLifetime, 1200), cmp.Or(s.LSPMTU, 1492)
	s.Level1KeyChain = cmp.Or(s.Level1KeyChain, s.KeyChain)
	s.Unreachable = cmp.Or(s.Unreachable, &Unreachable{Lifetime: 180, Limit: 100})
	s.GracefulRestart = cmp.Or(s.GracefulRestart, model.UsualGracefulRestart())

	s.Levels, s.Locators = sorted(s.Levels, cmp.Compare), sorted(s.Locators, strings.Compare)
	s.Leak = sorted(s.Leak, netip.Prefix.Compare)
	s.Summaries = sorted(s.Summaries, func(a, b Summary) int { return a.Prefix.Compare(b.Prefix) })
	s.Redistribute = sorted(s.Redistribute, func(a, b model.Redistribution) int {
		return cmp.Compare(a.Source, b.Source)
	})
	s.Keys = sorted(s.Keys, func(a, b model.ChainKey) int {
		return cmp.Or(cmp.Compare(a.Chain, b.Chain), cmp.Compare(a.ID, b.ID))
	})
	s.Interfaces = sorted(s.Interfaces, func(a, b Interface) int { return cmp.Compare(a.Name, b.Name) })
	for n := range s.Interfaces {
		i := &s.Interfaces[n]
		if i.Levels = sorted(i.Levels, cmp.Compare); len(i.Levels) == 0 {
			i.Levels = s.Levels
		}
	}
}

func sorted[T any](list []T, compare func(a, b T) int) []T {
	return slices.SortedFunc(slices.Values(list), compare)
}

func levelsOf(numbers []uint16) (levels pdu.Levels) {
	for _, number := range numbers {
		levels |= pdu.Levels(number)
	}
	return levels
}

// IsLAN reports whether it elects a designated router, unless it is a loopback.
func (i *Interface) IsLAN() bool { return i.Network == "broadcast" && !i.Passive }
