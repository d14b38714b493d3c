package dataplane_test

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"segue/dataplane"
	"segue/dataplane/internal/kernel"
	"segue/internal/formats/craft"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/lpm"
)

// madeUp is a feature that nothing serves.
const madeUp fib.Features = 1 << 30

func interfaceNamed(c *model.Config, name string) *model.Interface {
	return &c.Interfaces[slices.IndexFunc(c.Interfaces, func(i model.Interface) bool { return i.Name == name })]
}

// onVLAN moves a port's name, and so all that refers to it, to VLAN 9 of that port.
func onVLAN(name string) func(*model.Config) {
	return func(c *model.Config) {
		vlan := interfaceNamed(c, name)
		port := model.Interface{Name: name + "-port", Device: vlan.Device, MAC: vlan.MAC, MTU: vlan.MTU, Enabled: true, VRF: model.DefaultVRF}
		vlan.Device, vlan.MAC, vlan.Parent, vlan.VLAN = "", model.MAC{}, port.Name, 9
		c.Interfaces = append(c.Interfaces, port)
	}
}

// weighted gives each way out by "out" three more next hops: on another port, on a VLAN, and one that is unresolved.
func weighted(c *model.Config) {
	more := func(via []model.NextHop) []model.NextHop {
		if len(via) != 1 || via[0].Interface != "out" {
			return via
		}
		return append(slices.Clone(via), model.NextHop{Interface: "in", Address: netip.MustParseAddr(sender6), Weight: 3},
			model.NextHop{Interface: "trunk.5", Address: netip.MustParseAddr("192.0.2.194"), Weight: 2},
			model.NextHop{Interface: "out", Address: netip.MustParseAddr("fe80::99"), Weight: 1})
	}
	for i := range c.Routes {
		c.Routes[i].Via = more(c.Routes[i].Via)
	}
	for i := range c.SIDs {
		c.SIDs[i].Via = more(c.SIDs[i].Via)
	}
}

func trusting(prefixes ...string) func(*model.Config) {
	return func(c *model.Config) {
		for _, prefix := range prefixes {
			c.SRv6.TrustedSources = append(c.SRv6.TrustedSources, netip.MustParsePrefix(prefix))
		}
	}
}

// features are what an operator can add to the samples' way. Those about sources take a kernel each, and with large tables none.
var features = [...]struct {
	name   string
	change func(*model.Config)
}{
	{"tagged-in", onVLAN("in")},
	{"tagged-out", onVLAN("out")},
	{"external", func(c *model.Config) { interfaceNamed(c, "in").External = true }},
	{"trusted-subnet", trusting("2001:db8:1::/64", "2001:db8:ff::/48")},
	{"trusted-host", trusting(sender6 + "/128")},
	{"ecmp", weighted},
	{"large", func(c *model.Config) {
		enlarge(c)
		for n := 0; n < 100 && len(c.SRv6.TrustedSources) > 0; n++ {
			c.SRv6.TrustedSources = append(c.SRv6.TrustedSources, netip.PrefixFrom(netip.AddrFrom16([16]byte{0x3f, 0xff, byte(n)}), 24))
		}
	}},
}

// combination has a bit for each of features.
type combination uint8

const (
	taggedIn combination = 1 << iota
	taggedOut
	external
	trustedSubnet
	trustedHost
	ecmp
	large
)

func (c combination) changes() (names []string, changes []func(*model.Config)) {
	for i, feature := range features {
		if c>>i&1 != 0 {
			names, changes = append(names, feature.name), append(changes, feature.change)
		}
	}
	return names, changes
}

func (c combination) String() string {
	names, _ := c.changes()
	return strings.Join(append([]string{"plain"}, names...), "+")
}

// fewBuffers serve a burst of a batch and a half, with its floods and fragments.
const fewBuffers, shortBurst = 200, 96

func (c combination) twins(t testing.TB, buffers int, more ...func(*model.Config)) twins {
	_, changes := c.changes()
	return newTwinsWith(t, buffers, false, append(changes, more...)...)
}

