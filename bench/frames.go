package bench

import (
	"fmt"
	"net/netip"

	"segue/internal/formats/craft"
)

// The addresses that frames carry, as router.yaml routes them.
const (
	routerSource = "2001:db8:ff::1"
	secondHop    = "2001:db8:a:3::1"
	firstHop     = "2001:db8:a:2::1"
	lastHop      = "2001:db8:a:4::4"
)

var threeSegments = []string{firstHop, secondHop, lastHop}

// localSID returns the address of one of router.yaml's /128 SIDs.
func localSID(function int) string { return fmt.Sprintf("2001:db8:a:1::%x", function) }

// minPayload fills the shortest Ethernet frame, with IPv4 and UDP.
const minPayload = 18

func (f flow) udp() craft.Layer {
	return craft.UDP(uint16(1024+f.number%60000), 9, max(f.payload, minPayload))
}

// host4 and host6 return the flow's address in 10.NETWORK.0.0/16 and in 2001:db8:NETWORK::/48.
func (f flow) host4(network byte) netip.Addr {
	return netip.AddrFrom4([4]byte{10, network, byte(f.number >> 7), byte(1 + f.number%128)})
}

func (f flow) host6(network byte) netip.Addr {
	return netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 5: network, 7: byte(f.number), 14: byte(f.number >> 8), 15: 1})
}

func (f flow) ipv4(network byte, ttl uint8) craft.Layer {
	return craft.IPv4(f.host4(1), f.host4(network), ttl, f.udp())
}

func (f flow) ipv6(network byte, hopLimit uint8) craft.Layer {
	return craft.IPv6(f.host6(0xe), f.host6(network), hopLimit, f.udp())
}

// customer is the packet inside most tunnels.
func (f flow) customer() craft.Layer { return f.ipv4(2, 64) }

// station is the flow's MAC at one of a LAN's two sites.
func (f flow) station(site int) string {
	return fmt.Sprintf("02:00:00:%02x:%02x:%02x", site, byte(f.number>>8), byte(f.number))
}

func (f flow) customerFrame(payload craft.Layer) craft.Layer {
	return craft.Ethernet(f.station(1), "02:00:00:02:00:01", payload)
}

// lanFrame goes between the flow's stations at two sites.
func (f flow) lanFrame(from, to int) craft.Layer {
	return craft.Ethernet(f.station(from), f.station(to), f.customer())
}

// tunnel is an outer header from another router, with a flow label of its own.
// The source varies too, as a NIC spreads flows by it.
func (f flow) tunnel(destination string, hopLimit uint8, payload craft.Layer) craft.Layer {
	return craft.IPv6(f.host6(f.tunnelSource()).String(), destination, hopLimit, payload).
		With(1, 1, byte(f.number>>8), byte(f.number))
}

// along is a tunnel on a list of segments, with so many left.
func (f flow) along(segments []string, left int, hopLimit uint8) craft.Layer {
	return f.tunnel(segments[len(segments)-1-left], hopLimit, craft.SRH(left, segments, f.customer()))
}

func arriving(packet craft.Layer) craft.Layer { return craft.Ethernet(generatorMAC, inMAC, packet) }
func leaving(packet craft.Layer) craft.Layer  { return craft.Ethernet(outMAC, nextHopMAC, packet) }

// routed is an exchange of packets between the ports "in" and "out".
func routed(in, out craft.Layer) exchange { return exchange{in: arriving(in), out: leaving(out)} }

// encapsulated is an exchange in which a frame leaves under a header of the router's.
func encapsulated(in craft.Layer, destination string, payload craft.Layer) exchange {
	return exchange{in: in, out: leaving(craft.IPv6(routerSource, destination, 64, payload)), labelled: true}
}
