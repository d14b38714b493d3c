package bench

import (
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"segue/internal/formats/craft"
	"segue/internal/model"
)

const (
	// manyFlows reach more of a large table than the caches near a core hold.
	manyFlows = 1 << 18
	// upstreams is the number of next hops that a full table has.
	upstreams = 16
)

// upstream returns one of the next hops of a full table, and its MAC.
func upstream(n int, ipv4 bool) (netip.Addr, model.MAC) {
	last, mac := byte(200+n%upstreams), model.MAC{2, 0, 0, 0, 3, byte(n % upstreams)}
	if ipv4 {
		return netip.AddrFrom4([4]byte{192, 0, 2, last}), mac
	}
	return netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 5: 2, 15: last}), mac
}

// prefixSource returns the Internet's prefixes. It is called only when a full table is used.
type prefixSource func() []netip.Prefix

// fullTable sends to a random address in a random prefix of one family.
func fullTable(name string, source prefixSource, ipv4 bool) workload {
	prefixes := sync.OnceValue(func() []netip.Prefix {
		return slices.DeleteFunc(slices.Clone(source()), func(p netip.Prefix) bool { return p.Addr().Is4() != ipv4 })
	})
	numbers := sync.OnceValue(func() map[netip.Prefix]int {
		numbers := make(map[netip.Prefix]int, len(prefixes()))
		for n, prefix := range prefixes() {
			numbers[prefix] = n
		}
		return numbers
	})
	longestMatch := func(address netip.Addr) int {
		for bits := address.BitLen(); ; bits-- {
			if n, found := numbers()[netip.PrefixFrom(address, bits).Masked()]; found {
				return n
			}
		}
	}
	w := workload{name: name, compared: true, flows: manyFlows, prefixes: prefixes, largeIPv6: !ipv4}
	w.extend = func(config *model.Config) {
		var via [upstreams][]model.NextHop
		for n := range via {
			address, mac := upstream(n, ipv4)
			via[n] = []model.NextHop{{Interface: "out", Address: address, Weight: 1}}
			config.Neighbors = append(config.Neighbors, model.Neighbor{Interface: "out", Address: address, MAC: mac})
		}
		for n, prefix := range prefixes() {
			config.Routes = append(config.Routes, model.Route{
				Prefix: prefix, VRF: model.DefaultVRF, Via: via[n%upstreams],
			})
		}
	}
	w.exchange = func(f flow) exchange {
		random := f.random()
		prefix := prefixes()[random.IntN(len(prefixes()))]
		bytes := prefix.Addr().AsSlice()
		for bit := prefix.Bits(); bit < len(bytes)*8; bit++ {
			bytes[bit/8] |= byte(random.IntN(2)) << (7 - bit%8)
		}
		destination, _ := netip.AddrFromSlice(bytes)
		source, packet := f.host6(0xe), craft.IPv6[netip.Addr]
		if ipv4 {
			source, packet = f.host4(1), craft.IPv4[netip.Addr]
		}
		_, mac := upstream(longestMatch(destination), ipv4)
		return exchange{
			in:  arriving(packet(source, destination, 64, f.udp())),
			out: craft.Ethernet(outMAC, mac.String(), packet(source, destination, 63, f.udp())),
		}
	}
	return w
}

// numbered returns the nth of many addresses in 2001:db8:a:NODE::/64.
func numbered(node byte, n int) netip.Addr {
	return netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 5: 0xa, 7: node, 13: byte(1 + n>>16),
		14: byte(n >> 8), 15: byte(n)})
}

var fewerSIDs, moreSIDs = manySIDs("10,000 SIDs", 10_000), manySIDs("100,000 SIDs", 100_000)

// manySIDs sends to a random one of so many End SIDs.
func manySIDs(name string, count int) workload {
	return workload{
		name: name, compared: true, aside: count < 100_000, flows: manyFlows, largeIPv6: true,
		extend: func(config *model.Config) {
			for n := range count {
				config.SIDs = append(config.SIDs, model.SID{
					SID: netip.PrefixFrom(numbered(1, n), 128), Behavior: "End",
				})
			}
		},
		exchange: func(f flow) exchange {
			return advancing(numbered(1, f.random().IntN(count)).String(), secondHop)(f)
		},
	}
}

// manyPolicies sends into a random one of so many policies of three segments, each with a route of its own.
func manyPolicies(name string, count int) workload {
	destination := func(n int) netip.Addr {
		return netip.AddrFrom4([4]byte{byte(20 + n>>16), byte(n >> 8), byte(n), 1})
	}
	segments := func(n int) []netip.Addr {
		return []netip.Addr{netip.MustParseAddr(firstHop), netip.MustParseAddr(secondHop), numbered(4, n)}
	}
	return workload{
		name: name, compared: true, flows: manyFlows,
		extend: func(config *model.Config) {
			for n := range count {
				policy := model.Policy{
					Name: fmt.Sprint("p", n), Headend: "H.Encaps",
					Paths: []model.Path{{Segments: segments(n), Preference: 100, Weight: 1}},
				}
				config.Policies = append(config.Policies, policy)
				config.Routes = append(config.Routes, model.Route{
					Prefix: netip.PrefixFrom(destination(n), 24).Masked(), VRF: model.DefaultVRF, Policy: policy.Name,
				})
			}
		},
		exchange: func(f flow) exchange {
			n := f.random().IntN(count)
			packet := func(ttl uint8) craft.Layer { return craft.IPv4(f.host4(1), destination(n), ttl, f.udp()) }
			return encapsulated(arriving(packet(64)), firstHop, craft.SRH(2, segments(n), packet(63)))
		},
	}
}

// workloads lists them all. Without a source of prefixes there are no full tables.
func workloads(source prefixSource) []workload {
	all := slices.Concat(guardedBehaviors, filteredWorkloads, comparedBehaviors)
	all = append(all, steeringIPv6, mix, fewerSIDs, moreSIDs, manyPolicies("100,000 policies", 100_000))
	if source != nil {
		all = append(all, fullTable("IPv4, full table", source, true), fullTable("IPv6, full table", source, false))
	}
	return slices.Concat(all, asOnNICs, onBondsAndPairs, nearUN, otherBehaviors)
}
