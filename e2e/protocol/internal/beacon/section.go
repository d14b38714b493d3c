package beacon

import (
	"fmt"
	"net/netip"

	"segue/internal/model"
	"segue/internal/model/section"
)

// Config is the beacon section. Without a locator the protocol is off.
type Config struct {
	Locator      string       `json:"locator,omitempty" syntax:"name"`
	Key          model.Secret `json:"key,omitzero"`
	Routes       []Route      `json:"routes,omitempty" maxItems:"64"`
	Redistribute []string     `json:"redistribute,omitempty" syntax:"name" maxItems:"8"`
}

// Route is one that the protocol pretends to have learned.
type Route struct {
	Prefix         netip.Prefix    `json:"prefix"`
	Via            []model.NextHop `json:"via" maxItems:"4"`
	BackupVia      []model.NextHop `json:"backup_via,omitempty" maxItems:"4"`
	BackupSegments []netip.Addr    `json:"backup_segments,omitempty" maxItems:"8"`
}

var definedSection = &section.Definition[Config]{
	Name: name, RouteSources: []string{name}, Check: check, KeepSecrets: keepKey,
}

func (c *Config) enabled() bool { return c.Locator != "" }

func check(config *Config, c section.Checker) {
	if !config.enabled() {
		if len(config.Routes)+len(config.Redistribute) > 0 {
			c.Fault("locator", "is required")
		}
		return
	}
	c.Locator("locator", config.Locator)
	c.RequireSecret("key", config.Key)
	for n, route := range config.Routes {
		for field, hops := range map[string][]model.NextHop{"via": route.Via, "backup_via": route.BackupVia} {
			for m, hop := range hops {
				c.Interface(fmt.Sprintf("routes[%d].%s[%d].interface", n, field, m), hop.Interface)
			}
		}
	}
}

func keepKey(next, old Config) Config {
	if next.enabled() && next.Key.Reveal() == "" {
		next.Key = old.Key
	}
	return next
}
