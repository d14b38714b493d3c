package ospf

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"segue/internal/formats/srv6"
	"segue/routing/ospf/internal/lsa"
	"segue/routing/ospf/internal/packet"
)

// Limits that keep each of the router's own LSAs within its 16-bit length.
const (
	maxLocators       = 64
	maxLocatorSIDs    = 1024
	maxLinkAddresses  = 1024
	maxLinkNeighbors  = 256
	maxTimerInterval  = 65535 * time.Second
	maxHostnameLength = 255
)

// Validate returns what New and Configure would refuse the configuration for.
func (c Config) Validate() error {
	c = c.withDefaults()
	switch {
	case c.RouterID == 0:
		return errors.New("router_id: must not be 0.0.0.0")
	case len(c.Hostname) > maxHostnameLength:
		return fmt.Errorf("hostname: %d bytes are more than %d", len(c.Hostname), maxHostnameLength)
	case len(c.Locators) > maxLocators:
		return fmt.Errorf("locators: %d are more than %d", len(c.Locators), maxLocators)
	}
	if err := checkSeconds("graceful restart period", c.Restart.Period, lsa.RefreshAge*time.Second); err != nil {
		return err
	}
	seen := names{}
	for _, a := range c.Areas {
		if err := cmp.Or(seen.add("area", a.ID), a.validate(seen)); err != nil {
			return fmt.Errorf("area %v: %w", a.ID, err)
		}
	}
	for _, l := range c.Locators {
		if err := cmp.Or(seen.add("name", l.Name), seen.add("prefix", l.Prefix), l.validate()); err != nil {
			return fmt.Errorf("locator %q: %w", l.Name, err)
		}
	}
	return nil
}

type names map[[2]any]bool

func (n names) add(kind string, name any) error {
	if n[[2]any{kind, name}] {
		return fmt.Errorf("the %s is listed twice", kind)
	}
	n[[2]any{kind, name}] = true
	return nil
}

func checkSeconds(field string, value, limit time.Duration) error {
	if value < time.Second || value > limit || value%time.Second != 0 {
		return fmt.Errorf("%s: %v is not a whole number of seconds from 1 to %d", field, value, limit/time.Second)
	}
	return nil
}

func checkPrefix(p netip.Prefix) error {
	if !routable(p) || p != p.Masked() {
		return fmt.Errorf("%v is not a routable IPv6 prefix without host bits", p)
	}
	return nil
}

// routable reports whether OSPF may carry the prefix.
func routable(p netip.Prefix) bool {
	a := p.Addr()
	return p.IsValid() && a.Is6() && !a.Is4In6() && !a.IsLinkLocalUnicast() && !a.IsMulticast() && !a.IsLoopback()
}

func (a Area) validate(seen names) error {
	switch {
	case a.Type != Normal && a.Type != Stub && a.Type != NSSA:
		return fmt.Errorf("type: %q is not normal, stub or nssa", a.Type)
	case a.ID == backbone && a.Type != Normal:
		return fmt.Errorf("type: the backbone cannot be %s", a.Type)
	case a.DefaultCost >= lsa.Infinity:
		return fmt.Errorf("default cost: %d is not under %d", a.DefaultCost, lsa.Infinity)
	}
	for _, r := range a.Ranges {
		if err := checkPrefix(r.Prefix); err != nil {
			return fmt.Errorf("range: %w", err)
		}
		if r.Cost >= lsa.Infinity {
			return fmt.Errorf("range %v: cost %d is not under %d", r.Prefix, r.Cost, lsa.Infinity)
		}
		if r.External && a.Type != NSSA {
			return fmt.Errorf("range %v: only an NSSA has external ranges", r.Prefix)
		}
	}
	for _, i := range a.Interfaces {
		if err := cmp.Or(seen.add("interface", i.Name), i.validate()); err != nil {
			return fmt.Errorf("interface %q: %w", i.Name, err)
		}
	}
	return nil
}

