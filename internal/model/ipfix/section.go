// Package ipfix is the ipfix section of the configuration. It may import internal/model/section.
package ipfix

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"segue/internal/model/section"
)

// Config is the ipfix section. Without a collector no packet is sampled.
type Config struct {
	Collectors        []Collector `json:"collectors,omitempty" maxItems:"8"`
	ObservationDomain uint32      `json:"observation_domain" minimum:"1" default:"1" required:"false"`
	TemplateInterval  uint16      `json:"template_interval" minimum:"1" maximum:"3600" default:"30" required:"false"`
	MaxSamples        uint32      `json:"max_samples" minimum:"1" maximum:"20000" default:"5000" required:"false"`
}

// Collector gets all records, over UDP.
type Collector struct {
	Address netip.Addr `json:"address"`
	Port    uint16     `json:"port" minimum:"1" default:"4739" required:"false"`
	VRF     string     `json:"vrf" syntax:"name" default:"default" required:"false"`
	Source  netip.Addr `json:"source,omitzero"`
}

// Destination is where its datagrams go.
func (c Collector) Destination() netip.AddrPort { return netip.AddrPortFrom(c.Address, c.Port) }

// Key tells collectors apart.
func (c Collector) Key() string { return c.VRF + " " + c.Destination().String() }

// SpellOut sorts the collectors, whose order has no meaning.
func (c *Config) SpellOut() {
	c.Collectors = slices.SortedFunc(slices.Values(c.Collectors), func(a, b Collector) int {
		return strings.Compare(a.Key(), b.Key())
	})
}

// Defined is the section.
var Defined = &section.Definition[Config]{Name: "ipfix", Check: check}

func check(config *Config, c section.Checker) {
	for n, collector := range config.Collectors {
		field := fmt.Sprintf("collectors[%d]", n)
		if address := collector.Address; address.IsValid() && !address.IsGlobalUnicast() {
			c.Fault(field+".address", "%s is not a unicast address that can be routed", address)
		}
		if source := collector.Source; source.IsValid() && !source.IsGlobalUnicast() {
			c.Fault(field+".source", "%s is not a unicast address that can be routed", source)
		} else if source.IsValid() && source.Is4() != collector.Address.Is4() {
			c.Fault(field+".source", "%s is not of the collector's address family", source)
		}
		same := func(other Collector) bool { return other.Key() == collector.Key() }
		if first := slices.IndexFunc(config.Collectors, same); first != n {
			c.Fault(field, "repeats collectors[%d]", first)
		}
		c.VRF(field+".vrf", collector.VRF)
	}
}
