package discovery

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mdlayher/ndp"

	"segue/internal/formats/wire"
	"segue/internal/model"
)

const (
	hostHopLimit = 64
	// maxMessage fits every link.
	maxMessage = 1280 - wire.IPv6Size
	// What is no longer configured is advertised with a lifetime of 0, for as long as a host may hold on to it
	// (RFC 4862 §5.5.3).
	retirement = 2 * time.Hour
	maxRetired = 64
)

var preferences = map[string]ndp.Preference{"low": ndp.Low, "medium": ndp.Medium, "high": ndp.High}

// Content is what a link's advertisements say.
type Content struct {
	model.RouterAdvertisements
	Prefixes []netip.Prefix
}

// ContentOf returns that of an interface with an MTU.
func ContentOf(config model.RouterAdvertisements, addresses []netip.Prefix, mtu uint16) Content {
	c := Content{RouterAdvertisements: config}
	c.MTU = min(cmp.Or(c.MTU, mtu), mtu)
	for _, address := range addresses {
		if prefix := address.Masked(); address.Addr().Is6() && address.Addr().IsGlobalUnicast() &&
			address.Bits() == 64 &&
			!slices.Contains(c.Prefixes, prefix) {
			c.Prefixes = append(c.Prefixes, prefix)
		}
	}
	return c
}

func seconds[N uint16 | uint32](n N) time.Duration { return time.Duration(n) * time.Second }

// RouterLifetime is for how long hosts may use the router as their default.
func (c *Content) RouterLifetime() time.Duration {
	if c.Lifetime != nil {
		return seconds(*c.Lifetime)
	}
	return 3 * seconds(c.Interval)
}

// item is one of a prefix, a DNS server and a search domain.
type item struct {
	prefix netip.Prefix
	server netip.Addr
	domain string
}

func (c *Content) items() (all []item) {
	for _, prefix := range c.Prefixes {
		all = append(all, item{prefix: prefix})
	}
	for _, server := range c.DNSServers {
		all = append(all, item{server: server})
	}
	for _, domain := range c.DNSSearch {
		all = append(all, item{domain: domain})
	}
	return all
}

func (i item) withdrawal() ndp.Option {
	switch {
	case i.server.IsValid():
		return &ndp.RecursiveDNSServer{Servers: []netip.Addr{i.server}}
	case i.domain != "":
		return &ndp.DNSSearchList{DomainNames: []string{i.domain}}
	}
	return &ndp.PrefixInformation{
		Prefix: i.prefix.Addr(), PrefixLength: uint8(i.prefix.Bits()), OnLink: true,
		AutonomousAddressConfiguration: true,
	}
}

func (c *Content) dnsOptions(lifetime time.Duration) (options []ndp.Option) {
	if len(c.DNSServers) > 0 {
		options = append(options, &ndp.RecursiveDNSServer{Lifetime: lifetime, Servers: c.DNSServers})
	}
	if len(c.DNSSearch) > 0 {
		options = append(options, &ndp.DNSSearchList{Lifetime: lifetime, DomainNames: c.DNSSearch})
	}
	return options
}

func (c *Content) options() []ndp.Option {
	options := c.dnsOptions(max(3*seconds(c.Interval), c.RouterLifetime())) // RFC 8106 §5.1
	for _, prefix := range c.Prefixes {
		options = append(options, &ndp.PrefixInformation{
			Prefix: prefix.Addr(), PrefixLength: uint8(prefix.Bits()), OnLink: true,
			AutonomousAddressConfiguration: c.Autonomous,
			ValidLifetime:                  seconds(c.ValidLifetime), PreferredLifetime: seconds(c.PreferredLifetime),
		})
	}
	return options
}

// frames returns as many advertisements as the options need (RFC 4861 §6.2.3).
func (c *Content) frames(from, to Node, lifetime time.Duration, options []ndp.Option) (frames [][]byte) {
	for more := true; more; more = len(options) > 0 {
		message := &ndp.RouterAdvertisement{
			CurrentHopLimit: hostHopLimit, ManagedConfiguration: c.Managed, OtherConfiguration: c.OtherConfig,
			RouterLifetime: lifetime,
			Options: []ndp.Option{&ndp.LinkLayerAddress{Direction: ndp.Source, Addr: from.MAC[:]},
				ndp.NewMTU(uint32(c.MTU))},
		}
		if lifetime != 0 { // RFC 4191 §2.2
			message.RouterSelectionPreference = preferences[c.Preference]
		}
		for size := sizeOf(message); len(options) > 0; options = options[1:] {
			if size += sizeOf(&ndp.RouterSolicitation{Options: options[:1]}) - optionUnit; size > maxMessage {
				break
			}
			message.Options = append(message.Options, options[0])
		}
		frames = append(frames, frameOf(from, to, message))
	}
	return frames
}

func sizeOf(message ndp.Message) int {
	written, _ := ndp.MarshalMessage(message)
	return len(written)
}
