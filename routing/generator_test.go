package routing

import (
	"math/rand/v2"
	"net/netip"
	"slices"

	"segue/internal/formats/srv6"
	"segue/internal/model"
)

// The generator draws from few names and addresses, so that objects often meet.
var (
	someVRFs       = []string{model.DefaultVRF, model.DefaultVRF, model.DefaultVRF, "red", "blue"}
	someInterfaces = []string{"a", "b", "c", "d", "e", "f"}
	someBridges    = []string{"lan", "wan"}
	somePolicies   = []string{"p", "q", "r", "s"}
	someHeadends   = []string{"H.Encaps", "H.Encaps.Red", "H.Insert", "H.Encaps.L2"}
	someNeighbors  = parseAll(addr, "2001:db8:a::2", "fe80::2", "10.0.0.2")
	someAddresses  = parseAll(prefix, "10.0.0.1/24", "10.0.0.9/24", "10.0.1.0/31", "10.0.0.255/32", "169.254.0.1/16",
		"2001:db8:a::1/64", "fc00:0:1::1/128", "fc00:0:2::9/48", "fe80::1/64")
	someSIDs     = parseAll(prefix, "fc00:0:1::/48", "fc00:0:1:e001::/64", "fc00:0:2::/48", "fc00:0:3::1/128", "fc00:0:1::1/128")
	somePrefixes = append(parseAll(prefix, "::/0", "0.0.0.0/0", "10.0.0.0/8", "10.0.0.0/24", "10.0.0.1/32", "fc00::/16", "fc00::/32",
		"fc00:0:3::/48", "fc00:0:4::/48", "fc00:0:4::/46", "fc00:1::/32", "2001:db8:a::/64"), someSIDs...)
	someSegments = parseAll(addr, "fc00:0:1::", "fc00:0:2::", "fc00:0:3::", "fc00:0:4::", "fc00:0:5::", "fc00:1:1::", "2001:db8:a::7")
	probes       = slices.Concat(someSegments, someNeighbors, parseAll(addr, "10.0.0.1", "10.0.0.9", "10.0.0.255", "10.0.1.0",
		"10.0.1.1", "10.9.9.9", "192.0.2.1", "169.254.255.255", "2001:db8:a::1", "fc00:0:1::1", "fc00:0:1::2", "fc00:0:1:e001::",
		"fc00:0:2::9", "fc00:0:3::1", "fc00:0:e000::", "fc00:2::", "3fff::1"))
)

func parseAll[T any](parse func(string) T, texts ...string) (values []T) {
	for _, text := range texts {
		values = append(values, parse(text))
	}
	return values
}

type generator struct{ *rand.Rand }

func newGenerator(seed uint64) generator { return generator{rand.New(rand.NewPCG(seed, 0))} }

func pick[T any](g generator, items []T) T { return items[g.IntN(len(items))] }

func some[T any](g generator, items []T, most int) (chosen []T) {
	for _, i := range g.Perm(len(items))[:g.IntN(most+1)] {
		chosen = append(chosen, items[i])
	}
	return chosen
}

func (g generator) oneIn(n int) bool { return g.IntN(n) == 0 }
func (g generator) mac() model.MAC   { return model.MAC{2, 0, 0, 0, 0, byte(g.IntN(4))} }

// putOrDelete changes one object of a collection.
func putOrDelete[K comparable, V interface{ Key() K }](g generator, objects map[K]V, object V) {
	if objects[object.Key()] = object; g.oneIn(6) {
		delete(objects, object.Key())
	}
}

