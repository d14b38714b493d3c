package config

import (
	"net/netip"
	"slices"

	"segue/internal/model"
)

func init() {
	unordered("DHCPRelay.Servers")
	orderMatters["RouterAdvertisements.DNSServers"], orderMatters["RouterAdvertisements.DNSSearch"] = true, true
}

func checkHostServices(c *checker, i *model.Interface) {
	checkVRRP(c, i)
	if i.RouterAdvertisements != nil && c.servesHosts(i, "router_advertisements") {
		checkAdvertisements(c, i, i.RouterAdvertisements)
	}
	if i.DHCPRelay != nil && c.servesHosts(i, "dhcp_relay") {
		checkRelay(c, i, i.DHCPRelay)
	}
	if i.DetectDuplicates != nil && *i.DetectDuplicates {
		c.servesHosts(i, "detect_duplicates")
	}
}

func hasGlobalIPv6(i *model.Interface, bits ...int) bool {
	return slices.ContainsFunc(i.Addresses, func(own netip.Prefix) bool {
		return own.Addr().Is6() && own.Addr().IsGlobalUnicast() && (bits == nil || slices.Contains(bits, own.Bits()))
	})
}

func checkAdvertisements(c *checker, i *model.Interface, a *model.RouterAdvertisements) {
	const in = "router_advertisements."
	if a.Lifetime != nil && *a.Lifetime != 0 && *a.Lifetime < uint32(a.Interval) {
		c.fault(at(in+"lifetime"), "must be 0, or at least the interval of %d", a.Interval)
	}
	if a.PreferredLifetime > a.ValidLifetime {
		c.fault(at(in+"preferred_lifetime"), "%d exceeds the valid_lifetime of %d, so hosts would ignore the prefixes",
			a.PreferredLifetime, a.ValidLifetime)
	}
	if i.MTU != 0 && a.MTU > i.MTU {
		c.fault(at(in+"mtu"), "exceeds the interface's MTU of %d", i.MTU)
	}
	if a.Enabled && i.MTU != 0 && i.MTU < minIPv6MTU {
		c.fault(at("mtu"), "router_advertisements need the %d bytes of IPv6", minIPv6MTU)
	}
	if a.Enabled && a.Autonomous && !a.Managed && hasGlobalIPv6(i) && !hasGlobalIPv6(i, 64) {
		c.warn(at("router_advertisements"), "the interface has no /64, so hosts can make no address")
	}
	for n, server := range a.DNSServers {
		c.unicastIPv6(item(in+"dns_servers", n, ""), server)
	}
	size := 0
	for _, name := range a.DNSSearch {
		size += len(name) + 2
	}
	if size > model.MaxSearchBytes {
		c.fault(at(in+"dns_search"), "takes %d bytes, and %d fit", size, model.MaxSearchBytes)
	}
	noRepeats(c, in+"dns_servers", "", a.DNSServers, netip.Addr.String)
	noRepeats(c, in+"dns_search", "", a.DNSSearch, func(name string) string { return name })
}

func checkRelay(c *checker, i *model.Interface, r *model.DHCPRelay) {
	const list = "dhcp_relay.servers"
	if len(r.Servers) == 0 {
		c.fault(at(list), "needs at least one address")
	}
	for n, server := range r.Servers {
		switch p := item(list, n, ""); {
		case !server.IsValid():
		case !server.IsGlobalUnicast():
			c.fault(p, "%s is not a unicast address that can be routed", server)
		case i.HasAddress(server):
			c.fault(p, "%s is the interface's own address", server)
		case server.Is4() && !i.FirstIPv4().IsValid():
			c.fault(p, "the interface needs an IPv4 address, which the server answers to and picks the subnet by")
		case server.Is6() && !hasGlobalIPv6(i):
			c.warn(p, "the interface has no global IPv6 address, so %s must know it by its name", server)
		}
	}
	noRepeats(c, list, "", r.Servers, netip.Addr.String)
}