// adapt makes a sample for the port "in" one for its VLAN.
func (c combination) adapt(s sample) sample {
	if s.port == "in" && c&taggedIn != 0 {
		s.port = "in-port"
		if len(s.frame.Bytes) >= 12 {
			s.frame.Bytes = slices.Concat(s.frame.Bytes[:12], []byte{0x81, 0, 0, 9}, s.frame.Bytes[12:])
		}
	} else if s.port == "out" && c&taggedOut != 0 {
		s.port = "out-port"
	}
	return s
}

func TestKernelsAndPassesAgreeWithTheGoCodeWithEveryCombinationOfFeatures(t *testing.T) {
	samples := allSamples()
	routed := slices.DeleteFunc(slices.Clone(samples), func(s sample) bool { return s.port != "in" })
	requireHMAC := func(c *model.Config) { interfaceNamed(c, "in").RequireHMAC = true }
	for c := range combination(1 << len(features)) {
		for name, more := range map[string][]func(*model.Config){"": nil, "+hmac": {requireHMAC}} {
			t.Run(c.String()+name, func(t *testing.T) {
				pair, random := c.twins(t, fewBuffers, more...), rand.New(rand.NewPCG(uint64(c), 7))
				for _, s := range samples {
					s = c.adapt(s)
					pair.compare(t, s.port, []craft.Layer{s.frame}, mbuf.Headroom)
				}
				pair.compareCounters(t)
				for range 4 {
					var burst []craft.Layer
					for range shortBurst {
						s := routed[random.IntN(len(routed))]
						if random.IntN(4) == 0 {
							s.frame = damaged(random, s.frame)
						}
						if random.IntN(8) != 0 { // the others are the port's own
							s = c.adapt(s)
						}
						burst = append(burst, s.frame)
					}
					pair.compare(t, c.adapt(routed[0]).port, burst, 2+random.IntN(200))
				}
				pair.compareCounters(t)
			})
		}
	}
}

// plainSamples need none of the Go code, once the bridge knows their stations.
func plainSamples() map[string]sample {
	lanFrame := func(from, to string) craft.Layer {
		return craft.Ethernet("02:00:00:00:00:"+from, "02:00:00:00:00:"+to, sized4(far4, 60))
	}
	return map[string]sample{
		"IPv4": {"in", arriving(sized4(far4, 46))}, "IPv6": {"in", to6(far6, udp)}, "on-link": {"in", arriving(sized4("192.0.2.66", 46))},
		"uN": {"in", to6("fc00:0:1:2::", customer4)}, "uN, twice": {"in", to6("fc00:0:1:1:2::", customer4)},
		"End": {"in", along(customer4, sid+"1", far6)}, "PSP": {"in", along(customer4, sid+"14", far6)},
		"REPLACE-CSID": {"in", to6("fc00:1:0:1::3", craft.SRH(0, []string{"0:0:0:0:0:2:0:1"}, customer4))},
		"End.DT4":      {"in", to6(sid+"4", sized4("10.2.0.1", 40))}, "End.DT6": {"in", to6(sid+"5", sized6(far6, 60))},
		"End.DX4": {"in", to6(sid+"7", sized4(far4, 60))}, "End.DT4 into a policy": {"in", to6(sid+"4", sized4("10.3.0.1", 60))},
		"End.DX2": {"in", to6(sid+"17", lanFrame("0a", "0b"))}, "End.DT2U": {"in", arriving(craft.IPv6(sender6, sid+"b", 64, lanFrame("0c", "0a")))},
		"End.DX2V":      {"in", to6(sid+"a", craft.Ethernet(senderMAC, nextHopMAC, craft.VLAN(100, sized4(far4, 60))))},
		"End.B6.Encaps": {"in", along(customer4, sid+"d", far6)}, "End.B6.Encaps.Red": {"in", along(customer4, sid+"e", far6)},
		"H.Encaps, IPv4": {"in", arriving(sized4("10.11.0.1", 46))}, "H.Encaps, IPv6": {"in", to6("2001:db8:11::1", udp)},
		"H.Encaps.L2": {"wire", lanFrame("0a", "0b")}, "a bridge": {"lan0", lanFrame("0a", "0b")}, "back": {"lan1", lanFrame("0b", "0a")},
	}
}