// step returns a world that differs by one event or one change, and the call that tells a router so.
func (g generator) step(w world) (world, func(*Tables) error) {
	next, name := w.clone(), pick(g, someInterfaces)
	switch kind := g.IntN(11); {
	case kind == 0 && w.ports[name] != Port{}:
		p := w.ports[name]
		p.Up = !p.Up
		next.ports[name] = p
		return next, func(t *Tables) error { return t.SetLink(name, p.Up) }
	case kind == 1 && w.isRouted(name):
		key, mac := model.NeighborKey{Interface: name, Address: pick(g, someNeighbors)}, g.mac()
		if next.resolved[key] = mac; g.oneIn(3) {
			delete(next.resolved, key)
			return next, func(t *Tables) error { return t.RemoveNeighbor(name, key.Address) }
		}
		return next, func(t *Tables) error { return t.SetNeighbor(name, key.Address, mac) }
	case kind == 3 && w.ports[name] != Port{}:
		next.disarmed[name] = !w.disarmed[name]
		return next, func(t *Tables) error { return t.SetArmed(name, w.disarmed[name]) }
	case kind == 2 || kind > 8:
		source := pick(g, []Source{SourceOSPF, SourceIBGP})
		for range 4 {
			if route := g.learnedRoute(source); w.validLearned(route) {
				putOrDelete(g, next.learned[source], route)
			}
		}
		d := delta(w.learned[source], next.learned[source])
		return next, func(t *Tables) error { return learn(t, source, d.Put, d.Delete...) }
	}
	for range 1 + g.IntN(pick(g, []int{2, 10, 40})) {
		g.mutate(&next)
	}
	next.repair(w)
	change := w.changeTo(next)
	return next, func(t *Tables) error { return t.Apply(change, next.ports) }
}

func (g generator) mutate(w *world) {
	switch kind := g.IntN(32); {
	case kind == 0:
		w.limits.ICMPErrors = g.Uint32N(3)
		w.srv6 = model.SRv6{
			Source: pick(g, []netip.Addr{{}, addr("fc00:0:1::1"), addr("fc00:0:1::2")}), HopLimit: uint8(63 + g.IntN(2)),
			UpperLayer: some(g, []string{"icmpv6", "udp", "tcp"}, 3), TrustedSources: some(g, parseAll(prefix, "fc00::/32", "3fff::/20"), 2),
			HMACKeys: []model.HMACKey{{ID: 1, Secret: model.NewSecret(pick(g, somePolicies))}}[:g.IntN(2)],
		}
	case kind == 1:
		putOrDelete(g, w.vrfs, model.VRF{Name: pick(g, someVRFs[3:])})
	case kind == 2:
		b := model.Bridge{Name: pick(g, someBridges), Ageing: g.Uint32N(9), MACLimit: g.Uint32N(9)}
		for _, source := range some(g, someSegments[:3], 2) {
			b.Peers = append(b.Peers, model.Peer{Source: source, Unicast: pick(g, somePolicies), Flood: pick(g, somePolicies)})
		}
		putOrDelete(g, w.bridges, b)
	case kind == 3:
		putOrDelete(g, w.locators, model.Locator{
			Name: pick(g, somePolicies[:2]), Prefix: pick(g, parseAll(prefix, "fc00:0:1::/48", "fc00:0:2::/48")),
			BlockBits: pick(g, []uint8{16, 24, 32}), LocalRanges: some(g, parseAll(prefix, "fc00:0:e000::/35"), 1),
		})
	case kind < 6:
		putOrDelete(g, w.neighbors, model.Neighbor{Interface: pick(g, someInterfaces), Address: pick(g, someNeighbors), MAC: g.mac()})
	case kind < 10:
		g.mutateInterface(w)
	case kind < 14:
		putOrDelete(g, w.sids, g.sid())
	case kind < 18:
		putOrDelete(g, w.policies, g.policy())
	default:
		putOrDelete(g, w.routes, g.route())
	}
}

func (g generator) mutateInterface(w *world) {
	i := port(pick(g, someInterfaces))
	i.Enabled, i.External, i.RequireHMAC, i.MTU = !g.oneIn(8), g.oneIn(4), g.oneIn(4), pick(g, []uint16{1500, 9000})
	i.VRF, i.Addresses = pick(g, someVRFs), some(g, someAddresses, 3)
	switch kind := g.IntN(10); {
	case kind == 0:
		i.Device = model.LoopbackDevice
	case kind < 4 && i.Name != "a":
		i.Device, i.Parent, i.VLAN, i.MTU = "", pick(g, someInterfaces[:2]), uint16(1+g.IntN(3)), pick(g, []uint16{0, 1400})
	default:
		if g.oneIn(3) {
			i.MAC = g.mac()
		}
		taken := map[int]bool{}
		for name, p := range w.ports {
			taken[p.Number] = name != i.Name
		}
		free := slices.DeleteFunc(g.Perm(len(someInterfaces)), func(n int) bool { return taken[n] })
		w.ports[i.Name] = Port{free[0], g.mac(), !g.oneIn(8)}
	}
	if i.Device != model.LoopbackDevice && g.oneIn(4) {
		if i.VRF, i.Addresses = "", nil; g.oneIn(3) {
			i.Policy = pick(g, somePolicies)
		} else {
			i.Bridge, i.ESIArgument = pick(g, someBridges), g.Uint32N(3)
		}
	}
	putOrDelete(g, w.interfaces, i)
}

