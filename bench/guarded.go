package bench

import (
	"fmt"
	"net/netip"
	"slices"

	"segue/internal/formats/craft"
	"segue/internal/model"
)

// The guarded workloads run on the router as the manual recommends it: customers on tagged,
// external interfaces, trusted sources, and ECMP in the core. Flows take turns among each.
const (
	customers    = 4 // on each port
	coreNextHops = 4

	firstInVLAN, firstOutVLAN = 100, 200
	// Customer n on "out" has 10.(firstSite+n).0.0/16 and 2001:db8:(firstSite+n)::/48.
	firstSite = 0x20
)

// trusted are as uneven as an operator's: they hold the sources of tunnels, and begin where host6 does.
var trusted = []struct {
	network byte
	bits    int
}{{0xf0, 48}, {0xe0, 44}, {0xd2, 47}, {0xc4, 48}, {0xb8, 46}, {0xa1, 56}, {0x93, 56}, {0x80, 44}}

var guardedBehaviors = []workload{
	guarded(named("uN")), guarded(named("End")), guarded(named("End.DT4")), guarded(named("End.DT6")),
	guarded(named("H.Encaps, 3 segments")), guarded(steeringIPv6), guarded(mix),
}

// asOnNICs are guarded workloads under the conditions that NICs add.
var asOnNICs = []workload{inShortBursts("uN"), inShortBursts("End.DT4"),
	inShortBursts("H.Encaps, 3 segments"), overFourPorts("uN")}

// varied returns a guarded workload that is to differ in one more way,
// and to be measured against the one that does not.
func varied(name, difference string) workload {
	reference := guarded(named(name))
	w := reference
	w.name, w.compared, w.guarded, w.reference = w.name+", "+difference, false, false, &reference
	return w
}

// inShortBursts has what one call gets from a NIC.
func inShortBursts(name string) workload {
	w := varied(name, "bursts of 32")
	w.burst = 32
	return w
}

// overFourPorts has each next hop on a port of its own, so that a burst must be sorted on its way out.
func overFourPorts(name string) workload {
	w := varied(name, "four ports")
	for n := range byte(coreNextHops) {
		w.out = append(w.out, corePort(n))
	}
	w.extend = func(config *model.Config) {
		for n := range byte(coreNextHops) {
			port := config.Interfaces[1]
			port.Name, port.Device, port.Addresses = corePort(n), "memif:"+corePort(n), nil
			config.Interfaces = append(config.Interfaces, port)
		}
		guard(config, corePort)
	}
	return w
}

func corePort(n byte) string { return fmt.Sprint("core", n) }

func named(name string) workload {
	return comparedBehaviors[slices.IndexFunc(comparedBehaviors, func(w workload) bool { return w.name == name })]
}

func guarded(bare workload) workload {
	w := bare
	w.name, w.guarded, w.aside, w.reference = bare.name+", guarded", true, false, &bare
	w.extend = func(config *model.Config) { guard(config, func(byte) string { return "out" }) }
	w.exchange = func(f flow) exchange {
		f.guarded = true
		x := bare.exchange(f)
		x.anyNextHop = true
		return x
	}
	return w
}

// guard puts the nth next hop on the port that portOf gives.
func guard(config *model.Config, portOf func(n byte) string) {
	for _, t := range trusted {
		config.SRv6.TrustedSources = append(config.SRv6.TrustedSources,
			netip.PrefixFrom(flow{}.host6(t.network), t.bits).Masked())
	}
	var core []model.NextHop
	for n := range byte(coreNextHops) {
		address := netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 5: 2, 14: 1, 15: n})
		core = append(core, model.NextHop{Interface: portOf(n), Address: address, Weight: 1})
		config.Neighbors = append(config.Neighbors, model.Neighbor{
			Interface: portOf(n), Address: address, MAC: coreMAC(n),
		})
	}
	for i, route := range config.Routes {
		switch {
		case route.Policy != "":
			route.VRF = "red"
			config.Routes = append(config.Routes, route)
		case route.VRF == model.DefaultVRF && route.Prefix.Addr().Is6():
			config.Routes[i].Via = core
		}
	}
	for n := range byte(customers) {
		addCustomer(config, "in", firstInVLAN+n)
		name, neighbors := addCustomer(config, "out", firstOutVLAN+n)
		for i, site := range []netip.Prefix{
			netip.PrefixFrom(flow{}.host4(firstSite+n), 16), netip.PrefixFrom(flow{}.host6(firstSite+n), 48),
		} {
			via := []model.NextHop{{Interface: name, Address: neighbors[i], Weight: 1}}
			config.Neighbors = append(config.Neighbors, model.Neighbor{
				Interface: name, Address: neighbors[i], MAC: coreMAC(0),
			})
			config.Routes = append(config.Routes, model.Route{Prefix: site.Masked(), VRF: "red", Via: via})
		}
	}
}

// addCustomer returns the new interface's name, and the IPv4 and IPv6 address of the customer's router.
func addCustomer(config *model.Config, port string, vlan byte) (name string, neighbors [2]netip.Addr) {
	own4 := netip.AddrFrom4([4]byte{198, 18, vlan, 1})
	own6 := netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 5: 3, 7: vlan, 15: 1})
	name = fmt.Sprint(port, ".", vlan)
	config.Interfaces = append(config.Interfaces, model.Interface{
		Name: name, Parent: port, VLAN: uint16(vlan), Enabled: true, VRF: "red", External: true,
		Addresses: []netip.Prefix{netip.PrefixFrom(own4, 24), netip.PrefixFrom(own6, 64)},
	})
	return name, [2]netip.Addr{own4.Next(), own6.Next()}
}

// coreMAC is that of the nth next hop. The first is nextHopMAC.
func coreMAC(n byte) model.MAC { return model.MAC{2, 0, 0, 0, 2, 2 + n} }

// withFirstNextHop readdresses a frame for any of the core's next hops to the first, as each router has its own hash.
func (x exchange) withFirstNextHop(frame []byte) []byte {
	first := coreMAC(0)
	if !x.anyNextHop || len(frame) < len(first) || [5]byte(frame) != [5]byte(first[:]) ||
		frame[5]-first[5] >= coreNextHops {
		return frame
	}
	return slices.Concat(first[:], frame[len(first):])
}

// tunnelSource is the network that the flow's tunnel comes from.
func (f flow) tunnelSource() byte {
	if f.guarded {
		return trusted[f.number%len(trusted)].network
	}
	return trusted[0].network
}

// fromCustomer is the frame in which a customer's packet arrives.
func (f flow) fromCustomer(packet craft.Layer) craft.Layer {
	if f.guarded {
		packet = f.tagged(firstInVLAN+f.number%customers, packet)
	}
	return arriving(packet)
}

// site is the network of the customer that the flow is for, in place of the bare router's one.
func (f flow) site(bare byte) byte {
	if f.guarded {
		return firstSite + byte(f.number%customers)
	}
	return bare
}

// toCustomer is the frame in which a packet for the flow's site leaves.
func (f flow) toCustomer(packet craft.Layer) craft.Layer {
	if f.guarded {
		packet = f.tagged(firstOutVLAN+f.number%customers, packet)
	}
	return leaving(packet)
}