func newPlainRouter(t *testing.T, c combination) *router {
	if !kernel.Available {
		t.Skip("this processor runs no kernels")
	}
	_, changes := c.changes()
	r := newRouterOf(t, fewBuffers, dataplane.Options{Offline: true}, false, append(changes, func(c *model.Config) {
		c.Neighbors = append(c.Neighbors, model.Neighbor{Interface: "out", Address: netip.MustParseAddr("fe80::99"), MAC: model.MAC{2, 9}})
	})...)
	for _, name := range []string{"a bridge", "back"} {
		r.feed(plainSamples()[name].port, plainSamples()[name].frame)
	}
	return r
}

// Without this, the comparisons would pass with kernels that took nothing.
func TestPlainPacketsStayInTheKernelsWhateverTheFeatures(t *testing.T) {
	for _, c := range []combination{0, large, taggedIn | taggedOut | trustedSubnet | ecmp, trustedHost | ecmp | large, taggedIn | external} {
		r := newPlainRouter(t, c)
		for name, s := range plainSamples() {
			if s = c.adapt(s); c&external != 0 && !strings.Contains(name, "IPv") {
				continue
			}
			if out := r.feed(s.port, s.frame, s.frame); len(out) != 2 || r.engine.SentByKernels() != 2 {
				t.Errorf("%v, %s: %d of 2 left, %d by kernels", c, name, len(out), r.engine.SentByKernels())
			}
		}
	}
}

func TestNoPacketPassesAFeatureThatNothingServes(t *testing.T) {
	everyInterface := func(r *router, change func(*fib.Interface)) {
		root := fib.RootOf(r.tables.Base())
		for slot := fib.FirstInterface; root.Interface(slot) != 0; slot++ {
			change(root.Interface(slot).In(r.tables.Base()))
		}
	}
	for where, add := range map[string]func(*router, combination){
		"the interface it comes by": func(r *router, _ combination) {
			for _, name := range []string{"in", "wire", "lan0", "lan1"} {
				r.record(name).Features |= madeUp
			}
		},
		"the whole router": func(r *router, _ combination) {
			fib.RootOf(r.tables.Base()).Settings.Load().In(r.tables.Base()).Features |= madeUp
		},
		"the way out": func(r *router, _ combination) {
			base := r.tables.Base()
			everyInterface(r, func(out *fib.Interface) {
				out.Egress |= fib.Egress(madeUp)
				neighbors := out.Neighbors.In(base)
				for _, text := range []string{sender6, "2001:db8:2::2", "fe80::99", "192.0.2.66", "192.0.2.130", "192.0.2.194"} {
					address := netip.MustParseAddr(text).As16()
					if found := lpm.Lookup6(base, &neighbors.V6, &address) | lpm.Lookup4(base, &neighbors.V4, (*[4]byte)(address[12:])); found != 0 {
						fib.Target(found).Adjacency().In(base).Egress.Store(out.Egress)
					}
				}
			})
		},
	} {
		for _, c := range []combination{0, taggedIn | taggedOut | trustedSubnet | ecmp, large} {
			r := newPlainRouter(t, c)
			add(r, c)
			for name, s := range plainSamples() {
				s, before := c.adapt(s), r.drops(drop.UnknownFeature)
				if out := r.feed(s.port, s.frame); len(out) != 0 || r.drops(drop.UnknownFeature) != before+1 {
					t.Errorf("with the bit on %s, %v, %s: out came %v", where, c, name, summarize(out))
				}
			}
		}
	}
}
