package routing

import (
	"net/netip"
	"slices"

	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
)

// ownRoutes are the routes that an interface's addresses have put into a VRF.
type ownRoutes struct {
	vrf     *vrf
	entries [2][]entry
}

// writeOwnRoutes replaces them. The RIB installs only what differs in the end.
func (tx *transaction) writeOwnRoutes(i *iface) {
	for f, entries := range i.routes.entries {
		for _, e := range entries {
			e.target = 0
			i.routes.vrf.ribs[f].write(tx, e)
		}
	}
	routes := ownRoutes{vrf: i.vrf}
	if i.vrf != nil {
		routes.entries = i.virtualRoutes()
		for _, address := range i.config.Addresses {
			f := familyOf(address.Addr())
			routes.entries[f] = append(routes.entries[f], i.routesOf(address)...)
		}
		for f, entries := range routes.entries {
			for n := range entries {
				entries[n].origin = uint16(i.slot)
				i.vrf.ribs[f].write(tx, entries[n])
			}
		}
	}
	assign(tx, &i.routes, routes)
}

func (i *iface) routesOf(address netip.Prefix) []entry {
	addr := address.Addr()
	if addr.Is6() && addr.IsLinkLocalUnicast() { // it means nothing beyond its link, so no table holds it
		return nil
	}
	entries := []entry{hostEntry(addr, SourceLocal, fib.Target(fib.KindLocal))}
	if slices.Contains(i.withheld, addr) {
		entries = nil
	}
	if i.link.down || address.IsSingleIP() {
		return entries
	}
	const blackhole = fib.Target(fib.KindBlackhole)
	if isLoopback(i.config) {
		return append(entries, newEntry(address, SourceConnected, blackhole))
	}
	subnet := newEntry(address, SourceConnected, fib.Connected(i.slot))
	if addr.Is4() && address.Bits() < 31 { // directed broadcasts are not forwarded (RFC 2644)
		hostBits := wire.Mask(128).AndNot(wire.Mask(uint(subnet.bits)))
		broadcast := subnet.address.Or(hostBits)
		entries = append(entries, entry{address: broadcast, bits: 128, source: SourceConnected, target: blackhole})
	}
	return append(entries, subnet)
}
