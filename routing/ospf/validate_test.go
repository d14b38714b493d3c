package ospf

import (
	"strings"
	"testing"
	"time"

	"segue/internal/formats/srv6"
)

func TestBadConfigurationIsRefusedAndChangesNothing(t *testing.T) {
	for message, spoil := range map[string]func(*Config, *Interface){
		"router_id: must not be":              func(c *Config, _ *Interface) { c.RouterID = 0 },
		"graceful restart period: 1h0m0s":     func(c *Config, _ *Interface) { c.Restart.Period = time.Hour },
		"the backbone cannot be stub":         func(c *Config, _ *Interface) { c.Areas[0].Type = Stub },
		`"totally" is not normal`:             func(c *Config, _ *Interface) { c.Areas[0].Type = "totally" },
		"the area is listed twice":            func(c *Config, _ *Interface) { c.Areas = append(c.Areas, Area{}) },
		"range: 10.0.0.0/8 is not":            func(c *Config, _ *Interface) { c.Areas[0].Ranges = []Range{{Prefix: prefixf("10.0.0.0/8")}} },
		"only an NSSA has external ranges":    func(c *Config, _ *Interface) { c.Areas[0].Ranges = []Range{{Prefix: outside, External: true}} },
		`"lo": the interface is listed twice`: func(_ *Config, i *Interface) { i.Name = "lo" },
		`network: "nbma"`:                     func(_ *Config, i *Interface) { i.Network = "nbma" },
		"hello_interval: 1.5s is not a whole": func(_ *Config, i *Interface) { i.HelloInterval = 1500 * time.Millisecond },
		"dead_interval: 1s is not longer":     func(_ *Config, i *Interface) { i.DeadInterval = time.Second },
		`key 1: algorithm: "md5"`:             func(_ *Config, i *Interface) { i.Keys = []Key{{ID: 1, Algorithm: "md5", Secret: "s"}} },
		"key 0: secret":                       func(_ *Config, i *Interface) { i.Keys = []Key{{}} },
		"a block of 64 bits":                  func(c *Config, _ *Interface) { c.Locators[0].BlockBits = 64 },
		"End has no code point":               func(c *Config, _ *Interface) { c.Locators[0].Flavors |= srv6.ReplaceCSID },
	} {
		w, n, links := chain(t, 0)
		w.start()
		spoil(&n[0].config, n[0].settings(links[0]))
		if err := n[0].Configure(n[0].config); err == nil || !strings.Contains(err.Error(), message) {
			t.Errorf("got %v; want %q", err, message)
		}
		w.converge()
		n[1].wantRoute(n[0].locator(), IntraArea, 10, n[0])
	}
}