func (i Interface) validate() error {
	if i.Network != Broadcast && i.Network != PointToPoint {
		return fmt.Errorf("network: %q is not broadcast or point-to-point", i.Network)
	}
	if err := cmp.Or(
		checkSeconds("hello_interval", i.HelloInterval, maxTimerInterval),
		checkSeconds("dead_interval", i.DeadInterval, maxTimerInterval),
		checkSeconds("retransmit_interval", i.RetransmitInterval, maxTimerInterval),
	); err != nil {
		return err
	}
	if i.DeadInterval <= i.HelloInterval {
		return fmt.Errorf("dead_interval: %v is not longer than the hello_interval of %v", i.DeadInterval, i.HelloInterval)
	}
	seen := names{}
	for _, k := range i.Keys {
		if err := cmp.Or(seen.add("key ID", k.ID), k.validate()); err != nil {
			return fmt.Errorf("key %d: %w", k.ID, err)
		}
	}
	return nil
}

func (k Key) prepare() (packet.Key, bool) {
	newKey := packet.NewKey
	if k.SwapProtocolID {
		newKey = packet.NewSwappedKey
	}
	return newKey(k.ID, k.algorithm(), []byte(k.Secret))
}

func (k Key) algorithm() string { return cmp.Or(k.Algorithm, "hmac-sha-256") }

func (k Key) validate() error {
	switch _, known := k.prepare(); {
	case !known:
		return fmt.Errorf("algorithm: %q is not hmac-sha-1, hmac-sha-256, hmac-sha-384 or hmac-sha-512", k.Algorithm)
	case k.Secret == "":
		return errors.New("secret: must not be empty")
	case !k.SendUntil.IsZero() && !k.SendUntil.After(k.SendFrom), !k.AcceptUntil.IsZero() && !k.AcceptUntil.After(k.AcceptFrom):
		return errors.New("its lifetime ends before it begins")
	}
	return nil
}

func (l Locator) validate() error {
	if err := checkPrefix(l.Prefix); err != nil {
		return fmt.Errorf("prefix: %w", err)
	}
	switch _, known := srv6.CodePoint(srv6.End, l.Flavors); {
	case l.Prefix.Bits() == 0 || int(l.BlockBits) > l.Prefix.Bits() || l.Prefix.Bits()+int(l.FunctionBits) > 128:
		return fmt.Errorf("a block of %d bits and a function of %d do not fit %v", l.BlockBits, l.FunctionBits, l.Prefix)
	case !known:
		return fmt.Errorf("flavors: End has no code point with %v", l.Flavors.Names())
	case l.Type != IntraArea && l.Type != External1 && l.Type != External2:
		return fmt.Errorf("type: %q is not %s, %s or %s", l.Type, IntraArea, External1, External2)
	}
	return nil
}

func (c Config) withDefaults() Config {
	c.MSD = cmp.Or(c.MSD, DataPlaneMSD())
	c.SPF = cmp.Or(c.SPF, Backoff{Initial: time.Millisecond, Hold: 60 * time.Millisecond, Max: time.Second})
	c.TimeToLearn, c.Holddown = cmp.Or(c.TimeToLearn, 1500*time.Millisecond), cmp.Or(c.Holddown, 3*time.Second)
	c.Origination = cmp.Or(c.Origination, Backoff{Hold: 50 * time.Millisecond, Max: 5 * time.Second})
	c.MinArrival = cmp.Or(c.MinArrival, 20*time.Millisecond)
	c.MaxLSAs = cmp.Or(c.MaxLSAs, 500_000)
	c.Restart.Period = cmp.Or(c.Restart.Period, 120*time.Second)
	c.Locators = slices.Clone(c.Locators)
	for n := range c.Locators {
		c.Locators[n].Type = cmp.Or(c.Locators[n].Type, IntraArea)
	}
	c.Areas = slices.Clone(c.Areas)
	for n := range c.Areas {
		a := &c.Areas[n]
		a.Type, a.DefaultCost = cmp.Or(a.Type, Normal), cmp.Or(a.DefaultCost, 1)
		a.Interfaces = slices.Clone(a.Interfaces)
		for n := range a.Interfaces {
			i := &a.Interfaces[n]
			i.Network, i.Cost, i.MSD = cmp.Or(i.Network, Broadcast), cmp.Or(i.Cost, 10), cmp.Or(i.MSD, c.MSD)
			i.HelloInterval = cmp.Or(i.HelloInterval, 10*time.Second)
			i.DeadInterval = cmp.Or(i.DeadInterval, min(4*i.HelloInterval, maxTimerInterval))
			i.RetransmitInterval = cmp.Or(i.RetransmitInterval, 5*time.Second)
		}
	}
	return c
}

const backbone ID = 0