func (g generator) nextHops() (hops []model.NextHop) {
	for _, n := range g.Perm(12)[:1+g.IntN(3)] {
		hops = append(hops, model.NextHop{Interface: someInterfaces[n%4], Address: someNeighbors[n/4], Weight: uint16(1 + g.IntN(4))})
	}
	return hops
}

func (g generator) route() model.Route {
	r := model.Route{Prefix: pick(g, somePrefixes), VRF: pick(g, someVRFs)}
	switch kind := g.IntN(10); {
	case kind == 0:
		r.Blackhole = true
	case kind < 4:
		r.Policy = pick(g, somePolicies)
	default:
		r.Via = g.nextHops()
	}
	return r
}

func (g generator) learnedRoute(source Source) Route {
	r := Route{Route: g.route(), Metric: g.Uint64N(3)}
	switch {
	case source.isRecursive() && !g.oneIn(3):
		r.Route = model.Route{Prefix: r.Prefix, VRF: r.VRF}
		r.Through = append(some(g, probes, 2), pick(g, someSegments))
		if g.oneIn(2) {
			r.Alternate.Through = pick(g, append(slices.Clone(probes), someSegments...))
		}
	case r.Via != nil && g.oneIn(2):
		r.Backup = &Backup{Via: g.nextHops()[:1], Segments: some(g, someSegments[:2], 2)}
		if g.oneIn(4) {
			r.Backup.Via = g.nextHops()
		} else if g.oneIn(2) { // one that routes share, and pass on
			r.Backup = &Backup{Via: []model.NextHop{{Interface: "a", Address: someNeighbors[0], Weight: 1}}, Segments: someSegments[:1]}
		}
	}
	return r
}

func (g generator) policy() model.Policy {
	p := model.Policy{Name: pick(g, somePolicies), Headend: pick(g, someHeadends), MTU: pick(g, []uint16{0, 1400})}
	if g.oneIn(3) {
		p.Compress = &model.Compression{Flavor: "next-csid", BlockBits: 32, CSIDBits: 16}
	}
	if g.oneIn(4) && p.Headend != "H.Insert" {
		p.HMACKey = 1
	}
	for range 1 + g.IntN(3) {
		p.Paths = append(p.Paths, model.Path{
			Segments: append(some(g, someSegments, 2), pick(g, someSegments)), Preference: g.Uint32N(3), Weight: uint16(1 + g.IntN(4)),
		})
	}
	return p
}

func (g generator) sid() model.SID {
	s := model.SID{SID: pick(g, someSIDs), Behavior: pick(g, srv6.BehaviorNames()), BlockBits: pick(g, []uint8{0, 0, 40})}
	switch behavior, _ := s.Kind(); behavior {
	case srv6.EndBM:
		s.Labels, s.Via = []uint32{900, 16 + g.Uint32N(3)}, g.nextHops()
	case srv6.EndX, srv6.EndDX4, srv6.EndDX6:
		s.Via = g.nextHops()
	case srv6.EndT, srv6.EndS, srv6.EndDT4, srv6.EndDT6, srv6.EndDT46:
		s.VRF = pick(g, someVRFs)
	case srv6.EndDX2, srv6.App:
		s.Interface = pick(g, someInterfaces)
	case srv6.EndDX2V:
		s.VLANs = []model.VLANEntry{{VLAN: 20, Interface: pick(g, someInterfaces)}, {VLAN: 10, Interface: "a"}}
	case srv6.EndDT2U, srv6.EndDT2M:
		s.Bridge = pick(g, someBridges)
	case srv6.EndB6Encaps, srv6.EndB6EncapsRed, srv6.EndB6Insert, srv6.EndB6InsertRed:
		s.Policy = pick(g, somePolicies)
	}
	return s
}
